"""Write a few words beside points, where they cover no line and no other words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.container import ErrorbarContainer

from harsim.linalg import Array

_FONT_SIZE = 7.0  # All lengths here are in points.
_GAPS = (5.0, 10.0)
_DIRECTIONS = ((1, 1), (1, 0), (0, 1), (-1, -1), (-1, 0), (0, -1), (1, -1), (-1, 1))


class Mark(NamedTuple):
    x: float
    y: float
    text: str
    colour: str


def place_marks(ax: Axes, marks: Sequence[Mark]) -> None:
    """Put each mark in the clearest place around its point. The layout must already be fixed.

    Longer marks go first. One that could only cover other words is left out.
    """

    def in_points(xy: object) -> Array:
        return np.asarray(ax.transData.transform(np.array(xy, float)) * 72 / ax.figure.dpi)

    lines = [bars.lines[0] for bars in ax.containers if isinstance(bars, ErrorbarContainer)]
    drawn = [in_points(line.get_xydata()) for line in lines]
    points = np.concatenate(drawn)
    strokes = [
        np.linspace(xy[:-1], xy[1:], 40).reshape(-1, 2)
        for xy, line in zip(drawn, lines, strict=True)
        if line.get_linestyle() != "None"
    ]
    ink = np.concatenate([points, *strokes])
    bars = [
        np.linspace(in_points(segment[0]), in_points(segment[1]), 20)
        for collection in ax.collections
        if isinstance(collection, LineCollection)
        for segment in collection.get_segments()
        if len(segment) == 2
    ]
    faint_ink = np.concatenate([points, *bars])
    frame = in_points(np.transpose([ax.get_xlim(), ax.get_ylim()]))
    taken = np.zeros((0, 2, 2))  # the lower left and upper right corners of each mark
    for mark in sorted(marks, key=lambda mark: -len(mark.text)):
        point = in_points([mark.x, mark.y])
        half = np.array([0.3 * len(mark.text), 0.5]) * _FONT_SIZE
        costs = {}
        for gap in _GAPS:
            for direction in np.array(_DIRECTIONS):
                centre = point + direction * (half + gap / np.linalg.norm(direction))
                low, high = centre - half - 1, centre + half + 1
                inside = (low >= frame[0]).all() and (high <= frame[1] + 6).all()
                if inside and not ((low < taken[:, 1]) & (high > taken[:, 0])).all(axis=1).any():
                    covered = (abs(points - centre) < half + 3).all(axis=1).sum()
                    crossed = (abs(ink - centre) < half + 1).all(axis=1).any()
                    grazed = (abs(faint_ink - centre) < half).all(axis=1).any()
                    # A mark nearer to another point than to its own would mislead.
                    distances = np.linalg.norm(np.maximum(abs(points - centre) - half, 0), axis=1)
                    misleads = (distances < gap - 0.5).any()
                    cost = 10 * covered + 3 * crossed + 4 * misleads + 0.9 * grazed
                    costs[tuple(centre)] = cost + gap / 5
        if costs and min(costs.values()) < 10:
            centre = np.array(min(costs, key=costs.__getitem__))
            taken = np.concatenate([taken, [[centre - half, centre + half]]])
            ax.annotate(
                mark.text,
                (mark.x, mark.y),
                tuple(centre - point),
                textcoords="offset points",
                color=mark.colour,
                fontsize=_FONT_SIZE,
                ha="center",
                va="center",
                in_layout=False,
            )
