"""A piece is one unit's run of consecutive blocks, as one Parquet file.

Its rows are the replications, if they are kept. Its footer holds each block's sums. Its name holds
the unit's key, the range of replications, whether it has rows, and a checksum of its bytes.
"""

import json
import os
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

_NAME = re.compile(r"([0-9a-f]{20})-(\d{10})-(\d{10})-(rows|sums)-([0-9a-f]{8})\.parquet")
_FOOTER_KEY = "harsim"


@dataclass(frozen=True)
class Piece:
    key: str
    start: int
    stop: int
    has_rows: bool
    checksum: str

    @property
    def name(self) -> str:
        kind = "rows" if self.has_rows else "sums"
        return f"{self.key}-{self.start:010}-{self.stop:010}-{kind}-{self.checksum}.parquet"

    @classmethod
    def from_name(cls, name: str) -> "Piece | None":
        match = _NAME.fullmatch(name)
        if not match:
            return None
        return cls(match[1], int(match[2]), int(match[3]), match[4] == "rows", match[5])

    def is_intact(self, path: Path) -> bool:
        try:
            return checksum(path.read_bytes()) == self.checksum
        except OSError:
            return False


def find_pieces(root: Path) -> Iterator[tuple[Piece, Path]]:
    for folder, _, names in os.walk(root):
        for name in names:
            if piece := Piece.from_name(name):
                yield piece, Path(folder, name)


def checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def encode(
    footer: Mapping[str, Any],
    start: int,
    hypotheses: Sequence[str],
    columns: Mapping[str, NDArray[Any]],
) -> bytes:
    """The file's bytes. Each column is (replications, hypotheses); there may be none."""
    n = len(next(iter(columns.values()), ()))
    arrays = {
        "replication": np.repeat(np.arange(start, start + n, dtype=np.int32), len(hypotheses))
    }
    if columns:
        codes = np.tile(np.arange(len(hypotheses), dtype=np.int32), n)
        arrays["hypothesis"] = pa.DictionaryArray.from_arrays(codes, hypotheses, safe=False)
    table = pa.table(arrays | {name: column.ravel() for name, column in columns.items()})
    sink = pa.BufferOutputStream()
    # Random doubles gain nothing from compression, dictionaries or statistics, which cost time.
    with pq.ParquetWriter(
        sink,
        table.schema,
        compression="none",
        use_dictionary=["hypothesis"],
        write_statistics=False,
        write_batch_size=1 << 16,
    ) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({_FOOTER_KEY: json.dumps(footer)})
    content: bytes = sink.getvalue().to_pybytes()
    return content


def read_footer(path: Path) -> dict[str, Any]:
    with pq.ParquetFile(path) as file:
        footer: dict[str, Any] = json.loads(file.metadata.metadata[_FOOTER_KEY.encode()])
    return footer
