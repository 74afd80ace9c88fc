"""Tables as LaTeX that needs no package but booktabs, in any font encoding."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from math import ceil
from typing import NamedTuple

from harsim.report.tables.table import Heading, Table, TableRow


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
_PAGE_WIDTH = 469
_PAGE_HEIGHT = 480
# A table with at most this many columns of numbers is never cut between its columns.
_MOST_UNCUT = 12
# A heading may have this many characters on a line, however narrow its column is.
_HEADING_WIDTH = 6
# A heading may break after a space, a hyphen and the like, but not within "T = 100" or "-0.5".
_WORD = re.compile(r"(?: = -?|[^ +_,\[-])*[ +_,\[-]*")

_ITALIC = re.compile("[\U0001d434-\U0001d454\U0001d456-\U0001d467\N{PLANCK CONSTANT}]")
_ESCAPED_BY_BACKSLASH = "&%$#_{}"
_SPECIAL = {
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
_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉"
_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": "`",
    "\N{COMBINING ACUTE ACCENT}": "'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
    "\N{COMBINING TILDE}": "~",
    "\N{COMBINING MACRON}": "=",
    "\N{COMBINING DIAERESIS}": '"',
    "\N{COMBINING RING ABOVE}": "r",
    "\N{COMBINING CARON}": "v",
    "\N{COMBINING CEDILLA}": "c",
}
# LaTeX has commands for these Greek letters. The others look like Latin ones.
_GREEK = "αβγδεζηθικλμνξπρςστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_GREEK_SPELT_OTHERWISE = {"lamda": "lambda", "final sigma": "varsigma"}


def escape(text: str) -> str:
    """Escape text for LaTeX. A character that pdflatex cannot print becomes its code point."""
    text = unicodedata.normalize("NFC", text)
    text = re.sub(r"(?<![\w.-])-(?=\d)", "\N{MINUS SIGN}", text)
    return "".join(map(_escape_character, re.findall(r"--+|.", text)))


def _escape_character(character: str) -> str:
    """Escape one character, or a run of hyphens."""
    if character.startswith("--"):
        return "{}".join(character)  # This stops LaTeX from joining hyphens into a dash.
    if character in _ESCAPED_BY_BACKSLASH:
        return "\\" + character
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character.isascii():
        return character
    if character in _SUBSCRIPTS:
        return f"$_{_SUBSCRIPTS.index(character)}$"
    if character in _GREEK:
        return f"$\\{_greek_command(character)}$"
    if _ITALIC.fullmatch(character):
        return f"${unicodedata.normalize('NFKC', character)}$"
    decomposed = unicodedata.normalize("NFD", character)
    letter, accent = decomposed[0], decomposed[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}]"


def _greek_command(letter: str) -> str:
    """Take a letter's name from Unicode, which calls it GREEK SMALL LETTER ALPHA, for example."""
    name = unicodedata.name(letter).partition("LETTER ")[2].lower()
    name = _GREEK_SPELT_OTHERWISE.get(name, name)
    return name.title() if letter.isupper() else name


def as_latex(table: Table) -> str:
    """Write the table without a float, so that the paper can add its own caption and label."""
    size, pieces = _fitted(table)
    lines = [
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{center}}\{size.name}",
        r"\setlength{\tabcolsep}{4pt}",
    ]
    for piece in pieces:
        lines += _tabular(piece, size)
    sentences = list(table.notes)
    if table.title:
        sentences.insert(0, table.title.removesuffix(".") + ".")
    if sentences:
        note = escape(" ".join(sentences))
        lines.append(rf"\parbox{{\linewidth}}{{\footnotesize {note}}}")
    lines.append(r"\end{center}")
    return "\n".join(lines) + "\n"


def _fitted(table: Table) -> tuple[TypeSize, list[Table]]:
    """Choose the largest type in which the table fits on a page, with errors below if need be.

    A table that is too long in any type is cut into pieces, each with the header. So is one that is
    too wide, if it has more than a dozen columns of numbers.
    """
    variants = [table]
    if table.errors_below is None:
        variants = [replace(table, errors_below=False), replace(table, errors_below=True)]

    narrow_enough = []
    for size in _SIZES:
        for variant in variants:
            if _width(variant, size) > _PAGE_WIDTH:
                continue
            if _height(variant, size) <= _PAGE_HEIGHT:
                return size, [variant]
            narrow_enough.append((size, variant))

    narrowest = variants[-1]
    if narrow_enough:
        size, table = narrow_enough[0]
        side_by_side = [table]
    elif len(table.headings) > _MOST_UNCUT:
        size, table = _SIZES[0], narrowest
        side_by_side = list(_cut_between_columns(table, size))
    else:
        size, table = _SIZES[-1], narrowest
        side_by_side = [table]

    n_pages = ceil(_height(table, size) / _PAGE_HEIGHT)
    pieces: list[Table] = []
    for piece in side_by_side:
        pieces += _cut_between_rows(piece, n_pages)
    return size, pieces


def _cut_between_rows(table: Table, n_pieces: int) -> Iterator[Table]:
    if not table.rows:
        yield table
        return
    length = ceil(len(table.rows) / n_pieces)
    for start in range(0, len(table.rows), length):
        yield replace(table, rows=table.rows[start : start + length])


def _cut_between_columns(table: Table, size: TypeSize) -> Iterator[Table]:
    """Cut a table into pieces that fit the width, between outer headings where that is possible."""

    def piece(start: int, stop: int) -> Table:
        rows = [row._replace(entries=row.entries[start:stop]) for row in table.rows]
        return replace(table, headings=table.headings[start:stop], rows=rows)

    n_columns = len(table.headings)
    outer_ends = list(accumulate(heading.span for heading in table.header()[0]))
    start = 0
    while start < n_columns:
        stop = start + 1
        while stop < n_columns and _width(piece(start, stop + 1), size) <= _PAGE_WIDTH:
            stop += 1
        stop = max((end for end in outer_ends if start < end <= stop), default=stop)
        yield piece(start, stop)
        start = stop


def _heading_lines(table: Table, column: int) -> list[str]:
    """Break a heading between its words, so that it is little wider than its column."""
    room = _HEADING_WIDTH
    for entry in table.column(column):
        text = entry.value if table.errors_below else str(entry)
        room = max(room, len(text))
    lines = [""]
    for word in _WORD.findall(table.headings[column][-1]):
        if lines[-1] and len((lines[-1] + word).strip()) > room:
            lines.append("")
        lines[-1] += word
    return [line.strip() for line in lines]


def _widest(texts: Iterable[str], size: TypeSize) -> float:
    """Estimate the widest text in points, from the usual widths of Computer Modern's characters."""
    widest = 0.0
    for text in texts:
        widest = max(widest, size.digit * sum(map(_width_in_digits, text)))
    return widest


def _width_in_digits(character: str) -> float:
    if character in " .,()[]-ijlft":
        return 0.6
    if character.isupper() or character in "mw=":
        return 1.5
    return 1


def _width(table: Table, size: TypeSize) -> float:
    """Estimate the width of the table in points."""
    widths = []
    for column, heading in enumerate(table.stubs):
        stubs = [row.stubs[column] for row in table.rows]
        widths.append(_widest([heading, *stubs], size))
    for column in range(len(table.headings)):
        entries = table.column(column)
        value = _widest([entry.value for entry in entries], size)
        error = _widest([entry.beside for entry in entries], _SIZES[-1])
        body = max(value, error) if table.errors_below else value + error + 2
        widths.append(max(body, _widest(_heading_lines(table, column), size)))
    return sum(widths) + 8 * len(widths)


def _height(table: Table, size: TypeSize) -> float:
    """Estimate the height of the rows in points."""
    height = 0.0
    for heading, rows in table.panels():
        height += size.line * len(rows) + 3 * len(_group_starts(rows))
        if heading:
            height += 1.5 * size.line
        if table.errors_below:
            height += (size.line - size.closer) * sum(row.has_errors for row in rows)
    return height


def _group_starts(rows: Sequence[TableRow]) -> list[int]:
    """List the rows, after the first, at which an outer key that covers several rows changes."""
    starts = []
    for index, row in enumerate(rows):
        if index > 0 and row.stubs and row.stubs[0]:
            starts.append(index)
    changes_in_every_row = len(starts) == len(rows) - 1
    return [] if changes_in_every_row else starts


def _tabular(table: Table, size: TypeSize) -> list[str]:
    """Write one tabular. A number and an error beside it take a column each, so numbers line up."""
    errors_beside = not table.errors_below and any(row.has_errors for row in table.rows)
    per_entry = 2 if errors_beside else 1
    n_stubs = len(table.stubs)
    alignments = _alignments(table, errors_beside)
    columns = "l" * n_stubs
    for alignment in alignments:
        columns += alignment
        if errors_beside:
            columns += "@{}l"

    lines = [rf"\makebox[\linewidth]{{\begin{{tabular}}{{{columns}}}", r"\toprule"]
    for headings in table.header()[:-1]:
        lines += _spanning_lines(headings, n_stubs, per_entry)
    lines += [_column_names(table, alignments, per_entry), r"\midrule"]
    n_columns = n_stubs + per_entry * len(table.headings)
    for index, (heading, rows) in enumerate(table.panels()):
        if heading:
            if index > 0:
                lines.append(r"\addlinespace")
            lines.append(_line([_multicolumn(n_columns, "l", rf"\itshape {escape(heading)}")]))
        group_starts = _group_starts(rows)
        for position, row in enumerate(rows):
            if position in group_starts:
                lines.append(r"\addlinespace[3pt]")
            lines += _row_lines(row, size, errors_beside)
    return [*lines, r"\bottomrule", r"\end{tabular}}\par\medskip"]


def _alignments(table: Table, errors_beside: bool) -> list[str]:
    """Set words to the left, and numbers to the right unless they also line up when centred."""
    text_columns = table.text_columns()
    alignments = []
    for column in range(len(table.headings)):
        lengths = {len(entry.value) for entry in table.column(column) if entry.value}
        if column in text_columns:
            alignments.append("l")
        elif not errors_beside and (table.errors_below or len(lengths) == 1):
            alignments.append("c")
        else:
            alignments.append("r")
    return alignments


def _spanning_lines(headings: Sequence[Heading], n_stubs: int, per_entry: int) -> list[str]:
    """Write an upper line of the header, and a rule under each of its headings."""
    cells = [""] * n_stubs
    rules = []
    end = n_stubs
    for text, span in headings:
        cells.append(_multicolumn(per_entry * span, "c", escape(text)))
        start = end + 1
        end += per_entry * span
        rules.append(rf"\cmidrule(lr){{{start}-{end}}}")
    return [_line(cells), " ".join(rules)]


def _column_names(table: Table, alignments: Sequence[str], per_entry: int) -> str:
    """Write the lowest line of the header."""
    cells = [escape(stub) for stub in table.stubs]
    for column, alignment in enumerate(alignments):
        lines = [escape(line) for line in _heading_lines(table, column)]
        text = r"\strut\\[-3pt]".join(lines)
        if len(lines) > 1:
            text = rf"\shortstack{{{text}\vphantom{{A}}}}"
        cells.append(_multicolumn(per_entry, "l" if alignment == "l" else "c", text))
    return _line(cells)


def _row_lines(row: TableRow, size: TypeSize, errors_beside: bool) -> list[str]:
    """Write a row, and a second line for its errors if they go below."""
    cells = [escape(stub) for stub in row.stubs]
    errors_below = [""] * len(row.stubs)
    for entry in row.entries:
        cells.append(r"$\infty$" if entry.value == "inf" else escape(entry.value))
        error = rf"{{\scriptsize {escape(entry.beside)}}}" if entry.beside else ""
        if errors_beside:
            cells.append(rf"\,{error}" if error else "")
        else:
            errors_below.append(error)
    if any(errors_below):
        return [f"{_line(cells)}[-{size.closer:g}pt]", _line(errors_below)]
    return [_line(cells)]


def _multicolumn(span: int, alignment: str, text: str) -> str:
    return rf"\multicolumn{{{span}}}{{{alignment}}}{{{text}}}"


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
