"""Tables as plain text and as Markdown."""

import re
from collections.abc import Sequence

from rich.cells import cell_len

from harsim.report.tables import Entry, Table
from harsim.report.wording import wrapped

# An underscore inside a word is not emphasis, and is easier to read as it is.
_MARKUP = re.compile(r"[\\`*\[\]<>|&$~^]|(?<![^\W_])_|_(?![^\W_])")


def as_text(table: Table) -> str:
    depth = len(table.headings[0])
    columns = [
        _padded([*[""] * (depth - 1), name, *(row.stubs[i] for row in table.rows)])
        for i, name in enumerate(table.stubs)
    ]
    columns += [
        _padded([*heading, *_aligned([row.entries[i] for row in table.rows])])
        for i, heading in enumerate(table.headings)
    ]
    lines = ["  ".join(line) for line in zip(*columns, strict=True)]
    rule = "-" * cell_len(lines[0])
    notes = [wrapped(note, max(len(rule), 80)) for note in table.notes]
    parts = [table.title, rule, *lines[:depth], rule, *lines[depth:], rule, *notes]
    return "".join(f"{line.rstrip()}\n" for line in parts)


def _aligned(entries: Sequence[Entry]) -> list[str]:
    width = max((len(entry.value) for entry in entries), default=0)
    return [f"{entry.value:>{width}} {entry.beside}".rstrip() for entry in entries]


def _padded(texts: Sequence[str]) -> list[str]:
    width = max(map(cell_len, texts))
    return [text + " " * (width - cell_len(text)) for text in texts]


def as_markdown(table: Table) -> str:
    header = [*table.stubs, *map(", ".join, table.headings)]
    body = [[*row.stubs, *map(str, row.entries)] for row in table.rows]
    columns = [
        _padded([*map(_escape, column), "---"]) for column in zip(header, *body, strict=True)
    ]
    top, *lines, _ = (f"| {' | '.join(line)} |" for line in zip(*columns, strict=True))
    rule = f"| {' | '.join('-' * cell_len(column[0]) for column in columns)} |"
    notes = ["", _escape(" ".join(table.notes))] if table.notes else []
    return "\n".join([f"**{_escape(table.title)}**", "", top, rule, *lines, *notes, ""])


def _escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text)
