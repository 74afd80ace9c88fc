"""A paper's comparison, its figures and further tables, and the text that is printed of them."""

import html
import re
import textwrap
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from harsim.reproduce.comparison import KNOWN, agrees, is_known, key_columns
from harsim.text import frame_text, one_line


@dataclass(frozen=True, eq=False)
class Findings:
    """What a reproduction found.

    `note` explains the numbers in `comparison`, and `tables` holds further results that the paper
    does not print. `remark` is a clause that is added to the verdict, unless that is a mismatch.
    """

    comparison: pd.DataFrame
    figures: dict[str, Figure]
    tables: dict[str, pd.DataFrame]
    note: str
    remark: str

    @property
    def has_printed_numbers(self) -> bool:
        return bool(self.comparison["published"].notna().any())

    @property
    def mismatches(self) -> int:
        """Count the printed numbers that disagree and are not marked as known to."""
        return int((~self.comparison["ok"] & ~is_known(self.comparison)).sum())

    @property
    def verdict(self) -> str:
        count, known = len(self.comparison), int(is_known(self.comparison).sum())
        marked = f"{known} {'is' if known == 1 else 'are'} known not to reproduce"
        if self.mismatches:
            claim = f"MISMATCH in {self.mismatches} of {count} printed numbers"
            return f"{claim}, and another {marked}" if known else claim
        if not self.has_printed_numbers:
            claim = "no printed numbers to compare with, so no match is claimed"
            return f"{claim}; {self.remark}" if self.remark else claim
        if known:
            claim = f"{count - known} of {count} printed numbers agree, and {marked}"
        elif count == 1:
            claim = "the one printed number agrees"
        else:
            claim = f"all {count} printed numbers agree"
        return f"{claim}, {self.remark}" if self.remark else claim

    def stored(self, name: str, source: str) -> pd.DataFrame:
        """Return the comparison, with what the HTML report needs in `attrs`.

        `source` is the word that named the paper to `harsim reproduce`.
        """
        table = self.comparison.copy()
        table.attrs = {
            "experiment": name,
            "source": source,
            "note": self.note.replace("`", '"'),
            "caveat": self.remark,
            "captions": {file: _caption(figure) or file for file, figure in self.figures.items()},
        }
        return table

    def text(self) -> str:
        main = self._side_by_side() if self.has_printed_numbers else self._ours_alone()
        further = [f"{name}:\n{frame_text(table.round(4))}" for name, table in self.tables.items()]
        return "\n\n".join(filter(None, [textwrap.fill(one_line(self.note), 100), main, *further]))

    def _side_by_side(self) -> str:
        table = self.comparison
        verdicts = table["ok"].map({True: "agrees", False: "MISMATCH"})
        if KNOWN in table:
            within = agrees(table).map({True: ", though within the tolerance here", False: ""})
            verdicts = verdicts.mask(
                is_known(table), "known mismatch" + within + ": " + table[KNOWN]
            )
        shown = table.drop(columns=["ok", KNOWN], errors="ignore").assign(verdict=verdicts)
        decimals = 4 if table["mcse"].all() and table["tolerance"].min() >= 0.0005 else 5
        return frame_text(shown.round(decimals))

    def _ours_alone(self) -> str:
        """Show our numbers with a column for each value of the last key."""
        table = self.comparison
        *down, across = keys = key_columns(table)
        if down and not table.duplicated(keys).any():
            wide = table[down].drop_duplicates()
            for name, rows in table.groupby(across, sort=False, dropna=False):
                heading = name if isinstance(name, str) else f"{across}={name!s}"
                column = rows[[*down, "simulated"]].rename(columns={"simulated": heading})
                wide = wide.merge(column, how="left", on=down)
        else:
            wide = table[[*keys, "simulated"]]
        largest = table["mcse"].max()
        text = frame_text(wide.round(4))
        return f"{text}\nThe largest Monte Carlo standard error is {largest:.4f}."


def _caption(figure: Figure) -> str:
    """Return the figure's title with its TeX as plain text.

    A Greek letter has the same name in TeX and in HTML, so `html.unescape` translates it.
    """
    title = html.unescape(re.sub(r"\\([A-Za-z]+)", r"&\1;", figure.get_suptitle()))
    for tex, plain in {"$": "", "_1": "₁", "_2": "₂", "^2": "²", "^*": "*", "\n": " "}.items():
        title = title.replace(tex, plain)
    return title
