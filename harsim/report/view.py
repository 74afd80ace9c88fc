"""Select rows of a study's summary, and find the keys that distinguish them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from harsim.analysis.power_loss import BEST_IN_STUDY, SIMULATED
from harsim.analysis.sharing import has_false_null
from harsim.analysis.tradeoff import simulated_sizes, tradeoff
from harsim.catalogue.methods import PARTS
from harsim.catalogue.values import show
from harsim.errors import HarsimError, require, unknown
from harsim.report.measures import Measure, measures_of
from harsim.report.naming.names import Convention, Names
from harsim.report.wording import ABSENT, matching, spell
from harsim.settings.unused import NO_EFFECT_WHILE
from harsim.study.keys import NULL, with_families_together, with_nulls
from harsim.study.stored import StoredResults, select
from harsim.text import one_line, short_list

#: Conditions as typed after --where, or a mapping from keys to values.
Conditions = Sequence[str] | Mapping[str, Any]

NEEDS_FALSE_NULL = (
    "Power needs a false null, and these rows have none. Run the study with delta=0,1,2,3, or "
    "with delta=0,-1,-2,-3 if alternative=less."
)

# The note under a table or figure leaves out these default settings.
_USUAL = {"delta": "0", "delta_unit": "default", "alternative": "two_sided", "seed": "0"}
_MOST_LISTED = 8  # A longer list of evenly spaced numbers is shortened.
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[]*\])")


def choose(table: pd.DataFrame, where: Conditions) -> pd.DataFrame:
    """Return the rows that meet every condition. One that is typed is key=value or key=a,b."""
    if isinstance(where, Mapping):
        return select(table, where)
    matches: dict[str, Any] = defaultdict(bool)
    for condition in where:
        key, equals, wanted = condition.partition("=")
        require(equals, f"--where takes key=value, such as T=100, not {condition!r}.")
        if key not in table:
            raise unknown("key", key, table.columns)
        whole = matching(table[key], wanted).any()
        for value in [wanted] if whole else _COMMA_OUTSIDE_BRACKETS.split(wanted):
            found = matching(table[key], value)
            if not found.any():
                require(
                    key != "method" or value not in set(table.get("family", ())),
                    f"{value} has several variants here. For them all, write family={value}.",
                )
                raise unknown(key, value, set(spell(table[key])))
            matches[key] |= found
    chosen = table[pd.DataFrame(matches, table.index).all(axis="columns").astype(bool)]
    require(len(chosen) or not where, f"No row has {' and '.join(where)}. Drop one --where.")
    return chosen


@dataclass(frozen=True, eq=False)
class View:
    """Some rows of a study's summary.

    `rows` holds the stored values. `text` has the same index, and holds the keys as they are typed.
    `study` is that text for the whole summary, and `names` turns it into what is printed.
    """

    results: StoredResults
    rows: pd.DataFrame
    text: pd.DataFrame
    study: pd.DataFrame
    names: Names

    @classmethod
    def of(
        cls,
        results: StoredResults,
        where: Conditions = (),
        convention: Convention = "typed",
        labels: Mapping[str, Any] | None = None,
    ) -> Self:
        manifest, summary = results.manifest, results.summary
        keys = [*manifest["cell_keys"], "hypothesis", "method", "family", *manifest["method_keys"]]
        named = with_nulls(summary, keys)
        text = pd.DataFrame({key: spell(named[key]) for key in [*keys, "cell"]})
        rows = choose(with_families_together(summary), where)
        names = Names(results, text, convention, labels)
        return cls(results, rows, text.loc[rows.index], text, names)

    def only(self, mask: "pd.Series[bool]") -> Self:
        return replace(self, rows=self.rows[mask], text=self.text[mask])

    def with_rows(self, rows: pd.DataFrame, **text: str) -> Self:
        """Show other rows, which have the summary's index. `text` overwrites some of their keys."""
        return replace(self, rows=rows, text=self.study.loc[rows.index].assign(**text))

    def groups(self, keys: Sequence[str]) -> Iterator[tuple[tuple[str, ...], Self]]:
        """Yield each combination of the keys' values with its rows, in the study's order."""
        if not keys:
            yield (), self
            return
        for values, text in self.text.groupby(list(keys), sort=False):
            yield tuple(map(str, values)), replace(self, rows=self.rows.loc[text.index], text=text)

    def count(self, keys: Iterable[str]) -> int:
        """Count the combinations of the keys' values that occur."""
        wanted = frozenset(keys)
        if wanted not in self._counts:
            combinations = set(zip(*(self.text[key].tolist() for key in wanted), strict=True))
            self._counts[wanted] = len(combinations)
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
        return key in ("method", "family", *self.results.manifest["method_keys"])

    def is_idle(self, key: str) -> bool:
        """Say whether a setting has no effect here, as with dgp.df under normal innovations."""
        switch, off = NO_EFFECT_WHILE.get(key, ("", None))
        if switch not in self.text:
            return False
        return set(self.text[switch][self.text[key] != ABSENT]) == {show(off)}

    def check_keys(self, keys: Sequence[str]) -> None:
        for key in keys:
            if not isinstance(key, str) or key not in self.text or key == "cell":
                raise unknown("key", key, self.text.columns.drop("cell"))
            require(keys.count(key) == 1, f"{key} is placed twice. Name it once.")

    def measured(self, name: str) -> tuple[Self, Measure]:
        """Return a measure, and the rows that have it.

        The size and the power loss have one row for each design. The power has the false nulls.
        """
        known = measures_of(self.rows)
        if not isinstance(name, str) or name not in known:
            raise unknown("value", name, known)
        view = self
        if name == "size":
            sizes = simulated_sizes(self.results, self.rows)
            view = self.with_rows(sizes.assign(delta=0.0), delta="0")
        elif name in ("power", "power_loss"):
            view = self.only(has_false_null(self.rows))
            require(len(view.rows), NEEDS_FALSE_NULL)
            rates = view.rows.assign(power=view.rows["rejection"], power_mcse=view.rows["mcse"])
            view = view.with_rows(rates) if name == "power" else view.tradeoff()
        require(
            name in view.rows,
            f"{self.results.path} was written before harsim stored {name}. Run the study again.",
        )
        if view.rows[name].isna().all() and (view.rows["failed"] < view.rows["reps"]).any():
            reasons = view.remarks(known[name]) or "Choose another --value."
            raise HarsimError(f"{name} is not defined for these results. {reasons.strip()}")
        return view, replace(known[name], title=self.names.key(name, known[name].title))

    def tradeoff(self) -> Self:
        """Show the size and the power loss, in a row for each design, method and hypothesis."""
        return self.with_points(tradeoff(self.results, self.rows))

    def with_points(self, points: pd.DataFrame) -> Self:
        """Show sizes and power losses, each beside the row of the summary whose index it has."""
        rows = self.rows.loc[points.index]
        added = points[points.columns.difference(rows.columns)]
        return self.with_rows(rows.join(added), delta=ABSENT)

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
        candidates = [key for key in PARTS if parts and key in self.text]
        names = self.independent([*candidates, "family"], parts)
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

    def is_exact(self) -> bool:
        """Say whether rows that come from `tradeoff` owe nothing to simulation."""
        ways = self.rows[["size_from", "power_from", "benchmark"]].stack().dropna()
        return set(ways) == {"exact"}

    def replications(self) -> str:
        least, most = self.rows["reps"].min(), self.rows["reps"].max()
        said = f"{least:,} replications" if least == most else f"{least:,} to {most:,} replications"
        conditional = self.rows.get("conditional", pd.Series([False]))
        where = "" if conditional.all() else " where it applies"
        return f"{said}, with conditional Monte Carlo{where}" if conditional.any() else said

    def background(self, shown: Sequence[str], *, exact: bool = False) -> str:
        """Write a note of the number of replications and of the settings that are not `shown`."""
        first = "All rates are exact" if exact else self.replications()
        return one_line("; ".join([first, *self.settings(shown)])) + "."

    def settings(self, shown: Sequence[str]) -> list[str]:
        """List the settings of the design that a reader needs, apart from those `shown`."""
        manifest, said = self.results.manifest, []
        written = {"rho", *(key.rpartition(".")[2] for key in _written_keys(manifest["config"]))}
        keys = [key for key in manifest["cell_keys"] if key.partition(".")[2] in ("", *written)]
        keys += ["hypothesis", *[key for key in ("method", "family") if not self.varies(key)][:1]]
        if "delta" not in shown and (self.rows["delta"] == 0).all():
            keys = [key for key in keys if key != "delta_unit"]
        for key in (key for key in keys if key not in shown and not self.is_idle(key)):
            typed = [value for value in self.text[key].unique() if value != ABSENT]
            if typed in ([], [_USUAL.get(key)]):
                continue
            if self.names.is_typed or self.varies(key):
                said.append(f"{self.names.key(key)} = {self.values(key)}")
            else:
                said.append(self.names.setting(key, typed[0]))
        return said

    def values(self, key: str) -> str:
        """List a key's values. If the DGP determines the value, name the DGP beside each."""
        name = self.names.value
        if key.startswith("dgp.") and self.varies(key) and not self.varies(key, ["dgp"]):
            pairs = self.text[[key, "dgp"]].drop_duplicates().to_numpy()
            return ", ".join(f"{name(key, v)} ({name('dgp', d)})" for v, d in pairs if v != ABSENT)
        values = [name(key, value) for value in self.text[key].unique() if value != ABSENT]
        if len(values) > _MOST_LISTED and self.is_numeric(key):
            steps = np.diff(self.rows[key].dropna().unique())
            values[2:-1] = ["..."] if np.allclose(steps, steps[0]) else values[2:-1]
        return ", ".join(values)

    def about_power_loss(self, benchmarks: "pd.Series[str]") -> str:
        """Say how the power loss over these rows is measured, given each loss's benchmark."""
        deltas = self.only(has_false_null(self.rows)).values("delta")
        over = self.names.key("delta") + (f" = {deltas}" if deltas else "")
        used = benchmarks.dropna().unique().tolist()
        ways = [way.replace(SIMULATED, "simulated") for way in used if way != BEST_IN_STUDY]
        targets = [f"the oracle's power ({' or '.join(ways)})"] if ways else []
        if BEST_IN_STUDY in used:
            targets.append("the best power in the study")
        return (
            f"Power loss: the largest gap, over {over}, between {', or '.join(targets)} and "
            "the size-adjusted power. "
        )

    def remarks(self, measure: Measure) -> str:
        """Give the summary's notes on a measure, each with the methods to which it applies."""
        return "".join(self.attributed(self.rows[c]) for c in measure.notes if c in self.rows)

    def attributed(self, notes: "pd.Series[str]") -> str:
        """Write each distinct note once, after the names of its methods unless all have it."""
        said = ""
        methods = self.text["method"].loc[notes.index]
        for note, own in methods.groupby(notes, sort=False):
            if note and own.nunique() < self.count(["method"]):
                said += short_list([self.names.value("method", m) for m in own.unique()]) + ": "
            if note:
                said += one_line(note) + " "
        return said


def _group_of(key: str) -> list[str]:
    return [key.partition(".")[0]] if "." in key else []


def _written_keys(config: Any) -> Iterator[str]:
    """Yield every key that the study's config sets, at any depth."""
    if isinstance(config, dict):
        settings = {str(key): value for key, value in config.items() if key != "labels"}
        yield from settings
        config = list(settings.values())
    for item in config if isinstance(config, list) else ():
        yield from _written_keys(item)
