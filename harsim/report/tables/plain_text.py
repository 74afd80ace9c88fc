"""Write tables as aligned text, as Markdown and as CSV."""

import re
from collections.abc import Sequence
from itertools import islice

import pandas as pd
from rich.cells import cell_len

from harsim.report.tables.table import Heading, Table, TableRow
from harsim.report.wording import wrapped
from harsim.text import aligned, one_line

_GAP = 2  # This many spaces separate the columns of a text table.
# An underscore inside a word is not emphasis in Markdown, so it is left unescaped.
_MARKUP = re.compile(r"[\\`*\[\]<>|&$~^]|(?<![^\W_])_|_(?![^\W_])")
_FORMULA = re.compile(r"\s*[=+\-@]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?(e[+-]?\d+)?")


def as_text(table: Table) -> str:
    panels = list(table.panels_with_error_rows())
    rows = []
    for panel in panels:
        rows += panel.rows
    body = _body_cells(table, rows)

    *upper_lines, lowest_line = table.header()
    spanning = [[Heading("", len(table.stubs)), *line] for line in upper_lines]
    column_names = list(table.stubs)
    for heading in lowest_line:
        column_names += [heading.text] * heading.span
    widths = _column_widths([column_names, *body], spanning)
    rule = "-" * (sum(widths) - _GAP)

    lines = []
    if table.title:
        lines.append(table.title)
    lines.append(rule)
    for headings in spanning:
        lines.append(_spanning_line(headings, widths))
    lines += [_line(column_names, widths), rule]
    remaining = iter(body)
    for index, panel in enumerate(panels):
        if index > 0:
            lines.append("")
        if panel.heading:
            lines.append(panel.heading)
        for cells in islice(remaining, len(panel.rows)):
            lines.append(_line(cells, widths))
    lines.append(rule)
    note_width = min(max(len(rule), 80), 100)
    for note in table.notes:
        lines.append(wrapped(note, note_width))
    return "\n".join(lines) + "\n"


def _body_cells(table: Table, rows: Sequence[TableRow]) -> list[list[str]]:
    """Write the cells of each row, with the numbers in a column lined up on the right."""
    body = [list(row.stubs) for row in rows]
    text_columns = table.text_columns()
    for column, entries in enumerate(zip(*(row.entries for row in rows), strict=True)):
        left = [0] if column in text_columns else []
        values = aligned([[entry.value] for entry in entries], left)
        for cells, value, entry in zip(body, values, entries, strict=True):
            if not table.errors_below:
                cells.append(f"{value} {entry.beside}".rstrip())
            elif entry.value:
                cells.append(f" {value}")  # Its digits then stand over those in parentheses.
            else:
                cells.append(entry.beside)
    return body


def _column_widths(
    cells: Sequence[Sequence[str]], spanning: Sequence[Sequence[Heading]]
) -> list[int]:
    """Measure each column with its gap. A long heading widens the last column that it spans."""
    widths = [max(map(cell_len, column)) + _GAP for column in zip(*cells, strict=True)]
    for headings in spanning:
        stop = 0
        for text, span in headings:
            start = stop
            stop += span
            shortfall = cell_len(text) + _GAP - sum(widths[start:stop])
            if span and shortfall > 0:
                widths[stop - 1] += shortfall
    return widths


def _spanning_line(headings: Sequence[Heading], widths: Sequence[int]) -> str:
    remaining = iter(widths)
    spans = [sum(islice(remaining, heading.span)) for heading in headings]
    return _line([heading.text for heading in headings], spans)


def _line(cells: Sequence[str], widths: Sequence[int]) -> str:
    line = ""
    for text, width in zip(cells, widths, strict=True):
        line += _padded(text, width)
    return line.rstrip()


def _padded(text: str, width: int) -> str:
    return text + " " * (width - cell_len(text))


def as_markdown(table: Table) -> str:
    header = [_escape(stub) for stub in table.stubs]
    for heading in table.headings:
        header.append(_escape(", ".join(filter(None, heading))))
    body = []
    for panel in table.panels_with_error_rows():
        if panel.heading:
            blanks = [""] * (len(header) - 1)
            body.append([f"**{_escape(panel.heading)}**", *blanks])
        for row in panel.rows:
            body.append([_escape(str(cell)) for cell in (*row.stubs, *row.entries)])
    widths = [max(3, *map(cell_len, column)) for column in zip(header, *body, strict=True)]
    rule = ["-" * width for width in widths]

    lines = []
    if table.title:
        lines += [f"**{_escape(table.title)}**", ""]
    for cells in (header, rule, *body):
        lines.append(f"| {' | '.join(map(_padded, cells, widths))} |")
    if table.notes:
        lines += ["", _escape(" ".join(table.notes))]
    return "\n".join(lines) + "\n"


def _escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text)


def as_csv(frame: pd.DataFrame) -> str:
    safe = frame.rename(columns=_safe_in_spreadsheet)
    for name, column in safe.items():
        if column.dtype.kind == "O":
            safe[name] = column.map(_safe_in_spreadsheet)
    return safe.to_csv(index=False, lineterminator="\n")


def _safe_in_spreadsheet(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    text = one_line(value)
    if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text):
        return f"'{text}"
    return text
