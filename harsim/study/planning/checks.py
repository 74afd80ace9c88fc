"""What is refused before a run, and what it warns of."""

from collections.abc import Iterator, Sequence

import numpy as np

from harsim.errors import HarsimError, require
from harsim.inference.fit import Fit
from harsim.inference.protocol import Level, Method, Problem
from harsim.sample import INTERCEPT
from harsim.settings import limits
from harsim.study.planning.cells import Cell, Draws, Hypothesis, Simulation, by_draws
from harsim.study.planning.nulls import ROBUST_SCALE, ROOT_T
from harsim.study.planning.probe import trial_sample


def check_sample_size(draws: Draws) -> None:
    require(
        draws.shape.n_values <= limits.SAMPLE_VALUES,
        f"One sample would hold {draws.shape.n_values:,} numbers, and the limit is "
        f"{limits.SAMPLE_VALUES:,}. Lower T, or the number of regressors or units.",
    )


def check_method(label: str, method: Method, cell: Cell, hypotheses: Sequence[Hypothesis]) -> None:
    """Refuse a method that cannot test these hypotheses in this cell."""
    for n_restrictions in {len(hypothesis.null) for hypothesis in hypotheses}:
        require(
            n_restrictions == 1 or not cell.level.one_sided,
            f"alternative={cell.level.alternative} needs hypotheses with a single restriction.",
        )
        try:
            if n_restrictions:
                method.check(cell.draws.shape, n_restrictions, cell.level)
            else:
                method.check_j_test(cell.draws.shape, cell.level.alpha)
        except HarsimError as error:
            raise HarsimError(f"Method {label}: {error}") from None


def check_study(simulations: Sequence[Simulation], reps: int) -> None:
    """Refuse a study that is too large, or whose samples are not independent replications."""
    blocks = sum(reps // simulation.cell.draws.block_size for simulation in simulations)
    require(
        blocks <= limits.BLOCKS,
        f"The study has {blocks:,} blocks of replications, and the limit is {limits.BLOCKS:,}. "
        "Lower reps, or split the study.",
    )
    for draws in by_draws(simulations):
        draws.dgp.check_draws(draws.T)


def check_claims(simulations: Sequence[Simulation]) -> None:
    """Try what users claim of their tests, once for all the nulls of a design."""
    tried: set[tuple[Draws, Method, Level, str]] = set()
    for simulation in simulations:
        method, draws, level = simulation.method, simulation.cell.draws, simulation.cell.level
        if not method.needs_trial:
            continue
        for hypothesis in simulation.hypotheses:
            trial = (draws, method, level, hypothesis.name)
            if trial in tried or hypothesis.R is None:
                continue
            tried.add(trial)
            with np.errstate(all="ignore"):
                problem = Problem(Fit(trial_sample(draws)), hypothesis.R, level, draws.dgp)
                method.check_in_trial(problem, hypothesis.truth)


def cautions(simulations: Sequence[Simulation]) -> list[str]:
    """The distinct warnings about what these simulations will mean."""
    sentences: dict[str, None] = {}
    for simulation in simulations:
        for sentence in (*_about_delta(simulation), *_about_arguments(simulation)):
            sentences[sentence] = None
    return list(sentences)


def _about_delta(simulation: Simulation) -> Iterator[str]:
    dgp = simulation.cell.draws.dgp
    units = {hypothesis.unit for hypothesis in simulation.hypotheses}
    if simulation.cell.delta and ROOT_T in units:
        yield (
            f"dgp={dgp.name} has no known limiting variance here, so the null lies "
            "delta/sqrt(T) from the truth. For standard deviations of the estimate, set "
            "delta_unit=simulated, and for the coefficient's own units, delta_unit=coefficient."
        )
    if ROBUST_SCALE in units:
        yield (
            f"In dgp={dgp.name}, the estimate can have such heavy tails that it has no "
            "variance to speak of. Where it does, the unit of delta is a robust scale, its "
            "interquartile range over 1.349. The column shift_unit says where."
        )


def _about_arguments(simulation: Simulation) -> Iterator[str]:
    """A user's test may lack an argument that it needs for this design."""
    method, draws = simulation.method, simulation.cell.draws
    if not method.sees_regressors and draws.shape.names != (INTERCEPT,):
        yield (
            f"The test {method.name!r} has no argument X, so it can only test a mean, "
            f"but dgp={draws.dgp.name} has regressors. Set dgp.regressors=0, or give it X."
        )
    elif len(simulation.hypotheses) > 1 and not method.sees_restrictions:
        yield (
            f"The test {method.name!r} has no argument R, so it cannot tell the "
            "hypotheses apart. Give it one, or set hypothesis to the one that it tests."
        )
