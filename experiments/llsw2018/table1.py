"""Table 1: the size of three tests of a slope, with and without the null imposed."""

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

PRINTED = Path(__file__).with_name("table1.csv")
PAPER_REPS = 100_000

_METHODS = {
    "nw_textbook": "Newey-West, $S = 6$, normal",
    "nw_fixed_b": "Newey-West, $S = 20$, fixed-$b$",
    "ewc": "EWC, $K = 14$",
}
_PANELS = {"no": "Null not imposed", "yes": "Null imposed"}

_NOTE = (
    "Rejection rates of a true null at the 5% level. rho is the autocorrelation of the score, the "
    "square of dgp.rho. The bandwidths are those of the authors' code, not of their text."
)


def examine(results: Results) -> Findings:
    summary = results.summary
    keys = {
        "method": summary["family"],
        "null_imposed": summary["null_imposed"].map({False: "no", True: "yes"}),
        "rho": (summary["dgp.rho"] ** 2).round(12),
    }
    table = beside(read_printed(PRINTED), simulated_rates(summary, keys))
    comparison = judged(table, rate_tolerance(table, decimals=3, paper_reps=PAPER_REPS))

    figure, both = panels(1, 2, 3.8, sharey=True)
    for axes, (imposed, title) in zip(both, _PANELS.items(), strict=True):
        rows = comparison[comparison["null_imposed"] == imposed]
        draw_rates(axes, rows, "rho", _METHODS)
        draw_printed(axes, rows, "rho", _METHODS)
        axes.axhline(0.05, label="Nominal 5%", **NOMINAL)
        axes.set(title=title, xlabel=r"Autocorrelation $\rho$ of the score")
        axes.set_xticks(rows["rho"].unique())
    both[0].set(ylabel="Rejection rate", ylim=(0, None))
    finish(figure, "Size of 5% tests of a slope, $T = 200$", columns=3)
    return Findings(comparison, {"size": figure}, _NOTE)
