"""Turn a layout of a study's results into a table of text, with its headings and its notes."""

from typing import NamedTuple

import pandas as pd

from harsim.report import notes
from harsim.report.measures import all_failed
from harsim.report.tables.layout import MEASURE, Layout, first_in_each_row
from harsim.report.tables.table import FAILED, Entry, Table, TableRow
from harsim.report.wording import capitalised, number, uncapitalised
from harsim.study.selection import ABSENT

DIGITS = 3
#: The places for Monte Carlo standard errors.
ERROR_PLACES = ("beside", "below", "note", "none")

_HOW_FAILURES_COUNT = {
    "drop": "count in no rate",
    "reject": "count as rejections",
    "accept": "count as acceptances",
}


class _Result(NamedTuple):
    """What one entry shows. The fields are columns of a layout's rows."""

    value: float
    error: float
    measure: str
    failed: int
    reps: int


def study_table(layout: Layout, digits: int = DIGITS, errors: str | None = None) -> Table:
    """Write the entries with `digits` decimals, and put their errors in one of `ERROR_PLACES`."""
    view = layout.view
    grid = layout.grid()
    shows_errors = errors not in ("note", "none")
    entries = {}
    for index, *fields in view.rows[list(_Result._fields)].itertuples(name=None):
        entries[index] = _entry(_Result(*fields), digits, shows_errors)

    rows = []
    row_keys = view.text.loc[first_in_each_row(grid)].to_dict("records")
    for values, indices in zip(row_keys, grid.to_numpy(), strict=True):
        stubs = [_stub(layout, key, values[key]) for key in layout.rows]
        panel = ", ".join(_heading(layout, key, values[key]) for key in layout.panels)
        line = [entries.get(index, Entry("")) for index in indices]
        rows.append(TableRow(stubs, line, panel))

    return Table(
        title=_title(layout),
        stubs=[view.names.heading(key) for key in layout.rows],
        headings=_column_headings(layout, grid),
        rows=rows,
        notes=_notes(layout, errors),
        errors_below=None if errors is None else errors == "below",
        nested=True,
    )


def _entry(result: _Result, digits: int, shows_errors: bool) -> Entry:
    failures = ""
    if result.failed and result.measure != "failed":
        failures = f"[{result.failed}]"
    if pd.isna(result.value):
        return Entry(FAILED if result.failed == result.reps else ABSENT, failures)
    error = ""
    is_exact = result.measure == "power_loss" and result.error == 0
    if shows_errors and pd.notna(result.error) and not is_exact:
        error = f"({number(result.error, digits)})"
    return Entry(number(result.value, digits), f"{error} {failures}".strip())


def _stub(layout: Layout, key: str, value: str) -> str:
    """Write a key's value at the side of a row. The key itself heads that column."""
    if key == MEASURE:
        return layout.measure(value).title
    return layout.view.names.value(key, value)


def _heading(layout: Layout, key: str, value: str) -> str:
    """Write a key with its value, to head a column or a panel."""
    if key == MEASURE:
        return layout.measure(value).title
    if key == "delta" and value == ABSENT:
        return ""
    return layout.view.names.setting(key, value)


def _column_headings(layout: Layout, grid: pd.DataFrame) -> list[tuple[str, ...]]:
    view = layout.view
    if not layout.columns:
        measure = layout.measures[0]
        return [(measure.name if view.names.is_typed else measure.title,)]
    headings = []
    for values in view.text.loc[first_in_each_row(grid.T)].to_dict("records"):
        headings.append(tuple(_heading(layout, key, values[key]) for key in layout.columns))
    return headings


def _title(layout: Layout) -> str:
    """Name the measures, as in "Size, power and coverage"."""
    first, *others = layout.measures
    if not others:
        return capitalised(first.title)
    titles = [first.title] + [uncapitalised(measure.title) for measure in others]
    return capitalised(f"{', '.join(titles[:-1])} and {titles[-1]}")


def _notes(layout: Layout, errors: str | None) -> list[str]:
    view = layout.view
    rows = view.rows
    sentences = [notes.background(view, [*layout.panels, *layout.rows, *layout.columns])]
    if "benchmark" in rows and rows["benchmark"].notna().any():
        losses = view.only(rows[MEASURE] == "power_loss")
        sentences.append(notes.about_power_loss(losses, rows["benchmark"]))
    if errors == "note":
        sentences.append(notes.largest_error(rows["error"]))
    elif errors != "none" and any(measure.error for measure in layout.measures):
        sentences.append("Monte Carlo standard errors in parentheses.")
    sentences.append(_about_failures(rows))
    undefined = rows[MEASURE][rows["value"].isna() & ~all_failed(rows)]
    if len(undefined):
        sentences.append(f"A dash: {' or '.join(undefined.unique())} is not defined there.")
    for measure in layout.measures:
        sentences.append(notes.remarks(view.only(rows[MEASURE] == measure.name), measure))
    return [sentence for sentence in dict.fromkeys(sentences) if sentence]


def _about_failures(rows: pd.DataFrame) -> str:
    failing = rows[(rows["failed"] > 0) & (rows[MEASURE] != "failed")]
    if failing.empty:
        return ""
    policies = failing.get("on_failure", pd.Series(["drop"])).unique()
    counted = "count as each method's on_failure says"
    if len(policies) == 1:
        counted = _HOW_FAILURES_COUNT[policies[0]]
    return f"In brackets: replications that failed, which {counted}."
