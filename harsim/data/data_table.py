"""A user's data before conversion, and the options that say how to read it."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harsim.errors import HarsimError, require, unknown

Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]

#: This value of `missing` says that every number is an observation, even -99.99.
NO_CODES = "none"


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file. Whatever is left as None is worked out from the file itself.

    Attributes:
        encoding: The encoding of a text file, such as "cp1251".
        decimal: The decimal mark of numbers stored as text, "." or ",".
        sheet: The name of the sheet in a workbook.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        missing: Numbers or words that stand for a missing value, such as -99.99.
    """

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    missing: Sequence[str | float] = ()

    def __post_init__(self) -> None:
        given: Any = self.missing
        codes = list(given) if pd.api.types.is_list_like(given) else [given]
        require(
            all(isinstance(code, str | Real) and not isinstance(code, bool) for code in codes),
            f"--missing (missing=) takes numbers or words, such as [-99.99, 'x'], not {given!r}.",
        )
        require(
            not {"drop", "raise"} & set(codes),
            "--missing (missing=) names the codes that stand for a missing value, such as -99.99. "
            "To drop rows with missing values inside the sample, pass --close-gaps "
            "(close_gaps=True).",
        )
        object.__setattr__(self, "missing", tuple(str(code).strip() for code in codes))
        require(
            self.decimal in (None, ".", ","),
            f"--decimal (decimal=) takes '.' or ',', not {self.decimal!r}.",
        )
        require(
            self.date_order in (None, "dmy", "mdy"),
            f"--date-order (date_order=) takes 'dmy' or 'mdy', not {self.date_order!r}.",
        )


def fold(name: str) -> str:
    """Normalise a name, so that case, spacing and the encoding of accents do not matter."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@dataclass
class DataTable:
    """The unconverted columns of a user's data, which can be looked up by name.

    Attributes:
        frame: The cells. The levels of its index serve as further columns.
        rows: The number by which the user knows each row, counted from 1.
        options: The user's choices for ambiguous values.
        from_file: Whether the rows are those of a file, which has no index to quote in messages.
        separator: The field separator, for a text file.
        headers: Each column's cells in all header rows, if the header has more than one row.
        declared: The codes for missing values that the file's own text declares.
        time_in_index: Whether only the index may hold time, as when the input is arrays.
        key: The place in `columns` of the times that mark out the table, if any do.
        by_position: Terms that were formed elsewhere and may depend on the order of the rows.
        periods_across: The columns' names that are periods, if the table is laid out sideways.
        notes: Sentences on how the data were read. More are added as columns are converted.
    """

    frame: pd.DataFrame
    rows: Rows
    options: ReadOptions = field(default_factory=ReadOptions)
    from_file: bool = True
    separator: str | None = None
    headers: Sequence[Sequence[str]] = ()
    declared: Sequence[str] = ()
    time_in_index: bool = False
    key: int | None = None
    by_position: Sequence[str] = ()
    periods_across: Sequence[str] = ()
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.how_read = tuple(self.notes)
        self.observed = np.arange(len(self))  # A data frame may hold other rows around these.
        self.columns = [column.rename(str(name).strip()) for name, column in self.frame.items()]
        index, levels = self.frame.index, []
        for level, name in enumerate(index.names):
            if name is not None or not isinstance(index, pd.RangeIndex):
                label = (f"level_{level}" if level else "index") if name is None else str(name)
                levels.append(pd.Series(index.get_level_values(level), name=label.strip()))
        taken = {fold(str(column.name)) for column in self.columns}
        self.columns += [level for level in levels if fold(str(level.name)) not in taken]
        self.possible_times = levels if self.time_in_index else self.columns

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def codes(self) -> list[str]:
        """The codes for missing values that the user or the file has named."""
        declared = () if NO_CODES in self.options.missing else self.declared
        return [str(code) for code in (*self.options.missing, *declared) if code != NO_CODES]

    @property
    def key_column(self) -> pd.Series | None:
        return None if self.key is None else self.columns[self.key]

    def take(self, positions: Rows) -> "DataTable":
        """A table of some of the rows, in their order here. It shares this table's notes."""
        if len(positions) == len(self):
            return self
        return replace(self, frame=self.frame.iloc[positions], rows=self.rows[positions])

    def matches(self, name: str) -> list[pd.Series]:
        """The columns of this name. If there is none, other cases and header rows are tried."""
        folded = fold(name)
        return (
            [column for column in self.columns if column.name == name]
            or [column for column in self.columns if fold(str(column.name)) == folded]
            or [
                column
                for column, cells in zip(self.columns, self.headers, strict=False)
                if any(fold(cell) in folded for cell in cells if cell)
                and folded in map(fold, (*_joined_names(cells), *cells, str(tuple(cells))))
            ]
        )

    def column(self, name: str) -> pd.Series:
        """The one column of this name."""
        found = self.matches(name)
        if len(found) == 1:
            return found[0]
        if found:
            names = [
                next((n for n in _joined_names(cells) if len(self.matches(n)) == 1), None)
                for column, cells in zip(self.columns, self.headers, strict=False)
                if any(column is match for match in found)
            ]
            choices = ", ".join(quoted(name) for name in names[:10] if name)
            fix = f"Name one by two levels of its header: {choices}." if choices else ""
            raise HarsimError(
                f"{len(found)} columns are named {name!r}. {fix or 'Rename all but one.'}"
            )
        if self.periods_across:
            first, last = self.periods_across[0], self.periods_across[-1]
            raise HarsimError(
                f"No column is named {name!r}: the {'years' if len(first) == 4 else 'periods'} "
                f"run across the columns, from {first} to {last}, and each series is a row. "
                "Transpose the table, so that each period is a row and each series a column."
            )
        error = unknown("column", name, dict.fromkeys(str(c.name) for c in self.columns if c.name))
        raise HarsimError(" ".join([str(error), *self.how_read]))

    def row(self, position: int) -> str:
        """Describe a row so that the user can find it."""
        number = f"row {self.rows[position]}"
        return number if self.from_file else f"{number} (index {self.frame.index[position]})"

    def cell(self, column: pd.Series, position: int) -> str:
        """Quote a cell, and say where it is."""
        value = str(column.iloc[position]).strip()[:60]
        return f"Column {column.name!r} has {value!r} in {self.row(position)}"

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)


def quoted(name: str) -> str:
    """A column's name as it must be typed in a formula."""
    return name if name.isidentifier() else f"`{name}`"


def _joined_names(cells: Iterable[str]) -> list[str]:
    """The names such as Close_AAA that join two of a column's header cells, or all of them."""
    filled = [cell for cell in cells if cell]
    return [*map("_".join, permutations(filled, 2)), "_".join(filled)]
