"""Which stored work a study may reuse, and why it cannot reuse the rest.

Work is found by its simulation's key. If other code or other libraries computed it, its first block
is computed again and compared with it. It is reused only if the two agree to rounding error.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from harsim.study.environment import environment
from harsim.study.execution.task import Span
from harsim.study.planning.cells import Simulation, by_draws
from harsim.study.statistics.observation import RATIO_COLUMNS
from harsim.study.storage.index import BLOCKS, Index, cover
from harsim.study.storage.segments import Content, Segment, StoredFile, unpack_sums
from harsim.writing import write_inside

_CHECKS_FILE = Path(BLOCKS, "checks.json")
_ROUNDING = 1e-9
_CHECKED_AT_ONCE = 100

_NEW = "are new"
_CHANGED = (  # by the part of the key that differs
    "the method's settings have changed",
    "the list of hypotheses has changed",
    "a plug-in, or a library that it calls, has changed",
    "this harsim computes them differently",
)
_DIFFERS = (
    "a recomputed block differs from the stored one, so harsim, NumPy or SciPy has changed them"
)
_NO_ROWS = "their rows were not kept"
_CUT = "they were stored with a different number of replications, which ends at another point"


@dataclass(frozen=True)
class Account:
    """Replications, counted once for each method. `unchecked` are among the `reused`."""

    reused: int
    computed: Mapping[str, int]
    unchecked: int
    at_most: bool

    def __str__(self) -> str:
        total, at_most = sum(self.computed.values()), "at most " * self.at_most
        lines = [
            f"Over all methods, {at_most}{self.reused:,} stored replications will be reused, and "
            f"{at_most}{total:,} will be computed."
        ]
        for reason, count in self.computed.items() if self.computed.keys() - {_NEW} else ():
            why = reason if reason == _NEW else f"are computed again because {reason}"
            lines.append(f"  {count:,} {why}.")
        if self.unchecked:
            lines.append(
                f"  {self.unchecked:,} of those reused come from another version of harsim, NumPy "
                "or SciPy. A run first computes one block of each again, and reuses them if the "
                "numbers agree."
            )
        return "\n".join(lines)


class Reuse:
    def __init__(self, index: Index, simulations: Sequence[Simulation], keep_rows: bool):
        self._index, self._simulations, self._keep_rows = index, simulations, keep_rows
        self._environment = environment()
        #: Whether the check agreed, by "KEY ENVIRONMENT". It is kept so that it is made only once.
        self._agrees: dict[str, bool] = {}
        self._last_read: tuple[StoredFile, dict[Segment, Content]] | None = None
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads((index.root / _CHECKS_FILE).read_bytes())
            self._agrees = dict(stored[self._environment])

    def _verdict(self, segment: Segment) -> bool | None:
        if segment.environment == self._environment:
            return True
        return self._agrees.get(f"{segment.key} {segment.environment}")

    def _candidates(self, simulation: Simulation) -> list[Segment]:
        return [
            s for s in self._index.segments(simulation.key) if s.has_rows or not self._keep_rows
        ]

    def cover(self, simulation: Simulation, reps: int) -> tuple[list[Segment], list[range]]:
        """The segments that serve it, and the gaps. Work that is still to be checked counts."""
        return cover(
            (s for s in self._candidates(simulation) if self._verdict(s) is not False), reps
        )

    def unchecked(self) -> dict[Simulation, list[Segment]]:
        """For each simulation, its first segment from each environment that has had no check."""
        found = {}
        for simulation in self._simulations:
            doubtful = [s for s in self._candidates(simulation) if self._verdict(s) is None]
            if doubtful:
                last_first = sorted(doubtful, key=lambda s: (-s.start, s.has_rows))
                found[simulation] = list({s.environment: s for s in last_first}.values())
        return found

    def checks(self, unchecked: Mapping[Simulation, Sequence[Segment]]) -> Iterator[Span]:
        """The first blocks of those segments."""
        for group in by_draws(unchecked).values():
            wanted: dict[tuple[int, int, bool], dict[Simulation, None]] = defaultdict(dict)
            for simulation in group:
                for segment in unchecked[simulation]:
                    wanted[_first_block(segment)][simulation] = None
            for ends, sharing in wanted.items():
                for first in range(0, len(sharing), _CHECKED_AT_ONCE):
                    yield Span(tuple(sharing)[first : first + _CHECKED_AT_ONCE], *ends)

    def judge(
        self,
        span: Span,
        fresh: Sequence[Content],
        unchecked: Mapping[Simulation, Sequence[Segment]],
    ) -> None:
        for simulation, content in zip(span.simulations, fresh, strict=True):
            for segment in unchecked[simulation]:
                if _first_block(segment) == (span.start, span.stop, span.keep_rows):
                    agrees = _agree(self._stored(segment), content)
                    self._agrees[f"{segment.key} {segment.environment}"] = agrees

    def _stored(self, segment: Segment) -> Content:
        file = self._index.file_of(segment)
        if not self._last_read or self._last_read[0] is not file:
            self._last_read = file, {content.segment: content for content in file.contents()}
        return self._last_read[1][segment]

    def save_checks(self) -> None:
        if self._agrees:
            content = json.dumps({self._environment: self._agrees}).encode()
            write_inside(self._index.root, _CHECKS_FILE, content)

    def account(self, reps: int, at_most: bool) -> Account:
        by_name = defaultdict(list)
        for segment in (segment for file in self._index.files for segment in file.segments):
            by_name[segment.cell, segment.method].append(segment)
        reused = unchecked = 0
        computed: Counter[str] = Counter()
        for simulation in self._simulations:
            found, gaps = self.cover(simulation, reps)
            reused += sum(s.stop - s.start for s in found)
            unchecked += sum(s.stop - s.start for s in found if self._verdict(s) is None)
            related = [
                *self._index.segments(simulation.key),
                *by_name[simulation.cell.id, simulation.label],
            ]
            for gap in gaps:
                overlapping = [s for s in related if s.start < gap.stop and gap.start < s.stop]
                again = (
                    min(max((s.stop for s in overlapping), default=gap.start), gap.stop) - gap.start
                )
                computed[_NEW] += len(gap) - again
                if again:
                    computed[self._reason(simulation.key, overlapping)] += again
        return Account(reused, +computed, unchecked, at_most)

    def _reason(self, key: str, stored: Sequence[Segment]) -> str:
        """Why none of the stored segments serves, going by the one that comes closest."""
        if same := [segment for segment in stored if segment.key == key]:
            if any(self._verdict(segment) is False for segment in same):
                return _DIFFERS
            return _NO_ROWS if self._keep_rows and not any(s.has_rows for s in same) else _CUT
        ours = key.split("-")
        differences = [
            [why for why, a, b in zip(_CHANGED, ours, theirs, strict=True) if a != b]
            for theirs in (segment.key.split("-") for segment in stored)
            if len(theirs) == len(ours)
        ]
        unknown = ["their settings, hypotheses or plug-ins have changed"]
        fewest = min(differences, key=len, default=unknown)
        return " and ".join(fewest)


def _first_block(segment: Segment) -> tuple[int, int, bool]:
    return segment.start, min(segment.start + segment.block, segment.stop), segment.has_rows


def _agree(stored: Content, fresh: Content) -> bool:
    """Whether a fresh block has the numbers with which the stored segment starts."""
    old, new = unpack_sums(stored.sums), unpack_sums(fresh.sums)
    old_sums, new_sums = (dict(zip(s.names, s.blocks[0].T, strict=True)) for s in (old, new))
    pairs: list[tuple[Any, Any]] = [
        (old_sums[name], new_sums[name])
        for name in old_sums.keys() & new_sums.keys()
        if not np.isnan(old_sums[name]).any()
    ]
    pairs += [(old.constants["exact"], new.constants["exact"])] if old.constants else []
    for name, values in fresh.columns.items() if stored.segment.n_rows else ():
        if name in stored.columns or name not in RATIO_COLUMNS:  # version 1.1 kept no ratios
            pairs.append((stored.columns.get(name, values * np.nan)[: len(values)], values))
    return all(_close(*pair) for pair in pairs)


def _close(stored: ArrayLike, fresh: ArrayLike) -> bool:
    """A number near zero is judged on the scale of the others beside it."""
    old, new = np.asarray(stored, float), np.asarray(fresh, float)
    sizes = np.abs(old[np.isfinite(old)])
    scale = float(np.median(sizes)) if len(sizes) else 0.0
    return np.allclose(old, new, rtol=_ROUNDING, atol=_ROUNDING * scale, equal_nan=True)
