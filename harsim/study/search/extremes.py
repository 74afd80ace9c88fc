"""The largest or the smallest value over a region: DIRECT over all of it, then Nelder-Mead.

Neither needs derivatives, which a count of rejections lacks. Both work in the unit cube.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product
from math import ceil

import numpy as np

from harsim.linalg import Array
from harsim.study.planning.searches import Axis, Coordinates
from harsim.study.search.objective import PILOT_REPS, Answer, Objective, Value

# The shares of the study's replications with which the two stages simulate a point. An error in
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
    axes = objective.search.axes
    if not axes:
        objective.once("only", partial(objective.without_replications, ()))  # It may be exact.
        return Answer((), ("No interval applies to this design and method.",))
    ranked = objective.once("global", partial(_global_stage, objective, sign))
    if not ranked:
        note = objective.note_on_missing_values()
        return Answer(objective.search.starting_coordinates, (note,), is_found=False)

    _, best_value = ranked[0]
    reps = _share_of(objective.full_reps(best_value), _LOCAL_SHARE)
    candidates = _far_apart(axes, [point for point, _ in ranked])
    best = local_stage(objective, sign, _best_of(objective, sign, candidates, reps), reps)

    extreme = "maximum found is a lower" if sign > 0 else "minimum found is an upper"
    bounds = _notes_on_bounds(objective, best)
    notes = (*bounds, objective.note_on_missing_values(), f"The {extreme} bound on the true one.")
    return Answer(best, notes, at_bound=bool(bounds))


def _loss(value: Value, sign: float) -> float:
    """What the optimisers minimise. It is finite even where the column is not."""
    if not value.exists:
        return _OUTSIDE
    return min(max(-sign * value.value, -_OUTSIDE), _OUTSIDE / 2)


def _loss_in_cube(objective: Objective, sign: float, reps: int, place: Array) -> float:
    return _loss(objective.at(_from_cube(objective.search.axes, place), reps), sign)


def _best_of(objective: Objective, sign: float, among: list[Coordinates], reps: int) -> Coordinates:
    losses = [_loss(value, sign) for value in objective.at_each(among, reps)]
    return among[int(np.argmin(losses))]


def _from_cube(axes: Sequence[Axis], place: Sequence[float] | Array) -> Coordinates:
    return tuple(axis.at(share) for axis, share in zip(axes, place, strict=True))


def _to_cube(axes: Sequence[Axis], point: Coordinates) -> Array:
    return np.array([axis.share_of(value) for axis, value in zip(axes, point, strict=True)])


def _distance(axes: Sequence[Axis], one: Coordinates, other: Coordinates) -> float:
    return float(np.abs(_to_cube(axes, one) - _to_cube(axes, other)).max())


def _global_stage(objective: Objective, sign: float) -> list[tuple[Coordinates, Value]]:
    """The points that have a value, the best first. DIRECT itself never tries a corner."""
    from scipy.optimize import direct

    axes = objective.search.axes
    reps = _share_of(objective.first_reps, _GLOBAL_SHARE)
    corners = [_from_cube(axes, corner) for corner in product((0, 1), repeat=len(axes))]
    objective.at_each([*corners, objective.search.starting_coordinates], reps)
    loss = partial(_loss_in_cube, objective, sign, reps)
    cube = [(0, 1)] * len(axes)
    direct(loss, cube, maxfun=_GLOBAL_POINTS_PER_KEY * len(axes), locally_biased=False)
    found = [(point, value) for (point, _), value in objective.tried.items() if value.exists]
    return sorted(found, key=lambda pair: _loss(pair[1], sign))


def _far_apart(axes: Sequence[Axis], ranked: Sequence[Coordinates]) -> list[Coordinates]:
    """The best few points that may lie on different peaks, which noise may have ranked wrongly."""
    chosen: list[Coordinates] = []
    for point in ranked:
        is_apart = all(_distance(axes, point, other) >= _APART for other in chosen)
        if is_apart and len(chosen) < _CANDIDATES:
            chosen.append(point)
    return chosen


def local_stage(objective: Objective, sign: float, start: Coordinates, reps: int) -> Coordinates:
    """A simplex can flatten against a bound, so one that went far starts anew."""
    axes = objective.search.axes
    end = objective.once(("local", start), partial(_nelder_mead, objective, sign, start, reps))
    if len(axes) > 1 and _distance(axes, end, start) > _FIRST_STEP:
        end = objective.once(("local", end), partial(_nelder_mead, objective, sign, end, reps))
    while True:
        best = _best_of(objective, sign, [end, *_neighbours(axes, end)], reps)
        if best == end:
            return end
        end = best


def _nelder_mead(objective: Objective, sign: float, start: Coordinates, reps: int) -> Coordinates:
    from scipy.optimize import minimize

    axes = objective.search.axes
    first = _to_cube(axes, start)
    steps_inwards = np.where(first < 0.5, _FIRST_STEP, -_FIRST_STEP)
    options = {
        "initial_simplex": np.vstack([first, first + np.diag(steps_inwards)]),
        "xatol": _LAST_EXACT_STEP if objective.at(start, reps).is_exact else _LAST_STEP,
        "fatol": np.inf,
        "maxfev": _MOST_LOCAL_POINTS_PER_KEY * len(axes),
    }
    loss = partial(_loss_in_cube, objective, sign, reps)
    cube = [(0, 1)] * len(axes)
    found = minimize(loss, first, method="Nelder-Mead", bounds=cube, options=options)
    return _from_cube(axes, found.x)


def _neighbours(axes: Sequence[Axis], point: Coordinates) -> list[Coordinates]:
    """What a simplex may have stopped short of: a near bound, or the next whole number."""
    neighbours = []
    for position, axis in enumerate(axes):
        value = point[position]
        others = [axis.at(end) for end in (0, 1) if abs(axis.share_of(value) - end) <= _NEAR]
        if axis.is_whole:
            others += [axis.nearest(value - 1), axis.nearest(value + 1)]
        neighbours += [_moved(point, position, other) for other in others if other != value]
    return neighbours


def _moved(point: Coordinates, position: int, value: float) -> Coordinates:
    return (*point[:position], value, *point[position + 1 :])


def _notes_on_bounds(objective: Objective, point: Coordinates) -> list[str]:
    """A sentence for the keys at the ends of their intervals, and one for the edge of the class."""
    at_ends = []
    at_edge = []
    for position, axis in enumerate(objective.search.axes):
        value = point[position]
        if value in (axis.low, axis.high):
            at_ends.append(axis.key)
            continue
        # A Fourier series refuses every odd number, so one refused neighbour is not yet an edge.
        steps = (1, 2) if axis.is_whole else (_NEAR * axis.length,)
        for side in (-1, 1):
            beside = [_moved(point, position, axis.nearest(value + side * step)) for step in steps]
            if all(map(objective.refusal, beside)):
                at_edge.append(axis.key)
                break
    sentences = []
    if at_ends:
        sentences.append(f"The answer is at a bound of {', '.join(at_ends)}.")
    if at_edge:
        sentences.append(f"The answer is next to values of {', '.join(at_edge)} that are refused.")
    return sentences
