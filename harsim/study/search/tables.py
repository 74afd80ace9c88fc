"""search.parquet, with a row for each search, and search_points.parquet, with all that it saw."""

from collections.abc import Sequence
from math import nan

import pandas as pd

from harsim.catalogue.elements import whole_key
from harsim.settings.intervals import Goal
from harsim.study.keys import keys_to_show, swept_keys
from harsim.study.planning.cells import Simulation
from harsim.study.planning.searches import Search
from harsim.study.search.driver import Finding
from harsim.study.search.objective import NO_REPS, Value
from harsim.study.statistics.summary import key_frame
from harsim.study.statistics.totals import StudyTotals
from harsim.study.storage.folder import SEARCH_FILE, SEARCH_POINTS_FILE
from harsim.text import one_line

# The search's draws and the fresh ones both err, so this is about four errors of their difference.
_ERRORS_OF_A_MISS = 6


def search_files(
    findings: Sequence[Finding], finals: Sequence[Simulation], goal: Goal, totals: StudyTotals
) -> dict[str, bytes]:
    """`finals` has, for each search, the simulation that has run its answer on fresh draws."""
    answers = []
    rows = []
    for finding, final in zip(findings, finals, strict=True):
        objective, answer = finding
        point = objective.search.point(answer.coordinates)
        answers.append(point if answer.is_found else dict.fromkeys(point, nan))
        rows.append(_row(finding, final, totals, goal))

    table = varying_keys([finding.objective.search for finding in findings], finals)
    for key, column in pd.DataFrame(answers).items():
        # A key may be searched for one method, and fixed for another.
        is_searched = pd.Series([key in point for point in answers])
        table[key] = column.where(is_searched, table.pop(str(key))) if key in table else column
    table = pd.concat([table, pd.DataFrame(rows)], axis=1)
    return {
        SEARCH_FILE: table.to_parquet(index=False),
        SEARCH_POINTS_FILE: _points(findings).to_parquet(index=False),
    }


def varying_keys(searches: Sequence[Search], simulations: Sequence[Simulation]) -> pd.DataFrame:
    """The keys that the study sets, and that differ between its searches.

    `simulations` has a point of each search. If a key has several intervals, `over` gives them.
    """
    rows = []
    written: dict[str, None] = {}
    for search, simulation in zip(searches, simulations, strict=True):
        keys, region = simulation.keys, search.region
        shown = [key for key in keys_to_show(keys, [keys]) if key not in region.intervals]
        rows.append({key: keys[key] for key in shown})
        for setting in region.settings:
            written |= {key: None for key in shown if whole_key(key) == whole_key(setting)}
    table = key_frame(rows)
    table = table[swept_keys(table, written)].copy()
    axes = {axis for search in searches for axis in search.axes}
    if len(axes) > len({axis.key for axis in axes}):
        table["over"] = [", ".join(map(str, search.axes)) for search in searches]
    return table


def _row(finding: Finding, final: Simulation, totals: StudyTotals, goal: Goal) -> dict[str, object]:
    objective, answer = finding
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
    return row | {
        "at_bound": answer.at_bound,
        "evaluations": sum(seen.exists or seen.reps != NO_REPS for seen in objective.seen.values()),
        "cell": final.cell.id,
        "note": "\n".join(filter(None, map(one_line, notes))),
    }


def _note_on_miss(search: Search, fresh: Value, goal: Goal) -> str:
    if goal.target is None or search.axes[0].is_whole:
        return ""
    if abs(fresh.value - goal.target) > _ERRORS_OF_A_MISS * fresh.error > 0:
        return "Fresh draws at the answer miss the target by more than chance explains."
    return ""


def _points(findings: Sequence[Finding]) -> pd.DataFrame:
    rows = []
    for number, (objective, _) in enumerate(findings):
        for (coordinates, reps), value in objective.seen.items():
            measured = {"value": value.value, "value_mcse": value.error, "reps": reps}
            rows.append({"search": number, **objective.search.point(coordinates), **measured})
    table = pd.DataFrame(rows)
    last = ["value", "value_mcse", "reps"]
    return table[[*table.columns.drop(last), *last]]
