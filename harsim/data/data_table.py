"""A user's data before conversion, and the options that say how to read it."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from harsim.errors import HarsimError, require, unknown


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file. Whatever is left as None is worked out from the file itself.

    Attributes:
        encoding: The encoding of a text file, such as "cp1251".
        decimal: The decimal mark of numbers stored as text, "." or ",".
        sheet: The name of the sheet in a workbook.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
    """

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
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
    """Raw columns, and what is needed to speak of them in a message.

    Attributes:
        frame: The cells. Index levels other than a plain row count serve as further columns.
        options: The user's choices for ambiguous values.
        rows: The number of each row in its file, or None if there is no file.
        separator: The field separator, for a text file.
        notes: Sentences on how the data were read, which grow as columns are converted.
    """

    frame: pd.DataFrame
    options: ReadOptions = field(default_factory=ReadOptions)
    rows: Sequence[int] | None = None
    separator: str | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._how_read = tuple(self.notes)
        self.columns = [column.rename(str(name).strip()) for name, column in self.frame.items()]
        index = self.frame.index
        for level, name in enumerate(index.names):
            if name is not None or not isinstance(index, pd.RangeIndex):
                label = "index" if name is None else str(name).strip()
                if not self.matches(label):
                    self.columns.append(pd.Series(index.get_level_values(level), name=label))

    def __len__(self) -> int:
        return len(self.frame)

    def matches(self, name: str) -> list[pd.Series]:
        """The columns of exactly this name or, failing that, of this name in another case."""
        exact = [column for column in self.columns if column.name == name]
        return exact or [column for column in self.columns if fold(str(column.name)) == fold(name)]

    def column(self, name: str) -> pd.Series:
        """The one column of this name."""
        found = self.matches(name)
        if not found:
            error = unknown("column", name, (str(c.name) for c in self.columns if c.name))
            raise HarsimError(" ".join([str(error), *self._how_read]))
        require(len(found) == 1, f"{len(found)} columns are named {name!r}. Rename all but one.")
        return found[0]

    def row(self, position: int) -> str:
        """A row as the user would look for it."""
        if self.rows is not None:
            return f"row {self.rows[position]}"
        return f"row {position + 1} (index {self.frame.index[position]})"

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)
