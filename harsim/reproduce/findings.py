"""An experiment's comparison with its paper, its figures, and the text that is printed."""

import html
import re
import textwrap
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure

from harsim.reproduce.comparison import MEASURES
from harsim.text import frame_text


@dataclass(frozen=True, eq=False)
class Findings:
    """What an experiment's script returns.

    `note` explains the numbers in `comparison`, and `tables` holds further results that the paper
    does not print. If the paper prints no numbers, ours are shown with a column for each value of
    the key `across`. `caveat` is a clause that is added to every statement that the numbers agree.
    """

    comparison: pd.DataFrame
    figures: dict[str, Figure]
    note: str
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    across: str = "method"
    caveat: str = ""

    @property
    def has_printed_numbers(self) -> bool:
        return bool(self.comparison["published"].notna().any())

    @property
    def mismatches(self) -> int:
        return int((~self.comparison["ok"]).sum())

    @property
    def verdict(self) -> str:
        count = len(self.comparison)
        if not self.has_printed_numbers:
            return "no printed numbers to compare with, so no match is claimed"
        if self.mismatches:
            return f"MISMATCH in {self.mismatches} of {count} printed numbers"
        claim = (
            "the one printed number agrees" if count == 1 else f"all {count} printed numbers agree"
        )
        return f"{claim}, {self.caveat}" if self.caveat else claim

    def stored(self, experiment: str) -> pd.DataFrame:
        """Return the comparison, with the notes and captions for the HTML report in `attrs`."""
        table = self.comparison.copy()
        table.attrs = {
            "experiment": experiment,
            "note": self.note.replace("`", '"'),
            "caveat": self.caveat,
            "captions": {name: _caption(figure) for name, figure in self.figures.items()},
        }
        return table

    def text(self) -> str:
        main = self._side_by_side() if self.has_printed_numbers else self._ours_alone()
        further = [f"{name}:\n{frame_text(table.round(4))}" for name, table in self.tables.items()]
        return "\n\n".join([textwrap.fill(self.note, 100), main, *further])

    def _side_by_side(self) -> str:
        verdicts = self.comparison["ok"].map({True: "agrees", False: "MISMATCH"})
        decimals = 4 if self.comparison["mcse"].any() else 5
        return frame_text(
            self.comparison.drop(columns="ok").assign(verdict=verdicts).round(decimals)
        )

    def _ours_alone(self) -> str:
        table = self.comparison
        down = [name for name in table.columns if name not in (*MEASURES, self.across)]
        wide = table[down].drop_duplicates()
        for name, rows in table.groupby(self.across, sort=False):
            heading = name if isinstance(name, str) else f"{self.across}={name!s}"
            wide = wide.merge(rows[[*down, "simulated"]].rename(columns={"simulated": heading}))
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
