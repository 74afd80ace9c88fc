"""Find the segments in a results folder, and read them. Nothing here writes.

There is no index file that could go stale, because every file lists its own segments.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple, TypeVar

from harsim.errors import HarsimError
from harsim.study.planning.cells import Simulation
from harsim.study.statistics.totals import Adder, Totals
from harsim.study.storage import format1, segments
from harsim.study.storage.format1 import Format1File, Format1Run
from harsim.study.storage.segments import (
    DamagedFileError,
    PackedSums,
    Segment,
    StoredFile,
    UnreadableFileError,
    VanishedFileError,
    unpack_sums,
)
from harsim.study.storage_key import StoredKey

REPLICATIONS = "replications"
BLOCKS = "blocks"
#: The files of the last finished study wait here while a new one takes its place.
EARLIER = Path(BLOCKS, "earlier")

#: The segments that make up each simulation, in order and with no gap.
SimulationSegments = Mapping[Simulation, Sequence[Segment]]

# A reader starts again at most this many times while a run replaces the files under it.
_ATTEMPTS = 20

_Read = TypeVar("_Read")
_Found = StoredFile | DamagedFileError | UnreadableFileError
#: A simulation, or what stands for one where there is no plan.
Owner = TypeVar("Owner")


class Index:
    """The files of a results folder, and the one in which each segment is to be found.

    Attributes:
        files: The files in the order in which they were found. The dict serves as an ordered set.
        damaged: The files whose footers make no sense.
        unreadable: An error for each file that the system would not open.
    """

    def __init__(self, root: Path):
        self.root = root
        self.files: dict[StoredFile, None] = {}
        self.damaged: list[Path] = []
        self.unreadable: list[UnreadableFileError] = []
        self._by_key: dict[StoredKey, dict[Segment, StoredFile]] = defaultdict(dict)
        for path, found in _scan(root).items():
            if isinstance(found, StoredFile):
                self.include(found)
            elif isinstance(found, UnreadableFileError):
                self.unreadable.append(found)
            else:
                self.damaged.append(path)

    def require_readable(self) -> None:
        if self.unreadable:
            raise self.unreadable[0]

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

    def add_up(self, used: Mapping[Owner, Sequence[Segment]]) -> dict[Owner, list[Totals]]:
        """Return each simulation's totals, one for each hypothesis. Each footer is read once."""
        owners = owners_of(used)
        adders = {simulation: _OrderedAdder() for simulation in used}
        for file in self.files_of(sorted(owners, key=attrgetter("start"))):
            for segment, sums in zip(file.segments, file.sums(), strict=True):
                if segment in owners and self.counts_in(file, segment):
                    adders[owners[segment]].add(segment, sums)
        return {simulation: adder.totals() for simulation, adder in adders.items()}


def read_steadily(root: Path, read: Callable[[Index], _Read]) -> _Read:
    """Return `read(Index(root))`, starting again if a run replaces a file in the meantime."""
    for _ in range(_ATTEMPTS):
        with suppress(VanishedFileError):
            return read(Index(root))
    raise _restless_error(root)


def fresh_indexes(root: Path) -> Iterator[Index]:
    """Yield an index for each attempt of a reader that, unlike `read_steadily`, goes on midway."""
    for _ in range(_ATTEMPTS):
        yield Index(root)
    raise _restless_error(root)


def _restless_error(root: Path) -> HarsimError:
    return HarsimError(
        f"The files in {root} are being replaced faster than they can be read. Try again, or "
        "wait for the run there to end."
    )


def _scan(root: Path) -> dict[Path, _Found]:
    """Open every file of segments that the folder held at one moment.

    A run writes a new file before it removes an old one, so such a set of files lacks no work.
    """
    found: dict[Path, _Found] = {}
    for _ in range(_ATTEMPTS):
        paths = _list_files(root)
        if paths != _list_files(root):
            continue  # A file that moved between the two folders may have been seen in neither.
        with suppress(VanishedFileError):
            for path in paths:
                if path not in found:
                    found[path] = _open(path)
            return {path: found[path] for path in paths}
    raise _restless_error(root)


def _list_files(root: Path) -> list[Path]:
    def refuse_unless_absent(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError | NotADirectoryError):
            raise UnreadableFileError.of(error.filename, error)

    paths = []
    for top in (REPLICATIONS, BLOCKS):
        for folder, _, names in os.walk(root / top, onerror=refuse_unless_absent):
            for name in sorted(names):
                if segments.FILE_NAME.fullmatch(name) or format1.FILE_NAME.fullmatch(name):
                    paths.append(Path(folder, name))
    return paths


def _open(path: Path) -> _Found:
    kind = StoredFile if segments.FILE_NAME.fullmatch(path.name) else Format1File
    try:
        return kind.open(path)
    except (DamagedFileError, UnreadableFileError) as error:
        return error


def owners_of(used: Mapping[Owner, Sequence[Segment]]) -> dict[Segment, Owner]:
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
    fitting = [segment for segment in candidates if _fits(segment, reps)]
    for segment in _without_dead_ends(sorted(fitting, key=_preference), reps):
        if segment.start < reached:
            continue
        if segment.start > reached:
            gaps.append(range(reached, segment.start))
        chosen.append(segment)
        reached = segment.stop
    if reached < reps:
        gaps.append(range(reached, reps))
    return Inventory(chosen, gaps)


def _without_dead_ends(in_order: list[Segment], reps: int) -> list[Segment]:
    """If some of the segments supply every replication, leave out those that lead to a gap.

    Two studies in a folder may have cut the same replications at different places.
    """
    leads_to_the_end = {reps}
    for segment in reversed(in_order):
        if segment.stop in leads_to_the_end:
            leads_to_the_end.add(segment.start)
    if 0 not in leads_to_the_end:
        return in_order
    return [segment for segment in in_order if segment.stop in leads_to_the_end]


def _preference(segment: Segment) -> tuple[int, int, bool]:
    """Of segments that start together, the longest comes first, then one that kept something."""
    return segment.start, -segment.stop, segment.kept == "nothing"


def _fits(segment: Segment, reps: int) -> bool:
    """A segment cannot be cut short, and one that ends inside a block can only be the last."""
    if segment.stop == reps:
        return True
    return segment.stop < reps and segment.stop % segment.block_size == 0
