"""Add to the stored work of a results folder, and arrange it.

replications/ holds exactly the rows of the study last finished there. Everything else waits in
blocks/: new work, sums without rows, and the work of earlier settings, which only prune deletes.
Small files are merged as they come, so the number of files follows the amount of data.
"""

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil
from operator import attrgetter
from pathlib import Path

from harsim.errors import HarsimWarning
from harsim.study.storage.index import BLOCKS, EARLIER, REPLICATIONS, Index
from harsim.study.storage.segments import (
    Content,
    DamagedFileError,
    EncodedFile,
    Segment,
    StoredFile,
    encode,
    extras_of,
)
from harsim.study.storage_key import StorageKey
from harsim.writing import (
    HeldFileError,
    discard,
    move,
    refuse_links,
    remove_empty_folders,
    sync_folder,
    write_inside,
)

_SMALL_BYTES = 2_000_000  # A file below this size is merged with others.
_MERGED_BYTES = 24_000_000
_FILES_IN_A_MERGE = 32


def expected_files(total_bytes: float, task_bytes: float) -> int:
    """Estimate how many files hold that much data, if each task gives a file of that size."""
    file_bytes = task_bytes
    if task_bytes < _SMALL_BYTES:
        file_bytes = max(task_bytes * _FILES_IN_A_MERGE, _SMALL_BYTES * 2)
        file_bytes = min(file_bytes, _MERGED_BYTES)
    return ceil(total_bytes / file_bytes)


@dataclass(frozen=True)
class Layout:
    """Where segments go when their files are written again.

    Attributes:
        labels: The segments of the study that has finished, with the label of each one's method.
        home: The folder for those segments. All the others belong in blocks/.
        extras: The further columns that every file in replications/ has, to make one dataset.
        prune: Whether the other segments are deleted.
    """

    labels: Mapping[Segment, str]
    home: str
    extras: list[str]
    prune: bool

    @classmethod
    def of_study(cls, labels: Mapping[Segment, str], keep_rows: bool, prune: bool) -> "Layout":
        return cls(labels, REPLICATIONS if keep_rows else BLOCKS, extras_of(labels), prune)


_ALL_IN_BLOCKS = Layout(labels={}, home=BLOCKS, extras=[], prune=False)


class Store(Index):
    """An index that also writes. Small files are merged once `files_in_a_merge` have come."""

    def __init__(self, root: Path, files_in_a_merge: int = _FILES_IN_A_MERGE):
        (root / BLOCKS).mkdir(exist_ok=True)
        super().__init__(root)
        self.require_readable()
        self._files_in_a_merge = files_in_a_merge
        # The small files are grouped by the number of merges that they have been through.
        self._small_files: dict[int, list[StoredFile]] = defaultdict(list)

    def set_aside_damaged(self, keys: Collection[StorageKey]) -> None:
        """Check the files with work under these keys, so that damaged work is computed again."""
        for file in list(self.files):
            if not any(segment.key in keys for segment in file.segments):
                continue
            try:
                file.checked_bytes()
            except DamagedFileError:
                self.damaged.append(file.path)
                del self.files[file]
        for path in self.damaged:
            move(path, self.root / BLOCKS / f"{path.name}.damaged")
            warnings.warn(
                f"{path} is damaged, and has been set aside. What this study needs of it will be "
                "computed again.",
                HarsimWarning,
                stacklevel=2,
            )
        if self.damaged:
            self.damaged = []
            self.refresh()

    def add(self, file: EncodedFile) -> None:
        """Store a task's file at once, and merge small files when enough of them have come."""
        newest = [self._write(file)]
        merges = 0
        while newest and newest[0].size < _SMALL_BYTES:
            waiting = self._small_files[merges]
            waiting.extend(newest)
            waiting_bytes = sum(small.size for small in waiting)
            if len(waiting) < self._files_in_a_merge and waiting_bytes < _MERGED_BYTES:
                break
            del self._small_files[merges]
            newest = self._rewrite(waiting, _ALL_IN_BLOCKS)
            merges += 1

    def prepare(self, layout: Layout) -> list[StoredFile]:
        """Return files that hold the study's segments, under its labels, and nothing else.

        Those that have to be written go into blocks/, so the earlier study is not disturbed.
        """
        small = []
        to_rewrite = []
        for file in self.files:
            if not self._serves_study(file, layout):
                continue
            if not self._can_stay_whole(file, layout):
                to_rewrite.append(file)
            elif file.size < _SMALL_BYTES:
                small.append(file)

        if to_rewrite or len(small) > 1:
            for batch in _batches(to_rewrite + small):
                self._rewrite(batch, layout)
        return [file for file in self.files if self._serves_study(file, layout)]

    def arrange(self, own_files: Sequence[StoredFile], layout: Layout) -> None:
        """Move the study's files to their home, and all others out of replications/."""
        rows_folder = self.root / REPLICATIONS
        own = set(own_files)
        for file in self.files:
            if file not in own and file.path.is_relative_to(rows_folder):
                # The subfolders are kept, since format 1 has its labels in their names.
                self._move(file, EARLIER / file.path.parent.relative_to(rows_folder))
        for file in own_files:
            self._move(file, Path(layout.home))
        for folder in {file.path.parent for file in self.files}:
            sync_folder(folder)
        remove_empty_folders(rows_folder)

    def tidy(self, own_files: Sequence[StoredFile], layout: Layout) -> None:
        """Once the study is published, delete spare copies, and with prune all other work."""
        kept = list(own_files)
        if not layout.prune:
            kept = [file for file in self.files if self._has_work(file)]
        unwanted = {file.path for file in self.files} - {file.path for file in kept}
        if layout.prune:
            unwanted.update((self.root / BLOCKS).glob("*.damaged"))

        for path in sorted(unwanted):
            if not discard(path) and layout.prune:
                warnings.warn(
                    f"{path} could not be deleted. Close any program that has it open, and run "
                    "with prune=true again.",
                    HarsimWarning,
                    stacklevel=2,
                )
        for file in kept:
            if file.path.is_relative_to(self.root / EARLIER):
                with suppress(HeldFileError):  # Its work is found where it is, too.
                    self._move(file, Path(BLOCKS))
        remove_empty_folders(self.root / EARLIER)

    def _has_work(self, file: StoredFile) -> bool:
        """Whether the file is more than a spare copy of segments that other files have."""
        return any(self.counts_in(file, segment) for segment in file.segments)

    def _serves_study(self, file: StoredFile, layout: Layout) -> bool:
        return any(self._label(file, segment, layout) for segment in file.segments)

    def _label(self, file: StoredFile, segment: Segment, layout: Layout) -> str | None:
        """Return the segment's label in the finished study, or None if this copy is not used."""
        if self.counts_in(file, segment):
            return layout.labels.get(segment)
        return None

    def _can_stay_whole(self, file: StoredFile, layout: Layout) -> bool:
        """Whether the file has only segments of the study, with the right labels and columns."""
        if file.extras is None:
            return False
        if layout.home == REPLICATIONS and file.extras != layout.extras:
            return False
        for segment in file.segments:
            if self._label(file, segment, layout) != segment.method:
                return False
        return True

    def _rewrite(self, files: Sequence[StoredFile], layout: Layout) -> list[StoredFile]:
        """Replace the files by as few as can be. The new ones reach the disk before the old go."""
        # The study's segments do not share a file with others, nor those with rows with the rest.
        groups: dict[tuple[bool, bool], list[Content]] = defaultdict(list)
        for file in files:
            # Work that is to be pruned must outlast a failure, so it needs one copy until then.
            keeps_other_work = not (layout.prune and self._must_wait(file))
            for segment, sums, columns in file.contents():
                if not self.counts_in(file, segment):
                    continue
                if segment in layout.labels:
                    labelled = replace(segment, method=layout.labels[segment])
                    groups[True, segment.has_rows].append(Content(labelled, sums, columns))
                elif keeps_other_work:
                    groups[False, segment.has_rows].append(Content(segment, sums, columns))

        written = []
        for (is_of_study, _), contents in groups.items():
            contents.sort(key=attrgetter("segment.start"))
            extras = layout.extras if is_of_study and layout.home == REPLICATIONS else None
            written.append(self._write(encode(contents, extras), sync=True))

        new_paths = {file.path for file in written}
        for file in files:
            if not self._must_wait(file):
                del self.files[file]
                if file.path not in new_paths:
                    discard(file.path)  # If a reader holds it, a later run deletes it.
        return written

    def _must_wait(self, file: StoredFile) -> bool:
        """Whether the earlier study may need this very file, and not just the segments in it."""
        return file.extras is None or file.path.is_relative_to(self.root / REPLICATIONS)

    def _write(self, encoded: EncodedFile, *, sync: bool = False) -> StoredFile:
        path = write_inside(self.root, Path(BLOCKS, encoded.name), encoded.data, sync=sync)
        file = StoredFile.open(path)
        self.include(file)
        return file

    def _move(self, file: StoredFile, folder: Path) -> None:
        target = self.root / folder / file.path.name
        if file.path != target:
            refuse_links(self.root, folder)
            target.parent.mkdir(parents=True, exist_ok=True)
            move(file.path, target)
            file.path = target


def _batches(files: Iterable[StoredFile]) -> Iterator[list[StoredFile]]:
    """Yield runs of files that together have about the size of a merged one."""
    batch: list[StoredFile] = []
    size = 0
    for file in files:
        batch.append(file)
        size += file.size
        if size >= _MERGED_BYTES:
            yield batch
            batch = []
            size = 0
    if batch:
        yield batch
