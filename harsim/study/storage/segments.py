"""The files that hold stored work.

A segment is one simulation's run of consecutive blocks. A Parquet file holds any number of them:
their rows one after another, and in its footer the list of segments and each one's sums. Without
rows, it has a line for each segment, in which the decisions are packed as bits. The file's name
ends with a checksum of its bytes.
"""

import io
import json
import re
import zlib
from base64 import b64decode, b64encode
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from harsim.study.planning.cells import digest
from harsim.study.statistics.sums import Sums

NAME = re.compile(r"\d{10}-\d{10}-[0-9a-f]{16}-(rows|sums)-([0-9a-f]{8})\.parquet")

#: The columns of every file of rows, after `replication` and `hypothesis`.
ROW_COLUMNS = (
    *("estimate", "se", "bandwidth", "statistic", "critical_value", "pvalue"),
    *("reject", "covered", "failed"),
)
_DECISION_COLUMNS = ("reject", "failed")
_SEGMENTS, _SUMS = b"harsim.segments", b"harsim.sums"

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Segment:
    """Replications `start` to `stop` of the simulation with this `key`.

    Attributes:
        environment: Stands for the code and the libraries that computed it.
        kept: What it has of each replication. Format 1 kept nothing with keep=summary.
        block: The number of replications in a block.
        cell, method: The cell's id and the method's label, as its rows give them.
        extras: The columns that it has besides the usual ones.
    """

    key: str
    environment: str
    start: int
    stop: int
    kept: Literal["rows", "decisions", "nothing"]
    block: int = field(compare=False)
    cell: str = field(compare=False)
    method: str = field(compare=False)
    hypotheses: Sequence[str] = field(compare=False)
    extras: Sequence[str] = field(compare=False, default=())

    @property
    def has_rows(self) -> bool:
        return self.kept == "rows"

    @property
    def n_rows(self) -> int:
        return 0 if self.kept == "nothing" else (self.stop - self.start) * len(self.hypotheses)


class Content(NamedTuple):
    """A segment with its sums as they are stored, and its columns, replication by replication."""

    segment: Segment
    sums: dict[str, Any]
    columns: Columns


def checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def pack_sums(sums: Sums) -> dict[str, Any]:
    """Arrays are stored as their bytes, which is exact, and much faster than as decimals."""

    def packed(array: NDArray[Any] | None, kind: str) -> Any:
        if array is None:
            return None
        content = array.astype(kind).tobytes()
        return [array.shape, b64encode(zlib.compress(content, kind == "<i4")).decode()]

    return {
        "names": " ".join(sums.names),
        "blocks": packed(sums.blocks, "<f8"),
        "histograms": packed(sums.histograms, "<i4"),
        "curves": packed(sums.curves, "<f8"),
        "constants": sums.constants,
    }


def unpack_sums(stored: dict[str, Any]) -> Sums:
    def unpacked(name: str, kind: str) -> Any:
        if stored[name] is None:
            return None
        shape, text = stored[name]
        return np.frombuffer(zlib.decompress(b64decode(text)), kind).reshape(shape)

    arrays = unpacked("blocks", "<f8"), unpacked("histograms", "<i4"), unpacked("curves", "<f8")
    return Sums(stored["names"].split(), *arrays, stored["constants"])


def extras_of(segments: Iterable[Segment]) -> list[str]:
    return sorted({name for segment in segments for name in segment.extras})


def encode(contents: Sequence[Content], extras: Sequence[str] | None = None) -> tuple[str, bytes]:
    """A file's name and bytes. All the segments have rows, or none has.

    `extras` are the further columns to write, with NaN for the segments that lack them.
    """
    segments = [content.segment for content in contents]
    has_rows = segments[0].has_rows
    extras = extras_of(segments) if extras is None else extras

    table = pa.table(_rows(contents, extras) if has_rows else _packed_decisions(contents, extras))
    index = json.dumps([list(vars(segment).values()) for segment in segments])
    sink = io.BytesIO()  # unlike Arrow's own buffer, it gives up its bytes without a copy
    # Random doubles gain nothing from compression, dictionaries or statistics, which cost time.
    with pq.ParquetWriter(
        sink,
        table.schema,
        compression="none",
        use_dictionary=["hypothesis", "cell", "method"],
        write_statistics=False,
        write_batch_size=1 << 16,
    ) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata(
            {_SEGMENTS: index, _SUMS: json.dumps([c.sums for c in contents])}
        )
    content = sink.getvalue()
    start, stop = min(s.start for s in segments), max(s.stop for s in segments)
    kind = "rows" if has_rows else "sums"
    return (
        f"{start:010}-{stop:010}-{digest(index)[:16]}-{kind}-{checksum(content)}.parquet",
        content,
    )


def _packed_decisions(contents: Sequence[Content], extras: Sequence[str]) -> dict[str, Any]:
    def packed(values: NDArray[Any] | None) -> bytes | None:
        if values is None:
            return None
        return (np.packbits(values) if values.dtype == bool else values.astype("<f8")).tobytes()

    return {
        name: pa.array([packed(content.columns.get(name)) for content in contents], pa.binary())
        for name in (*_DECISION_COLUMNS, *extras)
    }


def _rows(contents: Sequence[Content], extras: Sequence[str]) -> dict[str, Any]:
    """The columns, with those that say which replication, hypothesis, cell and method a row is."""
    segments = [content.segment for content in contents]

    def column(name: str) -> Any:
        return pa.chunked_array(
            c.columns[name] if name in c.columns else np.full(c.segment.n_rows, np.nan)
            for c in contents
        )

    def coded(labels: Sequence[Sequence[str]]) -> Any:
        """Each segment's rows cycle through its labels."""
        codes = {text: i for i, text in enumerate(dict.fromkeys(t for own in labels for t in own))}
        parts = [
            np.tile(np.array([codes[text] for text in own], np.int32), segment.n_rows // len(own))
            for segment, own in zip(segments, labels, strict=True)
        ]
        return pa.DictionaryArray.from_arrays(np.concatenate(parts), list(codes), safe=False)

    numbers = [
        np.arange(s.start, s.stop, dtype=np.int32).repeat(len(s.hypotheses)) for s in segments
    ]
    return {
        "replication": np.concatenate(numbers),
        "hypothesis": coded([segment.hypotheses for segment in segments]),
        **{name: column(name) for name in (*ROW_COLUMNS, *extras)},
        "cell": coded([[segment.cell] for segment in segments]),
        "method": coded([[segment.method] for segment in segments]),
    }


class DamagedFileError(Exception):
    """A file's bytes are not those that were written. The argument is its path."""


@dataclass(eq=False)
class StoredFile:
    """A file of segments. `extras` are its further columns, or None if it must be written anew."""

    path: Path
    size: int
    segments: list[Segment]
    extras: list[str] | None

    @classmethod
    def open(cls, path: Path) -> "StoredFile":
        """Only the footer is read."""
        try:
            footer = pq.read_metadata(path)
            segments = [Segment(*fields) for fields in json.loads(footer.metadata[_SEGMENTS])]
        except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
            raise DamagedFileError(path) from None
        usual = {*ROW_COLUMNS, "replication", "hypothesis", "cell", "method"}
        extras = [name for name in footer.schema.names if name not in usual]
        return cls(path, path.stat().st_size, segments, extras)

    def checked_bytes(self) -> bytes:
        try:
            content = self.path.read_bytes()
        except OSError:
            raise DamagedFileError(self.path) from None
        if not self.path.name.endswith(f"-{checksum(content)}.parquet"):
            raise DamagedFileError(self.path)
        return content

    def sums(self) -> list[dict[str, Any]]:
        """Each segment's, as `pack_sums` gave them."""
        stored: list[dict[str, Any]] = json.loads(pq.read_metadata(self.path).metadata[_SUMS])
        return stored

    def columns(self, names: Sequence[str] | None = None) -> list[Columns]:
        """Each segment's columns, or those of them that are named."""
        return _split(pq.ParquetFile(pa.BufferReader(self.checked_bytes())), self.segments, names)

    def contents(self) -> list[Content]:
        return list(map(Content, self.segments, self.sums(), self.columns()))


def decode(content: bytes) -> list[Content]:
    """The contents of a file that has not been written."""
    file = pq.ParquetFile(pa.BufferReader(content))
    footer = file.metadata.metadata
    segments = [Segment(*fields) for fields in json.loads(footer[_SEGMENTS])]
    return list(map(Content, segments, json.loads(footer[_SUMS]), _split(file, segments, None)))


def _split(file: Any, segments: Sequence[Segment], names: Sequence[str] | None) -> list[Columns]:
    offered = (*ROW_COLUMNS, *extras_of(segments))
    wanted = [n for n in offered if n in file.schema.names and (names is None or n in names)]
    table = file.read(wanted, use_threads=False)
    if not segments[0].has_rows:
        lines = zip(segments, table.to_pylist(), strict=True)
        return [
            {name: _unpacked(name, packed, s.n_rows) for name, packed in line.items() if packed}
            for s, line in lines
        ]
    arrays = {name: table[name].to_numpy() for name in wanted}
    parts, first = [], 0
    for segment in segments:
        own = (name for name in wanted if name in ROW_COLUMNS or name in segment.extras)
        parts.append({name: arrays[name][first : first + segment.n_rows] for name in own})
        first += segment.n_rows
    return parts


def _unpacked(name: str, packed: bytes, n: int) -> NDArray[Any]:
    if name in _DECISION_COLUMNS:
        return np.unpackbits(np.frombuffer(packed, np.uint8), count=n).view(bool)
    return np.frombuffer(packed, "<f8")
