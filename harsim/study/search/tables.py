"""search.parquet, with a row for each search, and search_points.parquet, with all that it saw."""

from collections.abc import Sequence
from math import nan

import pandas as pd

from harsim.catalogue.values import Setting
from harsim.settings.intervals import Goal
from harsim.study.keys import swept_keys
from harsim.study.planning.cells import Simulation
from harsim.study.planning.searches import Search, is_element_in
from harsim.study.search.driver import Finding
from harsim.study.search.objective import NO_REPS, Value
from harsim.study.statistics.summary import key_frame
from harsim.study.statistics.totals import StudyTotals
from harsim.study.storage.folder import SEARCH_FILE, SEARCH_POINTS_FILE
from harsim.text import one_line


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

    `simulations` has a point of each search.
    """
    rows = []
    written: dict[str, None] = {}
    for search, simulation in zip(searches, simulations, strict=True):
        region = search.region
        row: dict[str, Setting] = simulation.keys | {
            key: value for key, value in region.settings.items() if is_element_in(key, simulation)
        }
        for key in region.intervals:  # Neither these nor their lists tell the searches apart.
            row.pop(key.rpartition(".")[0] if is_element_in(key, simulation) else key, None)
            row.pop(key, None)
        written |= {key: None for key in region.settings if key in row}
        rows.append(row)
    table = key_frame(rows)
    return table[swept_keys(table, written)].copy()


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
    notes = [*answer.notes, value.reason if answer.is_found else ""]
    return row | {
        "at_bound": answer.at_bound,
        "evaluations": sum(seen.exists or seen.reps != NO_REPS for seen in objective.seen.values()),
        "cell": final.cell.id,
        "note": "\n".join(filter(None, map(one_line, notes))),
    }


def _points(findings: Sequence[Finding]) -> pd.DataFrame:
    rows = []
    for number, (objective, _) in enumerate(findings):
        for (coordinates, reps), value in objective.seen.items():
            measured = {"value": value.value, "value_mcse": value.error, "reps": reps}
            rows.append({"search": number, **objective.search.point(coordinates), **measured})
    table = pd.DataFrame(rows)
    last = ["value", "value_mcse", "reps"]
    return table[[*table.columns.drop(last), *last]]
