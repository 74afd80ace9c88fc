"""Read a paper's printed numbers from a CSV file, which a spreadsheet may have saved."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

from harsim.data.data_table import fold
from harsim.data.numbers import MISSING_WORDS
from harsim.data.read.boundaries import count_names
from harsim.data.read.delimited import read_rows
from harsim.errors import HarsimError, require, unknown
from harsim.reproduce.comparison import COLUMNS, KNOWN_MISMATCH, RATES
from harsim.text import one_line

#: These columns say how to judge a row's numbers.
_ROW_SETTINGS = (KNOWN_MISMATCH, "decimals", "reps")
#: `harsim table` writes these columns beside a measure, and they are not themselves checked.
_BESIDE_A_MEASURE = re.compile(r"failed|(\w+_)?mcse")
_BLANKS = MISSING_WORDS | {"-", "--", "\u2013", "\u2014"}
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]{1,2})?)\s*(?P<percent>%?)"
)
_THOUSANDS_SPACE = re.compile(r"(?<=[0-9])[ '\u2019](?=[0-9]{3}\b)")
_THOUSANDS_MARK = re.compile(r"[.,](?=[0-9]{3}\b)")
_TRAILING_ZERO = re.compile(r"[.,][0-9]*0\s*%?$")
_PERCENT_HEADING = re.compile(r"\s*(\(%\)|\[%\]|%)$")
#: An .xlsx file and an .xls file begin with these bytes.
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A spreadsheet may write 0.103 as 0.10299999999999999. No paper prints so many digits.
_MOST_DIGITS = 12


@dataclass(frozen=True)
class PrintedNumber:
    """One printed number.

    Attributes:
        row: The number of its row in the file.
        keys: The filled key cells of that row.
        reps: The paper's number of replications, if the row gives it.
        known_mismatch: Why the number is known not to reproduce, or nothing.
    """

    row: int
    keys: Mapping[str, str]
    measure: str
    value: float
    decimals: int
    reps: int | None
    known_mismatch: str

    @property
    def rounding(self) -> float:
        """Half a unit of the last printed digit."""
        return 0.5 * 10.0**-self.decimals


@dataclass(frozen=True)
class PrintedTable:
    """A file of printed numbers. `notes` says what was assumed or left out in reading it."""

    path: Path
    keys: list[str]
    numbers: list[PrintedNumber]
    notes: list[str]

    def describe(self, number: PrintedNumber) -> str:
        """Name a number's row so that the user can find it."""
        description = f"Row {number.row} of {self.path}"
        if number.keys:
            keys = ", ".join(f"{key}={text}" for key, text in number.keys.items())
            description += f" ({keys})"
        return one_line(description)


@dataclass(frozen=True)
class _Row:
    """A row of the file, with its filled cells under the names of their columns."""

    path: Path
    number: int
    cells: Mapping[str, str]

    def printed_number(self, measure: str, keys: Sequence[str], in_percent: bool) -> PrintedNumber:
        """Read the cell of a measure. With `in_percent`, its heading says that it is in percent."""
        value = self._value(measure, in_percent)
        decimals = self._whole_number("decimals", 0, _MOST_DIGITS)
        if decimals is None:
            decimals = max(-int(value.as_tuple().exponent), 0)
        elif in_percent or self.cells[measure].endswith("%"):
            decimals += 2
        return PrintedNumber(
            row=self.number,
            keys={key: self.cells[key] for key in keys if key in self.cells},
            measure=measure,
            value=float(value),
            decimals=decimals,
            reps=self._whole_number("reps", 1, 10**12),
            known_mismatch=self.cells.get(KNOWN_MISMATCH, ""),
        )

    @property
    def _where(self) -> str:
        return f"Row {self.number} of {self.path}"

    def _value(self, measure: str, in_percent: bool) -> Decimal:
        text = self.cells[measure]
        if in_percent and not text.endswith("%"):
            value = parse_number(text + "%")
        else:
            value = parse_number(text)
        if value is None:
            raise HarsimError(
                f"{self._where} has {text!r} as its {measure}, which is not a number. Write the "
                "number alone, without stars, brackets or units."
            )
        require(
            measure not in RATES or 0 <= value <= 1,
            f"{self._where} has {text} as its {measure}, but a rate lies between 0 and 1. If the "
            f"column holds percentages, name it '{measure} (%)'.",
        )
        if len(value.as_tuple().digits) > _MOST_DIGITS:
            return Decimal(f"{float(value):.{_MOST_DIGITS}g}")
        return value

    def _whole_number(self, column: str, least: int, most: int) -> int | None:
        if column not in self.cells:
            return None
        text = self.cells[column]
        # A spreadsheet may group the thousands of a number of replications.
        number = parse_number(_THOUSANDS_MARK.sub("", text))
        if number is None or not least <= number <= most or number != int(number):
            raise HarsimError(
                f"{self._where} has {text!r} as its {column}. Give a whole number from {least} "
                f"to {most:,}, or leave the cell blank."
            )
        return int(number)


def parse_number(text: str) -> Decimal | None:
    """Read 0.050, 0,050 or 5.0% with its decimals intact. Return None for anything else."""
    plain = _THOUSANDS_SPACE.sub("", fold(text)).replace("\N{MINUS SIGN}", "-")
    match = _NUMBER.fullmatch(plain)
    if not match:
        return None
    number = Decimal(match["digits"].replace(",", "."))
    power_of_ten = -2 if match["percent"] else 0
    return number.scaleb(power_of_ten)


def read_printed(path: Path, keys: Collection[str], measures: Collection[str]) -> PrintedTable:
    """Read the file, whose columns must be among these keys and measures.

    Any column named mean_NAME is a measure too, as a plug-in test may give it.
    """
    notes: list[str] = []
    allowed = [*keys, *measures, *_ROW_SETTINGS]
    header, lines = _header_and_lines(path, allowed, notes)
    names = _column_names(path, header, allowed)
    key_columns, measure_columns = _keys_and_measures(path, names, keys, measures, notes)

    rows = []
    for number, fields in lines.items():
        cells = _filled_cells(f"Row {number} of {path}", names, fields)
        if cells.keys().isdisjoint(measure_columns):
            notes.append(f"Row {number} of {path.name} has no printed number, and is left out.")
        else:
            rows.append(_Row(path, number, cells))
    require(rows, f"{path} has no printed numbers below its header.")

    numbers = []
    for measure in measure_columns:
        heading = header[names.index(measure)]
        in_percent = bool(_PERCENT_HEADING.search(heading))
        numbers += _read_column(rows, measure, key_columns, in_percent, notes)
    numbers.sort(key=lambda number: number.row)
    return PrintedTable(path, key_columns, numbers, notes)


def _header_and_lines(
    path: Path, allowed: Collection[str], notes: list[str]
) -> tuple[list[str], dict[int, list[str]]]:
    """Return the header and the rows below it, without blank rows, comments and further headers.

    The header is the first row that has the most of the allowed names.
    """
    content = path.read_bytes()
    require(
        not content.startswith(_WORKBOOK_SIGNATURES),
        f"{path} is a workbook. Save the sheet as CSV, and name that file in published.file.",
    )
    try:
        all_lines = read_rows(content, allowed, notes)
    except HarsimError as error:
        raise HarsimError(f"Cannot read {path}. {error}") from None

    lines = {}
    for number, fields in all_lines.items():
        if any(fields) and not fields[0].startswith("#"):
            lines[number] = fields
    require(lines, f"{path} holds only comments. Add a header and the printed numbers.")

    counts = count_names(lines, allowed)
    header_number = max(lines, key=lambda number: counts[number])
    header = lines[header_number]
    below = {}
    for number, fields in lines.items():
        if number > header_number and fields != header:
            below[number] = fields
    return header, below


def _column_names(path: Path, header: Sequence[str], allowed: Collection[str]) -> list[str]:
    """Return the name that each heading stands for. A blank heading gives an empty name."""
    names = [_column_name(path, heading, allowed) for heading in header]
    for name in names:
        if name and names.count(name) > 1:
            raise HarsimError(f"{path} has two columns named {name}. Delete one.")
    return names


def _column_name(path: Path, heading: str, allowed: Collection[str]) -> str:
    name = _PERCENT_HEADING.sub("", heading)
    if not name or name in allowed:
        return name
    spellings = (fold(name), fold(name).replace(" ", "_"))
    for option in allowed:
        if fold(option) in spellings:
            return option
    if re.fullmatch(r"mean_\w+", name) or _BESIDE_A_MEASURE.fullmatch(name):
        return name
    # The allowed names are too many to list, so the message keeps only the nearest.
    suggestion = str(unknown("column", name, allowed)).partition(" Choose from")[0]
    raise HarsimError(
        f"{path}: {suggestion} Name each column for a key of the study, such as dgp.rho, or for a "
        "measure with a Monte Carlo error, such as rejection. List any other in published.carry."
    )


def _keys_and_measures(
    path: Path,
    names: Sequence[str],
    keys: Collection[str],
    measures: Collection[str],
    notes: list[str],
) -> tuple[list[str], list[str]]:
    """Return the columns that hold keys, and those that hold printed numbers."""
    key_columns = []
    measure_columns = []
    unchecked = []
    for name in names:
        if not name or name in _ROW_SETTINGS:
            continue
        if name in keys:
            key_columns.append(name)
        elif name not in measures and _BESIDE_A_MEASURE.fullmatch(name):
            unchecked.append(name)
        else:
            measure_columns.append(name)

    if unchecked:
        notes.append(f"These columns of {path.name} are not checked: {', '.join(unchecked)}.")
    require(
        measure_columns,
        f"{path} has no column of printed numbers. Name one for its measure: "
        f"{', '.join(measures)}.",
    )
    for name in key_columns:
        if name == "measure" or name in COLUMNS:
            raise HarsimError(f"{path} has a key named {name}, as the comparison does. Rename it.")
    return key_columns, measure_columns


def _filled_cells(where: str, names: Sequence[str], fields: Sequence[str]) -> dict[str, str]:
    """Return a row's cells by column. A row of one cell, such as a footnote, may be short."""
    cells = {}
    n_filled = 0
    for position, text in enumerate(fields):
        if not text:
            continue
        n_filled += 1
        if position >= len(names) or not names[position]:
            raise HarsimError(
                f"{where} has {text!r} in a column with no name. Name the column, or put quotes "
                "around a cell that contains a comma."
            )
        if text not in _BLANKS:
            cells[names[position]] = text

    absent = [name for name in names[len(fields) :] if name and name not in _ROW_SETTINGS]
    require(
        not absent or n_filled == 1,
        f"{where} has only {len(fields)} fields. Give it one for each column, even if it is blank.",
    )
    return cells


def _read_column(
    rows: Sequence[_Row], measure: str, keys: Sequence[str], in_percent: bool, notes: list[str]
) -> list[PrintedNumber]:
    """Read the numbers of one measure, and restore the zeros that a spreadsheet has dropped."""
    with_stated_decimals = []
    others = []
    has_kept_zeros = False
    for row in rows:
        if measure not in row.cells:
            continue
        number = row.printed_number(measure, keys, in_percent)
        if "decimals" in row.cells:
            with_stated_decimals.append(number)
            continue
        others.append(number)
        if _TRAILING_ZERO.search(row.cells[measure]):
            has_kept_zeros = True
    return with_stated_decimals + _restore_zeros(others, has_kept_zeros, notes)


def _restore_zeros(
    column: Sequence[PrintedNumber], has_kept_zeros: bool, notes: list[str]
) -> list[PrintedNumber]:
    """Give short numbers the column's most decimals, unless the column has kept its zeros.

    A spreadsheet saves 0.100 as 0.1, which would otherwise be allowed a gap of 0.05. A rate that is
    written as 0 or 1 is always taken to have lost its zeros.
    """
    if not column:
        return []
    measure = column[0].measure
    is_rate = measure in RATES
    most_decimals = max(number.decimals for number in column)
    if is_rate and most_decimals == 0:
        most_decimals = 2

    restored = []
    has_changed = False
    for number in column:
        is_whole_rate = is_rate and number.decimals == 0
        if number.decimals < most_decimals and (is_whole_rate or not has_kept_zeros):
            restored.append(replace(number, decimals=most_decimals))
            has_changed = True
        else:
            restored.append(number)
    if has_changed:
        notes.append(
            f"Trailing zeros seem to have been dropped from {measure}, so its shorter numbers are "
            f"read to {most_decimals} decimals. If the paper prints fewer, add a column named "
            "decimals."
        )
    return restored
