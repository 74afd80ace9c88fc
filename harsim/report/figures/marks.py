"""Write a few words beside points, where they cover no line and no other words.

All lengths here are in typographic points.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.container import ErrorbarContainer
from numpy.typing import ArrayLike

from harsim.linalg import Array

_FONT_SIZE = 7.0
_GAPS = (5.0, 10.0)
_DIRECTIONS = ((1, 1), (1, 0), (0, 1), (-1, -1), (-1, 0), (0, -1), (1, -1), (-1, 1))
# This is the cost of covering one point. A mark whose every place costs as much is left out.
_TOO_COSTLY = 10.0


class Mark(NamedTuple):
    x: float
    y: float
    text: str
    colour: str


class _Box(NamedTuple):
    """The room that a mark takes, as its centre and half of its width and height."""

    centre: Array
    half: Array

    def holds(self, points: Array, margin: float = 0.0) -> Array:
        """Mark the points that lie in the box, or within a margin of it."""
        return np.asarray((abs(points - self.centre) < self.half + margin).all(axis=1))


class _Canvas:
    """What a panel holds so far. Its lines and error bars are kept as closely spaced points."""

    def __init__(self, ax: Axes) -> None:
        self._ax = ax
        points = []
        strokes = []
        for container in ax.containers:
            if isinstance(container, ErrorbarContainer):
                line = container.lines[0]
                vertices = self.position(line.get_xydata())
                points.append(vertices)
                if line.get_linestyle() != "None":
                    strokes.append(np.linspace(vertices[:-1], vertices[1:], 40).reshape(-1, 2))
        bars = []
        for collection in ax.collections:
            if isinstance(collection, LineCollection):
                for segment in collection.get_segments():
                    if len(segment) == 2:
                        start, end = self.position(segment)
                        bars.append(np.linspace(start, end, 20))
        self._points = np.concatenate(points)
        self._lines = np.concatenate([self._points, *strokes])
        self._bars = np.concatenate([self._points, *bars])
        self._corners = self.position(np.transpose([ax.get_xlim(), ax.get_ylim()]))
        # These are the lower left and the upper right corners of the marks that have been placed.
        self._taken_low = np.zeros((0, 2))
        self._taken_high = np.zeros((0, 2))

    def position(self, xy: ArrayLike) -> Array:
        """Convert the coordinates of data to a position on the figure."""
        pixels = self._ax.transData.transform(np.array(xy, float))
        return np.asarray(pixels * 72 / self._ax.figure.dpi)

    def has_room(self, box: _Box) -> bool:
        """Say whether the box is inside the panel and clear of the other marks."""
        low = box.centre - box.half - 1
        high = box.centre + box.half + 1
        is_inside = (low >= self._corners[0]).all() and (high <= self._corners[1] + 6).all()
        overlaps = ((low < self._taken_high) & (high > self._taken_low)).all(axis=1)
        return bool(is_inside and not overlaps.any())

    def cost(self, box: _Box, gap: float) -> float:
        """Weigh what a mark would hide there, and how far it is from its point."""
        n_covered = box.holds(self._points, margin=3).sum()
        crosses_line = box.holds(self._lines, margin=1).any()
        crosses_bar = box.holds(self._bars).any()
        # A mark nearer to another point than to its own would mislead.
        offsets = np.maximum(abs(self._points - box.centre) - box.half, 0)
        misleads = (np.linalg.norm(offsets, axis=1) < gap - 0.5).any()
        hidden = _TOO_COSTLY * n_covered + 3 * crosses_line + 4 * misleads + 0.9 * crosses_bar
        return float(hidden + gap / 5)

    def take(self, box: _Box) -> None:
        self._taken_low = np.vstack([self._taken_low, box.centre - box.half])
        self._taken_high = np.vstack([self._taken_high, box.centre + box.half])


def place_marks(ax: Axes, marks: Sequence[Mark]) -> None:
    """Put each mark in the clearest place around its point. The layout must already be fixed.

    Longer marks go first. One that could only cover other words is left out.
    """
    canvas = _Canvas(ax)
    for mark in sorted(marks, key=lambda mark: len(mark.text), reverse=True):
        point = canvas.position([mark.x, mark.y])
        box = _clearest_box(canvas, point, mark.text)
        if box is None:
            continue
        canvas.take(box)
        ax.annotate(
            mark.text,
            (mark.x, mark.y),
            tuple(box.centre - point),
            textcoords="offset points",
            color=mark.colour,
            fontsize=_FONT_SIZE,
            ha="center",
            va="center",
            in_layout=False,
        )


def _clearest_box(canvas: _Canvas, point: Array, text: str) -> _Box | None:
    half = np.array([0.3 * len(text), 0.5]) * _FONT_SIZE
    best = None
    least_cost = _TOO_COSTLY
    for gap, direction in product(_GAPS, np.array(_DIRECTIONS)):
        box = _Box(point + direction * (half + gap / np.linalg.norm(direction)), half)
        if not canvas.has_room(box):
            continue
        cost = canvas.cost(box, gap)
        if cost < least_cost:
            best = box
            least_cost = cost
    return best
