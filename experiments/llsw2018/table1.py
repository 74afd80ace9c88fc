"""Table 1: the size of three tests of a slope, with and without the null imposed."""

import pandas as pd
from matplotlib.figure import Figure

from harsim.report.figures.curves import set_ticks
from harsim.reproduce.drawing import draw_rates, paper_sheet
from harsim.results import Results

from .theory import ALPHA, COSINE, NEWEY_WEST, size_distortion

_METHODS = {
    "nw_textbook": "Newey-West, $S = 6$, normal",
    "nw_fixed_b": "Newey-West, $S = 20$, fixed-$b$",
    "ewc": "EWC, $K = 14$",
}
_PANELS = {"no": "Null not imposed", "yes": "Null imposed"}


def compute() -> pd.DataFrame:
    """Compute rows 7 and 8, the sizes that the Edgeworth expansion gives for a mean."""
    tests = {"nw_fixed_b": (NEWEY_WEST, 19), "ewc": (COSINE, 200 / 14)}
    rows = [
        (method, rho, ALPHA + size_distortion(kernel, S, rho))
        for method, (kernel, S) in tests.items()
        for rho in (0.3, 0.5, 0.7)
    ]
    return pd.DataFrame(rows, columns=["method", "rho", "value"])


def exhibits(results: Results) -> dict[str, Figure]:
    comparison = results.comparison
    assert comparison is not None
    sheet = paper_sheet(_PANELS.values())
    for ax, imposed in zip(sheet.axes, _PANELS, strict=True):
        rows = comparison[comparison["null_imposed"] == imposed]
        draw_rates(sheet, ax, rows, "rho", _METHODS, ALPHA)
        set_ticks(ax, rows["rho"])
    ax.set_ylim(0, None)
    sheet.label_axes(r"Autocorrelation $\rho$ of the score", "Rejection rate")
    return {"size": sheet.finish("Size of 5% tests of a slope, $T = 200$")}
