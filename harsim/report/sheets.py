"""A figure as a sheet of panels, with a title, a legend and a footnote."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from textwrap import fill

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from harsim.errors import HarsimWarning
from harsim.report.measures import Measure, Z
from harsim.report.panels import Panels, shares
from harsim.report.style import house_style
from harsim.report.wording import percent, wrapped

MOST_SERIES = 7  # as many as there are colours

_CHARACTERS_PER_INCH = 14


@dataclass(frozen=True)
class Chart:
    """One figure for each of `pages`, drawn only when it is called, inside `drawing()`."""

    name: str
    title: str
    pages: Sequence[Callable[[], Figure]]


@contextmanager
def drawing() -> Iterator[None]:
    """The house style, with every label taken as plain text."""
    literal = mpl.rc_context({"text.parse_math": False, "text.usetex": False})
    with warnings.catch_warnings(record=True) as caught, house_style(), literal:
        yield
    for warning in caught:
        if "missing from font" not in str(warning.message):
            warnings.warn(warning.message, stacklevel=2)
    if any("missing from font" in str(warning.message) for warning in caught):
        message = "The figures' font lacks some characters of the labels, and shows boxes for them."
        warnings.warn(message, HarsimWarning, stacklevel=2)


def with_failures(label: str, rows: pd.DataFrame) -> str:
    share = rows["failed"] / rows["reps"]
    if share.min() == 1:
        return f"{label} (all failed)".strip()
    if not share.any():
        return label
    bound = "up to " if share.nunique() > 1 else ""
    return f"{label} ({bound}{percent(share.max())} failed)".strip()


def legend_note(measure: Measure) -> str:
    bars = f"Bars: ±{Z} Monte Carlo standard errors. " if measure.error else ""
    return bars + ("Grey dashes: the nominal level. " if measure.has_nominal else "")


def sheet(
    title: str,
    panels: Panels,
    note: str,
    *,
    height: float = 2.4,
    margin: float = 0.0,
    share_x: bool = True,
    share_y: bool = True,
    legend: Mapping[str, Line2D] | None = None,
) -> tuple[Figure, list[Axes]]:
    """Empty axes for the panels. `margin` is the inches that long tick labels need."""
    n, labels = len(panels), [fill(label, 60) for label in legend or ()]
    n_rows, n_columns = 1 + max(p.row for p in panels), 1 + max(p.column for p in panels)
    panel_width = {1: 5.6, 2: 3.4}.get(n_columns, 2.7)
    width = n_columns * panel_width + 0.6 + margin
    characters = int(width * _CHARACTERS_PER_INCH)
    titles = [wrapped(panel.title, int(panel_width * _CHARACTERS_PER_INCH)) for panel in panels]
    note = wrapped(note, int(1.1 * characters))

    longest = max((len(line) for label in labels for line in label.splitlines()), default=0)
    per_line = max(characters // (longest + 9), 1)
    legend_lines = shares(labels, per_line) if labels else []
    below = 0.15 * len(note.splitlines()) + 0.1
    key = sum(0.06 + 0.16 * max(len(t.splitlines()) for t in line) for line in legend_lines)
    row_height = height * (1.3 if n == 1 else 1) + 0.16 * max(t.count("\n") for t in titles)
    total = n_rows * row_height + 0.6 + key + below

    figure = Figure(figsize=(width, total))
    floor = (below + key) / total
    figure.set_layout_engine("constrained", rect=(0, floor, 1, 1 - floor))
    figure.suptitle(title, fontweight="bold")
    figure.text(0.5, 0.06 / total, note, ha="center", va="bottom", fontsize=8, color="0.3")
    grid = figure.subplots(n_rows, n_columns, sharex=share_x, sharey=share_y, squeeze=False)
    axes = [grid[panel.row, panel.column] for panel in panels]
    for spare in set(grid.flat) - set(axes):
        spare.remove()
    for ax, text in zip(axes, titles, strict=True):
        ax.set_title(text, fontsize=9)
    if legend:
        # The texts are set afterwards, since a label that starts with _ may be skipped.
        box = figure.legend(
            list(legend.values()),
            [" "] * len(legend),
            loc="lower center",
            bbox_to_anchor=(0.5, below / total),
            ncols=len(legend_lines[0]),
            handlelength=3.2,
            borderaxespad=0,
        )
        for entry, label in zip(box.get_texts(), labels, strict=True):
            entry.set_text(label)
    return figure, axes


def label_axes(axes: Sequence[Axes], panels: Panels, x: str, y: str) -> None:
    """Label the lowest panel of each column and the first of each row, wherever the gaps are."""
    for ax, panel in zip(axes, panels, strict=True):
        if panel.row == max(other.row for other in panels if other.column == panel.column):
            ax.set_xlabel(x)
            ax.tick_params(labelbottom=True)
        if panel.column == min(other.column for other in panels if other.row == panel.row):
            ax.set_ylabel(y)
            ax.tick_params(labelleft=True)
