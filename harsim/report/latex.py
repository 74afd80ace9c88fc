"""Tables as LaTeX that needs no package but booktabs, in any font encoding."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace

from harsim.report.tables import Row, Table

# What fits a page with one-inch margins: rows, and characters in a line.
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
    "[": "{[}",  # at the start of a row, [ and * would be read as arguments of \\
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
    """A character that pdflatex has no glyph for is shown as its code point."""
    signed = re.sub(r"(?<![\w.-])-(?=\d)", "\N{MINUS SIGN}", unicodedata.normalize("NFC", text))
    return "".join(map(_character, re.findall(r"--+|.", signed)))


def _character(character: str) -> str:
    if character.startswith("--"):
        return "{}".join(character)  # no ligature
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    letter, mark = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and mark in _ACCENTS:
        return f"\\{_ACCENTS[mark]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}]"


def as_latex(table: Table) -> str:
    """No float, so that the paper's own table environment can add the caption and the label."""
    lines = [r"% Needs \usepackage{booktabs}.", r"\begin{center}\small"]
    lines.append(r"\setlength{\tabcolsep}{4pt}")
    for piece in _pieces(table):
        lines += _tabular(piece)
    lines.append(rf"{{\footnotesize {escape(' '.join([table.title + '.', *table.notes]))}\par}}")
    return "\n".join([*lines, r"\end{center}", ""])


def _pieces(table: Table) -> Iterator[Table]:
    """A table too wide or too long for a page is cut up, each piece with its own header."""
    stubs = zip(table.stubs, *(row.stubs for row in table.rows), strict=True)
    room = _MOST_WIDTH - sum(max(map(len, column)) + 2 for column in stubs)
    widths = [
        max(len(heading[-1]), *(len(str(row.entries[i])) for row in table.rows), 0) + 1
        for i, heading in enumerate(table.headings)
    ]
    start = 0
    for stop in range(1, len(widths) + 1):
        if stop == len(widths) or sum(widths[start : stop + 1]) > room:
            rows = [Row(row.stubs, row.entries[start:stop]) for row in table.rows]
            for first in range(0, len(rows) or 1, _MOST_ROWS):
                part = rows[first : first + _MOST_ROWS]
                yield replace(table, headings=table.headings[start:stop], rows=part)
            start = stop


def _tabular(table: Table) -> list[str]:
    """Each entry takes two columns, so that the numbers line up whatever stands beside them."""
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
