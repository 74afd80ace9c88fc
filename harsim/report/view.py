"""Select rows of a study's summary, and find the keys that distinguish them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from harsim.catalogue.methods import PARTS
from harsim.catalogue.values import show
from harsim.errors import HarsimError, require, unknown
from harsim.report.measures import MEASURES, Measure
from harsim.report.wording import ABSENT, settings, spell
from harsim.study.planning.unused import IDLE_WHILE
from harsim.study.results import StoredResults
from harsim.text import one_line

# The note under a table or figure leaves out these default settings.
_USUAL = {"delta": "0", "alternative": "two_sided", "seed": "0"}
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[]*\])")


def is_study(results: StoredResults) -> bool:
    """Tell a study from a reproduction that simulates nothing and stores a plain table."""
    return bool(results.manifest.get("cell_keys"))


def choose(table: pd.DataFrame, where: Sequence[str]) -> pd.DataFrame:
    """Return the rows that meet every condition in `where`, each written key=value or key=a,b."""
    matches: dict[str, Any] = defaultdict(bool)
    for condition in where:
        key, equals, wanted = condition.partition("=")
        require(equals, f"--where takes key=value, such as T=100, not {condition!r}.")
        if key not in table:
            raise unknown("key", key, table.columns)
        whole = _matching(table[key], wanted).any()
        for value in [wanted] if whole else _COMMA_OUTSIDE_BRACKETS.split(wanted):
            found = _matching(table[key], value)
            if not found.any():
                raise unknown(key, value, set(spell(table[key])))
            matches[key] |= found
    chosen = table[pd.DataFrame(matches, table.index).all(axis="columns").astype(bool)]
    require(len(chosen) or not where, f"No row has {' and '.join(where)}. Drop one --where.")
    return chosen


def _matching(column: "pd.Series[Any]", value: str) -> "pd.Series[bool]":
    found = spell(column) == value
    if value == "null":
        found |= column.isna()
    with suppress(ValueError):
        found |= column == float(value)
    return found


@dataclass(frozen=True, eq=False)
class View:
    """Some rows of a study's summary.

    `rows` holds the stored values. `text` has the same index, and holds the keys as they are
    printed.
    """

    results: StoredResults
    rows: pd.DataFrame
    text: pd.DataFrame

    @classmethod
    def of(cls, results: StoredResults, where: Sequence[str] = ()) -> "View":
        manifest, summary = results.manifest, results.summary
        keys = [*manifest["cell_keys"], "hypothesis", "method", "family", *manifest["method_keys"]]
        text = pd.DataFrame({key: spell(summary[key]) for key in [*keys, "cell"]})
        rows = choose(summary, where)
        return cls(results, rows, text.loc[rows.index])

    def only(self, mask: "pd.Series[bool]") -> "View":
        return replace(self, rows=self.rows[mask], text=self.text[mask])

    def groups(self, keys: Sequence[str]) -> Iterator[tuple[tuple[str, ...], "View"]]:
        """Yield each combination of the keys' values with its rows, in the study's order."""
        if not keys:
            yield (), self
            return
        for values, text in self.text.groupby(list(keys), sort=False):
            yield tuple(map(str, values)), replace(self, rows=self.rows.loc[text.index], text=text)

    def count(self, keys: Iterable[str]) -> int:
        """Count the combinations of the keys' values that occur."""
        unique = list(dict.fromkeys(keys))
        return len(self.text[unique].drop_duplicates()) if unique else 1

    def varies(self, key: str, within: Sequence[str] = ()) -> bool:
        """Say whether the key takes several values when the keys `within` are held fixed."""
        return self.count([*within, key]) > self.count(within)

    def is_numeric(self, key: str) -> bool:
        return self.rows[key].dtype.kind in "if"

    def is_of_method(self, key: str) -> bool:
        return key in ("method", "family", *self.results.manifest["method_keys"])

    def is_idle(self, key: str) -> bool:
        """Say whether a setting has no effect here, as with dgp.df under normal innovations."""
        switch, off = IDLE_WHILE.get(key, ("", None))
        if switch not in self.text:
            return False
        return set(self.text[switch][self.text[key] != ABSENT]) == {show(off)}

    def check_keys(self, keys: Sequence[str]) -> None:
        for key in keys:
            if key not in self.text or key == "cell":
                raise unknown("key", key, self.text.columns.drop("cell"))
            require(keys.count(key) == 1, f"{key} is placed twice. Name it once.")

    def measure(self, name: str) -> Measure:
        if name not in MEASURES:
            raise unknown("value", name, MEASURES)
        if self.rows[name].isna().all() and (self.rows["failed"] < self.rows["reps"]).any():
            raise HarsimError(f"{name} is not defined for these results. Choose another --value.")
        return MEASURES[name]

    def design_keys(self, placed: Sequence[str] = ()) -> list[str]:
        """List the keys of the design and hypothesis that vary and are not already `placed`.

        A parameter that has only one value for each DGP is left out, since `dgp` implies it.
        """
        keys = [*self.results.manifest["cell_keys"], "hypothesis"]
        return [key for key in keys if key not in placed and self.varies(key, _group_of(key))]

    def method_keys(self, placed: Sequence[str] = ()) -> list[str]:
        """List the keys that are needed to distinguish the methods, beside those `placed`."""
        if "method" in placed or not self.varies("method"):
            return []
        if not any(map(self.is_of_method, placed)):
            return ["method"]
        parts = [key for key in placed if key in (*PARTS, "family")]
        names = self.independent([*PARTS, "family"] if parts else ["family"], parts)
        return names + [key for key in self.swept_in_family() if key not in (*placed, *names)]

    def swept_in_family(self) -> list[str]:
        """List the method parameters, such as bandwidth.b, that vary within a family."""
        keys = self.results.manifest["method_keys"]
        return [key for key in keys if self.varies(key, ["cell", "family", *_group_of(key)])]

    def independent(self, keys: Iterable[str], given: Sequence[str]) -> list[str]:
        """Keep each key whose value is not determined by the `given` keys and the earlier ones."""
        kept: list[str] = []
        for key in keys:
            if self.varies(key, [*given, *kept]):
                kept.append(key)
        return kept

    def panel_keys(self, axes: Sequence[str]) -> list[str]:
        """List the design keys that need separate panels, given the keys on the axes.

        A key that moves one for one with an axis needs none. Different DGPs always get separate
        panels.
        """

        def in_step(key: str) -> bool:
            return any(
                not self.varies(key, [axis]) and not self.varies(axis, [key]) for axis in axes
            )

        return self.independent(
            [k for k in self.design_keys(axes) if k == "dgp" or not in_step(k)], []
        )

    def with_series(self, axes: Sequence[str]) -> "View":
        """Add the key `series`, which names each line: the method, without what the axes show."""
        keys = self.method_keys(axes)
        names = self.text["family" if any(map(self.is_of_method, axes)) else "method"].copy()
        if keys:
            for _, family in self.groups(["family"] if "family" in keys else []):
                own = [key for key in keys if key in ("family", "method") or family.varies(key)]
                for values, part in family.groups(own):
                    names.loc[part.text.index] = (
                        settings(own, values) or part.text["method"].iloc[0]
                    )
        elif names.nunique() > 1:
            names[:] = ""
        return replace(self, text=self.text.assign(series=names))

    def background(self, shown: Sequence[str]) -> str:
        """Write a note of the number of replications and of the settings that are not `shown`."""
        manifest = self.results.manifest
        written = {"rho", *(key.rpartition(".")[2] for key in _written_keys(manifest["config"]))}
        keys = [key for key in manifest["cell_keys"] if key.partition(".")[2] in ("", *written)]
        keys += ["hypothesis", *[key for key in ("method", "family") if not self.varies(key)][:1]]
        values = {
            key: self.values(key) for key in keys if key not in shown and not self.is_idle(key)
        }
        said = [
            f"{key} = {text}" for key, text in values.items() if text not in ("", _USUAL.get(key))
        ]
        least, most = self.rows["reps"].min(), self.rows["reps"].max()
        reps = f"{least:,}" if least == most else f"{least:,} to {most:,}"
        return one_line("; ".join([f"{reps} replications", *said])) + "."

    def values(self, key: str) -> str:
        """List a key's values. If the DGP determines the value, name the DGP beside each."""
        if key.startswith("dgp.") and self.varies(key) and not self.varies(key, ["dgp"]):
            pairs = self.text[[key, "dgp"]].drop_duplicates().to_numpy()
            return ", ".join(f"{value} ({dgp})" for value, dgp in pairs if value != ABSENT)
        return ", ".join(value for value in self.text[key].unique() if value != ABSENT)


def _group_of(key: str) -> list[str]:
    return [key.partition(".")[0]] if "." in key else []


def _written_keys(config: Any) -> Iterator[str]:
    """Yield every key that the study's config sets, at any depth."""
    if isinstance(config, dict):
        yield from config
        config = list(config.values())
    for item in config if isinstance(config, list) else ():
        yield from _written_keys(item)
