"""Heat maps of a measure over two keys. Larger values are darker, even when printed in grey."""

from functools import partial
from math import ceil
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from harsim.report.figures.panels import (
    Chart,
    Panels,
    Values,
    largest_error,
    paginate,
    panel_keys,
    titles,
    with_failures,
    with_series,
)
from harsim.report.figures.sheet import Sheet
from harsim.report.measures import Measure, Z
from harsim.report.view import View
from harsim.report.wording import settings
from harsim.text import one_line

# With at most this many columns and rows, each box has room for its number.
_MOST_NUMBERED = (7, 40)


def heatmap(view: View, measure: Measure, x: str, y: str) -> Chart:
    view, keys = with_series(view, [x, y]), panel_keys(view, [x, y])
    across, down = _levels(view, x), _levels(view, y)
    numbered = len(across) <= _MOST_NUMBERED[0] and len(down) <= _MOST_NUMBERED[1]
    nominal = measure.nominal(view.rows).dropna().unique()
    known = np.append(view.rows[measure.name].dropna(), nominal)
    low, high = (known.min(), known.max()) if len(known) else (0, 1)
    slack = 0.03 * (high - low or 1)  # This keeps the nominal mark off the end of the scale.
    shades = ScalarMappable(Normalize(low - slack, high + slack), "cividis_r")

    title, note = f"{measure.title} over {x} and {y}", largest_error(measure, view.rows)
    if measure.error and measure.has_nominal:
        note += f"{'Bold' if numbered else 'A dot'}: within {Z} errors of the nominal level. "
    if (view.rows["failed"] == view.rows["reps"]).any():
        note += "A cross: all failed. "
    note += view.background([*keys, x, y])
    most_across = 32 // max(map(len, across)) if view.is_numeric(x) else len(across)

    def page(panels: Panels) -> Figure:
        named = not view.is_numeric(y)
        crowded = not view.is_numeric(x) and len("".join(across)) > 25
        upright = 0.05 * min(max(map(len, _names(view, x, across))), 60) * crowded
        sheet = Sheet(
            titles(panels),
            height=max(2.4, 0.7 + 0.18 * len(down) * (numbered or named)) + upright,
            margin=0.8 + 0.07 * min(max(map(len, _names(view, y, down))), 60),
        )
        for ax, panel in zip(sheet.axes, panels, strict=True):
            places = (panel.view.text[x].map(across.index), panel.view.text[y].map(down.index))
            at = np.array(places, dtype=int).T
            _draw(ax, panel.view, measure, at, (len(down), len(across)), shades, numbered)
            _ticks(ax.xaxis, _names(view, x, across), most_across)
            _ticks(ax.yaxis, _names(view, y, down), len(down) if numbered or named else 10)
            if crowded:
                ax.tick_params(axis="x", labelrotation=90)
            if named:
                ax.set_ylim(len(down) - 0.5, -0.5)
        sheet.label_axes(x, y)
        bar = sheet.figure.colorbar(shades, ax=sheet.axes, label=measure.title, aspect=30)
        for level in nominal:
            bar.ax.axhline(level, color="white", linewidth=3)
            bar.ax.axhline(level, color="black", linewidth=1)
            bar.ax.text(-0.3, level, "nominal", ha="right", va="center", rotation=90, fontsize=7)
        return sheet.finish(title, note)

    def heading(values: Values, part: View) -> str:
        name = ", ".join(filter(None, [one_line(values[0]), settings(keys, values[1:])]))
        return name if "method" in (x, y) else with_failures(name, part.rows)

    pages = [partial(page, panels) for panels in paginate(view, ["series", *keys], title=heading)]
    return Chart(f"{measure.name}_by_{x}_and_{y}", title, pages)


def _levels(view: View, key: str) -> list[str]:
    order = view.rows[key].sort_values().index if view.is_numeric(key) else view.rows.index
    return list(view.text[key].loc[order].unique())


def _names(view: View, key: str, levels: list[str]) -> list[str]:
    if key != "method":
        return levels
    return [with_failures(name, view.rows[view.text[key] == name]) for name in levels]


def _ticks(axis: Axis, levels: list[str], most: int) -> None:
    step = ceil(len(levels) / most)
    axis.set_ticks(range(0, len(levels), step), [fill(one_line(t), 60) for t in levels[::step]])


def _draw(
    ax: Axes,
    panel: View,
    measure: Measure,
    at: np.ndarray,
    shape: tuple[int, int],
    shades: ScalarMappable,
    numbered: bool,
) -> None:
    """Draw one heat map. `at` holds the column and row of the box for each result."""
    rows = panel.rows
    values = rows[measure.name].to_numpy(float)
    grid = np.full(shape, np.nan)
    grid[at[:, 1], at[:, 0]] = values
    edges = [np.arange(n + 1) - 0.5 for n in shape[::-1]]
    low, high = shades.get_clim()
    ax.pcolormesh(*edges, grid, cmap=shades.get_cmap(), vmin=low, vmax=high)
    ax.grid(False)

    close = (abs(values - measure.nominal(rows)) <= measure.margin(rows)).to_numpy()
    inks = np.where(np.asarray(shades.norm(values)) > 0.5, "white", "black")
    if numbered:
        for (column, row), value, ink, bold in zip(at, values, inks, close, strict=True):
            if np.isfinite(value):
                text = f"{value:.3f}" if measure.has_nominal else f"{value:.3g}"
                font = {"size": 7, "weight": "bold" if bold else "normal"}
                ax.text(column, row, text, font, color=ink, ha="center", va="center")
    elif close.any():
        ax.scatter(at[close, 0], at[close, 1], s=4, c=inks[close], linewidths=0)
    lost = at[(rows["failed"] == rows["reps"]).to_numpy()]
    ax.plot(lost[:, 0], lost[:, 1], "x", color="black")
