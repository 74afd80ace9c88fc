"""Read CSV and similar text files, working out their encoding and their separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from harsim.data.data_table import DataTable, ReadOptions
from harsim.data.read.boundaries import HEAD_ROWS, Head, find_header, from_cells, is_value
from harsim.errors import HarsimError, require

_SEPARATORS = ("\t", ";", "|", ",")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ESCAPED_TO_WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def read_delimited(
    raw: bytes, options: ReadOptions, wanted: Collection[str], time: str | None
) -> DataTable:
    """Read the table in a text file. Its cells stay text."""
    notes: list[str] = []
    raw = _to_utf8(raw, options.encoding, notes)
    heads = {separator: _head(raw, separator) for separator in _SEPARATORS}
    require(any(map(any, heads[","].values())), "The file is empty.")
    merits = {separator: _merit(head, wanted) for separator, head in heads.items()}
    separator = max(merits, key=merits.__getitem__)
    head = heads[separator]
    if not merits[separator][0]:
        # Reduce each run of spaces between aligned columns to one, and trim the lines.
        spaced = re.sub(rb"(?m)^ | (?=\r?$)", b"", re.sub(rb"[ \t]{2,}|\t", b" ", raw))
        by_spaces = _head(spaced, " ")
        if _merit(by_spaces, wanted) > (1, 0) and merits[separator][1] <= len(head) / 2:
            raw, separator, head = spaced, " ", by_spaces
            notes.append("The columns are taken to be separated by spaces.")
    if f'{separator} "'.encode() in raw[:100_000]:
        raw = re.sub(rf'(?<=[{separator}]) +(?="[^{separator}\r\n])'.encode(), b"", raw)

    at, _ = find_header(head, wanted)
    named = max((i + 1 for i, cell in enumerate(head[at]) if cell), default=0)
    below = [row for number, row in head.items() if number > at and any(row) and len(row) >= named]
    widths = Counter(map(len, below[:20]))
    width = widths.most_common(1)[0][0] if widths else len(head[at])
    cells, misfits = _split(raw, separator, width, at)
    table = from_cells(head, at, cells, options, time)

    # Rows of another width do no harm outside the table. Inside it, only remarks may have one.
    wrong = {number: (len(row), width) for number, row in misfits.items() if not _is_remark(row)}
    for _, extra in table.frame.iloc[:, len(head[at]) :].items():
        for number in table.rows[(extra.str.strip() != "").to_numpy(dtype=bool)][:1]:
            wrong.setdefault(number, (width, len(head[at])))
    for number in table.rows[np.isin(table.rows, list(wrong))][:1]:
        raise _wrong_width(number, *wrong[number], separator)
    is_remark = np.isin(table.rows, list(misfits))
    notes += [*table.notes, *(f"Row {n} is skipped as a remark." for n in table.rows[is_remark])]
    table = table.take(np.flatnonzero(~is_remark))
    frame = table.frame.reset_index(drop=True)
    return replace(table, frame=frame, separator=separator, notes=notes)


def read_rows(raw: bytes, wanted: Collection[str], notes: list[str]) -> dict[int, list[str]]:
    """Split a small text file into rows, each under its number, and leave none of them out.

    The separator is the one that gives a row with the most of the `wanted` names. If the encoding
    has to be guessed, a sentence is added to `notes`.
    """
    guesses: list[str] = []
    raw = _to_utf8(raw, None, guesses)
    if guesses:
        notes.append("The file is read as cp1252. If its words look wrong, save it as UTF-8.")
    heads = {separator: _head(raw, separator) for separator in _SEPARATORS}
    require(any(map(any, heads[","].values())), "The file is empty.")
    separator = max(heads, key=lambda each: _merit(heads[each], wanted))
    return dict(enumerate(_fields(io.StringIO(raw.decode(), newline=""), separator), start=1))


def _to_utf8(raw: bytes, encoding: str | None, notes: list[str]) -> bytes:
    encoding = encoding or next((n for mark, n in _MARKS.items() if raw.startswith(mark)), None)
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


def _head(raw: bytes, separator: str) -> Head:
    lines = io.TextIOWrapper(io.BytesIO(raw), encoding="utf-8", newline="")
    return dict(enumerate(islice(_fields(lines, separator), HEAD_ROWS), start=1))


def _fields(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    try:
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            yield [cell.strip() for cell in row]
    except csv.Error:
        raise HarsimError(
            "The file is not a table of text, or a quote in it is never closed."
        ) from None


def _merit(head: Head, wanted: Collection[str]) -> tuple[int, int]:
    """Count the model's names in the header that a separator gives, and the rows of its width."""
    at, names = find_header(head, wanted)
    fitting = sum(len(row) == len(head[at]) > 1 for row in head.values())
    return names, fitting


def _is_remark(row: list[str]) -> bool:
    return row[0].startswith("#") or not any(map(is_value, row))


def _split(
    raw: bytes, separator: str, width: int, skip: int
) -> tuple[pd.DataFrame, dict[int, list[str]]]:
    """Split the rows after the first `skip` into cells, indexed by row number.

    A row with another number of fields is padded or cut to fit, and is also returned as it was.
    """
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
    frame = frame.iloc[frame.index.searchsorted(skip, side="right") :]
    rows = {}
    for number, text in misfits.items():
        row = next(_fields(io.StringIO(text, newline=""), separator), [])
        if number > skip and any(row):
            # If later lines hold values, an unclosed quote has swallowed rows of the table.
            if any(
                is_value(cell.strip(' "'))
                for line in text.splitlines()[1:]
                for cell in line.split(separator)
            ):
                raise _wrong_width(number, len(row), width, separator)
            rows[number] = row
    if rows:
        fitted = [[*row, *[""] * width][:width] for row in rows.values()]
        others = pd.DataFrame(fitted, list(rows), names, dtype=pd.StringDtype("pyarrow"))
        frame = pd.concat([frame, others]).sort_index()
    return frame, rows


def _wrong_width(row: int, found: int, expected: int, separator: str) -> HarsimError:
    return HarsimError(
        f"Row {row} has {found} fields where {expected} are expected. Give every row a field for "
        f"each name in the header, and put quotes around values that contain {separator!r}."
    )
