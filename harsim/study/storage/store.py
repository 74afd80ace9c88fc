"""The pieces in a results folder.

replications/ holds exactly the rows of the study last finished there. Every other piece waits in
blocks/: new ones, those with no rows, and those of earlier settings, which only prune deletes.
"""

import os
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from harsim.errors import HarsimWarning
from harsim.study.planning.cells import Unit
from harsim.study.storage.folder import Folder
from harsim.study.storage.format1 import REPLICATIONS, rows_folder
from harsim.study.storage.segments import Piece, find_pieces

BLOCKS = "blocks"


class Store:
    def __init__(self, folder: Folder, keep_rows: bool):
        self.folder, self.keep_rows = folder, keep_rows
        self._blocks, self._rows = folder.path / BLOCKS, folder.path / REPLICATIONS
        self._blocks.mkdir(exist_ok=True)
        self._pieces: dict[str, dict[Piece, Path]] = defaultdict(dict)
        for root in (self._blocks, self._rows):
            for piece, path in find_pieces(root):
                self._pieces[piece.key][piece] = path

    def verify(self, units: Sequence[Unit]) -> None:
        """Set aside the units' pieces whose bytes have changed, so that they are computed again."""
        for unit in units:
            for piece, path in list(self._pieces[unit.key].items()):
                if not piece.is_intact(path):
                    path.replace(self._blocks / f"{piece.name}.damaged")
                    del self._pieces[unit.key][piece]
                    warnings.warn(
                        f"The block {path} is damaged. Replications {piece.start} to "
                        f"{piece.stop - 1} of {unit.label} will be recomputed.",
                        HarsimWarning,
                        stacklevel=2,
                    )

    def add(self, piece: Piece, content: bytes) -> None:
        self.folder.write(Path(BLOCKS, piece.name), content)
        self._pieces[piece.key][piece] = self._blocks / piece.name

    def path(self, piece: Piece) -> Path:
        return self._pieces[piece.key][piece]

    def cover(self, unit: Unit, reps: int) -> tuple[list[Piece], list[range]]:
        """The stored pieces that serve replications 0 to reps, and the ranges still missing."""
        size = unit.cell.draws.block_size
        usable = [
            piece
            for piece in self._pieces[unit.key]
            if (piece.has_rows or not self.keep_rows)
            and (piece.stop == reps or (piece.stop < reps and piece.stop % size == 0))
        ]
        found, missing, reached = [], [], 0
        for piece in sorted(usable, key=lambda piece: (piece.start, -piece.stop)):
            if piece.start >= reached:
                missing.append(range(reached, piece.start))
                found.append(piece)
                reached = piece.stop
        return found, [gap for gap in (*missing, range(reached, reps)) if gap]

    def publish(self, current: Mapping[Unit, Sequence[Piece]], prune: bool) -> None:
        """Move the current rows into replications/, and everything else out of it."""
        places: dict[Piece, Path] = {}
        for unit, pieces in current.items():
            place = self._blocks
            if self.keep_rows:
                place = rows_folder(self.folder.path, unit.cell.id, unit.label)
                place.mkdir(parents=True, exist_ok=True)
            places |= dict.fromkeys(pieces, place)
        for pieces_of_key in self._pieces.values():
            for piece, path in pieces_of_key.items():
                target = places.get(piece, self._blocks) / piece.name
                if prune and piece not in places:
                    path.unlink()
                elif path != target:
                    pieces_of_key[piece] = path.replace(target)
        for damaged in self._blocks.glob("*.damaged") if prune else ():
            damaged.unlink()
        for folder, inner, names in os.walk(self._rows, topdown=False):
            if not names and not any(Path(folder, name).exists() for name in inner):
                Path(folder).rmdir()
