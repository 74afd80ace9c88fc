"""Draw each interval's coverage and median length against the horizon, beside the printed ones."""

from matplotlib.figure import Figure

from harsim.report.measures import BARS
from harsim.reproduce.drawing import draw_rates, paper_sheet
from harsim.results import Results

_METHODS = {"LP-LA": "Lag-augmented projection", "LP": "Projection", "AR": "Autoregression"}


def exhibits(results: Results) -> dict[str, Figure]:
    comparison = results.comparison
    assert comparison is not None
    figures = {}
    for measure, nominal in (("coverage", 0.9), ("median_length", None)):
        title = measure.replace("_", " ").capitalize()
        panels = comparison[comparison["measure"] == measure].groupby("rho")
        sheet = paper_sheet([rf"$\rho = {rho:g}$" for rho, _ in panels], height=2.2)
        for ax, (_, rows) in zip(sheet.axes, panels, strict=True):
            draw_rates(sheet, ax, rows, "horizon", _METHODS, nominal)
        sheet.label_axes("Horizon", title)
        figures[measure] = sheet.finish(f"{title} of 90% intervals for an impulse response", BARS)
    return figures
