"""`harsim table`: write results as text, Markdown, LaTeX or CSV."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd
from rich.cells import cell_len

from harsim.errors import require
from harsim.report.tables import pivot
from harsim.report.tables.latex import as_latex
from harsim.report.tables.pivot import Layout, Table, first_in_each_row, lay_out
from harsim.report.view import View, choose, is_study
from harsim.report.wording import setting, wrapped
from harsim.study.results import StoredResults
from harsim.text import aligned, one_line, ruled

# An underscore inside a word is not emphasis in Markdown, so it is left unescaped.
_MARKUP = re.compile(r"[\\`*\[\]<>|&$~^]|(?<![^\W_])_|_(?![^\W_])")
_FORMULA = re.compile(r"\s*[=+\-@]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?(e[+-]?\d+)?")
_MOST_DIGITS = 15


def format_table(
    results: StoredResults,
    form: str = "text",
    *,
    rows: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    value: str | None = None,
    where: Sequence[str] = (),
    digits: int | None = None,
) -> str:
    """Return a table of the results in the format `form`.

    CSV is meant for programs, so by default it keeps every digit and has a line for each result.
    """
    require(0 <= (digits or 0) <= _MOST_DIGITS, f"--digits must be from 0 to {_MOST_DIGITS}.")
    writers = {"text": as_text, "markdown": as_markdown, "latex": as_latex}
    if not is_study(results):
        require(
            rows is None and columns is None and value is None,
            f"{results.path} holds computed numbers, not a study, so its table has one layout. "
            "Drop --rows, --columns and --value.",
        )
        frame = choose(results.summary, where)
        if form == "csv":
            return as_csv(frame if digits is None else frame.round(digits))
        title = results.manifest.get("name", "Results")
        return writers[form](pivot.plain_table(frame, title, digits))

    view, value = View.of(results, where), "rejection" if value is None else value
    if form == "csv":
        return as_csv(numbers_frame(lay_out(view, rows, columns or (), value), digits))
    layout = lay_out(view, rows, columns, value)
    return writers[form](pivot.study_table(layout, pivot.DIGITS if digits is None else digits))


def as_text(table: Table) -> str:
    *upper, last = zip(*table.headings, strict=True)
    head = [[*[""] * len(table.stubs), *line] for line in upper] + [[*table.stubs, *last]]
    body = [list(row.stubs) for row in table.rows]
    for entries in zip(*(row.entries for row in table.rows), strict=True):
        values = aligned([[entry.value] for entry in entries], left=())
        for line, value, entry in zip(body, values, entries, strict=True):
            line.append(f"{value} {entry.beside}".rstrip())
    lines = ruled(head, body, left=range(len(head[0])))
    notes = [wrapped(note, max(len(lines[0]), 80)) for note in table.notes]
    return "\n".join([table.title, *lines, *notes, ""])


def as_markdown(table: Table) -> str:
    header = [*table.stubs, *map(", ".join, table.headings)]
    body = [[*row.stubs, *map(str, row.entries)] for row in table.rows]
    columns = []
    for texts in zip(header, ["---"] * len(header), *body, strict=True):
        top, rule, *rest = aligned([[_escape(text)] for text in texts])
        columns.append([top, "-" * cell_len(rule), *rest])
    lines = [f"| {' | '.join(line)} |" for line in zip(*columns, strict=True)]
    notes = ["", _escape(" ".join(table.notes))] if table.notes else []
    return "\n".join([f"**{_escape(table.title)}**", "", *lines, *notes, ""])


def _escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text)


def numbers_frame(layout: Layout, digits: int | None) -> pd.DataFrame:
    """Return the row keys, then the measure, its error, `reps` and `failed` for each column."""
    view, measure, grid = layout.view, layout.measure, layout.grid()
    names = dict.fromkeys(filter(None, (measure.name, measure.error, "reps", "failed")))
    numbers = view.rows[list(names)].astype({"reps": "Int64", "failed": "Int64"})
    numbers = numbers if digits is None else numbers.round(digits)
    parts = [view.rows.loc[first_in_each_row(grid), list(layout.rows)]]
    for place, first in first_in_each_row(grid.T).items():
        heading = ", ".join(setting(key, view.text[key][first]) for key in layout.columns)
        parts.append(numbers.reindex(grid[place]).add_suffix(heading and f"[{heading}]"))
    return pd.concat([part.reset_index(drop=True) for part in parts], axis="columns")


def as_csv(frame: pd.DataFrame) -> str:
    safe = frame.rename(columns=_defused)
    for name, column in safe.items():
        if column.dtype.kind == "O":
            safe[name] = column.map(_defused)
    return safe.to_csv(index=False, lineterminator="\n")


def _defused(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    text = one_line(value)
    return f"'{text}" if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text) else text
