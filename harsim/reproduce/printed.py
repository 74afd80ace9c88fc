"""Read a paper's printed numbers from a CSV file, which a spreadsheet may have saved."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

from harsim.data.data_table import fold
from harsim.data.numbers import MISSING
from harsim.data.read.boundaries import count_names
from harsim.data.read.delimited import read_rows
from harsim.errors import HarsimError, require, unknown
from harsim.reproduce.comparison import COLUMNS, KNOWN, RATES
from harsim.text import one_line

#: Columns that say how to judge a row's numbers.
_SETTINGS = (KNOWN, "decimals", "reps")
#: Columns that `harsim table` writes beside a measure, and that are not themselves checked.
_BESIDE_A_MEASURE = re.compile(r"failed|(\w+_)?mcse")
_BLANKS = MISSING | {"-", "--", "\u2013", "\u2014"}
_NUMBER = re.compile(r"([+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]{1,2})?)\s*(%?)")
_THOUSANDS_SPACE = re.compile(r"(?<=[0-9])[ '\u2019](?=[0-9]{3}\b)")
_PERCENT_HEADING = re.compile(r"\s*(\(%\)|\[%\]|%)$")
# A spreadsheet may write 0.103 as 0.10299999999999999. No paper prints so many digits.
_MOST_DIGITS = 12

Cells = Mapping[str, str]


@dataclass(frozen=True)
class PrintedNumber:
    """One printed number, with the filled key cells of its row.

    `reps` is the paper's number of replications, if the row gives it. `known` is the reason for
    which the number is known not to reproduce, or is empty.
    """

    row: int
    keys: Cells
    measure: str
    value: float
    decimals: int
    reps: int | None
    known: str


@dataclass(frozen=True)
class PrintedTable:
    """A file of printed numbers. `notes` says what was assumed or left out in reading it."""

    path: Path
    keys: list[str]
    numbers: list[PrintedNumber]
    notes: list[str]

    def describe(self, number: PrintedNumber) -> str:
        """Name a number's row so that the user can find it."""
        keys = ", ".join(f"{key}={text}" for key, text in number.keys.items())
        return one_line(f"Row {number.row} of {self.path}" + (f" ({keys})" if keys else ""))


def parse_number(text: str) -> Decimal | None:
    """Read 0.050, 0,050 or 5.0% with its decimals intact. Return None for anything else."""
    match = _NUMBER.fullmatch(_THOUSANDS_SPACE.sub("", fold(text)).replace("\u2212", "-"))
    if not match:
        return None
    return Decimal(match[1].replace(",", ".")).scaleb(-2 if match[2] else 0)


def read_printed(path: Path, keys: Collection[str], measures: Collection[str]) -> PrintedTable:
    """Read the file, whose columns must be among these keys and measures.

    Any column named mean_NAME is a measure too, as a plug-in test may give it.
    """
    known = [*keys, *measures, *_SETTINGS]
    notes: list[str] = []
    header, rows = _header_and_rows(path, known, notes)
    names = [_column_name(path, heading, known) for heading in header]
    for name in filter(None, names):
        require(names.count(name) == 1, f"{path} has two columns named {name}. Delete one.")
    aside = [name for name in names if name not in known and _BESIDE_A_MEASURE.fullmatch(name)]
    if aside:
        notes.append(f"These columns of {path.name} are not checked: {', '.join(aside)}.")
    named = [name for name in names if name and name not in (*_SETTINGS, *aside)]
    used_keys = [name for name in named if name in keys]
    used_measures = [name for name in named if name not in keys]
    require(
        used_measures,
        f"{path} has no column of printed numbers. Name one for its measure: "
        f"{', '.join(measures)}.",
    )
    for name in set(used_keys) & {*COLUMNS, "measure"}:
        raise HarsimError(f"{path} has a key named {name}, as the comparison does. Rename it.")

    table = {}
    for number, row in rows.items():
        cells = _filled_cells(f"Row {number} of {path}", names, row)
        if cells.keys() & set(used_measures):
            table[number] = cells
        else:
            notes.append(f"Row {number} of {path.name} has no printed number, and is left out.")
    require(table, f"{path} has no printed numbers below its header.")

    numbers = []
    for measure in used_measures:
        in_percent = bool(_PERCENT_HEADING.search(header[names.index(measure)]))
        column = [
            _printed_number(path, number, cells, used_keys, measure, in_percent)
            for number, cells in table.items()
            if measure in cells
        ]
        numbers += _restore_zeros(column, table, notes)
    return PrintedTable(path, used_keys, sorted(numbers, key=lambda each: each.row), notes)


def _header_and_rows(
    path: Path, known: Collection[str], notes: list[str]
) -> tuple[list[str], dict[int, list[str]]]:
    """Return the header and the rows below it, without blank rows, comments and further headers."""
    raw = path.read_bytes()
    require(
        not raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")),
        f"{path} is a workbook. Save the sheet as CSV, and name that file in published.file.",
    )
    try:
        every = read_rows(raw, known, notes)
    except HarsimError as error:
        raise HarsimError(f"Cannot read {path}. {error}") from None
    rows = {n: row for n, row in every.items() if any(row) and not row[0].startswith("#")}
    require(rows, f"{path} holds only comments. Add a header and the printed numbers.")
    at = max(rows, key=count_names(rows, known).__getitem__)
    return rows[at], {n: row for n, row in rows.items() if n > at and row != rows[at]}


def _column_name(path: Path, heading: str, known: Collection[str]) -> str:
    name = _PERCENT_HEADING.sub("", heading)
    if not name or name in known:
        return name
    for option in known:
        if fold(option) == fold(name).replace(" ", "_") or fold(option) == fold(name):
            return option
    if re.fullmatch(r"mean_\w+", name) or _BESIDE_A_MEASURE.fullmatch(name):
        return name
    near = str(unknown("column", name, known)).partition(" Choose from")[0]
    raise HarsimError(
        f"{path}: {near} Name each column for a key of the study, such as dgp.rho, or for a "
        "measure with a Monte Carlo error, such as rejection. List any other in published.carry."
    )


def _filled_cells(where: str, names: Sequence[str], row: Sequence[str]) -> Cells:
    """Return a row's cells by column. A row of one cell, such as a footnote, may be short."""
    unnamed = [cell for i, cell in enumerate(row) if cell and not (i < len(names) and names[i])]
    require(
        not unnamed,
        f"{where} has {''.join(unnamed[:1])!r} in a column with no name. Name the column, or put "
        "quotes around a cell that contains a comma.",
    )
    absent = [name for name in names[len(row) :] if name and name not in _SETTINGS]
    require(
        not absent or sum(map(bool, row)) == 1,
        f"{where} has only {len(row)} fields. Give it one for each column, even if it is blank.",
    )
    return {name: cell for name, cell in zip(names, row, strict=False) if cell not in _BLANKS}


def _printed_number(
    path: Path, row: int, cells: Cells, keys: Sequence[str], measure: str, in_percent: bool
) -> PrintedNumber:
    where, text = f"Row {row} of {path}", cells[measure]
    value = parse_number(text.removesuffix("%") + "%" if in_percent else text)
    if value is None:
        raise HarsimError(
            f"{where} has {text!r} as its {measure}, which is not a number. Write the number "
            "alone, without stars, brackets or units."
        )
    require(
        measure not in RATES or 0 <= value <= 1,
        f"{where} has {text} as its {measure}, but a rate lies between 0 and 1. If the column "
        f"holds percentages, name it '{measure} (%)'.",
    )
    if len(value.as_tuple().digits) > _MOST_DIGITS:
        value = Decimal(f"{float(value):.{_MOST_DIGITS}g}")

    def whole_number(column: str, least: int, most: int) -> int | None:
        if column not in cells:
            return None
        # A spreadsheet may group the thousands of a number of replications.
        digits = re.sub(r"[.,](?=[0-9]{3}\b)", "", cells[column])
        number = parse_number(digits)
        if number is None or not least <= number <= most or number != int(number):
            raise HarsimError(
                f"{where} has {cells[column]!r} as its {column}. Give a whole number from {least} "
                f"to {most:,}, or leave the cell blank."
            )
        return int(number)

    decimals = whole_number("decimals", 0, _MOST_DIGITS)
    if decimals is None:
        decimals = max(-int(value.as_tuple().exponent), 0)
    elif in_percent or text.endswith("%"):
        decimals += 2
    filled = {key: cells[key] for key in keys if key in cells}
    reps, known = whole_number("reps", 1, 10**12), cells.get(KNOWN, "")
    return PrintedNumber(row, filled, measure, float(value), decimals, reps, known)


def _restore_zeros(
    column: list[PrintedNumber], table: Mapping[int, Cells], notes: list[str]
) -> list[PrintedNumber]:
    """Give short numbers the column's most decimals, unless the column has kept its zeros.

    A spreadsheet saves 0.100 as 0.1, which would otherwise be allowed a gap of 0.05. A rate that is
    written as 0 or 1 is always taken to have lost its zeros.
    """
    unstated = [each for each in column if "decimals" not in table[each.row]]
    if not unstated:
        return column
    measure = column[0].measure
    kept = any(re.search(r"[.,][0-9]*0\s*%?$", table[each.row][measure]) for each in unstated)
    most = max(each.decimals for each in unstated) or (2 if measure in RATES else 0)
    short = {
        each.row
        for each in unstated
        if each.decimals < most and (not kept or (measure in RATES and not each.decimals))
    }
    if short:
        notes.append(
            f"Trailing zeros seem to have been dropped from {measure}, so its shorter numbers are "
            f"read to {most} decimals. If the paper prints fewer, add a column named decimals."
        )
    return [replace(each, decimals=most) if each.row in short else each for each in column]
