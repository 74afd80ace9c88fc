"""`harsim table`: check the options, lay out the results and write them in the chosen format."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from harsim.errors import require, unknown
from harsim.report.naming.labels import GivenLabels
from harsim.report.searches import search_table, searches_in
from harsim.report.tables.frames import flat_frame, indexed_frame, rounded
from harsim.report.tables.latex import as_latex
from harsim.report.tables.layout import lay_out, measured
from harsim.report.tables.pivot import DIGITS, ERROR_PLACES, study_table
from harsim.report.tables.plain_text import as_csv, as_markdown, as_text
from harsim.report.tables.table import Table, plain_table
from harsim.report.view import View
from harsim.report.wording import own_or_usual
from harsim.study.selection import ALL_ROWS, Filter
from harsim.study.stored import StoredResults
from harsim.text import one_line

FORMATS = ("text", "markdown", "latex", "csv")

_WRITERS = {"text": as_text, "markdown": as_markdown, "latex": as_latex}
_MOST_DIGITS = 15


def make_table(
    results: StoredResults,
    form: str | None = "text",
    *,
    rows: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    panels: Sequence[str] | None = None,
    value: Sequence[str] | None = None,
    where: Filter = ALL_ROWS,
    digits: int | None = None,
    errors: str | None = None,
    labels: GivenLabels | None = None,
    title: str | bool = True,
    note: str | bool = True,
) -> str | pd.DataFrame:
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
        frame = where.select(results.summary)
        if form is None:
            return rounded(frame.copy(), digits)
        if form == "csv":
            return as_csv(rounded(frame, digits))
        table = plain_table(frame, results.record.name or "Results", digits)
        return written(table, form, title, note)

    if value is None:
        value = ["rejection"]
    if list(value) == ["search"]:
        require(
            all(option is None for option in (rows, columns, panels, digits, errors)),
            "The table of a search's answers has one layout. Drop --rows, --columns, --panels, "
            "--digits and --errors.",
        )
        return _answers(view_for(form, results, where, labels), form, title, note)
    if form == "csv" and columns is None:
        columns = []
    view = view_for(form, results, where, labels)
    layout = lay_out(measured(view, value), rows, columns, panels or ())
    if form is None:
        return indexed_frame(layout, digits, with_errors=errors == "beside")
    if form == "csv":
        return as_csv(flat_frame(layout, digits, with_errors=errors != "none"))
    table = study_table(layout, DIGITS if digits is None else digits, errors)
    return written(table, form, title, note)


def _answers(
    view: View, form: str | None, title: str | bool, note: str | bool
) -> str | pd.DataFrame:
    if form not in (None, "csv"):
        return written(search_table(view), str(form), title, note)
    chosen = [search.answer.name for search in searches_in(view)]
    frame = pd.DataFrame(view.results.search, index=chosen)
    return as_csv(frame) if form else frame


def check_options(
    form: str | None, digits: object, errors: str | None, title: str | bool, note: str | bool
) -> None:
    if form not in (None, *FORMATS):
        raise unknown("format", form, FORMATS)
    if errors not in (None, *ERROR_PLACES):
        raise unknown("place for errors", errors, ERROR_PLACES)
    if form in (None, "csv"):
        kind = "CSV" if form else "A data frame"
        has_own_text = isinstance(title, str) or isinstance(note, str)
        require(
            not has_own_text and errors not in ("below", "note"),
            f"{kind} has no title or note, and has its errors beside the numbers or not at all. "
            "Drop that option, or choose the format text, markdown or latex.",
        )
    require(
        digits is None or (isinstance(digits, int) and 0 <= digits <= _MOST_DIGITS),
        f"--digits must be a whole number from 0 to {_MOST_DIGITS}.",
    )


def view_for(
    form: str | None, results: StoredResults, where: Filter, labels: GivenLabels | None
) -> View:
    """Choose a format's names: symbols for LaTeX, and otherwise those that are typed."""
    if form == "latex":
        return View.of(results, where, "latex", labels)
    if form == "csv":
        require(not labels, "CSV keeps the names that are typed. Drop --label.")
        return View.of(results, where, "stored", labels)
    return View.of(results, where, "typed", labels)


def written(table: Table, form: str, title: str | bool = True, note: str | bool = True) -> str:
    """Write a table in a format other than CSV, with the title and the note that were asked for."""
    if note is True:
        notes = table.notes
    elif note:
        notes = [one_line(note)]
    else:
        notes = []
    table = replace(table, title=own_or_usual(title, table.title), notes=notes)
    return _WRITERS[form](table)
