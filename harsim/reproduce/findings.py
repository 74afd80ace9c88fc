"""What a reproduction found, as the text that is printed and the table that is stored."""

import html
import re
import textwrap
from dataclasses import asdict, dataclass

import pandas as pd
from matplotlib.figure import Figure

from harsim.report.html.reproduction import SMALL_TOLERANCE, pooled_table
from harsim.reproduce.comparison import (
    KNOWN_MISMATCH,
    NO_RESULT,
    agrees,
    is_known_mismatch,
    key_columns,
)
from harsim.reproduce.judging.pooling import POOLED_STANDARD_ERRORS
from harsim.reproduce.verdict import Verdict
from harsim.text import frame_text, one_line

_THOUGH_WITHIN = ", though within the tolerance here"
_PLAIN_FOR_TEX = {"$": "", "_1": "₁", "_2": "₂", "^2": "²", "^*": "*", "\n": " "}


@dataclass(frozen=True, eq=False)
class Findings:
    """A paper's verdict, with its figures and tables.

    Attributes:
        tables: Further results that the paper does not print.
        note: What the numbers in the comparison are.
    """

    verdict: Verdict
    figures: dict[str, Figure]
    tables: dict[str, pd.DataFrame]
    note: str

    @property
    def comparison(self) -> pd.DataFrame:
        return self.verdict.comparison

    @property
    def is_mismatch(self) -> bool:
        return self.verdict.is_mismatch

    def stored(self, name: str, source: str) -> pd.DataFrame:
        """Return the comparison, with what the HTML report needs in `attrs`.

        `source` is the word that named the paper to `harsim reproduce`.
        """
        captions = {file: _caption(figure) or file for file, figure in self.figures.items()}
        table = self.comparison.copy()
        table.attrs = {
            "experiment": name,
            "source": source,
            "note": self.note.replace("`", '"'),
            "caveat": self.verdict.remark,
            "verdict": str(self.verdict),
            "mismatch": self.is_mismatch,
            "pooled": [asdict(test) for test in self.verdict.pooled],
            "pooled_note": _pooled_note(self.verdict),
            "known_mismatch": self.verdict.known_offset,
            "captions": captions,
        }
        return table

    def text(self) -> str:
        """Lay out the note and all the tables, without the verdict."""
        parts = [_paragraph(self.note)]
        if self.verdict.has_printed_numbers:
            parts.append(_side_by_side(self.comparison))
        else:
            parts.append(_ours_alone(self.comparison))
        if self.verdict.pooled:
            parts.append(_paragraph(_pooled_note(self.verdict)))
            tests = pd.DataFrame(self.verdict.pooled)
            parts.append(frame_text(pooled_table(tests, bool(self.verdict.known_offset))))
        for name, table in self.tables.items():
            parts.append(f"{name}:\n{frame_text(table.round(4))}")
        return "\n\n".join(part for part in parts if part)


def _side_by_side(comparison: pd.DataFrame) -> str:
    """Show our numbers beside the printed ones, with a verdict on each."""
    verdicts = comparison["ok"].map({True: "agrees", False: "MISMATCH"})
    if NO_RESULT in comparison:
        reasons = comparison[NO_RESULT]
        verdicts = verdicts.mask(reasons.notna(), "MISMATCH: " + reasons)
    if KNOWN_MISMATCH in comparison:
        within = agrees(comparison).map({True: _THOUGH_WITHIN, False: ""})
        explained = "known mismatch" + within + ": " + comparison[KNOWN_MISMATCH]
        verdicts = verdicts.mask(is_known_mismatch(comparison), explained)
    shown = comparison.drop(columns=["ok", NO_RESULT, KNOWN_MISMATCH], errors="ignore")
    shown = shown.assign(verdict=verdicts)

    all_simulated = comparison["mcse"].all()
    if all_simulated and comparison["tolerance"].min() >= SMALL_TOLERANCE:
        return frame_text(shown.round(4))
    return frame_text(shown.round(5))


def _ours_alone(comparison: pd.DataFrame) -> str:
    """Show our numbers for a paper that prints none."""
    keys = key_columns(comparison)
    if len(keys) > 1 and not comparison.duplicated(keys).any():
        shown = _spread(comparison, down=keys[:-1], across=keys[-1])
    else:
        shown = comparison[[*keys, "simulated"]]
    largest_error = comparison["mcse"].max()
    text = frame_text(shown.round(4))
    return f"{text}\nThe largest Monte Carlo standard error is {largest_error:.4f}."


def _spread(comparison: pd.DataFrame, down: list[str], across: str) -> pd.DataFrame:
    """Give our numbers a column for each value of the key `across`."""
    wide = comparison[down].drop_duplicates()
    for value, rows in comparison.groupby(across, sort=False, dropna=False):
        heading = value if isinstance(value, str) else f"{across}={value!s}"
        column = rows[[*down, "simulated"]].rename(columns={"simulated": heading})
        wide = wide.merge(column, how="left", on=down)
    return wide


def _pooled_note(verdict: Verdict) -> str:
    """Explain the tests of the table as a whole, and say where a correlation had to be assumed."""
    if not verdict.pooled:
        return ""
    note = (
        "The table as a whole: the mean of our numbers less the printed ones may be at most the "
        f"rounding plus {POOLED_STANDARD_ERRORS:g} standard errors, or any allowance if that is "
        "more. A common error as large as the detectable one is caught nine times in ten."
    )
    bounded = sum(test.bounded for test in verdict.pooled)
    if bounded:
        total = sum(test.numbers for test in verdict.pooled)
        note += (
            f" For {bounded} of the {total} numbers, the stored decisions give no correlation with "
            "the others of their design. It is taken to be 1, which can only widen the tolerance."
        )
    if verdict.known_offset:
        note += " Known mismatch as a whole"
        if not verdict.offsets:
            note += _THOUGH_WITHIN
        note += f": {verdict.known_offset}"
    return note


def _paragraph(text: str) -> str:
    return textwrap.fill(one_line(text), 100)


def _caption(figure: Figure) -> str:
    """Return the figure's title with its TeX as plain text.

    A Greek letter has the same name in TeX and in HTML, so `html.unescape` translates it.
    """
    with_entities = re.sub(r"\\([A-Za-z]+)", r"&\1;", figure.get_suptitle())
    title = html.unescape(with_entities)
    for tex, plain in _PLAIN_FOR_TEX.items():
        title = title.replace(tex, plain)
    return title
