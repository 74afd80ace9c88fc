"""The lecture's table of rejection rates."""

from math import inf
from pathlib import Path

from harsim.report.style import NOMINAL
from harsim.reproduce.comparison import (
    beside,
    judged,
    rate_tolerance,
    read_printed,
    simulated_rates,
)
from harsim.reproduce.drawing import draw_printed, draw_rates, finish, panels
from harsim.reproduce.findings import Findings
from harsim.study.results import Results

PRINTED = Path(__file__).with_name("size.csv")

# The lecture does not give its replications, so this stands for its rounding and its noise.
ALLOWANCE = 0.015

_PANELS = {
    "Newey-West": {"m_hat": r"Estimated $m^*$", "m_star": "True $m^*$", "twice_m_star": "$2m^*$"},
    "With an AR(1) fit": {"ar1": "Parametric AR(1)", "m_hat_prewhitened": "Prewhitened"},
}


def examine(results: Results) -> Findings:
    summary = results.summary
    ours = simulated_rates(summary, {"rho": summary["dgp.rho"], "method": summary["method"]})
    table = beside(read_printed(PRINTED), ours)
    # Our own noise exceeds the allowance only in a run far shorter than the default.
    tolerance = rate_tolerance(table, decimals=2, paper_reps=inf).clip(lower=ALLOWANCE)
    comparison = judged(table, tolerance)

    figure, both = panels(1, 2, 3.7, sharey=True)
    every = {method: label for labels in _PANELS.values() for method, label in labels.items()}
    for axes, (title, labels) in zip(both, _PANELS.items(), strict=True):
        rows = comparison[comparison["method"].isin(labels)]
        draw_rates(axes, rows, "rho", every)
        draw_printed(axes, rows, "rho", every)
        axes.axhline(0.1, label="Nominal 10%", **NOMINAL)
        axes.set(title=title, xlabel=r"AR(1) coefficient $\phi$")
    both[0].set(ylabel="Rejection rate", ylim=(0, None))
    finish(figure, "Size of a two-sided 10% test of the mean, $T = 250$", columns=4)
    note = "Rejection rates of a true null at the 10% level, with normal critical values."
    return Findings(comparison, {"size": figure}, note)
