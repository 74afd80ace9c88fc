"""Select rows of a summary by the values of their keys.

The words after --where and the filters of `Results` both become a `Filter`, so they choose the same
rows. A value can be given as it is stored, or as `spell` prints it in a table.
"""

import math
import re
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self, TypeGuard

import numpy as np
import pandas as pd

from harsim.catalogue.values import show
from harsim.errors import HarsimError, require, unknown

#: This is printed where a row lacks a key, or where a measure is not defined.
ABSENT = "-"

_NULL = show(None)
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[]*\])")


def spell(column: "pd.Series[Any]") -> "pd.Series[str]":
    """Write a key's values as a user would type them.

    Floats are rounded to six significant figures, unless two of them would then look the same.
    """
    distinct = column.dropna().drop_duplicates().tolist()
    texts = {value: show(_rounded(value)) for value in distinct}
    if len(set(texts.values())) < len(texts):
        texts = {value: show(value) for value in distinct}
    return pd.Series([texts.get(value, ABSENT) for value in column.tolist()], column.index)


def _rounded(value: object) -> object:
    if isinstance(value, float) and value % 1:
        return float(f"{value:.6g}")
    return value


@dataclass(frozen=True)
class Value:
    """A value that a filter asks for.

    Attributes:
        given: The value as it was given, for messages.
        text: The value as it is typed. A list, or a column of mixed types, is stored in this way.
        number: The number that it stands for, if any.
        is_null: Whether it asks for the rows that have no value.
    """

    given: object
    text: str | None = None
    number: float | None = None
    is_null: bool = False

    @classmethod
    def from_word(cls, word: str) -> Self:
        return cls(word, word, _read_number(word), is_null=word in (_NULL, ABSENT))

    @classmethod
    def from_python(cls, given: object) -> Self:
        value = _without_numpy(given)
        if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
            return cls(value, is_null=True)
        if isinstance(value, int):
            return cls(value, show(value), value)
        if isinstance(given, np.floating):
            # A float32 of 0.3 is 0.30000001 as a float, but NumPy prints what was meant.
            return cls(value, show(float(str(given))), float(given))
        if isinstance(value, Real):
            return cls(value, show(float(value)), float(value))
        return cls(value, show(value))

    def matches(self, column: "pd.Series[Any]") -> "pd.Series[bool]":
        """Mark the entries that have this value.

        A looser match counts only if there is no stricter one, so values that differ in their last
        digits can always be told apart.
        """
        for match in (self._as_stored, self._as_printed, self._within_rounding_error):
            found = match(column)
            if found.any():
                break
        return found

    def _as_stored(self, column: "pd.Series[Any]") -> "pd.Series[bool]":
        found = column.isna() & self.is_null
        for stored in (self.text, self.number):
            if stored is not None:
                found |= column.isin([stored])
        return found

    def _as_printed(self, column: "pd.Series[Any]") -> "pd.Series[bool]":
        if self.text == _NULL:
            return column.isna()
        return spell(column).isin([self.text])

    def _within_rounding_error(self, column: "pd.Series[Any]") -> "pd.Series[bool]":
        """Match 0.1 + 0.2 with 0.3, also in a list. A number counts as a list of one."""
        wanted = _read_numbers(self.text or "")
        close = []
        if wanted is not None:
            for stored in column.dropna().drop_duplicates().tolist():
                if _are_close(wanted, _read_numbers(show(stored))):
                    close.append(stored)
        is_unambiguous = len(close) == 1
        return column.isin(close) & is_unambiguous


@dataclass(frozen=True)
class Condition:
    """A key, and the values of which a row must have one.

    Attributes:
        key: A column of the summary.
        values: The values to keep.
        whole: All the values read as one, such as the list [0.5,0.2] or a label with a comma in it.
            If any row has this value, it is the one that was meant.
        text: The condition as it is typed after --where.
    """

    key: str
    values: tuple[Value, ...]
    whole: Value | None
    text: str

    @classmethod
    def from_word(cls, word: str) -> Self:
        """Read key=value or key=a,b."""
        key, equals, wanted = word.partition("=")
        require(equals, f"--where takes key=value, such as T=100, not {word!r}.")
        values = [Value.from_word(part) for part in _COMMA_OUTSIDE_BRACKETS.split(wanted)]
        return cls(key, tuple(values), Value.from_word(wanted), word)

    @classmethod
    def from_python(cls, key: str, wanted: object) -> Self:
        """Read a value, or a collection of values such as a list, a range or an array."""
        if not _is_collection(wanted):
            value = Value.from_python(wanted)
            return cls(key, (value,), None, f"{key}={show(value.given)}")
        items = list(wanted)
        values = [Value.from_python(item) for item in items]
        whole = None
        if not isinstance(wanted, Set) and not any(isinstance(item, str) for item in items):
            whole = Value.from_python(items)
        listed = ",".join(show(value.given) for value in values)
        return cls(key, tuple(values), whole, f"{key}={listed}")

    def matches(self, table: pd.DataFrame) -> "pd.Series[bool]":
        """Mark the rows that meet the condition. A value that no row has is refused."""
        column = table[self.key]
        if self.whole is not None:
            found = self.whole.matches(column)
            if found.any():
                return found
        require(self.values, f"Give at least one value of {self.key}.")
        chosen = pd.Series(False, table.index)
        for value in self.values:
            found = value.matches(column)
            if not found.any():
                raise self._unknown_value(value, table)
            chosen |= found
        return chosen

    def _unknown_value(self, value: Value, table: pd.DataFrame) -> HarsimError:
        if self.key == "method" and value.text in set(table.get("family", ())):
            return HarsimError(
                f"{value.text} has several variants here. For them all, write family={value.text}."
            )
        return unknown(self.key, value.given, set(spell(table[self.key])))


@dataclass(frozen=True)
class Filter:
    """Conditions on the rows of a table. `is_from_shell` changes only the wording of errors."""

    conditions: tuple[Condition, ...] = ()
    is_from_shell: bool = False

    @classmethod
    def from_words(cls, words: Iterable[str]) -> Self:
        """Read the words that follow each --where."""
        return cls(tuple(map(Condition.from_word, words)), is_from_shell=True)

    @classmethod
    def from_python(
        cls, where: Mapping[str, object] | None, keywords: Mapping[str, object] | None = None
    ) -> Self:
        """Read a mapping from keys to values, and any keywords, which take precedence."""
        require(
            where is None or isinstance(where, Mapping),
            f"A filter is a mapping, such as {{'dgp.rho': 0.9}}, or a keyword, not {where!r}.",
        )
        wanted = {**(where or {}), **(keywords or {})}
        return cls(tuple(Condition.from_python(key, value) for key, value in wanted.items()))

    @property
    def words(self) -> list[str]:
        """The conditions as they are typed after --where."""
        return [condition.text for condition in self.conditions]

    def select(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the rows that meet a condition on every key. A repeated key adds to its values."""
        if not self.conditions:
            return table
        by_key: dict[str, pd.Series[bool]] = {}
        for condition in self.conditions:
            if condition.key not in table:
                noun = "key" if self.is_from_shell else "column"
                raise unknown(noun, condition.key, table.columns)
            found = condition.matches(table)
            if condition.key in by_key:
                found = found | by_key[condition.key]
            by_key[condition.key] = found
        chosen = table[pd.DataFrame(by_key).all(axis="columns")]
        option = "--where" if self.is_from_shell else "filter"
        require(len(chosen), f"No row has {' and '.join(self.words)}. Drop one {option}.")
        return chosen


#: The filter that keeps every row.
ALL_ROWS = Filter()


def _is_collection(value: object) -> TypeGuard[Iterable[object]]:
    return pd.api.types.is_list_like(value) and not isinstance(value, Mapping)


def _without_numpy(value: object) -> object:
    """Turn a NumPy scalar into Python's own, and a collection into a list."""
    if _is_collection(value):
        return [_without_numpy(item) for item in value]
    if isinstance(value, np.generic | np.ndarray):
        return value.item()
    return value


def _read_number(text: str) -> float | None:
    """Read a number. A whole one stays an int, since a float would round a long seed."""
    for kind in (int, float):
        try:
            number = kind(text)
        except ValueError:
            continue
        return None if pd.isna(number) else number
    return None


def _read_numbers(text: str) -> list[float] | None:
    """Read 0.5 or [0.5,0.2] as a list of numbers. Return None for any other text."""
    parts = [text]
    if text.startswith("[") and text.endswith("]"):
        parts = text[1:-1].split(",")
    numbers = []
    for part in parts:
        number = _read_number(part)
        if number is None:
            return None
        numbers.append(number)
    return numbers


def _are_close(wanted: list[float], stored: list[float] | None) -> bool:
    """Say whether two lists differ only by the error of floating-point arithmetic."""
    if stored is None or len(stored) != len(wanted):
        return False
    for first, second in zip(wanted, stored, strict=True):
        if first == second:
            continue
        # Whole numbers have no rounding error, and a very long one does not fit in a float.
        is_whole = isinstance(first, int) and isinstance(second, int)
        if is_whole or max(abs(first), abs(second)) > 2**53:
            return False
        if not math.isclose(first, second, rel_tol=1e-12, abs_tol=1e-14):
            return False
    return True
