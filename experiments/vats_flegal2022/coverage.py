"""Draw the coverage of each lugsail kernel beside that in the authors' replication files."""

from itertools import product

from matplotlib.figure import Figure

from harsim.report.measures import BARS
from harsim.reproduce.drawing import draw_rates, paper_sheet
from harsim.results import Results

_KERNELS = {"bartlett": "Bartlett", "tukey_hanning": "Tukey-Hanning", "qs": "QS"}
_LUGSAILS = {"none": "Plain kernel", "zero": "Zero", "adapt": "Adapt", "over": "Over"}
_SIZES = (500, 1000)


def exhibits(results: Results) -> dict[str, Figure]:
    comparison = results.comparison
    assert comparison is not None
    # The kernels are set a little apart, so that their markers do not hide each other.
    offsets = {name: 0.025 * (index - 1.5) for index, name in enumerate(_LUGSAILS)}
    table = comparison.assign(
        method=comparison["lugsail"], place=comparison["rho"] + comparison["lugsail"].map(offsets)
    )
    panels = list(product(_SIZES, _KERNELS))
    sheet = paper_sheet([f"{_KERNELS[kernel]}, $T = {T}$" for T, kernel in panels], 3, height=2.2)
    for ax, (T, kernel) in zip(sheet.axes, panels, strict=True):
        rows = table[(table["T"] == T) & (table["estimator"] == kernel)]
        draw_rates(sheet, ax, rows, "place", _LUGSAILS, 0.9, linestyle="none")
        ax.set_xticks(rows["rho"].unique())
    sheet.label_axes(r"AR(1) coefficient $\rho$", "Coverage")
    note = f"{BARS} Points at one $\\rho$ are set side by side."
    return {"coverage": sheet.finish("Coverage of 90% regions for five slopes", note)}
