"""Figures 1, 4 and 5: size and power loss in finite samples, over the curves of the theory."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harsim.bandwidth.tradeoff import best_scale
from harsim.reference.kernel_limit import KernelConstants
from harsim.report.figures.curves import set_ticks
from harsim.report.figures.sheet import Sheet, series_style
from harsim.report.measures import BARS
from harsim.reproduce.comparison import simulated_rates
from harsim.reproduce.drawing import draw_tradeoff, paper_sheet
from harsim.results import Results

from .theory import ALPHA, COSINE, NEWEY_WEST, QS, power_loss, size_distortion

T, RHO, KAPPA = 200, 0.7, 0.9

_TESTS = {"nw": ("Newey-West", NEWEY_WEST, "--"), "ewc": ("EWC", COSINE, "-")}
_AXES = ("Size distortion", "Largest power loss")
_POINTS = {"linestyle": "none", "markersize": 5}


def _points(results: Results) -> pd.DataFrame:
    """Return the size and the power loss of each test but the oracle."""
    points = results.tradeoff()
    points = points[points["family"] != "oracle"]
    keys = {
        "parameter": points["dgp.regressors"].map({0: "mean", 1: "slope"}),
        "T": points["T"],
        "method": points["family"],
        "null_imposed": points["null_imposed"].astype(bool),
        "bandwidth": points["mean_bandwidth"].round().astype(int),
    }
    table = pd.DataFrame(keys).join(points[["size", "size_mcse", "power_loss", "power_loss_mcse"]])
    return table.sort_values(["parameter", "method", "null_imposed", "T", "bandwidth"])


def tabulate(results: Results) -> pd.DataFrame:
    points = _points(results)
    names = ("parameter", "T", "method", "null_imposed", "bandwidth", "measure")
    keys = {name: name for name in names}
    tables = []
    for measure in ("size", "power_loss"):
        tables.append(simulated_rates(points.assign(measure=measure), measure, **keys))
    return pd.concat(tables)


def exhibits(results: Results) -> dict[str, Figure]:
    points = _points(results)
    points = points.assign(distortion=points["size"] - ALPHA)
    mean = points[points["parameter"] == "mean"]
    slope = points[points["parameter"] == "slope"]
    return {
        "figure1": _figure1(mean[mean["T"] == T]),
        "figure4": _figure4(mean),
        "figure5": _figure5(slope),
    }


def _theory(kernel: KernelConstants, S: float, size: float = T) -> tuple[float, float]:
    return size_distortion(kernel, S, RHO), power_loss(kernel, S / size)


def _at_rule(kernel: KernelConstants, size: float = T) -> tuple[float, float]:
    """Return the theory's size distortion and power loss at the bandwidth of least loss."""
    S = best_scale(kernel, RHO, KAPPA, 1, ALPHA) * size ** (1 / (1 + kernel.order))
    return _theory(kernel, S, size)


def _draw_curves(sheet: Sheet, ax: Axes) -> None:
    curves = [(f"{name}, theory", kernel, dashes) for name, kernel, dashes in _TESTS.values()]
    for index, (label, kernel, dashes) in enumerate([*curves, ("QS, theory", QS, ":")]):
        x, y = np.transpose([_theory(kernel, S) for S in np.geomspace(1, T, 200)])
        sheet.series(ax, x, y, series_style(index, marker="", linestyle=dashes), label)


def _figure1(points: pd.DataFrame) -> Figure:
    sheet = paper_sheet(height=3.0)
    (ax,) = sheet.axes
    _draw_curves(sheet, ax)

    def draw(method: str, index: int, label: str, **look: object) -> None:
        rows = points[points["method"] == method]
        style = series_style(index, **(_POINTS | look))
        draw_tradeoff(sheet, ax, rows["distortion"], rows, style, label)

    for index, (method, (name, kernel, _)) in enumerate(_TESTS.items()):
        draw(method, index, f"{name}, exact", markerfacecolor="none")
        star = {"marker": "*", "markersize": 13, "markerfacecolor": "none", "zorder": 5}
        draw(f"{method}_rule", index, f"{name} rule, exact", **star)
        filled = series_style(index, **(_POINTS | star | {"markerfacecolor": None}))
        x, y = _at_rule(kernel)
        sheet.series(ax, [x], [y], filled, f"{name} rule, theory")
        # This ellipse holds the points with the same loss as the rule has.
        radius = np.sqrt(KAPPA * x**2 + (1 - KAPPA) * y**2)
        angle = np.linspace(0, np.pi / 2)
        ellipse = radius * np.cos(angle) / KAPPA**0.5, radius * np.sin(angle) / (1 - KAPPA) ** 0.5
        sheet.series(ax, *ellipse, {"color": "0.6", "linewidth": 0.7}, "Equal loss")
    draw("nw_textbook", 3, "Textbook, $S = 6$", marker="o", markerfacecolor=None)
    draw("kvb", 3, "KVB", marker="^", markerfacecolor=None, markersize=6)
    ax.set(xlabel=_AXES[0], ylabel=_AXES[1], xlim=(0, 0.1), ylim=(0, 0.27))
    title = rf"Size against power loss: the mean of an AR(1), $\rho = {RHO}$, $T = {T}$"
    return sheet.finish(
        title, "5% tests with fixed-$b$ values. The bandwidth grows towards the upper left."
    )


def _figure4(points: pd.DataFrame) -> Figure:
    sheet = paper_sheet(["", ""], share_y=False)
    sizes = np.geomspace(points["T"].min(), points["T"].max())
    for index, (method, (name, kernel, dashes)) in enumerate(_TESTS.items()):
        rows = points[points["method"] == f"{method}_rule"]
        theory = np.transpose([_at_rule(kernel, size) for size in sizes])
        for ax, curve, column in zip(sheet.axes, theory, ("distortion", "power_loss"), strict=True):
            line = series_style(index, marker="", linestyle=dashes)
            sheet.series(ax, sizes, curve, line, f"{name}, theory")
            sheet.series(
                ax, rows["T"], rows[column], series_style(index, **_POINTS), f"{name}, exact"
            )
    for ax, label in zip(sheet.axes, _AXES, strict=True):
        set_ticks(ax, points["T"])
        ax.set(xlabel="Sample size $T$ (log scale)", ylabel=label, ylim=(0, None))
    title = rf"5% tests with the recommended rules: the mean of an AR(1), $\rho = {RHO}$"
    return sheet.finish(title, note="")


def _figure5(points: pd.DataFrame) -> Figure:
    sheet = paper_sheet(height=3.0)
    (ax,) = sheet.axes
    _draw_curves(sheet, ax)
    for index, (method, (name, _, _)) in enumerate(_TESTS.items()):
        for imposed, label in ((False, "null not imposed"), (True, "null imposed")):
            rows = points[(points["method"] == method) & (points["null_imposed"] == imposed)]
            style = series_style(index, **_POINTS, markerfacecolor=None if imposed else "none")
            draw_tradeoff(sheet, ax, rows["distortion"], rows, style, f"{name}, {label}")
    ax.set(xlabel=_AXES[0], ylabel=_AXES[1], ylim=(0, 1.08 * points["power_loss"].max()))
    ax.set_xlim(min(0, points["distortion"].min() - 0.004), 1.08 * points["distortion"].max())
    title = rf"Size against power loss: a slope, $\rho_x = \rho_u = \sqrt{{{RHO}}}$, $T = {T}$"
    return sheet.finish(title, f"5% tests. The lines are the theory for a mean. {BARS}")
