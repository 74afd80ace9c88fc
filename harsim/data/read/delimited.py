"""CSV and its relatives, in whatever encoding and with whatever separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from harsim.data.data_table import DataTable, ReadOptions
from harsim.data.read.boundaries import HEAD_ROWS, find_header, is_value, names_found, tidy
from harsim.errors import HarsimError, require

_SEPARATORS = ("\t", ";", "|", ",")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ESCAPED_TO_WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def read_delimited(raw: bytes, options: ReadOptions, wanted: Collection[str]) -> DataTable:
    """Split a text file into cells, all of which stay text."""
    notes: list[str] = []
    raw = _to_utf8(raw, options.encoding, notes)
    heads = {separator: _head(raw, separator) for separator in _SEPARATORS}
    require(any(map(any, heads[","])), "The file is empty.")
    separator = max(heads, key=lambda candidate: _merit(heads[candidate], wanted))
    head = heads[separator]
    if not _merit(head, wanted)[0]:
        spaced = _single_spaces(raw)
        if _merit(by_spaces := _head(spaced, " "), wanted) > (1, 0):
            raw, separator, head = spaced, " ", by_spaces
            notes.append("The columns are taken to be separated by spaces.")
    if f'{separator} "'.encode() in raw[:100_000]:
        raw = re.sub(rf'(?<=[{separator}]) +(?="[^{separator}\r\n])'.encode(), b"", raw)

    at = find_header(head, wanted)
    header = head[at]
    while header and not header[-1]:
        header = header[:-1]
    widths = Counter(len(row) for row in head[at + 1 :] if any(row) and len(row) >= len(header))
    width = widths.most_common(1)[0][0] if widths else len(head[at])
    cells = _split(raw, separator, width, at + 1, notes)
    for extra in range(len(head[at]), width):
        filled = cells.index[cells.iloc[:, extra].str.strip() != ""]
        if len(filled):
            raise _wrong_width(filled[0], width, len(head[at]), separator)
    frame, rows = tidy(cells, header + [""] * (width - len(header)), at + 1, notes)
    return DataTable(frame, options, rows, separator, notes)


def _to_utf8(raw: bytes, encoding: str | None, notes: list[str]) -> bytes:
    encoding = encoding or next(
        (name for mark, name in _MARKS.items() if raw.startswith(mark)), None
    )
    if encoding is None and raw[:200].count(0) > len(raw[:200]) / 4:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    if encoding is None and raw.isascii():
        return raw
    raw = raw.removeprefix(codecs.BOM_UTF8)
    try:
        return raw.decode(encoding or "utf-8").removeprefix("\ufeff").encode()
    except LookupError:
        raise HarsimError(f"Unknown encoding {encoding!r}. Try utf-8, cp1252 or cp1251.") from None
    except UnicodeError as error:
        require(
            encoding is None,
            f"The file is not {encoding} text ({error}). Name its encoding with --encoding "
            "(encoding=), or save it as UTF-8.",
        )
    # Digits are the same in all code pages, so a wrong guess can garble only names and labels.
    notes.append(
        "The file is not UTF-8 and is read as cp1252; --encoding (encoding=) names another."
    )
    return raw.decode("utf-8", "surrogateescape").translate(_ESCAPED_TO_WINDOWS).encode()


def _single_spaces(raw: bytes) -> bytes:
    """Aligned columns with one space between them and none at the ends of a line."""
    return re.sub(rb"(?m)^ | (?=\r?$)", b"", re.sub(rb"[ \t]{2,}|\t", b" ", raw))


def _head(raw: bytes, separator: str) -> list[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(raw), encoding="utf-8", newline="")
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return [[cell.strip() for cell in row] for row in islice(rows, HEAD_ROWS)]
    except csv.Error:
        raise HarsimError(
            "The file is not a table of text, or a quote in it is never closed."
        ) from None


def _merit(head: list[list[str]], wanted: Collection[str]) -> tuple[int, int]:
    """How many of the model's names a separator brings out, and how many rows fit its header."""
    header = head[find_header(head, wanted)]
    fitting = sum(len(row) == len(header) > 1 for row in head)
    return names_found(header, wanted), fitting


def _split(raw: bytes, separator: str, width: int, skip: int, notes: list[str]) -> pd.DataFrame:
    """The cells after the first `skip` rows, indexed by row number."""
    misfits: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        misfits[row.number] = row.text
        return "skip"

    names = [str(i) for i in range(width)]
    cells = pyarrow.csv.read_csv(
        pa.BufferReader(raw),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
        pyarrow.csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
    )
    frame: pd.DataFrame = cells.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))
    numbers = np.arange(1, len(frame) + len(misfits) + 1)
    frame.index = pd.Index(numbers[~np.isin(numbers, list(misfits))])
    for number, text in misfits.items():
        row = [cell.strip() for cell in _head(text.encode(), separator)[0]] if text else []
        if number > skip and any(row):
            is_remark = text.startswith("#") or not any(map(is_value, row))
            if not is_remark or "\n" in text:
                raise _wrong_width(number, len(row), width, separator)
            notes.append(f"Row {number} is skipped as a remark.")
    return frame.iloc[frame.index.searchsorted(skip, side="right") :]


def _wrong_width(row: int, found: int, expected: int, separator: str) -> HarsimError:
    return HarsimError(
        f"Row {row} has {found} fields where {expected} are expected. Give every row a field for "
        f"each name in the header, and put quotes around values that contain {separator!r}."
    )
