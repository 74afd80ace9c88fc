"""Which stored work a study may reuse.

Work is found by its simulation's key. If other code or other libraries computed it, its first block
is computed again and compared with it. It is reused only if the two agree to rounding error.
Work with plug-ins must also have the probe that they give now.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from harsim.study.environment import environment
from harsim.study.execution.probes import Probes, split_probe, with_probe
from harsim.study.execution.task import Span, Task
from harsim.study.planning.cells import Simulation, by_draws
from harsim.study.statistics.observation import RATIO_COLUMNS
from harsim.study.storage.index import BLOCKS, Index, Inventory, take_inventory
from harsim.study.storage.segments import (
    Content,
    EncodedFile,
    Segment,
    StoredFile,
    segments_in,
    unpack_sums,
)
from harsim.study.storage_key import StoredKey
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
        self.probes = Probes()
        self._by_key: dict[StoredKey, Simulation] = {each.key: each for each in simulations}
        self._compared_with_workers: set[tuple[str, ...]] = set()
        self._computed_now: set[tuple[StoredKey, str]] = set()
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
        if self._is_from_here(segment) or self.plugins_differ(segment):
            return False
        return self._check_name(segment) not in self._agreed

    def differs(self, segment: Segment) -> bool:
        """Whether a probe or a check has found that the same replications give other numbers."""
        if self.plugins_differ(segment):
            return True
        if self._is_from_here(segment):
            return False
        return not self._agreed.get(self._check_name(segment), True)

    def plugins_differ(self, segment: Segment) -> bool:
        _, stored = split_probe(segment.environment)
        if stored is None or (segment.key, segment.environment) in self._computed_now:
            return False
        present = self.probes.of(self._by_key[segment.key])
        return present is None or not stored.agrees_with(present)

    def unproven_environments(self, simulation: Simulation) -> list[str]:
        """Those from which its stored work is known to differ, or is not yet known to agree."""
        found = set()
        for segment in self._candidates(simulation):
            if self.differs(segment) or self.awaits_check(segment):
                found.add(segment.environment)
        return sorted(found)

    def _is_from_here(self, segment: Segment) -> bool:
        computed_in, _ = split_probe(segment.environment)
        return computed_in == self._environment

    def _check_name(self, segment: Segment) -> str:
        """One check decides for all the segments with the same key and environment.

        Work from release 1.1 has no probe, so its check holds only while the present one stays.
        """
        name = f"{segment.key} {segment.environment}"
        present = self.probes.of(self._by_key[segment.key])
        return with_probe(name, present)

    def _candidates(self, simulation: Simulation) -> list[Segment]:
        segments = self.index.segments(simulation.key)
        return [each for each in segments if each.can_serve(self.keep_rows, simulation.on_error)]

    def accept_fresh_work(self, task: Task, file: EncodedFile) -> None:
        """Refuse fresh work whose probe is not that of this process and of the other workers.

        This process computes one probe for each set of plug-ins, and those that reuse needs.
        """
        if not any(each.plugins for span in task.spans for each in span.simulations):
            return
        for segment in segments_in(file):
            simulation = self._by_key[segment.key]
            _, probe = split_probe(segment.environment)
            if probe is None:
                continue
            titles = tuple(dict.fromkeys(plugin.title for plugin in simulation.plugins))
            if titles in self._compared_with_workers:
                self.probes.assume(simulation, probe)
            self._compared_with_workers.add(titles)
            self._computed_now.add((segment.key, segment.environment))
            self.probes.require_agreement(simulation, segment.environment)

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
                    spans.append(
                        Span(tuple(sharing), block.start, block.stop, block.has_rows, self.probes)
                    )
        return spans

    def check(self, span: Span, fresh: Sequence[Content]) -> None:
        """Compare what one of those spans has given with the stored work, and note the outcome."""
        block = _Block(span.start, span.stop, span.keep_rows)
        for simulation, content in zip(span.simulations, fresh, strict=True):
            for segment in self._to_check[simulation]:
                if _Block.first_of(segment) == block:
                    stored = self._stored_content(segment)
                    self._agreed[self._check_name(segment)] = _agree(stored, content)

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
