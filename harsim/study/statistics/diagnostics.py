"""Reasons, found in a finished run's totals, not to take its numbers at face value."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import sqrt
from typing import NamedTuple

from harsim.catalogue.values import show
from harsim.study.planning.cells import Draws, Hypothesis, Simulation
from harsim.study.statistics.observation import PERFECT_FIT
from harsim.study.statistics.totals import Totals, each_row

StudyTotals = Mapping[Simulation, Sequence[Totals]]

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
    if not total.sums["valid"]:
        return f"Every replication failed, because {_cause(total)}"
    if total.sums["perfect"] > 0:
        return "A sample that the model fits perfectly counts as a failed replication."
    return ""


def _cause(total: Totals) -> str:
    if total.sums["perfect"] == total.reps:
        return PERFECT_FIT
    return total.constants.get("cause") or "its statistic could not be computed."


def tail_note(simulation: Simulation, hypothesis: Hypothesis, total: Totals) -> str:
    """Far in the tail, most runs miss the rare replications that make up a conditional rate."""
    if not simulation.is_conditional(hypothesis) or not total.sums["valid"]:
        return ""
    expected_rejections = total.sums["counted"] - total.sums["covered"]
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
    return {simulation.label for simulation, _, total in each_row(totals) if total.sums["valid"]}


def cautions(totals: StudyTotals) -> list[str]:
    """The other warnings of a run. Each kind is given once for a method or a DGP."""
    working = _working_methods(totals)
    found: dict[tuple[str, str], str] = {}
    for simulation, hypothesis, total in each_row(totals):
        label, dgp = simulation.label, simulation.cell.draws.dgp.name
        if not total.sums["valid"] and label in working:
            found.setdefault(
                ("failed", label),
                f"Every replication of {label} failed in some rows of the summary, because "
                + _cause(total),
            )
        elif total.sums["valid"] and total.sums["perfect"] > 0:
            found.setdefault(
                ("perfect", dgp),
                f"The model fits some samples of dgp={dgp} perfectly. A test would see only "
                "rounding error there, so they count as failed replications.",
            )
        if tail_note(simulation, hypothesis, total):
            found["tail", ""] = f"{_TAIL} The column mcse_note says where."
    return [*found.values(), *_far_estimates(totals)]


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
    if has_own_estimate:
        n = total.sums["e0v0"]
        mean, error = total.mean_and_error("e1v0", "e2v0", "e0v0")
    else:
        n = total.sums["gap_count"]
        mean, error = total.average("gap")
    if not min(n, total.sums["valid"]) >= _FEWEST_TO_JUDGE:
        return None
    return _Bias(simulation, has_own_estimate, mean, error * sqrt(n))


def _far_estimates(totals: StudyTotals) -> list[str]:
    """A sentence for each DGP whose estimates lie far from the true values that it declares."""
    biases: dict[tuple[Draws, str], list[_Bias]] = defaultdict(list)
    for simulation, own_totals in totals.items():
        if not simulation.cell.draws.dgp.needs_checks:
            continue
        gives_estimate = any(total.sums["e0v0"] > 0 for total in own_totals)
        has_own_estimate = gives_estimate and not simulation.method.uses_first_step
        for hypothesis, total in zip(simulation.hypotheses, own_totals, strict=True):
            if bias := _bias(simulation, total, has_own_estimate):
                biases[simulation.cell.draws, hypothesis.name].append(bias)

    sentences: dict[str, str] = {}
    for (draws, hypothesis_name), found in biases.items():
        if any(bias.is_far for bias in found):
            sentences.setdefault(draws.dgp.name, _describe_bias(hypothesis_name, found))
    return list(sentences.values())


def _describe_bias(hypothesis: str, biases: Sequence[_Bias]) -> str:
    far = next(bias for bias in biases if bias.is_far)
    cell = far.simulation.cell
    design = [f"{key}={show(value)}" for key, value in cell.keys.items() if key.startswith("dgp")]
    if far.is_own:
        estimates = f"the estimates of {hypothesis} that {far.simulation.label} returns"
    else:
        estimates = f"the {'2SLS' if cell.draws.shape.instrumented else 'OLS'} estimates of "
        estimates += hypothesis
    fact = (
        f"With {' '.join(design)}, {estimates} lie {abs(far.mean):.3g} from the declared true "
        "value on average, which is far for their spread."
    )
    near = [bias.simulation.label for bias in biases if not bias.is_far]
    if near:
        return f"{fact} Those of {near[0]} do not, so this may be a real bias."
    return (
        f"{fact} Either they are that biased, or register_dgp was given the wrong coefficients, "
        "which may be a function of the DGP's parameters."
    )
