"""Find the segments in a results folder, and read them. Nothing here writes.

There is no index file that could go stale, because every file lists its own segments.
"""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from harsim.study.planning.cells import Simulation
from harsim.study.statistics.totals import Adder, Totals
from harsim.study.storage import format1, segments
from harsim.study.storage.format1 import Format1File, Format1Run
from harsim.study.storage.segments import (
    DamagedFileError,
    PackedSums,
    Segment,
    StoredFile,
    unpack_sums,
)
from harsim.study.storage_key import StoredKey

REPLICATIONS = "replications"
BLOCKS = "blocks"

#: The segments that make up each simulation, in order and with no gap.
SimulationSegments = Mapping[Simulation, Sequence[Segment]]


class Index:
    """The files of a results folder, and the one in which each segment is to be found.

    Attributes:
        files: The files in the order in which they were found. The dict serves as an ordered set.
        damaged: The files whose footers cannot be read.
    """

    def __init__(self, root: Path):
        self.root = root
        self.files: dict[StoredFile, None] = {}
        self.damaged: list[Path] = []
        self._by_key: dict[StoredKey, dict[Segment, StoredFile]] = defaultdict(dict)
        for path in self._paths():
            try:
                if segments.FILE_NAME.fullmatch(path.name):
                    self.include(StoredFile.open(path))
                elif format1.FILE_NAME.fullmatch(path.name):
                    self.include(Format1File.open(path))
            except (DamagedFileError, OSError):
                self.damaged.append(path)

    def _paths(self) -> Iterator[Path]:
        for top in (REPLICATIONS, BLOCKS):
            for folder, _, names in os.walk(self.root / top):
                for name in sorted(names):
                    yield Path(folder, name)

    def include(self, file: StoredFile) -> None:
        """Note the file's segments. Of two copies of one, that in the later file counts."""
        self.files[file] = None
        for segment in file.segments:
            self._by_key[segment.key][segment] = file

    def refresh(self) -> None:
        """Go through the files again, after some have been dropped or given other keys."""
        self._by_key.clear()
        for file in self.files:
            self.include(file)

    def adopt(self, run: Format1Run | None, simulations: Iterable[Simulation]) -> None:
        """List under their present keys the segments that the run stored for these simulations."""
        if run is not None:
            run.assign_present_keys(self.files, simulations)
            self.refresh()

    def segments(self, key: StoredKey) -> Collection[Segment]:
        return self._by_key.get(key, {}).keys()

    def file_of(self, segment: Segment) -> StoredFile:
        return self._by_key[segment.key][segment]

    def files_of(self, wanted: Iterable[Segment]) -> list[StoredFile]:
        """Return the files that hold the segments, each once, in the order of the segments."""
        return list(dict.fromkeys(map(self.file_of, wanted)))

    def counts_in(self, file: StoredFile, segment: Segment) -> bool:
        """Whether the file's copy of the segment is the one that counts."""
        return self.file_of(segment) is file

    def add_up(self, used: SimulationSegments) -> dict[Simulation, list[Totals]]:
        """Return each simulation's totals, one for each hypothesis. Each footer is read once."""
        owners = owners_of(used)
        adders = {simulation: _OrderedAdder() for simulation in used}
        for file in self.files_of(sorted(owners, key=attrgetter("start"))):
            for segment, sums in zip(file.segments, file.sums(), strict=True):
                if segment in owners and self.counts_in(file, segment):
                    adders[owners[segment]].add(segment, sums)
        return {simulation: adder.totals() for simulation, adder in adders.items()}


def owners_of(used: SimulationSegments) -> dict[Segment, Simulation]:
    """Return the simulation to which each of the segments belongs."""
    owners = {}
    for simulation, own_segments in used.items():
        for segment in own_segments:
            owners[segment] = simulation
    return owners


class _OrderedAdder:
    """Adds up one simulation's segments in their own order, whatever the order they are read in."""

    def __init__(self) -> None:
        self._adder = Adder()
        self._next_start = 0
        self._waiting: dict[int, tuple[Segment, PackedSums]] = {}

    def add(self, segment: Segment, sums: PackedSums) -> None:
        self._waiting[segment.start] = segment, sums
        while self._next_start in self._waiting:
            segment, sums = self._waiting.pop(self._next_start)
            self._adder.add(unpack_sums(sums))
            self._next_start = segment.stop

    def totals(self) -> list[Totals]:
        return self._adder.totals()


class Inventory(NamedTuple):
    """The segments that supply a simulation's replications, in order, and the gaps between them."""

    segments: list[Segment]
    gaps: list[range]


def take_inventory(candidates: Iterable[Segment], reps: int) -> Inventory:
    """Choose segments that supply as many as they can of replications 0 to `reps`, each once."""
    chosen = []
    gaps = []
    reached = 0
    for segment in sorted(candidates, key=_preference):
        if segment.start < reached or not _fits(segment, reps):
            continue
        if segment.start > reached:
            gaps.append(range(reached, segment.start))
        chosen.append(segment)
        reached = segment.stop
    if reached < reps:
        gaps.append(range(reached, reps))
    return Inventory(chosen, gaps)


def _preference(segment: Segment) -> tuple[int, int, bool]:
    """Of segments that start together, the longest comes first, then one that kept something."""
    return segment.start, -segment.stop, segment.kept == "nothing"


def _fits(segment: Segment, reps: int) -> bool:
    """A segment cannot be cut short, and one that ends inside a block can only be the last."""
    if segment.stop == reps:
        return True
    return segment.stop < reps and segment.stop % segment.block_size == 0
