"""The largest or the smallest value over a region: DIRECT over all of it, then Nelder-Mead.

Neither needs derivatives, which a count of rejections lacks. Both work in the unit cube.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from math import ceil

import numpy as np

from harsim.linalg import Array
from harsim.study.planning.searches import Axis, Coordinates
from harsim.study.search.objective import PILOT_REPS, Answer, Objective, Value

# The shares of the study's replications with which the two stages look at a point. An error in
# the point costs only its square in the value, so neither needs them all.
_GLOBAL_SHARE = 1 / 16
_LOCAL_SHARE = 1 / 4
_GLOBAL_POINTS_PER_KEY = 15
_USUAL_LOCAL_POINTS_PER_KEY = 15
_MOST_LOCAL_POINTS_PER_KEY = 60
_CANDIDATES = 3

# These are distances in the unit cube.
_APART = 0.25
_FIRST_STEP = 0.15
_LAST_STEP = 0.005
_LAST_EXACT_STEP = 1e-4
_NEAR = 0.01

#: The loss at a point that has no value. Nothing real is worse.
_OUTSIDE = 1e100


def expected_points(n_keys: int) -> int:
    return _global_points(n_keys) + _USUAL_LOCAL_POINTS_PER_KEY * n_keys


def expected_reps(n_keys: int, reps: int) -> int:
    """About how many replications a search that is not exact takes in all."""
    of_global = _global_points(n_keys) * _share_of(reps, _GLOBAL_SHARE)
    return of_global + _USUAL_LOCAL_POINTS_PER_KEY * n_keys * _share_of(reps, _LOCAL_SHARE)


def _global_points(n_keys: int) -> int:
    corners: int = 2**n_keys
    return corners + _GLOBAL_POINTS_PER_KEY * n_keys


def _share_of(reps: int, share: float) -> int:
    return min(ceil(reps * share / PILOT_REPS) * PILOT_REPS, reps)


def find_extreme(objective: Objective, sign: float) -> Answer:
    """The point at which `sign` times the column is largest."""
    search = objective.search
    axes = search.axes
    if not axes:
        objective.once("only", partial(objective.without_replications, ()))  # It may be exact.
        return Answer((), ("No interval applies to this design and method.",))
    ranked = objective.once("global", partial(_survey, objective, sign))
    if not ranked:
        return Answer(search.starting_coordinates, (objective.note_on_gaps(),), is_found=False)

    reps = _share_of(objective.full_reps(ranked[0][1]), _LOCAL_SHARE)
    candidates = _far_apart([point for point, _ in ranked], axes)
    losses = [_loss(value, sign) for value in objective.at_each(candidates, reps)]
    best = climb(objective, sign, candidates[int(np.argmin(losses))], reps)

    extreme = "maximum found is a lower" if sign > 0 else "minimum found is an upper"
    bounds = _bounds_reached(objective, best)
    notes = (*bounds, objective.note_on_gaps(), f"The {extreme} bound on the true one.")
    return Answer(best, notes, at_bound=bool(bounds))


def _loss(value: Value, sign: float) -> float:
    return min(max(-sign * value.value, -_OUTSIDE), _OUTSIDE / 2) if value.exists else _OUTSIDE


def _in_cube(objective: Objective, sign: float, reps: int) -> Callable[[Array], float]:
    def loss(shares: Array) -> float:
        return _loss(objective(_from_shares(objective.search.axes, shares), reps), sign)

    return loss


def _from_shares(axes: Sequence[Axis], shares: Sequence[float] | Array) -> Coordinates:
    return tuple(axis.at(share) for axis, share in zip(axes, shares, strict=True))


def _shares(axes: Sequence[Axis], point: Coordinates) -> Array:
    return np.array([axis.share_of(value) for axis, value in zip(axes, point, strict=True)])


def _survey(objective: Objective, sign: float) -> list[tuple[Coordinates, Value]]:
    """The global stage's points that have a value, the best first. DIRECT never tries a bound."""
    from scipy.optimize import direct

    axes = objective.search.axes
    reps = _share_of(objective.first_reps, _GLOBAL_SHARE)
    corners = [_from_shares(axes, corner) for corner in product((0, 1), repeat=len(axes))]
    objective.at_each([*corners, objective.search.starting_coordinates], reps)
    direct(
        _in_cube(objective, sign, reps),
        [(0, 1)] * len(axes),
        maxfun=_GLOBAL_POINTS_PER_KEY * len(axes),
        locally_biased=False,
    )
    seen = [(point, value) for (point, _), value in objective.seen.items() if value.exists]
    return sorted(seen, key=lambda pair: _loss(pair[1], sign))


def _far_apart(ranked: Sequence[Coordinates], axes: Sequence[Axis]) -> list[Coordinates]:
    """The best few points that may lie on different peaks, which noise may have ranked wrongly."""
    chosen: list[Coordinates] = []
    for point in ranked:
        distances = [np.abs(_shares(axes, point) - _shares(axes, other)).max() for other in chosen]
        if len(chosen) < _CANDIDATES and min(distances, default=1) >= _APART:
            chosen.append(point)
    return chosen


def climb(objective: Objective, sign: float, start: Coordinates, reps: int) -> Coordinates:
    """The local stage. A simplex can flatten against a bound, so one that went far starts anew."""
    axes = objective.search.axes
    end = objective.once(("climb", start), partial(_nelder_mead, objective, sign, start, reps))
    if len(axes) > 1 and np.abs(_shares(axes, end) - _shares(axes, start)).max() > _FIRST_STEP:
        end = objective.once(("climb", end), partial(_nelder_mead, objective, sign, end, reps))
    return _polished(objective, sign, end, reps)


def _nelder_mead(objective: Objective, sign: float, start: Coordinates, reps: int) -> Coordinates:
    from scipy.optimize import minimize

    axes = objective.search.axes
    first = _shares(axes, start)
    steps = np.where(first < 0.5, _FIRST_STEP, -_FIRST_STEP)
    options = {
        "initial_simplex": np.vstack([first, first + np.diag(steps)]),
        "xatol": _LAST_EXACT_STEP if objective(start, reps).is_exact else _LAST_STEP,
        "fatol": np.inf,
        "maxfev": _MOST_LOCAL_POINTS_PER_KEY * len(axes),
    }
    loss = _in_cube(objective, sign, reps)
    found = minimize(
        loss, first, method="Nelder-Mead", bounds=[(0, 1)] * len(axes), options=options
    )
    return _from_shares(axes, found.x)


def _polished(objective: Objective, sign: float, point: Coordinates, reps: int) -> Coordinates:
    """Step to any better neighbour: a bound that is near, or the next whole number."""
    while True:
        neighbours = []
        for position, axis in enumerate(objective.search.axes):
            value = point[position]
            others = [axis.at(end) for end in (0, 1) if abs(axis.share_of(value) - end) <= _NEAR]
            if axis.is_whole:
                others += [axis.nearest(value - 1), axis.nearest(value + 1)]
            neighbours += [_moved(point, position, other) for other in others if other != value]
        points = [point, *neighbours]
        losses = [_loss(value, sign) for value in objective.at_each(points, reps)]
        best = points[int(np.argmin(losses))]
        if best == point:
            return point
        point = best


def _moved(point: Coordinates, position: int, value: float) -> Coordinates:
    return (*point[:position], value, *point[position + 1 :])


def _bounds_reached(objective: Objective, point: Coordinates) -> list[str]:
    """A sentence for the keys at the ends of their intervals, and one for the edge of the class."""
    at_ends = []
    at_edge = []
    for position, axis in enumerate(objective.search.axes):
        value = point[position]
        # Two steps of one pass over the odd numbers, which a Fourier series refuses.
        steps = (1, 2) if axis.is_whole else (_NEAR * axis.length,)
        if value in (axis.low, axis.high):
            at_ends.append(axis.key)
            continue
        for side in (-1, 1):
            beside = [_moved(point, position, axis.nearest(value + side * step)) for step in steps]
            if all(map(objective.refusal, beside)) and axis.key not in at_edge:
                at_edge.append(axis.key)
    sentences = []
    if at_ends:
        sentences.append(f"The answer is at a bound of {', '.join(at_ends)}.")
    if at_edge:
        sentences.append(f"The answer is next to values of {', '.join(at_edge)} that are refused.")
    return sentences
