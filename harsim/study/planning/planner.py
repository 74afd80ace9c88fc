"""From the settings of one method in one cell to its simulation."""

from dataclasses import replace
from functools import partial

from harsim.inference.models.base import Model
from harsim.memo import Memo
from harsim.sample import ModelShape
from harsim.settings.options import RunOptions
from harsim.settings.simulations import CellSettings, SimulationSettings
from harsim.study.planning import checks
from harsim.study.planning.cells import Cell, Draws, Simulation
from harsim.study.planning.nulls import resolve_hypotheses


class Planner:
    """It makes each cell, model and set of hypotheses once, and refuses what cannot work."""

    def __init__(self, options: RunOptions):
        self._options = options
        self._memo = Memo()

    def simulation(self, chosen: SimulationSettings) -> Simulation:
        once = self._memo.once
        cell = once(chosen.cell, partial(_checked_cell, chosen.cell))
        # Methods share one instance, or a plug-in that changes a global would seem to be several.
        model: Model = once(repr(chosen.method.model.keys), lambda: chosen.method.model.instance)
        shape = once((cell.draws, model), partial(_checked_shape, model, cell.draws))
        resolve = partial(resolve_hypotheses, chosen.hypotheses, cell, model, shape)
        simulation = Simulation(
            cell=cell,
            model=model,
            shape=shape,
            method=chosen.method.method,
            hypotheses=once((cell.id, model, chosen.hypotheses), resolve),
            label=chosen.label,
            family=chosen.family,
            method_keys=chosen.method.keys,
            on_failure=chosen.method.on_failure,
            on_error=self._options.on_error,
        )
        checks.check_method(simulation)
        return conditional_if_valid(simulation) if self._options.conditional else simulation


def _checked_cell(settings: CellSettings) -> Cell:
    cell = Cell.of(settings)
    checks.check_sample_size(cell.draws.shape)
    return cell


def _checked_shape(model: Model, draws: Draws) -> ModelShape:
    shape = model.shape(draws.dgp, draws.T)
    checks.check_sample_size(shape)
    return shape


def conditional_if_valid(simulation: Simulation) -> Simulation:
    """The simulation with conditional Monte Carlo, if that is valid for any of its hypotheses."""
    draws = simulation.cell.draws
    is_valid = (
        any(len(hypothesis.null) == 1 for hypothesis in simulation.hypotheses)
        and simulation.model.is_dgps_own
        and simulation.method.equivariant
        and draws.dgp.is_gaussian_given_regressors(draws.T)
    )
    return replace(simulation, conditional=True) if is_valid else simulation
