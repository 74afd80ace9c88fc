"""Table V: the size of tests on the first q of four slopes."""

from matplotlib.figure import Figure

from harsim.reproduce.drawing import draw_rates, paper_sheet
from harsim.results import Results

_METHODS = {"kvb": "KVB's $F^*$", "qs": "QS", "qs_prewhitened": "QS, prewhitened"}


def exhibits(results: Results) -> dict[str, Figure]:
    comparison = results.comparison
    assert comparison is not None
    panels = {f"$q = {count}$": rows for count, rows in comparison.groupby("q")}
    sheet, ticks = paper_sheet(panels), [0.05, 0.1, 0.2, 0.4, 0.8]
    for ax, rows in zip(sheet.axes, panels.values(), strict=True):
        draw_rates(sheet, ax, rows, "rho", _METHODS, 0.05)
    ax.set(yscale="log", ylim=(0.035, 0.85))
    ax.set_yticks(ticks, map(str, ticks))
    ax.minorticks_off()
    sheet.label_axes(r"AR(1) coefficient $\rho$", "Rejection rate (log scale)")
    return {"size": sheet.finish("Size of 5% tests of $q$ restrictions, $T = 256$")}
