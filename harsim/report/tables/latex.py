"""Tables as LaTeX that needs no package but booktabs, in any font encoding."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from math import ceil
from typing import NamedTuple

from harsim.report.tables.pivot import Table, TableRow


class TypeSize(NamedTuple):
    """In points: a digit's width, a line's height, and how far an error moves up to its number."""

    name: str
    digit: float
    line: float
    closer: float


_SIZES = (
    TypeSize("small", 4.63, 11, 3),
    TypeSize("footnotesize", 4.25, 9.5, 2),
    TypeSize("scriptsize", 3.99, 8, 0.5),
)
# The room for a table's rows, in points, on a page with one-inch margins.
_PAGE_WIDTH, _PAGE_HEIGHT = 469, 480
_MOST_UNCUT = 12  # columns of numbers
_HEADING_WIDTH = 6  # characters
# A heading may break after a space, a hyphen and the like, but not within "T = 100" or "-0.5".
_WORD = re.compile(r"(?: = -?|[^ +_,\[-])*[ +_,\[-]*")

_ITALIC = re.compile("[\U0001d434-\U0001d454\U0001d456-\U0001d467\N{PLANCK CONSTANT}]")
_SPECIAL = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    '"': "''",
    "[": "{[}",  # At the start of a row, LaTeX would read [ and * as arguments of \\.
    "*": "{*}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "\N{EN DASH}": "--",
    "\N{EM DASH}": "---",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    "\N{MINUS SIGN}": "$-$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
}
_SPECIAL |= {chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030a\u030c\u0327", "`'^~=\"rvc", strict=True)
)
_GREEK_NAMES = re.findall(
    r"\w+",
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon phi chi psi omega",
)
_SPECIAL |= {chr(0x3B1 + i): f"$\\{name}$" for i, name in enumerate(_GREEK_NAMES) if name != "o"}
_SPECIAL |= {c: _SPECIAL[c.lower()].title() for c in "ΓΔΘΛΞΠΣΦΨΩ"}


def escape(text: str) -> str:
    """Escape text for LaTeX. A character that pdflatex cannot print becomes its code point."""
    signed = re.sub(r"(?<![\w.-])-(?=\d)", "\N{MINUS SIGN}", unicodedata.normalize("NFC", text))
    return "".join(map(_character, re.findall(r"--+|.", signed)))


def _character(character: str) -> str:
    if character.startswith("--"):
        return "{}".join(character)  # This stops LaTeX from joining hyphens into a dash.
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    if _ITALIC.fullmatch(character):
        return f"${unicodedata.normalize('NFKC', character)}$"
    parts = unicodedata.normalize("NFD", character)
    letter, mark = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and mark in _ACCENTS:
        return f"\\{_ACCENTS[mark]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}]"


def as_latex(table: Table) -> str:
    """Write the table without a float, so that the paper can add its own caption and label."""
    size, parts = _fitted(table)
    lines = [r"% Needs \usepackage{booktabs}.", rf"\begin{{center}}\{size.name}"]
    lines.append(r"\setlength{\tabcolsep}{4pt}")
    for part in parts:
        lines += _tabular(part, size)
    if said := [*([table.title.removesuffix(".") + "."] if table.title else []), *table.notes]:
        note = escape(" ".join(said))
        lines.append(rf"\parbox{{\linewidth}}{{\footnotesize {note}}}")
    return "\n".join([*lines, r"\end{center}", ""])


def _fitted(table: Table) -> tuple[TypeSize, list[Table]]:
    """Choose the largest type in which the table fits on a page, with errors below if need be.

    A table that is too long in any type is cut into pieces, each with the header. So is one that is
    too wide, if it has more than a dozen columns of numbers.
    """
    places = [False, True] if table.below is None else [table.below]
    ways = [(size, replace(table, below=below)) for size in _SIZES for below in places]
    narrow = [(size, way) for size, way in ways if _width(way, size) <= _PAGE_WIDTH]
    whole = [(size, way) for size, way in narrow if _height(way, size) <= _PAGE_HEIGHT]
    is_wide = not narrow and len(table.headings) > _MOST_UNCUT
    size, table = (whole or narrow or [ways[len(places) - 1 if is_wide else -1]])[0]
    pieces = _side_by_side(table, size) if is_wide else [table]
    length = ceil(len(table.rows) / ceil(_height(table, size) / _PAGE_HEIGHT or 1)) or 1
    starts = range(0, len(table.rows) or 1, length)
    return size, [replace(p, rows=p.rows[i : i + length]) for p in pieces for i in starts]


def _side_by_side(table: Table, size: TypeSize) -> Iterator[Table]:
    """Cut a table into pieces that fit the width, between outer headings where that is possible."""

    def piece(start: int, stop: int) -> Table:
        rows = [row._replace(entries=row.entries[start:stop]) for row in table.rows]
        return replace(table, headings=table.headings[start:stop], rows=rows)

    start, n = 0, len(table.headings)
    outer = set(accumulate(span for _, span in table.levels()[0]))
    while start < n:
        stop = start + 1
        while stop < n and _width(piece(start, stop + 1), size) <= _PAGE_WIDTH:
            stop += 1
        stop = max((end for end in outer if start < end <= stop), default=stop)
        yield piece(start, stop)
        start = stop


def _heading_lines(table: Table, column: int) -> list[str]:
    """Break a heading between its words, so that it is little wider than its column."""
    entries = [row.entries[column] for row in table.rows]
    room = max((len(entry.value if table.below else str(entry)) for entry in entries), default=0)
    lines = [""]
    for word in _WORD.findall(table.headings[column][-1]):
        if lines[-1] and len((lines[-1] + word).strip()) > max(room, _HEADING_WIDTH):
            lines.append("")
        lines[-1] += word
    return [line.strip() for line in lines]


def _length(text: str, size: TypeSize) -> float:
    """Estimate a text's width in points, from the usual widths of Computer Modern's characters."""
    shares = (
        0.6 if c in " .,()[]-ijlft" else 1.5 if c.isupper() or c in "mw=" else 1 for c in text
    )
    return size.digit * sum(shares)


def _width(table: Table, size: TypeSize) -> float:
    stubs = zip(table.stubs, *(row.stubs for row in table.rows), strict=True)
    widths = [max(_length(text, size) for text in column) for column in stubs]
    for column in range(len(table.headings)):
        entries = [row.entries[column] for row in table.rows]
        value = max((_length(entry.value, size) for entry in entries), default=0)
        error = max((_length(entry.beside, _SIZES[-1]) for entry in entries), default=0)
        heading = max(_length(line, size) for line in _heading_lines(table, column))
        widths.append(max(heading, max(value, error) if table.below else value + error + 2))
    return sum(widths) + 8 * len(widths)


def _height(table: Table, size: TypeSize) -> float:
    """Estimate the height of the rows in points."""
    height = 0.0
    for heading, rows in table.panels():
        with_errors = sum(any(entry.beside for entry in row.entries) for row in rows)
        height += size.line * (len(rows) + 1.5 * bool(heading)) + 3 * len(_group_starts(rows))
        height += (size.line - size.closer) * with_errors * bool(table.below)
    return height


def _group_starts(rows: Sequence[TableRow]) -> list[int]:
    """List the rows, after the first, at which an outer key that covers several rows changes."""
    starts = [i for i, row in enumerate(rows) if i and row.stubs and row.stubs[0]]
    return starts if len(starts) < len(rows) - 1 else []


def _tabular(table: Table, size: TypeSize) -> list[str]:
    """Write one tabular. A number and an error beside it take a column each, so numbers line up."""
    n_stubs, levels, n = len(table.stubs), table.levels(), len(table.headings)
    each = 2 if not table.below and any(e.beside for r in table.rows for e in r.entries) else 1
    words = table.text_columns()
    lengths = [{len(row.entries[i].value) for row in table.rows} - {0} for i in range(n)]
    centred = [each == 1 and (table.below or len(lengths[i]) == 1) for i in range(n)]
    sides = ["l" if i in words else "c" if centred[i] else "r" for i in range(n)]
    columns = "l" * n_stubs + "".join(side + "@{}l" * (each - 1) for side in sides)
    lines = [rf"\makebox[\linewidth]{{\begin{{tabular}}{{{columns}}}", r"\toprule"]
    for level in levels[:-1]:
        spans = [rf"\multicolumn{{{each * span}}}{{c}}{{{escape(text)}}}" for text, span in level]
        lines.append(" & ".join([*[""] * n_stubs, *spans]) + r" \\")
        ends = accumulate((each * span for _, span in level), initial=n_stubs)
        lines.append(" ".join(rf"\cmidrule(lr){{{a + 1}-{b}}}" for a, b in pairwise(ends)))
    tops = list(map(escape, table.stubs))
    for column, side in enumerate(sides):
        first, *others = map(escape, _heading_lines(table, column))
        stack = r"\strut\\[-3pt]".join([first, *others])
        text = rf"\shortstack{{{stack}\vphantom{{A}}}}" if others else first
        tops.append(rf"\multicolumn{{{each}}}{{{'l' if side == 'l' else 'c'}}}{{{text}}}")
    lines += [" & ".join(tops) + r" \\", r"\midrule"]
    for number, (heading, rows) in enumerate(table.panels()):
        if heading:
            span = rf"\multicolumn{{{n_stubs + each * n}}}{{l}}{{\itshape {escape(heading)}}} \\"
            lines += [r"\addlinespace"] * (number > 0) + [span]
        starts = _group_starts(rows)
        for i, row in enumerate(rows):
            lines += [r"\addlinespace[3pt]"] * (i in starts) + _row(row, table, size, each)
    return [*lines, r"\bottomrule", r"\end{tabular}}\par\medskip"]


def _row(row: TableRow, table: Table, size: TypeSize, each: int) -> list[str]:
    stubs = list(map(escape, row.stubs))
    values = [escape(e.value) if e.value != "inf" else r"$\infty$" for e in row.entries]
    errors = [entry.beside and rf"{{\scriptsize {escape(entry.beside)}}}" for entry in row.entries]
    if each == 2:
        values = [f"{v} & " + (e and rf"\,{e}") for v, e in zip(values, errors, strict=True)]
    line = " & ".join([*stubs, *values]) + r" \\"
    if not (table.below and any(errors)):
        return [line]
    return [f"{line}[-{size.closer:g}pt]", " & ".join([*[""] * len(stubs), *errors]) + r" \\"]
