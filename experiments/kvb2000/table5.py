"""Table V: the size of tests on the first q of four slopes."""

from pathlib import Path

from harsim.reproduce.comparison import compare_rates, simulated_rates
from harsim.reproduce.drawing import draw_rates, paper_sheet
from harsim.reproduce.findings import Findings
from harsim.results import Results

PRINTED = Path(__file__).with_name("table5.csv")
PAPER_REPS = 2000

_METHODS = {"kvb": "KVB's $F^*$", "qs": "QS", "qs_prewhitened": "QS, prewhitened"}


def examine(results: Results) -> Findings:
    summary = results.summary
    q = summary["hypothesis"].map(lambda slopes: len(slopes.split()))
    ours = simulated_rates(summary, q=q, rho="dgp.rho", method="method")
    comparison = compare_rates(PRINTED, ours, PAPER_REPS)

    panels = {f"$q = {count}$": rows for count, rows in comparison.groupby("q")}
    sheet, ticks = paper_sheet(panels), [0.05, 0.1, 0.2, 0.4, 0.8]
    for ax, rows in zip(sheet.axes, panels.values(), strict=True):
        draw_rates(sheet, ax, rows, "rho", _METHODS, 0.05)
    ax.set(yscale="log", ylim=(0.035, 0.85))
    ax.set_yticks(ticks, map(str, ticks))
    ax.minorticks_off()
    sheet.label_axes(r"AR(1) coefficient $\rho$", "Rejection rate (log scale)")
    figure = sheet.finish("Size of 5% tests of $q$ restrictions, $T = 256$")
    note = f"Rejection rates of a true null at the 5% level. The paper has {PAPER_REPS:,} draws."
    return Findings(comparison, {"size": figure}, note)
