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

from harsim.report.figures.panels import Chart, Panels, PlotView, open_sheet, paginate
from harsim.report.measures import Measure, Z
from harsim.report.wording import with_failures

# With at most this many columns and rows, each box has room for its number.
_MOST_NUMBERED = (7, 40)


def heatmap(view: PlotView, measure: Measure, x: str, y: str) -> Chart:
    keys, names = view.panel_keys([x, y], for_methods=True), view.names
    across, down = _levels(view, x), _levels(view, y)
    numbered = len(across) <= _MOST_NUMBERED[0] and len(down) <= _MOST_NUMBERED[1]
    nominal = measure.nominal(view.rows).dropna().unique()
    known = np.append(measure.finite(view.rows).dropna(), nominal)
    low, high = (known.min(), known.max()) if len(known) else (0, 1)
    slack = 0.03 * (high - low or 1)  # This keeps the nominal mark off the end of the scale.
    shades = ScalarMappable(Normalize(low - slack, high + slack), "cividis_r")

    title = f"{measure.title} over {names.key(x)} and {names.key(y)}"
    note = measure.largest_error(view.rows)
    if np.isinf(view.rows[measure.name]).any():
        note += "A blank box: infinite, or not defined. "
    if measure.error and measure.has_nominal:
        note += f"{'Bold' if numbered else 'A dot'}: within {Z} errors of the nominal level. "
    if (view.rows["failed"] == view.rows["reps"]).any():
        note += "A cross: all failed. "
    note += view.remarks(measure) + view.background([*keys, x, y])
    most_across = 32 // max(map(len, across)) if view.is_numeric(x) else len(across)

    def draw(ax: Axes, part: PlotView) -> None:
        rows, values = part.rows, measure.finite(part.rows).to_numpy(float)
        # `at` holds the column and the row of each result's box.
        at = np.array([part.text[x].map(across.index), part.text[y].map(down.index)], dtype=int).T
        grid = np.full((len(down), len(across)), np.nan)
        grid[at[:, 1], at[:, 0]] = values
        edges = [np.arange(len(side) + 1) - 0.5 for side in (across, down)]
        ax.pcolormesh(*edges, grid, cmap=shades.get_cmap(), vmin=low - slack, vmax=high + slack)
        ax.grid(False)
        close = np.asarray(abs(values - measure.nominal(rows)) <= measure.margin(rows))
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

    def page(panels: Panels, title: str, note: str) -> Figure:
        named = not view.is_numeric(y)
        crowded = not view.is_numeric(x) and len("".join(_names(view, x, across))) > 25
        upright = 0.05 * min(max(map(len, _names(view, x, across))), 60) * crowded
        sheet, parts = open_sheet(
            panels,
            height=max(2.4, 0.7 + 0.18 * len(down) * (numbered or named)) + upright,
            margin=0.8 + 0.07 * min(max(map(len, _names(view, y, down))), 60),
        )
        for ax, part in parts:
            draw(ax, part)
            _ticks(ax.xaxis, _names(view, x, across), most_across)
            _ticks(ax.yaxis, _names(view, y, down), len(down) if numbered or named else 10)
            if crowded:
                ax.tick_params(axis="x", labelrotation=90)
            if named:
                ax.set_ylim(len(down) - 0.5, -0.5)
        sheet.label_axes(names.heading(x), names.heading(y))
        bar = sheet.figure.colorbar(shades, ax=sheet.axes, label=measure.title, aspect=30)
        for level in nominal:
            bar.ax.axhline(level, color="white", linewidth=3)
            bar.ax.axhline(level, color="black", linewidth=1)
            bar.ax.text(-0.3, level, "nominal", ha="right", va="center", rotation=90, fontsize=7)
        return sheet.finish(title, note)

    pages = paginate(view, keys)
    if "method" not in (x, y):
        pages = [
            [p._replace(title=with_failures(p.title, p.view.rows)) for p in ps] for ps in pages
        ]
    return Chart(f"{measure.name}_by_{x}_and_{y}", title, note, [partial(page, p) for p in pages])


def _levels(view: PlotView, key: str) -> list[str]:
    order = view.rows[key].sort_values().index if view.is_numeric(key) else view.rows.index
    return list(view.text[key].loc[order].unique())


def _names(view: PlotView, key: str, levels: list[str]) -> list[str]:
    names = {level: view.names.value(key, level) for level in levels}
    if key != "method":
        return list(names.values())
    return [with_failures(name, view.rows[view.text[key] == m]) for m, name in names.items()]


def _ticks(axis: Axis, levels: list[str], most: int) -> None:
    step = ceil(len(levels) / most)
    axis.set_ticks(range(0, len(levels), step), [fill(t, 60) for t in levels[::step]])
