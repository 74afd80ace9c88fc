"""The lecture's table of rejection rates."""

from math import inf
from pathlib import Path

from harsim.reproduce.comparison import (
    beside,
    judged,
    rate_tolerance,
    read_printed,
    simulated_rates,
)
from harsim.reproduce.drawing import draw_rates, paper_sheet
from harsim.reproduce.findings import Findings
from harsim.results import Results

PRINTED = Path(__file__).with_name("size.csv")

# The lecture does not state its number of replications. This allowance covers its rounding and its
# Monte Carlo error.
ALLOWANCE = 0.015

_PANELS = {
    "Newey-West": {"m_hat": r"Estimated $m^*$", "m_star": "True $m^*$", "twice_m_star": "$2m^*$"},
    "With an AR(1) fit": {"ar1": "Parametric AR(1)", "m_hat_prewhitened": "Prewhitened"},
}


def examine(results: Results) -> Findings:
    ours = simulated_rates(results.summary, rho="dgp.rho", method="method")
    table = beside(read_printed(PRINTED), ours)
    # Our Monte Carlo error exceeds the allowance only in a run far shorter than the default.
    tolerance = rate_tolerance(table, decimals=2, paper_reps=inf).clip(lower=ALLOWANCE)
    comparison = judged(table, tolerance)

    sheet = paper_sheet(_PANELS)
    every = {method: label for labels in _PANELS.values() for method, label in labels.items()}
    for ax, labels in zip(sheet.axes, _PANELS.values(), strict=True):
        draw_rates(sheet, ax, comparison[comparison["method"].isin(labels)], "rho", every, 0.1)
    ax.set_ylim(0, None)
    sheet.label_axes(r"AR(1) coefficient $\phi$", "Rejection rate")
    figure = sheet.finish("Size of a two-sided 10% test of the mean, $T = 250$")
    note = "Rejection rates of a true null at the 10% level, with normal critical values."
    return Findings(comparison, {"size": figure}, note)
