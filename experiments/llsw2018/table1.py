"""Table 1: the size of three tests of a slope, with and without the null imposed."""

from pathlib import Path

from harsim.report.figures.curves import set_ticks
from harsim.reproduce.comparison import compare_rates, simulated_rates
from harsim.reproduce.drawing import draw_rates, paper_sheet
from harsim.reproduce.findings import Findings
from harsim.results import Results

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
    restricted = results.summary["null_imposed"].map({False: "no", True: "yes"})
    rho = (results.summary["dgp.rho"] ** 2).round(12)
    ours = simulated_rates(results.summary, method="family", null_imposed=restricted, rho=rho)
    comparison = compare_rates(PRINTED, ours, PAPER_REPS)

    sheet = paper_sheet(_PANELS.values())
    for ax, imposed in zip(sheet.axes, _PANELS, strict=True):
        rows = comparison[comparison["null_imposed"] == imposed]
        draw_rates(sheet, ax, rows, "rho", _METHODS, 0.05)
        set_ticks(ax, rows["rho"])
    ax.set_ylim(0, None)
    sheet.label_axes(r"Autocorrelation $\rho$ of the score", "Rejection rate")
    figure = sheet.finish("Size of 5% tests of a slope, $T = 200$")
    return Findings(comparison, {"size": figure}, _NOTE)
