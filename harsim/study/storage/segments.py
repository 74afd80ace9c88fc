"""The files that hold stored work.

A segment is one simulation's run of consecutive blocks. A Parquet file holds any number of them. It
has their rows one after another, and its footer lists the segments and each one's sums. A file
without rows has a line for each segment, in which the decisions are packed as bits. The name of a
file ends with a checksum of its bytes.
"""

import io
import json
import re
import zlib
from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO, Literal, NamedTuple, NotRequired, TypedDict

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from harsim.catalogue.plugins.exceptions import OnError
from harsim.errors import HarsimError
from harsim.study.planning.cells import digest
from harsim.study.statistics.observation import RAISED_COLUMN
from harsim.study.statistics.quantiles import REMEMBERED_HISTOGRAMS, Histogram
from harsim.study.statistics.sums import Constants, Sums, Tally
from harsim.study.storage_key import StorageKey, StoredKey

FILE_NAME = re.compile(r"\d{10}-\d{10}-[0-9a-f]{16}-(rows|sums)-([0-9a-f]{8})\.parquet")

#: The columns of numbers that every file of rows has.
ROW_COLUMNS = (
    "estimate",
    "se",
    "bandwidth",
    "statistic",
    "critical_value",
    "pvalue",
    "reject",
    "covered",
    "failed",
)
_LABEL_COLUMNS = ("replication", "hypothesis", "cell", "method")
_DECISION_COLUMNS = ("reject", "failed")

# These name the two entries of a file's footer.
_FOOTER_SEGMENTS = b"harsim.segments"
_FOOTER_SUMS = b"harsim.sums"

_DOUBLE = "<f8"
_COUNT = "<i4"
_CODE = "<u8"

#: An array of doubles, counts or booleans.
Column = NDArray[Any]
Columns = dict[str, Column]
#: What a segment has of each replication, besides its share in the sums.
Kept = Literal["rows", "decisions", "nothing"]


@dataclass(frozen=True)
class Segment:
    """Replications `start` to `stop` of the simulation with this `key`.

    Attributes:
        environment: A digest of the code and the libraries that computed it, and any probe.
        kept: What it has of each replication. Only work of an earlier format has nothing.
        block_size: The number of replications in a block.
        cell, method: The cell's id and the method's label, as its rows give them.
        extras: The columns that it has besides `ROW_COLUMNS`.
    """

    key: StoredKey
    environment: str
    start: int
    stop: int
    kept: Kept
    block_size: int = field(compare=False)
    cell: str = field(compare=False)
    method: str = field(compare=False)
    hypotheses: Sequence[str] = field(compare=False)
    extras: Sequence[str] = field(compare=False, default=())

    @property
    def reps(self) -> int:
        return self.stop - self.start

    @property
    def has_rows(self) -> bool:
        return self.kept == "rows"

    @property
    def n_rows(self) -> int:
        """The length of its columns, which hold each hypothesis of each replication."""
        if self.kept == "nothing":
            return 0
        return self.reps * len(self.hypotheses)

    def can_serve(self, keep_rows: bool, on_error: OnError) -> bool:
        """Whether it has any rows that a run needs, and no exception that would stop the run."""
        has_rows = self.has_rows or not keep_rows
        return has_rows and (on_error == "fail" or RAISED_COLUMN not in self.extras)

    def footer_entry(self) -> list[object]:
        """Return the fields in their order above, which is part of the results format."""
        return [
            str(self.key),
            self.environment,
            self.start,
            self.stop,
            self.kept,
            self.block_size,
            self.cell,
            self.method,
            self.hypotheses,
            self.extras,
        ]


class StoredWork(NamedTuple):
    """A finished simulation consists of the segments with this key, from these environments."""

    key: StoredKey
    environments: Sequence[str]


#: An array's shape, and its compressed bytes in base 64.
_PackedArray = tuple[Sequence[int], str]


class PackedSums(TypedDict):
    """`Sums` in the form in which a footer holds them, as JSON."""

    names: str
    blocks: _PackedArray
    histograms: _PackedArray | None
    curves: _PackedArray | None
    constants: Constants
    errors: NotRequired[Sequence[tuple[int, tuple[str, int, int]]]]
    lengths: NotRequired[Sequence[tuple[int, _PackedArray]]]
    factors: NotRequired[Sequence[tuple[int, _PackedArray]]]


class Content(NamedTuple):
    """A segment with its sums and its columns, which go replication by replication."""

    segment: Segment
    sums: PackedSums
    columns: Columns


class EncodedFile(NamedTuple):
    """A file of segments that has not been written yet."""

    name: str
    data: bytes


class DamagedFileError(Exception):
    """A file's bytes are not those that were written. The argument is its path."""


class VanishedFileError(FileNotFoundError):
    """A file has been merged or moved since it was listed. Its work is now in another file."""


class UnreadableFileError(HarsimError):
    """The system will not let a file be read, which says nothing against its bytes."""

    @classmethod
    def of(cls, path: str | Path, error: OSError) -> "UnreadableFileError":
        return cls(
            f"Cannot read {path}: {error.strerror or error}. It is left as it is. Check its "
            "permissions, close any program that holds it, and try again."
        )


@contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    """Open a stored file, and tell apart the three ways in which reading it can fail.

    Arrow is always given an open file or bytes, since it takes a path like run-12:30 for a URI.
    """
    try:
        with path.open("rb") as file:
            yield file
    except FileNotFoundError as error:
        if path.is_symlink():
            raise DamagedFileError(path) from None
        raise VanishedFileError(error.errno, error.strerror, str(path)) from None
    except IsADirectoryError:
        raise DamagedFileError(path) from None
    except OSError as error:
        # Arrow reports bytes that make no sense as an OSError without a number.
        if error.errno is None:
            raise DamagedFileError(path) from None
        raise UnreadableFileError.of(path, error) from None
    except MemoryError:
        raise  # Arrow's own kind is also an ArrowException.
    except (ValueError, KeyError, TypeError, AttributeError, pa.ArrowException):
        raise DamagedFileError(path) from None


def read_table(path: Path) -> pd.DataFrame:
    """Read a stored table, such as the summary."""
    with reading(path) as file:
        return pd.read_parquet(pa.BufferReader(file.read()))


def checksum(data: bytes) -> str:
    return f"{zlib.crc32(data):08x}"


def extras_of(segments: Iterable[Segment]) -> list[str]:
    """Return the extra columns that any of the segments has, in alphabetical order."""
    names: set[str] = set()
    for segment in segments:
        names.update(segment.extras)
    return sorted(names)


def pack_sums(sums: Sums) -> PackedSums:
    """Arrays are stored as their bytes, which is exact, and much faster than as decimals."""
    packed = PackedSums(
        names=" ".join(sums.names),
        blocks=_pack_array(sums.blocks, _DOUBLE),
        histograms=None,
        curves=None,
        constants=sums.constants,
    )
    if sums.histograms is not None:
        # Most bins are empty, so these arrays are worth compressing.
        packed["histograms"] = _pack_array(sums.histograms, _COUNT, compression=zlib.Z_BEST_SPEED)
    if sums.curves is not None:
        packed["curves"] = _pack_array(sums.curves, _DOUBLE)
    if sums.errors:
        packed["errors"] = sums.errors
    if sums.lengths is not None:
        packed["lengths"] = [_pack_histogram(histogram) for histogram in sums.lengths]
    if sums.factors is not None:
        packed["factors"] = [_pack_histogram(histogram) for histogram in sums.factors]
    return packed


def unpack_sums(packed: PackedSums) -> Sums:
    blocks = _unpack_array(packed["blocks"], _DOUBLE)
    sums = Sums(packed["names"].split(), blocks, constants=packed["constants"])
    if packed["histograms"] is not None:
        sums.histograms = _unpack_array(packed["histograms"], _COUNT)
    if packed["curves"] is not None:
        sums.curves = _unpack_array(packed["curves"], _DOUBLE)
    for hypothesis, tally in packed.get("errors", ()):
        sums.errors.append((hypothesis, Tally(*tally)))
    if "lengths" in packed:
        sums.lengths = [_unpack_histogram(*histogram) for histogram in packed["lengths"]]
    if "factors" in packed:
        sums.factors = [_unpack_histogram(*histogram) for histogram in packed["factors"]]
    return sums


@lru_cache(REMEMBERED_HISTOGRAMS)
def _pack_histogram(histogram: Histogram) -> tuple[int, _PackedArray]:
    """Most bins follow the one before, so the steps between them compress well."""
    table = np.array([histogram.bins, histogram.counts], np.uint64)
    table[0, 1:] -= histogram.bins[:-1]
    return histogram.dropped_bits, _pack_array(table, _CODE, compression=zlib.Z_BEST_SPEED)


def _unpack_histogram(dropped_bits: int, packed: _PackedArray) -> Histogram:
    (_, n_bins), text = packed
    return _decode_histogram(dropped_bits, n_bins, text)


@lru_cache(REMEMBERED_HISTOGRAMS)
def _decode_histogram(dropped_bits: int, n_bins: int, text: str) -> Histogram:
    steps, counts = _unpack_array(((2, n_bins), text), _CODE)
    return Histogram(dropped_bits, steps.cumsum(), counts.astype(np.int64))


def _pack_array(
    array: Column, dtype: str, compression: int = zlib.Z_NO_COMPRESSION
) -> _PackedArray:
    compressed = zlib.compress(array.astype(dtype).tobytes(), compression)
    return array.shape, b64encode(compressed).decode()


def _unpack_array(packed: _PackedArray, dtype: str) -> Column:
    shape, text = packed
    data = zlib.decompress(b64decode(text))
    return np.frombuffer(data, dtype).reshape(shape)


def encode(contents: Sequence[Content], extras: Sequence[str] | None = None) -> EncodedFile:
    """Make one file of these segments. Either all of them have rows, or none has.

    `extras` are the further columns to write, with NaN for the segments that lack them. By default,
    they are those that any of the segments has.
    """
    segments = [content.segment for content in contents]
    if extras is None:
        extras = extras_of(segments)
    if segments[0].has_rows:
        kind = "rows"
        table = _table_of_rows(contents, extras)
    else:
        kind = "sums"
        table = _table_of_decisions(contents, extras)
    listing = json.dumps([segment.footer_entry() for segment in segments])
    sums = json.dumps([content.sums for content in contents])

    sink = io.BytesIO()  # Unlike Arrow's own buffer, it gives up its bytes without a copy.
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
        writer.add_key_value_metadata({_FOOTER_SEGMENTS: listing, _FOOTER_SUMS: sums})
    data = sink.getvalue()

    start = min(segment.start for segment in segments)
    stop = max(segment.stop for segment in segments)
    name = f"{start:010}-{stop:010}-{digest(listing)[:16]}-{kind}-{checksum(data)}.parquet"
    return EncodedFile(name, data)


def _table_of_rows(contents: Sequence[Content], extras: Sequence[str]) -> pa.Table:
    """Stack the segments' rows, and say in each which replication, hypothesis and so on it is."""
    segments = []
    replications = []
    hypotheses = []
    cells = []
    methods = []
    for segment, _, _ in contents:
        segments.append(segment)
        numbers = np.arange(segment.start, segment.stop, dtype=np.int32)
        replications.append(numbers.repeat(len(segment.hypotheses)))
        hypotheses.append(segment.hypotheses)
        cells.append([segment.cell])
        methods.append([segment.method])

    columns = {
        "replication": np.concatenate(replications),
        "hypothesis": _label_column(segments, hypotheses),
    }
    for name in (*ROW_COLUMNS, *extras):
        columns[name] = _stacked_column(contents, name)
    columns["cell"] = _label_column(segments, cells)
    columns["method"] = _label_column(segments, methods)
    return pa.table(columns)


def _stacked_column(contents: Sequence[Content], name: str) -> pa.ChunkedArray:
    chunks = []
    for segment, _, columns in contents:
        if name in columns:
            chunks.append(columns[name])
        else:
            chunks.append(np.full(segment.n_rows, np.nan))
    return pa.chunked_array(chunks)


def _label_column(
    segments: Sequence[Segment], labels: Sequence[Sequence[str]]
) -> pa.DictionaryArray:
    """Make a column of text in which each segment's rows cycle through that segment's labels."""
    codes: dict[str, int] = {}
    chunks = []
    for segment, own_labels in zip(segments, labels, strict=True):
        cycle = []
        for label in own_labels:
            cycle.append(codes.setdefault(label, len(codes)))
        chunks.append(np.tile(np.array(cycle, np.int32), segment.n_rows // len(cycle)))
    return pa.DictionaryArray.from_arrays(np.concatenate(chunks), list(codes), safe=False)


def _table_of_decisions(contents: Sequence[Content], extras: Sequence[str]) -> pa.Table:
    """Give each segment one line, with each of its columns as a string of bytes."""
    columns = {}
    for name in (*_DECISION_COLUMNS, *extras):
        lines = [_pack_column(content.columns.get(name)) for content in contents]
        columns[name] = pa.array(lines, pa.binary())
    return pa.table(columns)


def _pack_column(values: Column | None) -> bytes | None:
    if values is None:
        return None
    if values.dtype == bool:
        return np.packbits(values).tobytes()
    return values.astype(_DOUBLE).tobytes()


def _unpack_column(name: str, packed: bytes, length: int) -> Column:
    if name in _DECISION_COLUMNS:
        return np.unpackbits(np.frombuffer(packed, np.uint8), count=length).view(bool)
    return np.frombuffer(packed, _DOUBLE)


@dataclass(eq=False)
class StoredFile:
    """A file of segments on the disk.

    `extras` are its further columns. They are None if the file is of an earlier format, and so
    cannot be moved into replications/ as it is.
    """

    path: Path
    size: int
    segments: list[Segment]
    extras: list[str] | None

    @classmethod
    def open(cls, path: Path) -> "StoredFile":
        """Read the footer alone."""
        with reading(path) as file:
            footer = pq.read_metadata(file)
            segments = _listed_segments(footer)
            size = file.seek(0, io.SEEK_END)
        usual = {*ROW_COLUMNS, *_LABEL_COLUMNS}
        extras = [name for name in footer.schema.names if name not in usual]
        return cls(path, size, segments, extras)

    def checked_bytes(self) -> bytes:
        """Read the whole file, and check it against the checksum in its name."""
        with reading(self.path) as file:
            data = file.read()
        if not self.path.name.endswith(f"-{checksum(data)}.parquet"):
            raise DamagedFileError(self.path)
        return data

    def sums(self) -> list[PackedSums]:
        """Read each segment's sums from the footer."""
        with reading(self.path) as file:
            return _listed_sums(pq.read_metadata(file))

    def columns(self, names: Sequence[str] | None = None) -> list[Columns]:
        """Read each segment's columns, or those of them that are named."""
        parquet = pq.ParquetFile(pa.BufferReader(self.checked_bytes()))
        return _read_columns(parquet, self.segments, names)

    def contents(self) -> list[Content]:
        return list(map(Content, self.segments, self.sums(), self.columns()))


def decode(file: EncodedFile) -> list[Content]:
    """Return the contents from which `encode` made the file."""
    parquet = pq.ParquetFile(pa.BufferReader(file.data))
    segments = _listed_segments(parquet.metadata)
    sums = _listed_sums(parquet.metadata)
    columns = _read_columns(parquet, segments, None)
    return list(map(Content, segments, sums, columns))


def segments_in(file: EncodedFile) -> list[Segment]:
    return _listed_segments(pq.read_metadata(pa.BufferReader(file.data)))


def _listed_segments(footer: pq.FileMetaData) -> list[Segment]:
    segments = []
    for key, *other_fields in json.loads(footer.metadata[_FOOTER_SEGMENTS]):
        segments.append(Segment(StorageKey.parse(key), *other_fields))
    return segments


def _listed_sums(footer: pq.FileMetaData) -> list[PackedSums]:
    sums: list[PackedSums] = json.loads(footer.metadata[_FOOTER_SUMS])
    return sums


def _read_columns(
    parquet: pq.ParquetFile, segments: Sequence[Segment], names: Sequence[str] | None
) -> list[Columns]:
    in_file = parquet.schema.names
    wanted = []
    for name in (*ROW_COLUMNS, *extras_of(segments)):
        if name in in_file and (names is None or name in names):
            wanted.append(name)
    table = parquet.read(wanted, use_threads=False)
    if segments[0].has_rows:
        return _split_rows(table, segments)
    return _split_decisions(table, segments)


def _split_rows(table: pa.Table, segments: Sequence[Segment]) -> list[Columns]:
    """Cut the columns into each segment's share. A segment gets only the extras that it has."""
    arrays = {name: table[name].to_numpy() for name in table.column_names}
    shares = []
    first = 0
    for segment in segments:
        rows = slice(first, first + segment.n_rows)
        columns = {}
        for name, values in arrays.items():
            if name in ROW_COLUMNS or name in segment.extras:
                columns[name] = values[rows]
        shares.append(columns)
        first = rows.stop
    return shares


def _split_decisions(table: pa.Table, segments: Sequence[Segment]) -> list[Columns]:
    shares = []
    for segment, line in zip(segments, table.to_pylist(), strict=True):
        columns = {}
        for name, packed in line.items():
            if packed:
                columns[name] = _unpack_column(name, packed, segment.n_rows)
        shares.append(columns)
    return shares
