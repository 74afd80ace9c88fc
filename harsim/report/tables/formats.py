"""`harsim table`: write results as text, Markdown, LaTeX or CSV."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import pandas as pd
from rich.cells import cell_len

from harsim.errors import require, unknown
from harsim.report.naming.names import Convention
from harsim.report.tables.frames import flat_frame, indexed_frame
from harsim.report.tables.latex import as_latex
from harsim.report.tables.layout import lay_out, measured
from harsim.report.tables.pivot import DIGITS, ERRORS, Table, plain_table, study_table
from harsim.report.view import Conditions, View, choose
from harsim.report.wording import own_or_usual, wrapped
from harsim.study.stored import StoredResults
from harsim.text import aligned, one_line

FORMATS = ("text", "markdown", "latex", "csv")

# An underscore inside a word is not emphasis in Markdown, so it is left unescaped.
_MARKUP = re.compile(r"[\\`*\[\]<>|&$~^]|(?<![^\W_])_|_(?![^\W_])")
_FORMULA = re.compile(r"\s*[=+\-@]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?(e[+-]?\d+)?")
_MOST_DIGITS = 15


def make_table(
    results: StoredResults,
    form: str | None = "text",
    *,
    rows: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    panels: Sequence[str] | None = None,
    value: Sequence[str] | None = None,
    where: Conditions = (),
    digits: int | None = None,
    errors: str | None = None,
    labels: Mapping[str, Any] | None = None,
    title: str | bool = True,
    note: str | bool = True,
) -> Any:
    """Return a table as text in the format `form`, or as a data frame if that is None.

    CSV is meant for programs, so by default it keeps every digit and has a line for each result.
    """
    check_options(form, digits, errors, title, note)
    if not results.is_study:
        require(
            all(option is None for option in (rows, columns, panels, value, errors)) and not labels,
            f"{results.path} holds computed numbers, not a study, so its table has one layout. "
            "Drop --rows, --columns, --panels, --value, --errors and --label.",
        )
        frame = choose(results.summary, where)
        if form in (None, "csv"):
            frame = frame.copy() if digits is None else frame.round(digits)
            return as_csv(frame) if form else frame
        table = plain_table(frame, results.manifest.get("name", "Results"), digits)
        return written(table, str(form), title, note)

    view = view_for(form, results, where, labels)
    parts = measured(view, ["rejection"] if value is None else value)
    layout = lay_out(parts, rows, (columns or ()) if form == "csv" else columns, panels or ())
    if form == "csv":
        return as_csv(flat_frame(layout, digits, with_errors=errors != "none"))
    if form is None:
        return indexed_frame(layout, digits, with_errors=errors == "beside")
    table = study_table(layout, DIGITS if digits is None else digits, errors)
    return written(table, form, title, note)


def check_options(
    form: str | None, digits: object, errors: str | None, title: str | bool, note: str | bool
) -> None:
    for option, chosen, known in (("format", form, FORMATS), ("place for errors", errors, ERRORS)):
        if chosen not in (None, *known):
            raise unknown(option, chosen, known)
    if form in (None, "csv"):
        kind = "CSV" if form else "A data frame"
        require(
            not (isinstance(title, str) or isinstance(note, str) or errors in ("below", "note")),
            f"{kind} has no title or note, and has its errors beside the numbers or not at all. "
            "Drop that option, or choose the format text, markdown or latex.",
        )
    require(
        digits is None or (isinstance(digits, int) and 0 <= digits <= _MOST_DIGITS),
        f"--digits must be a whole number from 0 to {_MOST_DIGITS}.",
    )


def view_for(
    form: str | None, results: StoredResults, where: Conditions, labels: Mapping[str, Any] | None
) -> View:
    """Choose a format's names: symbols for LaTeX, and otherwise those that are typed."""
    require(not (form == "csv" and labels), "CSV keeps the names that are typed. Drop --label.")
    convention: Convention = "latex" if form == "latex" else "stored" if form == "csv" else "typed"
    return View.of(results, where, convention, labels)


def written(table: Table, form: str, title: str | bool = True, note: str | bool = True) -> str:
    """Write a table in a format other than CSV, with the title and the note that were asked for."""
    notes = table.notes if note is True else [one_line(note)] if note else []
    table = replace(table, title=own_or_usual(title, table.title), notes=notes)
    return {"text": as_text, "markdown": as_markdown, "latex": as_latex}[form](table)


def as_text(table: Table) -> str:
    panels = list(table.lines())
    rows = [row for _, lines in panels for row in lines]
    body, words = [list(row.stubs) for row in rows], table.text_columns()
    for column, entries in enumerate(zip(*(row.entries for row in rows), strict=True)):
        left = [0] if column in words else []
        values = aligned([[entry.value] for entry in entries], left)
        for line, value, entry in zip(body, values, entries, strict=True):
            if table.below:  # The digits of an error stand under those of its number.
                line.append(f" {value}" if entry.value else entry.beside)
            else:
                line.append(f"{value} {entry.beside}".rstrip())
    *upper, lowest = table.levels()
    last = [*table.stubs, *(text for text, span in lowest for _ in range(span))]
    lines = _under_headings(upper, len(table.stubs), [last, *body])
    rule, remaining = "-" * cell_len(lines[0]), map(str.rstrip, lines)
    text = [rule, *islice(remaining, len(upper) + 1), rule]
    for number, (heading, own) in enumerate(panels):
        text += [""] * (number > 0) + [heading] * bool(heading) + [*islice(remaining, len(own))]
    notes = [wrapped(note, min(max(len(rule), 80), 100)) for note in table.notes]
    return "\n".join([*filter(None, [table.title]), *text, rule, *notes, ""])


def _under_headings(
    upper: Sequence[Sequence[tuple[str, int]]], n_stubs: int, cells: Sequence[Sequence[str]]
) -> list[str]:
    """Return lines of equal width: the headings that span several columns, and then the cells."""
    widths = [max(map(cell_len, column)) + 2 for column in zip(*cells, strict=True)]
    spans = [
        [("", 0, n_stubs)] for _ in upper
    ]  # each text, and the columns where it starts and stops
    for level, placed in zip(upper, spans, strict=True):
        for text, span in level:
            start = placed[-1][2]
            placed.append((text, start, start + span))
            widths[start + span - 1] += max(
                cell_len(text) + 2 - sum(widths[start : start + span]), 0
            )

    def line(parts: Sequence[tuple[str, int, int]]) -> str:
        return "".join(t + " " * (sum(widths[a:b]) - cell_len(t)) for t, a, b in parts)[:-2]

    singles = [[(text, i, i + 1) for i, text in enumerate(row)] for row in cells]
    return list(map(line, [*spans, *singles]))


def as_markdown(table: Table) -> str:
    header = [*table.stubs, *(", ".join(filter(None, heading)) for heading in table.headings)]
    body = []
    for heading, rows in table.lines():
        body += [[f"**{_escape(heading)}**", *[""] * (len(header) - 1)]] * bool(heading)
        body += [[_escape(str(cell)) for cell in (*row.stubs, *row.entries)] for row in rows]
    columns = []
    for texts in zip(map(_escape, header), ["---"] * len(header), *body, strict=True):
        top, rule, *rest = aligned([[text] for text in texts])
        columns.append([top, "-" * cell_len(rule), *rest])
    lines = [f"| {' | '.join(line)} |" for line in zip(*columns, strict=True)]
    title = [f"**{_escape(table.title)}**", ""] if table.title else []
    notes = ["", _escape(" ".join(table.notes))] if table.notes else []
    return "\n".join([*title, *lines, *notes, ""])


def _escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text)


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
