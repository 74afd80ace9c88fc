"""A study's searches in the words of a view, and their table."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from harsim.errors import require
from harsim.report.measures import MEASURES
from harsim.report.tables.table import Table, plain_table
from harsim.report.view import View
from harsim.report.wording import number, uncapitalised
from harsim.study.selection import ABSENT, spell

_OF_A_POINT = ["search", "value", "value_mcse", "reps"]
_DIGITS = 4


@dataclass(frozen=True, eq=False)
class SeenSearch:
    """One row of search.parquet, with the points that the search tried.

    Attributes:
        line: The index of its row in the summary.
        keys: Those that were searched.
        varying: The other keys that differ between the study's searches.
        design, method: What tells it from those, in words. The first may be empty.
    """

    line: int
    answer: "pd.Series[Any]"
    points: pd.DataFrame
    keys: tuple[str, ...]
    varying: tuple[str, ...]
    design: str
    method: str

    @property
    def is_found(self) -> bool:
        return bool(self.answer[list(self.keys)].notna().all())

    @property
    def is_drawable(self) -> bool:
        return bool(self.keys and np.isfinite(self.points["value"]).any())

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.method, self.design]))


def searches_in(view: View) -> list[SeenSearch]:
    """List the searches whose answers are among the rows of the view."""
    answers, points = view.results.search, view.results.search_points
    require(
        answers is not None and points is not None,
        f"{view.results.path} holds no search. Run one with a key such as "
        "'dgp.rho=interval(0,0.9)', and search.maximize, search.minimize or search.solve.",
    )
    assert answers is not None and points is not None
    identity = ["cell", "method", "hypothesis"]
    lines = dict(zip(map(tuple, view.rows[identity].to_numpy()), view.rows.index, strict=True))
    leading = list(answers.columns[: answers.columns.get_loc("method")])
    text = pd.DataFrame({key: spell(answers[key]) for key in [*leading, "hypothesis"]})
    several_hypotheses = ["hypothesis"] if answers["hypothesis"].nunique() > 1 else []

    searches = []
    for position, (_, answer) in enumerate(answers.iterrows()):
        line = lines.get(tuple(answer[identity]))
        if line is None:
            continue
        tried = points[points["search"] == position]
        keys = tuple(tried.drop(columns=_OF_A_POINT).dropna(axis="columns", how="all").columns)
        varying = [key for key in leading if key not in keys]
        of_method = [key for key in varying if view.is_of_method(key)]
        of_design = [key for key in varying if key not in of_method] + several_hypotheses
        design = view.names.settings(of_design, text.iloc[position][of_design])
        family = view.names.value("family", view.text["family"][line])
        settings = view.names.settings(of_method, text.iloc[position][of_method])
        method = ", ".join(filter(None, [family, settings]))
        searches.append(SeenSearch(line, answer, tried, keys, tuple(varying), design, method))
    return searches


def measure_title(view: View) -> str:
    goal = view.results.record.goal
    column = str(goal.get("maximize") or goal.get("minimize") or goal.get("solve"))
    return view.names.key(column, MEASURES[column].title if column in MEASURES else column)


def goal_title(view: View) -> str:
    goal = view.results.record.goal
    measure = uncapitalised(measure_title(view))
    if "target" in goal:
        return f"Where the {measure} reaches {goal['target']:g}"
    return f"The {'largest' if 'maximize' in goal else 'smallest'} {measure}"


def search_table(view: View) -> Table:
    """Show each search's answer, with its notes below."""
    searches = searches_in(view)
    names = view.names
    rows = []
    by_note: dict[str, list[str]] = {}
    for position, search in enumerate(searches, 1):
        answer = search.answer
        row = {"": str(position), names.heading("method"): search.method}
        row[names.heading("design")] = search.design
        for key in search.keys:
            row[names.heading(key)] = f"{answer[key]:.5g}" if search.is_found else "none"
        if answer.get("lower", np.nan) < answer.get("upper", np.nan):
            row["95% interval"] = f"{answer['lower']:.5g} to {answer['upper']:.5g}"
        value = number(answer["value"], _DIGITS)
        if answer["value_mcse"] > 0:
            value += f" ({number(answer['value_mcse'], _DIGITS)})"
        rows.append(row | {names.heading("value"): value})
        for sentence in answer["note"].splitlines():
            by_note.setdefault(sentence, []).append(str(position))

    frame = pd.DataFrame(rows).replace("", None).dropna(axis="columns", how="all").fillna(ABSENT)
    frame[names.heading("value")] = frame.pop(names.heading("value"))
    sentences = []
    if any(search.answer["value_mcse"] > 0 for search in searches):
        sentences.append("Values from fresh draws have their Monte Carlo errors in parentheses.")
    for sentence, positions in sorted(by_note.items(), key=lambda note: -len(note[1])):
        applies_to_all = len(positions) == len(searches)
        sentences.append(sentence if applies_to_all else f"{', '.join(positions)}: {sentence}")
    return replace(plain_table(frame, goal_title(view), n_stubs=2), notes=sentences)
