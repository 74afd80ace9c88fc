"""Heat maps of a measure over two keys. Larger values are darker, even when printed in grey."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil
from textwrap import fill
from typing import Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from harsim.report import notes
from harsim.report.figures.panels import Chart, Page, PlotView, paginate, panel_keys
from harsim.report.figures.sheet import PANEL_HEIGHT, Sheet
from harsim.report.measures import Measure, Z, all_failed
from harsim.report.wording import with_failures

# With at most this many columns and rows, each box has room for its number.
_MOST_NUMBERED_COLUMNS = 7
_MOST_NUMBERED_ROWS = 40
_LABEL_WIDTH = 60
_COLOURS = "cividis_r"


@dataclass(frozen=True)
class _Side:
    """A key along one side of the map, with its values as they are typed and as they are shown."""

    key: str
    is_numeric: bool
    levels: list[str]
    labels: list[str]

    @classmethod
    def of(cls, view: PlotView, key: str) -> Self:
        is_numeric = view.is_numeric(key)
        text = view.text[key]
        if is_numeric:
            text = text.loc[view.rows[key].sort_values().index]
        levels = list(text.unique())
        labels = []
        for level in levels:
            label = view.names.value(key, level)
            if key == "method":
                label = with_failures(label, view.rows[view.text[key] == level])
            labels.append(label)
        return cls(key, is_numeric, levels, labels)

    def __len__(self) -> int:
        return len(self.levels)

    @property
    def label_width(self) -> int:
        return min(max(map(len, self.labels)), _LABEL_WIDTH)

    def positions(self, view: PlotView) -> NDArray[np.int_]:
        """Return the position of each row's box along this side."""
        return view.text[self.key].map(self.levels.index).to_numpy(int)

    def set_ticks(self, axis: Axis, most: int) -> None:
        step = ceil(len(self) / most)
        labels = [fill(label, _LABEL_WIDTH) for label in self.labels[::step]]
        axis.set_ticks(range(0, len(self), step), labels)


@dataclass(frozen=True)
class _HeatMap:
    """What all the pages of a heat map share."""

    view: PlotView
    measure: Measure
    across: _Side
    down: _Side
    scale: Normalize

    @property
    def has_numbers(self) -> bool:
        return len(self.across) <= _MOST_NUMBERED_COLUMNS and len(self.down) <= _MOST_NUMBERED_ROWS

    def note(self, keys: Sequence[str]) -> str:
        """Write the note, given the keys of the panels."""
        rows = self.view.rows
        measure = self.measure
        sentences = []
        if measure.error:
            sentences.append(notes.largest_error(rows[measure.error]))
        if np.isinf(rows[measure.name]).any():
            sentences.append("A blank box: infinite, or not defined.")
        if measure.error and measure.has_nominal:
            sign = "Bold" if self.has_numbers else "A dot"
            sentences.append(f"{sign}: within {Z} errors of the nominal level.")
        if all_failed(rows).any():
            sentences.append("A cross: all failed.")
        sentences.append(notes.remarks(self.view, measure))
        sentences.append(notes.background(self.view, [*keys, self.across.key, self.down.key]))
        return notes.join_sentences(*sentences)

    def draw_page(self, page: Page, title: str, note: str) -> Figure:
        across, down = self.across, self.down
        labels_every_row = self.has_numbers or not down.is_numeric
        turns_labels = not across.is_numeric and len("".join(across.labels)) > 25
        height = PANEL_HEIGHT
        if labels_every_row:
            height = max(height, 0.7 + 0.18 * len(down))
        if turns_labels:
            height += 0.05 * across.label_width
        most_across = len(across)
        if across.is_numeric:
            most_across = 32 // max(map(len, across.levels))

        titles = {}
        for panel in page:
            titles[panel.place] = panel.title
            if "method" not in (across.key, down.key):
                titles[panel.place] = with_failures(panel.title, panel.view.rows)
        sheet = Sheet(titles, height=height, margin=0.8 + 0.07 * down.label_width)
        for ax, panel in zip(sheet.axes, page, strict=True):
            self._draw_boxes(ax, panel.view)
            across.set_ticks(ax.xaxis, most_across)
            down.set_ticks(ax.yaxis, len(down) if labels_every_row else 10)
            if turns_labels:
                ax.tick_params(axis="x", labelrotation=90)
            if not down.is_numeric:
                ax.set_ylim(len(down) - 0.5, -0.5)
        sheet.label_axes(self.view.names.heading(across.key), self.view.names.heading(down.key))
        self._draw_colour_bar(sheet)
        return sheet.finish(title, note)

    def _draw_boxes(self, ax: Axes, panel: PlotView) -> None:
        measure = self.measure
        values = measure.finite(panel.rows).to_numpy(float)
        x = self.across.positions(panel)
        y = self.down.positions(panel)
        grid = np.full((len(self.down), len(self.across)), np.nan)
        grid[y, x] = values
        ax.pcolormesh(
            np.arange(len(self.across) + 1) - 0.5,
            np.arange(len(self.down) + 1) - 0.5,
            grid,
            cmap=_COLOURS,
            vmin=self.scale.vmin,
            vmax=self.scale.vmax,
        )
        ax.grid(False)

        distances = abs(values - measure.nominal(panel.rows))
        is_close = np.asarray(distances <= measure.margin(panel.rows))
        inks = np.where(np.asarray(self.scale(values)) > 0.5, "white", "black")
        if self.has_numbers:
            form = ".3f" if measure.has_nominal else ".3g"
            for box in np.flatnonzero(np.isfinite(values)):
                font = {"size": 7, "weight": "bold" if is_close[box] else "normal"}
                text = format(values[box], form)
                ax.text(x[box], y[box], text, font, color=inks[box], ha="center", va="center")
        elif is_close.any():
            ax.scatter(x[is_close], y[is_close], s=4, c=inks[is_close], linewidths=0)
        failed = all_failed(panel.rows).to_numpy()
        ax.plot(x[failed], y[failed], "x", color="black")

    def _draw_colour_bar(self, sheet: Sheet) -> None:
        shades = ScalarMappable(self.scale, _COLOURS)
        bar = sheet.figure.colorbar(shades, ax=sheet.axes, label=self.measure.title, aspect=30)
        for level in self.measure.nominal(self.view.rows).dropna().unique():
            bar.ax.axhline(level, color="white", linewidth=3)
            bar.ax.axhline(level, color="black", linewidth=1)
            bar.ax.text(-0.3, level, "nominal", ha="right", va="center", rotation=90, fontsize=7)


def heatmap(view: PlotView, measure: Measure, x: str, y: str) -> Chart:
    keys = panel_keys(view, [x, y], for_methods=True)
    scale = _colour_scale(measure, view.rows)
    heat_map = _HeatMap(view, measure, _Side.of(view, x), _Side.of(view, y), scale)
    return Chart(
        f"{measure.name}_by_{x}_and_{y}",
        f"{measure.title} over {view.names.key(x)} and {view.names.key(y)}",
        heat_map.note(keys),
        [partial(heat_map.draw_page, page) for page in paginate(view, keys)],
    )


def _colour_scale(measure: Measure, rows: pd.DataFrame) -> Normalize:
    """Make a colour scale that holds every value and the nominal level."""
    known = np.append(measure.finite(rows).dropna(), measure.nominal(rows).dropna())
    low, high = 0.0, 1.0
    if len(known):
        low, high = known.min(), known.max()
    slack = 0.03 * (high - low or 1)  # This keeps the nominal mark off the end of the scale.
    return Normalize(low - slack, high + slack)
