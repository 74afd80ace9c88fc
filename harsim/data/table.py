"""A user's data as it arrived, with columns found by name and left unconverted until needed."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from harsim.data.read.options import ReadOptions
from harsim.errors import HarsimError, require, unknown


def fold(name: str) -> str:
    """A name without the differences that people do not mean: case, spacing, form of accents."""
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
