"""Reasons, found in a finished run's totals, not to take its numbers at face value."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from harsim.catalogue.values import show
from harsim.catalogue.versions import beyond_baseline
from harsim.inference.models.base import Model
from harsim.study.planning.cells import Draws, Simulation
from harsim.study.statistics.observation import PERFECT_FIT
from harsim.study.statistics.sums import Tally, add_tally
from harsim.study.statistics.totals import StudyTotals, Totals, each_row
from harsim.text import one_line

# An estimate whose mean is this many of its standard deviations from the declared true value is
# worth a warning. Even an autoregression at a unit root stays within 1.3.
_FAR = 1.5
_FEWEST_TO_JUDGE = 30

# With fewer expected rejections than this, a conditional rate rests on a few replications.
_FEWEST_REJECTIONS = 20
_TAIL = (
    "The size is so small for this number of replications that a conditional mcse may be too "
    f"small. Raise reps to {_FEWEST_REJECTIONS} over the size, or more."
)


def failure_note(total: Totals) -> str:
    """Why a row's replications failed, where that is known."""
    if total.all_failed:
        return f"Every replication failed, because {_cause(total)}"
    if total.errors:
        return (
            "A replication in which a plug-in raised an exception counts as failed. The summary's "
            "column errors has the messages."
        )
    if total.decisions.perfect_fits > 0:
        return "A sample that the model fits perfectly counts as a failed replication."
    return ""


def error_list(total: Totals) -> str:
    """A line for each distinct exception in a row's replications."""
    lines = []
    for event, times, first in total.errors:
        lines.append(f"{one_line(event)}: {_count(times)}, first in replication {first}.")
    return "\n".join(lines)


def _count(times: int) -> str:
    return "once" if times == 1 else f"{times:,} times"


def _raised_exceptions(totals: StudyTotals) -> list[str]:
    """A sentence for each distinct exception, counted over the rows of the summary."""
    tallies: dict[str, Tally] = {}
    for _, _, total in each_row(totals):
        for tally in total.errors:
            add_tally(tallies, tally)
    sentences = []
    for event, times, _ in tallies.values():
        sentences.append(
            f"{one_line(event)}: {_count(times)} over all rows of the summary. Those replications "
            "count as failed, and the column errors says where they are."
        )
    return sentences


def _cause(total: Totals) -> str:
    if total.decisions.perfect_fits == total.reps:
        return PERFECT_FIT
    return total.failure_cause or "its statistic could not be computed."


def tail_note(is_conditional: bool, total: Totals) -> str:
    """Far in the tail, most runs miss the rare replications that make up a conditional rate."""
    if not is_conditional or total.all_failed:
        return ""
    coverage = total.decisions.coverage
    expected_rejections = coverage.n - coverage.total
    return _TAIL if expected_rejections < _FEWEST_REJECTIONS else ""


def total_failures(totals: StudyTotals) -> list[str]:
    """A sentence for each method that gave no test at all."""
    working = _working_methods(totals)
    sentences: dict[str, str] = {}
    for simulation, _, total in each_row(totals):
        label = simulation.label
        if label not in working and label not in sentences:
            sentences[label] = f"Every replication of {label} failed, because {_cause(total)}"
    return list(sentences.values())


def _working_methods(totals: StudyTotals) -> set[str]:
    return {simulation.label for simulation, _, total in each_row(totals) if not total.all_failed}


def cautions(totals: StudyTotals) -> list[str]:
    """The other warnings of a run. Each kind is given once for a method or a DGP."""
    working = _working_methods(totals)
    # A key is the kind of warning, and the method or DGP that it is about.
    sentences: dict[tuple[str, str], str] = {}
    for simulation, hypothesis, total in each_row(totals):
        label = simulation.label
        dgp = simulation.cell.draws.dgp.name
        if total.all_failed:
            if label in working and ("failed", label) not in sentences:
                sentences["failed", label] = (
                    f"Every replication of {label} failed in some rows of the summary, because "
                    f"{_cause(total)}"
                )
        elif total.decisions.perfect_fits > 0:
            sentences["perfect", dgp] = (
                f"The model fits some samples of dgp={dgp} perfectly. A test would see only "
                "rounding error there, so they count as failed replications."
            )
        if tail_note(simulation.is_conditional(hypothesis), total):
            sentences["tail", ""] = f"{_TAIL} The column mcse_note says where."
    return [*sentences.values(), *_raised_exceptions(totals), *_far_estimates(totals)]


class _Bias(NamedTuple):
    """The mean error of an estimate, which is the method's own or else that of OLS or 2SLS."""

    simulation: Simulation
    is_own: bool
    mean: float
    sd: float

    @property
    def is_far(self) -> bool:
        return abs(self.mean) > _FAR * self.sd


def _bias(simulation: Simulation, total: Totals, has_own_estimate: bool) -> _Bias | None:
    """It is None where too few replications have an estimate and a test."""
    errors = total.estimates.error if has_own_estimate else total.estimates.model_error
    if errors is None:
        return None
    if errors.n >= _FEWEST_TO_JUDGE and total.decisions.valid >= _FEWEST_TO_JUDGE:
        return _Bias(simulation, has_own_estimate, errors.mean, errors.sd)
    return None


def _far_estimates(totals: StudyTotals) -> list[str]:
    """A sentence for each DGP and model whose estimates lie far from the declared true values."""
    biases: dict[tuple[Draws, Model, str], list[_Bias]] = defaultdict(list)
    for simulation, of_simulation in totals.items():
        if not simulation.needs_checks:
            continue
        gives_estimate = any(total.estimates.error.n > 0 for total in of_simulation)
        has_own_estimate = gives_estimate and not simulation.method.uses_first_step
        for hypothesis, total in zip(simulation.hypotheses, of_simulation, strict=True):
            bias = _bias(simulation, total, has_own_estimate)
            if bias is not None:
                biases[simulation.cell.draws, simulation.model, hypothesis.name].append(bias)

    sentences: dict[tuple[str, str], str] = {}
    for (draws, model, hypothesis_name), of_methods in biases.items():
        far = [bias for bias in of_methods if bias.is_far]
        subject = draws.dgp.name, model.name
        if far and subject not in sentences:
            sentences[subject] = _describe_bias(hypothesis_name, far[0], of_methods)
    return list(sentences.values())


def _describe_bias(hypothesis: str, far: _Bias, biases: Sequence[_Bias]) -> str:
    """`biases` are those of all the methods in the cell, and `far` is one of them."""
    cell, model = far.simulation.cell, far.simulation.model
    keys = cell.keys if cell.draws.dgp.needs_checks else beyond_baseline(cell.keys)
    design = [f"{key}={show(value)}" for key, value in keys.items() if key.startswith("dgp")]
    if far.is_own:
        estimates = f"the estimates of {hypothesis} that {far.simulation.label} returns"
    elif not model.is_dgps_own:
        estimates = f"the estimates of {hypothesis} in model={model.name}"
    elif cell.draws.shape.instrumented:
        estimates = f"the 2SLS estimates of {hypothesis}"
    else:
        estimates = f"the OLS estimates of {hypothesis}"
    fact = (
        f"With {' '.join(design)}, {estimates} lie {abs(far.mean):.3g} from the declared true "
        "value on average, which is far for their spread."
    )
    near = [bias.simulation.label for bias in biases if not bias.is_far]
    if near:
        return f"{fact} Those of {near[0]} do not, so this may be a real bias."
    if model.needs_checks:
        return (
            f"{fact} Either they are that biased, or the model estimates something else than the "
            "true value that it was given. Its coefficients are named by position, as "
            f"{', '.join(far.simulation.shape.names)}, and register_model(coefficients=...) "
            "declares their true values."
        )
    if not model.is_dgps_own:
        return f"{fact} Either they are that biased, or register_dgp declares a wrong true value."
    return (
        f"{fact} Either they are that biased, or register_dgp was given the wrong coefficients, "
        "which may be a function of the DGP's parameters."
    )
