"""Tables as LaTeX that needs no package but booktabs, in any font encoding."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace

from harsim.report.tables.pivot import Table, TableRow

# A page with one-inch margins holds this many rows, and this many characters in a line.
_MOST_ROWS = 40
_MOST_WIDTH = 100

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
    parts = unicodedata.normalize("NFD", character)
    letter, mark = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and mark in _ACCENTS:
        return f"\\{_ACCENTS[mark]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}]"


def as_latex(table: Table) -> str:
    """Write the table without a float, so that the paper can add its own caption and label."""
    lines = [r"% Needs \usepackage{booktabs}.", r"\begin{center}\small"]
    lines.append(r"\setlength{\tabcolsep}{4pt}")
    for part in _parts(table):
        lines += _tabular(part)
    lines.append(rf"{{\footnotesize {escape(' '.join([table.title + '.', *table.notes]))}\par}}")
    return "\n".join([*lines, r"\end{center}", ""])


def _parts(table: Table) -> Iterator[Table]:
    """Split a table that is too wide or too long for a page. Each part repeats the header."""
    stubs = zip(table.stubs, *(row.stubs for row in table.rows), strict=True)
    room = _MOST_WIDTH - sum(max(map(len, column)) + 2 for column in stubs)
    widths = [
        max(len(heading[-1]), *(len(str(row.entries[i])) for row in table.rows), 0) + 1
        for i, heading in enumerate(table.headings)
    ]
    start = 0
    for stop in range(1, len(widths) + 1):
        if stop == len(widths) or sum(widths[start : stop + 1]) > room:
            rows = [TableRow(row.stubs, row.entries[start:stop]) for row in table.rows]
            for first in range(0, len(rows) or 1, _MOST_ROWS):
                part = rows[first : first + _MOST_ROWS]
                yield replace(table, headings=table.headings[start:stop], rows=part)
            start = stop


def _tabular(table: Table) -> list[str]:
    """Write one tabular. A number and its error take a column each, so that numbers line up."""
    n_stubs, levels = len(table.stubs), table.levels()
    columns = "l" * n_stubs + "r@{}l" * len(table.headings)
    lines = [rf"\makebox[\linewidth]{{\begin{{tabular}}{{{columns}}}", r"\toprule"]
    for depth, level in enumerate(levels, 1):
        stubs = map(escape, table.stubs) if depth == len(levels) else [""] * n_stubs
        spans = [rf"\multicolumn{{{2 * span}}}{{c}}{{{escape(text)}}}" for text, span in level]
        lines.append(" & ".join([*stubs, *spans]) + r" \\")
        if depth < len(levels):
            left, rules = n_stubs + 1, []
            for _, span in level:
                rules.append(rf"\cmidrule(lr){{{left}-{left + 2 * span - 1}}}")
                left += 2 * span
            lines.append(" ".join(rules))
    lines.append(r"\midrule")
    for row in table.rows:
        cells = list(map(escape, row.stubs))
        for value, beside in row.entries:
            cells += [escape(value), beside and rf"\,{{\scriptsize {escape(beside)}}}"]
        lines.append(" & ".join(cells) + r" \\")
    return [*lines, r"\bottomrule", r"\end{tabular}}\par\medskip"]
