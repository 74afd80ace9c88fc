"""The rows of a study's summary that a table or a figure shows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import pandas as pd

from harsim.errors import require, unknown
from harsim.report.naming.labels import GivenLabels
from harsim.report.naming.names import Convention, Names
from harsim.study.keys import NULL, with_families_together, with_nulls
from harsim.study.selection import ALL_ROWS, Filter, spell
from harsim.study.stored import StoredResults, require_rows


@dataclass(frozen=True, eq=False)
class View:
    """Some rows of a study's summary.

    Attributes:
        results: The whole study.
        rows: The stored values of the chosen rows.
        text: The keys of those rows as they are typed, with the same index.
        study_text: The keys of every row of the summary, as they are typed.
        names: The words that are printed for those keys and values.
    """

    results: StoredResults
    rows: pd.DataFrame
    text: pd.DataFrame
    study_text: pd.DataFrame
    names: Names

    @classmethod
    def of(
        cls,
        results: StoredResults,
        where: Filter = ALL_ROWS,
        convention: Convention = "typed",
        labels: GivenLabels | None = None,
    ) -> Self:
        require_rows(results)
        manifest = results.record
        keys = [*manifest.cell_keys, "hypothesis", "method", "family", *manifest.method_keys]
        named = with_nulls(results.summary, keys)
        study_text = pd.DataFrame({key: spell(named[key]) for key in [*keys, "cell"]})
        rows = where.select(with_families_together(results.summary))
        names = Names(results, study_text, convention, labels)
        return cls(results, rows, study_text.loc[rows.index], study_text, names)

    def only(self, mask: "pd.Series[bool]") -> Self:
        return replace(self, rows=self.rows[mask], text=self.text[mask])

    def with_rows(self, rows: pd.DataFrame, **text: str) -> Self:
        """Show other rows, which have the summary's index. `text` overwrites some of their keys."""
        return replace(self, rows=rows, text=self.study_text.loc[rows.index].assign(**text))

    def groups(self, keys: Sequence[str]) -> Iterator[tuple[tuple[str, ...], Self]]:
        """Yield each combination of the keys' values with its rows, in the study's order."""
        if not keys:
            yield (), self
            return
        for values, text in self.text.groupby(list(keys), sort=False):
            part = replace(self, rows=self.rows.loc[text.index], text=text)
            yield tuple(map(str, values)), part

    def count(self, keys: Iterable[str]) -> int:
        """Count the combinations of the keys' values that occur."""
        wanted = frozenset(keys)
        if wanted not in self._counts:
            columns = [self.text[key].tolist() for key in wanted]
            self._counts[wanted] = len(set(zip(*columns, strict=True)))
        return self._counts[wanted]

    @cached_property
    def _counts(self) -> dict[frozenset[str], int]:
        """The counts so far. Choosing a layout asks for the same ones many times."""
        return {frozenset(): 1}

    def varies(self, key: str, within: Sequence[str] = ()) -> bool:
        """Say whether the key takes several values when the keys `within` are held fixed."""
        return self.count([*within, key]) > self.count(within)

    def is_numeric(self, key: str) -> bool:
        """Say whether a key can be an axis of numbers. A design with null has no place on one."""
        if not self.is_of_method(key) and (self.text[key] == NULL).any():
            return False
        return self.rows[key].dtype.kind in "if"

    def is_of_method(self, key: str) -> bool:
        return key in ("method", "family", *self.results.record.method_keys)

    def any_of_method(self, keys: Iterable[str]) -> bool:
        return any(self.is_of_method(key) for key in keys)

    def check_keys(self, keys: Sequence[str]) -> None:
        """Refuse keys that a user has placed, if one is unknown or is named twice."""
        for key in keys:
            if not isinstance(key, str) or key not in self.text or key == "cell":
                raise unknown("key", key, self.text.columns.drop("cell"))
            require(keys.count(key) == 1, f"{key} is placed twice. Name it once.")
