"""What a row of the summary needs to know of its simulation and its hypothesis."""

from math import isnan, nan
from typing import NamedTuple, Self

import numpy as np

from harsim.study.planning.cells import Hypothesis, Simulation


class RowDesign(NamedTuple):
    """These are plain values, so that a study can be summarised without running its plug-ins.

    Attributes:
        shift: The distance of the true value from the null.
        lrv_true: The limit of the variance that the method estimates, or NaN.
        lrv_true_note: Why that is NaN.
    """

    method: str
    family: str
    cell: str
    hypothesis: str
    is_j_test: bool
    n_obs: int
    alpha: float
    is_false_null: bool
    shift: float
    shift_unit: str
    lrv_true: float
    conditional: bool
    equivariant: bool
    on_failure: str
    true_value: float = nan
    estimand: str = ""
    units: int = 1
    lrv_true_note: str = ""

    @classmethod
    def of(cls, simulation: Simulation, hypothesis: Hypothesis) -> Self:
        cell = simulation.cell
        return cls(
            method=simulation.label,
            family=simulation.family,
            cell=cell.id,
            hypothesis=hypothesis.name,
            is_j_test=hypothesis.R is None,
            n_obs=simulation.shape.n_obs,
            alpha=cell.level.alpha,
            is_false_null=cell.level.is_false_null(cell.delta),
            shift=float(np.linalg.norm(hypothesis.truth - hypothesis.null)),
            shift_unit=hypothesis.unit,
            lrv_true=hypothesis.variance if simulation.method.uses_first_step else nan,
            conditional=simulation.is_conditional(hypothesis),
            equivariant=simulation.has_one_estimate,
            on_failure=simulation.on_failure,
            true_value=hypothesis.truth.item() if len(hypothesis.truth) == 1 else nan,
            estimand=_estimand(simulation, hypothesis),
            units=cell.draws.shape.units,
            lrv_true_note=_why_no_limit(simulation, hypothesis),
        )


def _estimand(simulation: Simulation, hypothesis: Hypothesis) -> str:
    """Several restrictions have no one `true_value`, so their true values are listed here."""
    parts = [simulation.model.estimand]
    if len(hypothesis.truth) > 1:
        parts.append(f"[{','.join(f'{value + 0:.9g}' for value in hypothesis.truth)}]")
    return " ".join(filter(None, parts))


def _why_no_limit(simulation: Simulation, hypothesis: Hypothesis) -> str:
    if len(hypothesis.null) != 1:
        return "Only a single restriction has an lrv_true."
    if not simulation.model.is_dgps_own:
        reason = "A DGP knows the limiting variance only of its own regression"
    elif not simulation.method.uses_first_step:
        reason = "This method's estimate need not have the variance of OLS or 2SLS"
    elif not isnan(hypothesis.variance):
        return ""
    elif simulation.cell.draws.dgp.may_have_effects:
        reason = "This panel has no known limit, which with effects depends on how N and T grow"
    else:
        reason = "This DGP has no known limiting variance"
    return f"{reason}, so there is no lrv_true. The measures of lrv_actual need none."
