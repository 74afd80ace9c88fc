"""Bias, size and power across b. The paper's design was not available, so this one is ours."""

from itertools import product

import pandas as pd
from matplotlib.figure import Figure

from harsim.report.figures.sheet import series_style
from harsim.report.measures import BARS, Z
from harsim.reproduce.comparison import simulated_rates
from harsim.reproduce.drawing import draw_rates, draw_tradeoff, paper_sheet
from harsim.results import Results

_METHODS = {"bartlett": "Bartlett", "okui": "Okui", "a_matrix": "A-matrix"}
# The values of b that the trade-off figure names, each with its label's offset in points.
_MARKED = {
    "bartlett": {0.05: (-8, 9), 0.2: (6, 3), 0.9: (6, 1)},
    "a_matrix": {0.2: (-17, -8), 0.3: (7, 1), 0.9: (7, 3)},
}


def tabulate(results: Results) -> pd.DataFrame:
    summary = results.summary
    summary = summary.assign(
        bias=summary["lrv_bias"] / summary["lrv_true"],
        bias_mcse=summary["lrv_mcse"] / summary["lrv_true"],
    )
    null = summary[summary["delta"] == 0]
    alternative = summary[summary["delta"] == 3]
    sources = {
        "bias": (null, "bias"),
        "size": (null, "rejection"),
        "power": (alternative, "rejection"),
        "adjusted_power": (alternative, "adjusted_power"),
        "fallback": (null[null["estimator"] == "a_matrix"], "fallback"),
    }
    keys = {"measure": "measure", "rho": "dgp.rho", "method": "estimator", "b": "bandwidth.b"}
    tables = []
    for measure, (rows, column) in sources.items():
        tables.append(simulated_rates(rows.assign(measure=measure), column, **keys))
    return pd.concat(tables)


def exhibits(results: Results) -> dict[str, Figure | tuple[Figure, pd.DataFrame]]:
    ours = tabulate(results)
    points = _tradeoff(results)
    bias = {"bias": "Bias / true value", "fallback": "Share not positive"}
    power = {"power": "Power", "adjusted_power": "Size-adjusted power"}
    return {
        "bias": _across_b(ours, "Bias of the long-run variance", bias),
        "size": _across_b(ours, "Size of 5% tests of the mean", {"size": "Rejection rate"}),
        "power": _across_b(ours, r"Power of 5% tests at $\delta = 3$", power),
        "tradeoff": (_tradeoff_figure(points), points),
    }


def remark(results: Results) -> str:
    """Say at which rho some A-matrix test beats Bartlett's of least size on both counts."""
    wins = []
    for _, rows in _tradeoff(results).groupby("rho"):
        ours = rows[rows["method"] == "a_matrix"]
        rival = rows[rows["method"] == "bartlett"].sort_values("size").iloc[0]
        better_size = ours["size"] + Z * ours["size_mcse"] < rival["size"]
        more_power = ours["power_loss"] + Z * ours["power_loss_mcse"] < rival["power_loss"]
        if (better_size & more_power).any():
            wins.append(f"{rival['rho']:g}")
    claim = "an A-matrix test has more power and a better size than Bartlett's test of best size"
    return f"at rho = {' and '.join(wins)}, {claim}" if wins else ""


def _tradeoff(results: Results) -> pd.DataFrame:
    """Okui's test is the same as Bartlett's, so it is left out."""
    points = results.tradeoff(estimator=["bartlett", "a_matrix"])
    keys = {"dgp.rho": "rho", "estimator": "method", "bandwidth.b": "b"}
    measures = ["size", "size_mcse", "power_loss", "power_loss_mcse"]
    return points[[*keys, *measures]].rename(columns=keys)


def _tradeoff_figure(points: pd.DataFrame) -> Figure:
    persistent = points.loc[points["rho"] > 0, "rho"].unique()
    panels = {rf"$\rho = {rho:g}$": points[points["rho"] == rho] for rho in persistent}
    sheet = paper_sheet(panels, len(panels), height=2.8, share_x=False)
    for ax, rows in zip(sheet.axes, panels.values(), strict=True):
        for index, (method, label) in enumerate(_METHODS.items()):
            line = rows[rows["method"] == method].sort_values("b")
            if len(line):
                draw_tradeoff(sheet, ax, line["size"], line, series_style(index), label)
            for point in line[line["b"].isin(_MARKED.get(method, ()))].to_dict("records"):
                place = (point["size"], point["power_loss"])
                colour = series_style(index)["color"]
                text = f"{point['b']:g}"
                offset = _MARKED[method][point["b"]]
                ax.annotate(text, place, offset, textcoords="offset points", color=colour, size=7.5)
        sheet.nominal(ax, 0.05, "Nominal 5%", vertical=True)
    ax.set_ylim(0, None)
    sheet.label_axes("Size", "Largest power loss")
    note = f"Lower left is better. Labels give $b$. {BARS}"
    return sheet.finish("Size against power loss, AR(1), $T = 100$", note)


def _across_b(ours: pd.DataFrame, title: str, measures: dict[str, str]) -> Figure:
    """Plot against b, with a row of panels for each measure and a column for each rho."""
    rhos = ours["rho"].unique()
    titles = [rf"$\rho = {rho:g}$" for rho in rhos] + [""] * len(rhos) * (len(measures) - 1)
    sheet = paper_sheet(titles, len(rhos), height=2.0, share_y="row")
    for ax, (measure, rho) in zip(sheet.axes, product(measures, rhos), strict=True):
        rows = ours[(ours["measure"] == measure) & (ours["rho"] == rho)]
        draw_rates(sheet, ax, rows, "b", _METHODS, 0.05 if measure == "size" else None)
        if measure == "bias":
            sheet.nominal(ax, 0, "No bias")
    sheet.label_axes("$b = S / T$", list(measures.values()))
    return sheet.finish(f"{title}, AR(1), $T = 100$")
