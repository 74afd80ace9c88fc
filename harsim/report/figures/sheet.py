"""Draw and save a figure: a grid of panels with a title, one legend and a footnote.

Each series has its own colour and marker, and dashes that differ from its neighbours', so that a
figure can be printed in grey.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from io import BytesIO
from math import ceil
from pathlib import Path
from textwrap import fill
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from harsim.errors import HarsimWarning
from harsim.report.figures.marks import Mark, place_marks
from harsim.report.measures import BARS
from harsim.report.saving import write_output
from harsim.report.wording import wrapped

#: The keywords with which matplotlib draws a line.
Style = dict[str, Any]
#: A panel's row and column.
Place = tuple[int, int]
#: Which panels share a scale, as in matplotlib's `sharex` and `sharey`.
Sharing = bool | Literal["row", "col"]

# The first seven colours are Okabe and Ito's palette, without its yellow.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#882255", "#999933", "#6A3D9A", "#8C510A", "#117733"),
)
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "*", "p", "d")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))

MOST_SERIES = len(_COLOURS)
#: The usual height of a row of panels, in inches.
PANEL_HEIGHT = 2.4
NOMINAL: Style = {"color": "0.45", "linewidth": 1, "linestyle": (0, (4, 3)), "zorder": 1}

_CHARACTERS_PER_INCH = 14
# The panels share this height, so that a figure fits a printed page.
_PAGE_INCHES = 9.0
_LEAST_PANEL_INCHES = 1.5
_SETTINGS: dict[Any, Any] = {
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "figure.dpi": 150,
    "savefig.dpi": 150,
    "font.size": 9,
    "text.usetex": False,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "errorbar.capsize": 2,
}


@contextmanager
def drawing(*, math: bool = False) -> Iterator[None]:
    """Apply harsim's style. Every figure must be drawn and saved inside this context.

    Labels are plain text, because they come from users. With `math`, $...$ is read as TeX.
    """
    settings: Any = _SETTINGS | {"text.parse_math": math}
    with warnings.catch_warnings(record=True) as caught, mpl.rc_context(settings):
        yield
    lacks_characters = False
    for warning in caught:
        if "missing from font" in str(warning.message):
            lacks_characters = True
        else:
            warnings.warn(warning.message, stacklevel=2)
    if lacks_characters:
        message = "The figures' font lacks some characters of the labels, and shows boxes for them."
        warnings.warn(message, HarsimWarning, stacklevel=2)


def series_style(index: int, **changes: Any) -> Style:
    """Return the colour, marker and dashes of a series, with any changes.

    Markers after the first are hollow, so that two methods with equal results are both visible.
    After a dozen series the colours come round again, with other markers.
    """
    turn, place = divmod(index, MOST_SERIES)
    style: Style = {
        "color": _COLOURS[place],
        "marker": _MARKERS[(place + turn) % MOST_SERIES],
        "linestyle": _DASHES[index % len(_DASHES)],
    }
    if index > 0:
        style |= {"markerfacecolor": "none", "markersize": 5.5}
    return style | changes


def include(ax: Axes, x: ArrayLike = (), y: ArrayLike = ()) -> None:
    """Widen a panel's scales to hold these values, so that it matches panels on other pages."""
    for is_x, given in ((True, x), (False, y)):
        values = np.asarray(given, float)
        values = values[np.isfinite(values)]
        if len(values):
            ends = [(values.min(), values.min()), (values.max(), values.max())]
            ax.update_datalim(ends, updatex=is_x, updatey=not is_x)
    ax.autoscale_view()


class SheetFigure(Figure):
    """A figure that shows itself in a notebook, and keeps its fonts editable in a PDF."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with mpl.rc_context({"pdf.fonttype": 42}):
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        return notebook_png(self)


def notebook_png(figure: Figure) -> bytes:
    """Draw a figure as it is now, at the size in which a notebook shows it."""
    content = BytesIO()
    figure.savefig(content, format="png", dpi=100)
    return content.getvalue()


class Sheet:
    """A figure being drawn. `axes` holds its panels, in the order of `titles`.

    Sizes are in inches. `height` is that of one row of panels, and `margin` is extra width for long
    tick labels.
    """

    def __init__(
        self,
        titles: Mapping[Place, str],
        *,
        height: float = PANEL_HEIGHT,
        width: float | None = None,
        margin: float = 0.0,
        share_x: Sharing = True,
        share_y: Sharing = True,
    ) -> None:
        rows = 1 + max(row for row, _ in titles)
        columns = 1 + max(column for _, column in titles)
        panel_width = {1: 5.6, 2: 3.4}.get(columns, 2.7)
        texts = [wrapped(text, int(panel_width * _CHARACTERS_PER_INCH)) for text in titles.values()]
        if len(titles) == 1:
            height *= 1.3
        height = min(height, max(_PAGE_INCHES / rows, _LEAST_PANEL_INCHES))
        height += 0.16 * max(text.count("\n") for text in texts)
        width = width or columns * panel_width + 0.6 + margin
        self.figure = SheetFigure(figsize=(width, rows * height + 0.6), layout="constrained")
        grid = self.figure.subplots(rows, columns, sharex=share_x, sharey=share_y, squeeze=False)
        self.axes: list[Axes] = [grid[place] for place in titles]
        self._places = list(titles)
        self._legend: dict[str, Style] = {}
        self._marks: dict[Axes, list[Mark]] = {}
        for spare in set(grid.flat) - set(self.axes):
            spare.remove()
        for ax, text in zip(self.axes, texts, strict=True):
            ax.set_title(text)

    def series(
        self, ax: Axes, x: ArrayLike, y: ArrayLike, style: Style, label: str = "", **extra: Any
    ) -> None:
        """Draw a series, and list it in the legend if it has a label.

        `extra` goes to matplotlib's `errorbar` and does not affect the legend. Give the half-widths
        of the error bars there, as `xerr` or `yerr`.
        """
        ax.errorbar(x, y, elinewidth=0.8, **(style | extra))
        self._legend.setdefault(label, style)

    def mark(self, ax: Axes, x: ArrayLike, y: ArrayLike, texts: Sequence[str], colour: str) -> None:
        """Write a text beside each point, once the layout is known."""
        for at_x, at_y, text in zip(np.asarray(x), np.asarray(y), texts, strict=True):
            if np.isfinite(at_x + at_y):
                self._marks.setdefault(ax, []).append(Mark(at_x, at_y, text, colour))

    def nominal(self, ax: Axes, level: float, label: str = "", *, vertical: bool = False) -> None:
        """Mark the nominal level with grey dashes, and keep it within the limits of the axis."""
        (ax.axvline if vertical else ax.axhline)(level, **NOMINAL)
        ax.update_datalim([(level, level)], updatex=vertical, updatey=not vertical)
        self._legend.setdefault(label, NOMINAL)

    def label_axes(self, x: str | Sequence[str], y: str | Sequence[str]) -> None:
        """Label the lowest panel of each column and the first panel of each row.

        A list gives a label for each column (`x`) or for each row (`y`).
        """
        lowest_row: dict[int, int] = {}
        first_column: dict[int, int] = {}
        for row, column in sorted(self._places):
            lowest_row[column] = row
            first_column.setdefault(row, column)
        for ax, (row, column) in zip(self.axes, self._places, strict=True):
            if row == lowest_row[column]:
                ax.set_xlabel(x if isinstance(x, str) else x[column])
                ax.tick_params(labelbottom=True)
            if column == first_column[row]:
                ax.set_ylabel(y if isinstance(y, str) else y[row])
                ax.tick_params(labelleft=True)

    def finish(self, title: str, note: str = BARS) -> Figure:
        """Add any title, and lengthen the figure to hold the legend and any note below it."""
        figure = self.figure
        width, height = figure.get_size_inches()
        characters = int(width * _CHARACTERS_PER_INCH)
        note = wrapped(note, int(1.1 * characters))
        styles = {label: style for label, style in self._legend.items() if label}
        labels = [fill(label, 60) for label in styles]
        columns, legend_height = _legend_shape(labels, characters)
        note_height = 0.15 * len(note.splitlines()) + 0.1
        total = height + legend_height + note_height
        figure.set_figheight(total)
        figure.set_layout_engine("constrained", rect=(0, 1 - height / total, 1, height / total))
        if title and mpl.rcParams["text.parse_math"]:
            figure.suptitle(title)
        elif title:
            figure.suptitle(wrapped(title, int(0.7 * characters)), fontweight="bold")
        if note:
            figure.text(0.5, 0.06 / total, note, ha="center", va="bottom", fontsize=8, color="0.3")
        if labels:
            # Matplotlib may skip a label that starts with _, so the texts are set afterwards.
            legend = figure.legend(
                [Line2D([], [], **style) for style in styles.values()],
                [" "] * len(labels),
                loc="lower center",
                bbox_to_anchor=(0.5, note_height / total),
                ncols=columns,
                handlelength=3.2,
                borderaxespad=0,
            )
            for entry, label in zip(legend.get_texts(), labels, strict=True):
                entry.set_text(label)
        engine = figure.get_layout_engine()
        if self._marks and engine:
            engine.execute(figure)
            for ax, marks in self._marks.items():
                place_marks(ax, marks)
        return figure


def _legend_shape(labels: Sequence[str], characters: int) -> tuple[int, float]:
    """Return the columns and the height in inches of the flattest legend that fits the width."""
    widths = [11 + max(map(len, label.split("\n"))) for label in labels]
    heights = [0.22 + 0.16 * label.count("\n") for label in labels]
    columns = 1
    for rows in range(1, len(labels) + 1):
        columns = ceil(len(labels) / rows)
        if sum(map(max, np.array_split(widths, columns))) <= characters:
            break
    return columns, max(map(sum, np.array_split(heights, columns)))


def render(figure: Figure, form: str) -> bytes:
    """Return the figure as "png" or "pdf". Equal figures give equal bytes.

    The layout is the slowest step, so it is computed once and then fixed.
    """
    engine = figure.get_layout_engine()
    if engine:
        engine.execute(figure)
        figure.set_layout_engine(None)
    content = BytesIO()
    if form == "pdf":
        with _fonts_without_layout_tables():
            figure.savefig(content, format=form, metadata={"CreationDate": None})
    else:
        figure.savefig(content, format=form)
    return content.getvalue()


@contextmanager
def _fonts_without_layout_tables() -> Iterator[None]:
    """Leave out of embedded fonts the tables that choose and place glyphs.

    A PDF has its glyphs in place already, and cutting those tables down takes half the time of
    writing it. Matplotlib has no option for this, so they join the tables that fontTools drops by
    default. If fontTools renames that list, this has no effect.
    """
    from fontTools.subset import Options

    dropped: list[str] = getattr(Options, "_drop_tables_default", [])
    usual = dropped.copy()
    dropped += ["GDEF", "GPOS", "GSUB", "MATH"]
    try:
        yield
    finally:
        dropped[:] = usual


def save_figure(figure: Figure, folder: Path, name: str) -> Path:
    """Write NAME.png and NAME.pdf, and return the path of the PNG."""
    for form in ("png", "pdf"):
        write_output(folder / f"{name}.{form}", render(figure, form))
    return folder / f"{name}.png"
