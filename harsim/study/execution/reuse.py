"""Which stored work a study may reuse.

Work is found by its simulation's key. If other code or other libraries computed it, its first block
is computed again and compared with it. It is reused only if the two agree to rounding error.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from harsim.study.environment import environment
from harsim.study.execution.task import Span
from harsim.study.planning.cells import Simulation, by_draws
from harsim.study.statistics.observation import RATIO_COLUMNS
from harsim.study.storage.index import BLOCKS, Index, Inventory, take_inventory
from harsim.study.storage.segments import Content, Segment, StoredFile, unpack_sums
from harsim.writing import write_inside

_CHECKS_FILE = Path(BLOCKS, "checks.json")
_ROUNDING = 1e-9
_MOST_SIMULATIONS_IN_A_CHECK = 100


class _Block(NamedTuple):
    """The replications that are computed again to check a segment, and whether with rows."""

    start: int
    stop: int
    has_rows: bool

    @classmethod
    def first_of(cls, segment: Segment) -> "_Block":
        stop = min(segment.start + segment.block_size, segment.stop)
        return cls(segment.start, stop, segment.has_rows)


class Reuse:
    """The work in a folder that can serve these simulations, and the checks that it needs."""

    def __init__(self, index: Index, simulations: Sequence[Simulation], keep_rows: bool):
        self.index = index
        self.simulations = simulations
        self.keep_rows = keep_rows
        self._environment = environment()
        # The outcome of each check is stored under its `_check_name`, so it is made only once.
        self._agreed = self._read_checks()
        self._to_check = self._find_segments_to_check()
        self._open_file: StoredFile | None = None
        self._open_contents: dict[Segment, Content] = {}

    def inventory(self, simulation: Simulation, reps: int) -> Inventory:
        """Return the segments that serve it, and the gaps. Work that awaits its check counts."""
        usable = [segment for segment in self._candidates(simulation) if not self.differs(segment)]
        return take_inventory(usable, reps)

    def awaits_check(self, segment: Segment) -> bool:
        if segment.environment == self._environment:
            return False
        return _check_name(segment) not in self._agreed

    def differs(self, segment: Segment) -> bool:
        """Whether a check has found that this environment gives other numbers."""
        if segment.environment == self._environment:
            return False
        return not self._agreed.get(_check_name(segment), True)

    def _candidates(self, simulation: Simulation) -> list[Segment]:
        segments = self.index.segments(simulation.key)
        if self.keep_rows:
            return [segment for segment in segments if segment.has_rows]
        return list(segments)

    def _find_segments_to_check(self) -> dict[Simulation, list[Segment]]:
        """Return each simulation's first segment from each environment that has had no check."""
        to_check = {}
        for simulation in self.simulations:
            first_from: dict[str, Segment] = {}
            unchecked = filter(self.awaits_check, self._candidates(simulation))
            for segment in sorted(unchecked, key=_preference_for_a_check):
                first_from.setdefault(segment.environment, segment)
            if first_from:
                to_check[simulation] = list(first_from.values())
        return to_check

    def spans_to_check(self) -> list[Span]:
        """Return the blocks to compute again. The contents of each are then to go to `check`."""
        spans = []
        for group in by_draws(self._to_check).values():
            needing: dict[_Block, list[Simulation]] = defaultdict(list)
            for simulation in group:
                # Segments from several environments may all be compared with the same block.
                for block in dict.fromkeys(map(_Block.first_of, self._to_check[simulation])):
                    needing[block].append(simulation)
            for block, simulations in needing.items():
                for first in range(0, len(simulations), _MOST_SIMULATIONS_IN_A_CHECK):
                    sharing = simulations[first : first + _MOST_SIMULATIONS_IN_A_CHECK]
                    spans.append(Span(tuple(sharing), block.start, block.stop, block.has_rows))
        return spans

    def check(self, span: Span, fresh: Sequence[Content]) -> None:
        """Compare what one of those spans has given with the stored work, and note the outcome."""
        block = _Block(span.start, span.stop, span.keep_rows)
        for simulation, content in zip(span.simulations, fresh, strict=True):
            for segment in self._to_check[simulation]:
                if _Block.first_of(segment) == block:
                    stored = self._stored_content(segment)
                    self._agreed[_check_name(segment)] = _agree(stored, content)

    def _stored_content(self, segment: Segment) -> Content:
        """The last file read is kept, because the next segment is likely to be in it too."""
        file = self.index.file_of(segment)
        if file is not self._open_file:
            self._open_contents = {content.segment: content for content in file.contents()}
            self._open_file = file
        return self._open_contents[segment]

    def _read_checks(self) -> dict[str, bool]:
        """If the file is lost or damaged, the checks are simply made again."""
        try:
            by_environment = json.loads((self.index.root / _CHECKS_FILE).read_bytes())
            return dict(by_environment[self._environment])
        except (OSError, ValueError, KeyError, TypeError):
            return {}

    def save_checks(self) -> None:
        if self._agreed:
            text = json.dumps({self._environment: self._agreed})
            write_inside(self.index.root, _CHECKS_FILE, text.encode())


def _check_name(segment: Segment) -> str:
    """One check decides for all the segments with the same key and environment."""
    return f"{segment.key} {segment.environment}"


def _preference_for_a_check(segment: Segment) -> tuple[int, bool]:
    """The earliest segment comes first, and then one with rows, which give more to compare."""
    return segment.start, not segment.has_rows


def _agree(stored: Content, fresh: Content) -> bool:
    """Whether a fresh block has the numbers with which the stored segment starts."""
    return _sums_agree(stored, fresh) and _columns_agree(stored, fresh)


def _sums_agree(stored: Content, fresh: Content) -> bool:
    old = unpack_sums(stored.sums)
    new = unpack_sums(fresh.sums)
    new_sums = dict(zip(new.names, new.blocks[0].T, strict=True))
    for name, old_sum in zip(old.names, old.blocks[0].T, strict=True):
        is_comparable = name in new_sums and not np.isnan(old_sum).any()
        if is_comparable and not _close(old_sum, new_sums[name]):
            return False
    if old.constants:
        return _close(old.constants["exact"], new.constants["exact"])
    return True


def _columns_agree(stored: Content, fresh: Content) -> bool:
    if stored.segment.kept == "nothing":
        return True
    for name, new in fresh.columns.items():
        if name in stored.columns:
            old = stored.columns[name][: len(new)]
        elif name in RATIO_COLUMNS:
            continue  # Version 1.1 kept no ratios.
        else:
            old = np.full(len(new), np.nan)
        if not _close(old, new):
            return False
    return True


def _close(stored: ArrayLike, fresh: ArrayLike) -> bool:
    """A number near zero is judged on the scale of the others beside it."""
    old = np.asarray(stored, float)
    new = np.asarray(fresh, float)
    sizes = np.abs(old[np.isfinite(old)])
    scale = float(np.median(sizes)) if len(sizes) else 0.0
    return np.allclose(old, new, rtol=_ROUNDING, atol=_ROUNDING * scale, equal_nan=True)
