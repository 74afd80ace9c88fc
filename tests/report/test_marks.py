"""Where the words beside a figure's points are put."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path

from harsim.report.figures.marks import Mark, place_marks


def marked(lines, marks):
    """Draw lines in the unit square, and return the axes with the box of each mark."""
    figure = Figure(figsize=(4, 4))
    ax = figure.add_subplot(xlim=(0, 1), ylim=(0, 1))
    for line in lines:
        ax.errorbar(*np.transpose(line), marker="o")
    place_marks(ax, [Mark(x, y, text, "black") for x, y, text in marks])
    figure.draw_without_rendering()
    return ax, {text.get_text(): text.get_window_extent() for text in ax.texts}


@pytest.mark.parametrize("degrees", range(0, 180, 15))
def test_a_mark_avoids_the_line_through_its_point(degrees):
    step = 0.4 * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    line = [0.5 - step, (0.5, 0.5), 0.5 + step]
    ax, boxes = marked([line], [(0.5, 0.5, "b = 0.1")])
    assert not Path(ax.transData.transform(line)).intersects_bbox(boxes["b = 0.1"], filled=False)


@pytest.mark.parametrize("side", [(1, 1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1)])
def test_a_mark_is_nearer_to_its_own_point_than_to_a_neighbour(side):
    own, neighbour = np.array([0.5, 0.5]), 0.5 + 0.045 * np.array(side)
    ax, boxes = marked([[own], [neighbour]], [(*own, "8")])
    dots, box = ax.transData.transform([own, neighbour]), boxes["8"]
    to_own, to_neighbour = np.linalg.norm(dots - np.clip(dots, box.min, box.max), axis=1)
    assert 0 < to_own < to_neighbour


@pytest.mark.parametrize("corner", [(0.01, 0.01), (0.99, 0.01), (0.99, 0.99), (0.01, 0.99)])
def test_a_mark_in_a_corner_stays_inside_the_panel(corner):
    """A panel has no line at its top, so a mark may reach a little above it."""
    ax, boxes = marked([[corner]], [(*corner, "K = 12")])
    box, panel = boxes["K = 12"], ax.bbox
    assert panel.x0 < box.x0 and box.x1 < panel.x1
    assert panel.y0 < box.y0 < panel.y1


def test_marks_that_find_no_room_are_left_out_and_the_longest_is_kept():
    texts = [*map(str, range(20)), "b = 0.1"]
    _, boxes = marked([[(0.5, 0.5)]], [(0.5, 0.5, text) for text in texts])
    assert "b = 0.1" in boxes and 1 < len(boxes) < len(texts)
    assert all(box.count_overlaps(list(boxes.values())) == 1 for box in boxes.values())
