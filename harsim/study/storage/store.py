"""Add to the stored work of a results folder, and arrange it.

replications/ holds exactly the rows of the study last finished there. Everything else waits in
blocks/: new work, sums without rows, and the work of earlier settings, which only prune deletes.
Small files are merged as they come, so the number of files follows the amount of data.
"""

import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import ceil
from pathlib import Path

from harsim.errors import HarsimWarning
from harsim.study.storage.index import BLOCKS, REPLICATIONS, Index
from harsim.study.storage.segments import (
    Content,
    DamagedFileError,
    Segment,
    StoredFile,
    encode,
    extras_of,
)
from harsim.writing import write_inside

_SMALL_BYTES = 2_000_000  # a file below this size is merged with others
_MERGED_BYTES = 24_000_000
_MOST_WAITING = 32  # small files that have been merged the same number of times

#: Gives a segment as it is to be rewritten, with its folder, or None if it is to be deleted.
_Placer = Callable[[Segment], tuple[Segment, str] | None]


def expected_files(total_bytes: float, task_bytes: float) -> int:
    """About how many files hold that much data, if each task gives a file of that size."""
    merged = min(max(task_bytes * _MOST_WAITING, _SMALL_BYTES * 2), _MERGED_BYTES)
    return ceil(total_bytes / (merged if task_bytes < _SMALL_BYTES else task_bytes))


class Store(Index):
    def __init__(self, root: Path):
        (root / BLOCKS).mkdir(exist_ok=True)
        super().__init__(root)
        self._waiting: dict[int, list[StoredFile]] = defaultdict(list)

    def verify(self, files: Iterable[StoredFile]) -> None:
        """Set aside those whose bytes have changed, so that their work is computed again."""
        for file in dict.fromkeys(files):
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

    def add(self, name: str, content: bytes) -> None:
        """Store a task's file at once, and merge small files when enough of them have come."""
        merged, generation = [self._write(Path(BLOCKS, name), content)], 0
        while merged and merged[0].size < _SMALL_BYTES:
            waiting = self._waiting[generation]
            waiting += merged
            if len(waiting) < _MOST_WAITING and sum(f.size for f in waiting) < _MERGED_BYTES:
                break
            merged = self._rewrite(self._waiting.pop(generation), lambda segment: (segment, BLOCKS))
            generation += 1

    def _write(self, relative: Path, content: bytes, *, sync: bool = False) -> StoredFile:
        file = StoredFile.open(write_inside(self.root, relative, content, sync=sync))
        self.include(file)
        return file

    def _rewrite(
        self, files: Sequence[StoredFile], place: _Placer, extras: Sequence[str] | None = None
    ) -> list[StoredFile]:
        """The new files are on the disk before the old ones go. `extras` are for replications/."""
        parts: dict[tuple[str, bool], list[Content]] = defaultdict(list)
        for file in files:
            for content in file.contents():
                if self.file_of(content.segment) is file and (placed := place(content.segment)):
                    segment, folder = placed
                    parts[folder, segment.has_rows].append(content._replace(segment=segment))
        written = []
        for (folder, _), contents in parts.items():
            contents.sort(key=lambda content: content.segment.start)
            name, encoded = encode(contents, extras if folder == REPLICATIONS else None)
            written.append(self._write(Path(folder, name), encoded, sync=True))
        for file in files:
            del self.files[file]
            if file.path not in [new.path for new in written]:
                file.path.unlink(missing_ok=True)
        return written

    def arrange(self, current: Mapping[Segment, str], keep_rows: bool, prune: bool) -> None:
        """Put the current segments' rows in replications/, under these labels, and no others."""
        home = REPLICATIONS if keep_rows else BLOCKS
        extras = extras_of(current)

        def place(segment: Segment) -> tuple[Segment, str] | None:
            if segment in current:
                return replace(segment, method=current[segment]), home
            return None if prune else (segment, BLOCKS)

        in_order: list[StoredFile] = []
        to_rewrite: list[StoredFile] = []
        for file in list(self.files):
            labels = [current.get(s) if self.file_of(s) is file else None for s in file.segments]
            if not any(labels):
                self._move(file, None if prune else BLOCKS)
            elif labels == [s.method for s in file.segments] and file.extras is not None:
                (in_order if file.extras == extras or not keep_rows else to_rewrite).append(file)
            else:
                to_rewrite.append(file)
        small = [file for file in in_order if file.size < _SMALL_BYTES]
        if len(small) > 1 or to_rewrite:
            to_rewrite += small
        for batch in _batches(to_rewrite):
            self._rewrite(batch, place, extras)
        for file in in_order:
            if file in self.files:
                self._move(file, home)
        for damaged in (self.root / BLOCKS).glob("*.damaged") if prune else ():
            damaged.unlink()
        for folder, _, _ in os.walk(self.root / REPLICATIONS, topdown=False):
            if not any(Path(folder).iterdir()):
                Path(folder).rmdir()

    def _move(self, file: StoredFile, folder: str | None) -> None:
        """With no folder, the file is deleted."""
        if folder is None:
            file.path.unlink(missing_ok=True)
        elif file.path.parent != self.root / folder:
            (self.root / folder).mkdir(exist_ok=True)
            file.path = file.path.replace(self.root / folder / file.path.name)


def _batches(files: Iterable[StoredFile]) -> Iterator[list[StoredFile]]:
    """Runs of files that together have about the size of a merged one."""
    batch: list[StoredFile] = []
    size = 0
    for file in files:
        batch.append(file)
        if (size := size + file.size) >= _MERGED_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
