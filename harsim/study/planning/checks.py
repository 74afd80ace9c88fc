"""What is refused before a run, and what it warns of."""

from collections.abc import Iterator, Sequence

import numpy as np

from harsim.errors import HarsimError, require
from harsim.inference.protocol import Problem
from harsim.sample import INTERCEPT, ModelShape
from harsim.settings import limits
from harsim.study.planning.cells import Simulation, by_draws
from harsim.study.planning.nulls import COEFFICIENT, ROBUST_SCALE, ROOT_T
from harsim.study.planning.probe import trial_sample


def check_sample_size(shape: ModelShape) -> None:
    require(
        shape.n_values <= limits.SAMPLE_VALUES,
        f"One sample would hold {shape.n_values:,} numbers, and the limit is "
        f"{limits.SAMPLE_VALUES:,}. Lower T, or the number of regressors or units.",
    )


def check_method(simulation: Simulation) -> None:
    """Refuse a method that cannot test these hypotheses in this cell, with this model."""
    method, model, level = simulation.method, simulation.model, simulation.cell.level
    require(
        model.is_dgps_own or not method.is_oracle,
        f"Method {simulation.label}: The oracle knows only the variance in the DGP's own "
        f"regression, and not that of model={model.name}. Leave it out, or give it model=linear.",
    )
    for n_restrictions in {len(hypothesis.null) for hypothesis in simulation.hypotheses}:
        require(
            n_restrictions == 1 or not level.one_sided,
            f"alternative={level.alternative} needs hypotheses with a single restriction.",
        )
        try:
            if n_restrictions:
                method.check(simulation.shape, n_restrictions, level)
            else:
                method.check_j_test(simulation.shape, level.alpha)
        except HarsimError as error:
            raise HarsimError(f"Method {simulation.label}: {error}{_about_T(simulation)}") from None


def _about_T(simulation: Simulation) -> str:
    """A method's refusal may speak of a T that the user has not written."""
    T = simulation.shape.T
    if simulation.cell.draws.T == T:
        return ""
    return f" (The fit of model={simulation.model.name} has T = {T}.)"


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
    distinct = {each.without_nulls: each for each in simulations if each.method.needs_trial}
    for simulation in distinct.values():
        _check_in_trial(simulation)


@np.errstate(all="ignore")
def _check_in_trial(simulation: Simulation) -> None:
    cell = simulation.cell
    sample = trial_sample(cell.draws)
    fit = simulation.model.fit(sample, simulation.shape, len(sample.y))
    for hypothesis in simulation.hypotheses:
        if hypothesis.R is not None:
            problem = Problem(fit, hypothesis.R, cell.level, cell.draws.dgp)
            simulation.method.check_in_trial(problem, hypothesis.truth)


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
    if simulation.cell.delta and simulation.model.has_own_true_values and units != {COEFFICIENT}:
        yield (
            f"The unit of delta comes from the coefficient of the same name in the regression of "
            f"dgp={dgp.name}, which may have another scale than that of "
            f"model={simulation.model.name}. For its own units, set delta_unit=coefficient."
        )
    if ROBUST_SCALE in units:
        yield (
            f"In dgp={dgp.name}, the estimate can have such heavy tails that it has no "
            "variance to speak of. Where it does, the unit of delta is a robust scale, its "
            "interquartile range over 1.349. The column shift_unit says where."
        )


def _about_arguments(simulation: Simulation) -> Iterator[str]:
    """A user's test may lack an argument that it needs for this design."""
    method, model = simulation.method, simulation.model
    if simulation.shape.units > 1 and "test.units" in simulation.method_keys:
        yield (
            f"The argument units of the test {method.name!r} has a default, so it is a parameter, "
            "and does not get the panel's number of units. To get that, remove the default."
        )
    if not method.sees_regressors and simulation.shape.names != (INTERCEPT,):
        but = f"model={model.name} has regressors. Give it X"
        if model.is_dgps_own:
            dgp = simulation.cell.draws.dgp
            but = f"dgp={dgp.name} has regressors. Set dgp.regressors=0, or give it X"
        yield f"The test {method.name!r} has no argument X, so it can only test a mean, but {but}."
    elif len(simulation.hypotheses) > 1 and not method.sees_restrictions:
        yield (
            f"The test {method.name!r} has no argument R, so it cannot tell the "
            "hypotheses apart. Give it one, or set hypothesis to the one that it tests."
        )
