"""Where a unit's replications lie in a results folder, and how they are read back."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import quote

import pyarrow as pa
import pyarrow.parquet as pq

from harsim.errors import require
from harsim.study.storage.segments import checksum, find_pieces

REPLICATIONS = "replications"
RERUN = "Run the study again; only what is missing or damaged will be computed."


def rows_folder(root: Path, cell: str, method: str) -> Path:
    """Hive partitions, which Arrow turns back into columns. Quoting keeps a label one name."""
    return root / REPLICATIONS / f"cell={cell}" / f"method={quote(method, safe='')}"


def read_rows(
    root: Path, cell: str, method: str, reps: int, columns: Sequence[str] | None = None
) -> Iterator[pa.Table]:
    """The unit's rows in order, a piece at a time, having checked that none is lost or damaged."""
    pieces = sorted(find_pieces(rows_folder(root, cell, method)), key=lambda pair: pair[0].start)
    found = sum(piece.stop - piece.start for piece, _ in pieces)
    require(found == reps, f"{root} lacks replications of {method}. {RERUN}")
    for piece, path in pieces:
        content = path.read_bytes()
        require(checksum(content) == piece.checksum, f"{path} is damaged. {RERUN}")
        yield pq.ParquetFile(pa.BufferReader(content)).read(columns)
