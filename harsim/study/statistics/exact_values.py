"""The values of a summary's columns that are known without simulation."""

from math import isfinite, nan

from harsim.inference.exact import ExactTest
from harsim.study.planning.cells import Hypothesis, Simulation


def exact_value(simulation: Simulation, hypothesis: Hypothesis, column: str) -> float:
    """What this column of the summary tends to as `reps` grows, or NaN if that is not known."""
    test = _exact_test(simulation, hypothesis)
    if test is None:
        return nan
    assert hypothesis.R is not None
    shift = ((hypothesis.truth - hypothesis.null) / hypothesis.R).item()
    factor = simulation.method.critical_factor

    if column in ("rejection", "exact"):
        return test.rejection(factor, shift)
    if column == "coverage":
        return 1 - test.rejection(factor, 0.0)
    if column == "size_correction":
        return test.size_correction()
    if column not in ("adjusted_power", "exact_adjusted_power"):
        return nan
    if shift:
        return test.rejection(test.size_correction(), shift)
    return simulation.cell.level.alpha if isfinite(test.rejection(factor, 0.0)) else nan


def _exact_test(simulation: Simulation, hypothesis: Hypothesis) -> ExactTest | None:
    draws, level = simulation.cell.draws, simulation.cell.level
    R = hypothesis.R
    if R is None or R.size != 1 or level.one_sided or simulation.on_failure != "drop":
        return None
    if not simulation.model.is_dgps_own:
        return None
    return simulation.method.exact_test(draws.dgp, draws.T, level.alpha)
