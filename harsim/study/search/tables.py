"""search.parquet, with a row for each search, and search_points.parquet, with all that it tried."""

from collections.abc import Iterable, Mapping, Sequence
from math import nan

import pandas as pd

from harsim.catalogue.elements import whole_key
from harsim.settings.intervals import Goal
from harsim.study.keys import keys_to_show, swept_keys
from harsim.study.planning.cells import Simulation
from harsim.study.planning.searches import Search
from harsim.study.search.objective import NO_REPS, Answer, Objective, Value
from harsim.study.statistics.summary import key_frame
from harsim.study.statistics.totals import StudyTotals
from harsim.study.storage.folder import SEARCH_FILE, SEARCH_POINTS_FILE
from harsim.text import one_line

# The search's draws and the fresh ones both err, so this is about four errors of their difference.
_ERRORS_OF_A_MISS = 6


def search_files(
    answers: Mapping[Objective, Answer], finals: list[Simulation], goal: Goal, totals: StudyTotals
) -> dict[str, bytes]:
    """`finals` has, for each search, the simulation that has run its answer on fresh draws."""
    points = []
    rows = []
    for (objective, answer), final in zip(answers.items(), finals, strict=True):
        point = objective.search.point(answer.coordinates)
        points.append(point if answer.is_found else dict.fromkeys(point, nan))
        rows.append(_row(objective, answer, final, totals, goal))

    table = varying_keys([objective.search for objective in answers], finals)
    for key, column in pd.DataFrame(points).items():
        if key in table:  # It is searched for one method, and fixed for another.
            is_searched = pd.Series([key in point for point in points])
            column = column.where(is_searched, table.pop(str(key)))
        table[key] = column
    table = pd.concat([table, pd.DataFrame(rows)], axis=1)
    return {
        SEARCH_FILE: table.to_parquet(index=False),
        SEARCH_POINTS_FILE: _points_tried(answers).to_parquet(index=False),
    }


def varying_keys(searches: Sequence[Search], simulations: Sequence[Simulation]) -> pd.DataFrame:
    """The keys that the study sets, and that differ between its searches.

    `simulations` has a point of each search. If a key has several intervals, `over` gives them.
    """
    rows = []
    written = []
    for search, simulation in zip(searches, simulations, strict=True):
        keys, region = simulation.keys, search.region
        shown = [key for key in keys_to_show(keys, [keys]) if key not in region.intervals]
        rows.append({key: keys[key] for key in shown})
        for setting in region.settings:
            written += [key for key in shown if whole_key(key) == whole_key(setting)]
    table = key_frame(rows)
    table = table[swept_keys(table, dict.fromkeys(written))].copy()
    axes = {axis for search in searches for axis in search.axes}
    if len(axes) > len({axis.key for axis in axes}):
        table["over"] = [", ".join(map(str, search.axes)) for search in searches]
    return table


def _row(
    objective: Objective, answer: Answer, final: Simulation, totals: StudyTotals, goal: Goal
) -> dict[str, object]:
    hypothesis = objective.search.hypothesis
    value = objective.known.get((answer.coordinates, NO_REPS))
    if value is None or not value.is_exact:
        position = [each.name for each in final.hypotheses].index(hypothesis)
        value = Value.of(final, position, totals[final][position], goal.column)
    row: dict[str, object] = {
        "method": final.label,
        "hypothesis": hypothesis,
        "value": value.value,
        "value_mcse": value.error,
    }
    if goal.aim == "solve":
        row |= {"lower": float(answer.lower), "upper": float(answer.upper)}
    notes = list(answer.notes)
    if answer.is_found:
        notes += [value.reason, _note_on_miss(objective.search, value, goal)]
    for axis in objective.search.axes:
        if axis.is_guessed:
            notes.append(
                f"{axis.key} was searched over whole numbers, since its default is one of them. "
                f"For fractions, write float(interval({axis.low:g},{axis.high:g}))."
            )
    evaluated = [each for each in objective.tried.values() if each.exists or each.reps != NO_REPS]
    return row | {
        "at_bound": answer.at_bound,
        "evaluations": len(evaluated),
        "cell": final.cell.id,
        "note": "\n".join(filter(None, map(one_line, notes))),
    }


def _note_on_miss(search: Search, fresh: Value, goal: Goal) -> str:
    if goal.target is None or search.axes[0].is_whole or fresh.error == 0:
        return ""
    if abs(fresh.value - goal.target) > _ERRORS_OF_A_MISS * fresh.error:
        return "Fresh draws at the answer miss the target by more than chance explains."
    return ""


def _points_tried(objectives: Iterable[Objective]) -> pd.DataFrame:
    rows = []
    for number, objective in enumerate(objectives):
        for (coordinates, reps), value in objective.tried.items():
            measured = {"value": value.value, "value_mcse": value.error, "reps": reps}
            rows.append({"search": number, **objective.search.point(coordinates), **measured})
    table = pd.DataFrame(rows)
    last = ["value", "value_mcse", "reps"]
    return table[[*table.columns.drop(last), *last]]
