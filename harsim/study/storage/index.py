"""Find the segments in a results folder, and read them. Nothing here writes.

There is no index file that could go stale: every file lists its own segments.
"""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from harsim.study.planning.cells import Simulation
from harsim.study.statistics.totals import Adder, Totals
from harsim.study.storage import format1, segments
from harsim.study.storage.format1 import Format1File
from harsim.study.storage.segments import DamagedFileError, Segment, StoredFile, unpack_sums

REPLICATIONS = "replications"
BLOCKS = "blocks"

_Owner = TypeVar("_Owner")


class Index:
    """`damaged` are the files whose footers cannot be read."""

    def __init__(self, root: Path):
        self.root = root
        self.files: dict[StoredFile, None] = {}
        self.damaged: list[Path] = []
        for path in self._paths():
            try:
                if segments.NAME.fullmatch(path.name):
                    self.files[StoredFile.open(path)] = None
                elif format1.NAME.fullmatch(path.name):
                    self.files[Format1File.open(path)] = None
            except (DamagedFileError, OSError):
                self.damaged.append(path)
        self.refresh()

    def _paths(self) -> Iterator[Path]:
        for top in (REPLICATIONS, BLOCKS):
            for folder, _, names in os.walk(self.root / top):
                yield from (Path(folder, name) for name in sorted(names))

    def refresh(self) -> None:
        """Note which file holds each segment. Of two copies, the one in the later file counts."""
        self._by_key: dict[str, dict[Segment, StoredFile]] = defaultdict(dict)
        for file in self.files:
            self.include(file)

    def include(self, file: StoredFile) -> None:
        self.files[file] = None
        for segment in file.segments:
            self._by_key[segment.key][segment] = file

    def adopt_format_1(
        self, simulations: Iterable[Simulation], manifest: Mapping[str, Any]
    ) -> None:
        """File under their present keys the segments that the manifest's run stored for these."""
        old = defaultdict(list)
        for file in self.files:
            if isinstance(file, Format1File):
                old[file.segments[0].key].append(file)
        for simulation in simulations if old else ():
            for file in old.get(format1.former_key(simulation, manifest) or "", ()):
                names = (hypothesis.name for hypothesis in simulation.hypotheses)
                file.assign(simulation.key, simulation.cell.draws.block_size, names)
                file.segments = [replace(file.segments[0], cell=simulation.cell.id)]
                file.simulation = simulation
        self.refresh()

    def segments(self, key: str) -> Collection[Segment]:
        return self._by_key.get(key, {}).keys()

    def file_of(self, segment: Segment) -> StoredFile:
        return self._by_key[segment.key][segment]

    def add_up(self, covers: Mapping[_Owner, Sequence[Segment]]) -> dict[_Owner, list[Totals]]:
        """The totals over each run of consecutive segments. Each footer is read once."""
        owners = {segment: owner for owner, cover in covers.items() for segment in cover}
        adders = {owner: Adder() for owner in covers}
        reached = dict.fromkeys(covers, 0)
        early = {}
        for file in dict.fromkeys(map(self.file_of, sorted(owners, key=lambda s: s.start))):
            for segment, sums in zip(file.segments, file.sums(), strict=True):
                if segment in owners and self.file_of(segment) is file:
                    owner = owners[segment]
                    early[owner, segment.start] = segment.stop, sums
                    while (owner, reached[owner]) in early:
                        reached[owner], next_sums = early.pop((owner, reached[owner]))
                        adders[owner].add(unpack_sums(next_sums))
        return {owner: adder.totals() for owner, adder in adders.items()}


def cover(usable: Iterable[Segment], reps: int) -> tuple[list[Segment], list[range]]:
    """The segments that serve replications 0 to reps, and the ranges that are still missing.

    A segment that ends inside a block can only be the last one.
    """
    fitting = (s for s in usable if s.stop == reps or (s.stop < reps and s.stop % s.block == 0))
    found, missing, reached = [], [], 0
    for segment in sorted(fitting, key=lambda s: (s.start, -s.stop, s.kept == "nothing")):
        if segment.start >= reached:
            missing.append(range(reached, segment.start))
            found.append(segment)
            reached = segment.stop
    return found, [gap for gap in (*missing, range(reached, reps)) if gap]
