"""Table V: the size of tests on the first q of four slopes."""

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

PRINTED = Path(__file__).with_name("table5.csv")
PAPER_REPS = 2000

_METHODS = {"kvb": "KVB's $F^*$", "qs": "QS", "qs_prewhitened": "QS, prewhitened"}


def examine(results: Results) -> Findings:
    summary = results.summary
    q = summary["hypothesis"].map(lambda slopes: len(slopes.split()))
    ours = simulated_rates(
        summary, {"q": q, "rho": summary["dgp.rho"], "method": summary["method"]}
    )
    table = beside(read_printed(PRINTED), ours)
    comparison = judged(table, rate_tolerance(table, decimals=3, paper_reps=PAPER_REPS))

    figure, grid = panels(2, 2, 5.8, sharex=True, sharey=True)
    for axes, (count, rows) in zip(grid, comparison.groupby("q"), strict=True):
        draw_rates(axes, rows, "rho", _METHODS)
        draw_printed(axes, rows, "rho", _METHODS)
        axes.axhline(0.05, label="Nominal 5%", **NOMINAL)
        axes.set(title=f"$q = {count}$", xlabel=r"AR(1) coefficient $\rho$")
        axes.set_ylabel("Rejection rate (log scale)")
        axes.label_outer()
    ticks = [0.05, 0.1, 0.2, 0.4, 0.8]
    grid[0].set(yscale="log", ylim=(0.035, 0.85))
    grid[0].set_yticks(ticks, map(str, ticks))
    grid[0].minorticks_off()
    finish(figure, "Size of 5% tests of $q$ restrictions, $T = 256$", columns=5)
    note = f"Rejection rates of a true null at the 5% level. The paper has {PAPER_REPS:,} draws."
    return Findings(comparison, {"size": figure}, note)
