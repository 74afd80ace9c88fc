"""Add to the stored work of a results folder, and arrange it.

replications/ holds exactly the rows of the study last finished there. Everything else waits in
blocks/: new work, sums without rows, and the work of earlier settings, which only prune deletes.
Small files are merged as they come, so the number of files follows the amount of data.
"""

import os
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import ceil
from operator import attrgetter
from pathlib import Path

from harsim.errors import HarsimWarning
from harsim.study.storage.index import BLOCKS, REPLICATIONS, Index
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
from harsim.writing import write_inside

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
class _Layout:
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


_ALL_IN_BLOCKS = _Layout(labels={}, home=BLOCKS, extras=[], prune=False)


class Store(Index):
    """An index that also writes. Small files are merged once `files_in_a_merge` have come."""

    def __init__(self, root: Path, files_in_a_merge: int = _FILES_IN_A_MERGE):
        (root / BLOCKS).mkdir(exist_ok=True)
        super().__init__(root)
        if self.unreadable:
            raise self.unreadable[0]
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
            path.replace(self.root / BLOCKS / f"{path.name}.damaged")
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
        newest = [self._write(BLOCKS, file)]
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

    def arrange(self, labels: Mapping[Segment, str], keep_rows: bool, prune: bool) -> None:
        """Put the rows of these segments in replications/, under these labels, and no others."""
        home = REPLICATIONS if keep_rows else BLOCKS
        layout = _Layout(labels, home, extras_of(labels), prune)
        large = []
        small = []
        to_rewrite = []
        for file in list(self.files):
            if not any(self._label(file, segment, layout) for segment in file.segments):
                self._put_away(file, prune)
            elif not self._can_stay_whole(file, layout):
                to_rewrite.append(file)
            elif file.size < _SMALL_BYTES:
                small.append(file)
            else:
                large.append(file)

        to_move = large
        if to_rewrite or len(small) > 1:
            to_rewrite += small
        else:
            to_move += small
        for batch in _batches(to_rewrite):
            self._rewrite(batch, layout)
        for file in to_move:
            self._move(file, home)

        if prune:
            for path in (self.root / BLOCKS).glob("*.damaged"):
                path.unlink()
        _remove_empty_folders(self.root / REPLICATIONS)

    def _label(self, file: StoredFile, segment: Segment, layout: _Layout) -> str | None:
        """Return the segment's label in the finished study, or None if this copy is not used."""
        if self.counts_in(file, segment):
            return layout.labels.get(segment)
        return None

    def _can_stay_whole(self, file: StoredFile, layout: _Layout) -> bool:
        """Whether the file has only segments of the study, with the right labels and columns."""
        if file.extras is None:
            return False
        if layout.home == REPLICATIONS and file.extras != layout.extras:
            return False
        for segment in file.segments:
            if self._label(file, segment, layout) != segment.method:
                return False
        return True

    def _rewrite(self, files: Sequence[StoredFile], layout: _Layout) -> list[StoredFile]:
        """Replace the files by as few as can be. The new ones reach the disk before the old go."""
        # Segments with rows and segments without them cannot share a file.
        groups: dict[tuple[str, bool], list[Content]] = defaultdict(list)
        for file in files:
            for segment, sums, columns in file.contents():
                if not self.counts_in(file, segment):
                    continue
                if segment in layout.labels:
                    labelled = replace(segment, method=layout.labels[segment])
                    groups[layout.home, segment.has_rows].append(Content(labelled, sums, columns))
                elif not layout.prune:
                    groups[BLOCKS, segment.has_rows].append(Content(segment, sums, columns))

        written = []
        for (folder, _), contents in groups.items():
            contents.sort(key=attrgetter("segment.start"))
            extras = layout.extras if folder == REPLICATIONS else None
            written.append(self._write(folder, encode(contents, extras), sync=True))

        new_paths = {file.path for file in written}
        for file in files:
            del self.files[file]
            if file.path not in new_paths:
                file.path.unlink(missing_ok=True)
        return written

    def _write(self, folder: str, encoded: EncodedFile, *, sync: bool = False) -> StoredFile:
        path = write_inside(self.root, Path(folder, encoded.name), encoded.data, sync=sync)
        file = StoredFile.open(path)
        self.include(file)
        return file

    def _put_away(self, file: StoredFile, prune: bool) -> None:
        """Delete a file that the study does not use, or keep it in blocks/."""
        if prune:
            file.path.unlink(missing_ok=True)
        else:
            self._move(file, BLOCKS)

    def _move(self, file: StoredFile, folder: str) -> None:
        target = self.root / folder
        if file.path.parent != target:
            target.mkdir(exist_ok=True)
            file.path = file.path.replace(target / file.path.name)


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


def _remove_empty_folders(top: Path) -> None:
    for folder, _, _ in os.walk(top, topdown=False):
        if not any(Path(folder).iterdir()):
            Path(folder).rmdir()
