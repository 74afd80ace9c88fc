"""What an experiment makes of its results, and how that reads as text."""

import html
import re
import textwrap
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure

from harsim.reproduce.comparison import MEASURES


@dataclass(frozen=True, eq=False)
class Findings:
    """`note` says what the numbers are. `tables` are further ones that no paper prints.

    Where there is nothing to compare with, the key `across` heads the columns of the printout.
    `caveat` is a clause that qualifies the agreement, and goes wherever that is claimed.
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
        """The comparison, carrying what harsim.report.reproduction reads."""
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
        further = [f"{name}:\n{_show(table)}" for name, table in self.tables.items()]
        return "\n\n".join([textwrap.fill(self.note, 100), main, *further])

    def _side_by_side(self) -> str:
        verdicts = self.comparison["ok"].map({True: "agrees", False: "MISMATCH"})
        decimals = 4 if self.comparison["mcse"].any() else 5
        return _show(self.comparison.drop(columns="ok").assign(verdict=verdicts), decimals)

    def _ours_alone(self) -> str:
        table = self.comparison
        down = [name for name in table.columns if name not in (*MEASURES, self.across)]
        wide = table[down].drop_duplicates()
        for name, rows in table.groupby(self.across, sort=False):
            heading = name if isinstance(name, str) else f"{self.across}={name!s}"
            wide = wide.merge(rows[[*down, "simulated"]].rename(columns={"simulated": heading}))
        largest = table["mcse"].max()
        return f"{_show(wide)}\nThe largest Monte Carlo standard error is {largest:.4f}."


def _caption(figure: Figure) -> str:
    """The figure's title, with its mathematics as plain text. HTML knows Greek by TeX's names."""
    title = html.unescape(re.sub(r"\\([A-Za-z]+)", r"&\1;", figure.get_suptitle()))
    for tex, plain in {"$": "", "_1": "₁", "_2": "₂", "^2": "²", "^*": "*", "\n": " "}.items():
        title = title.replace(tex, plain)
    return title


def _show(table: pd.DataFrame, decimals: int = 4) -> str:
    # pandas does not apply na_rep to a column of whole numbers.
    return table.round(decimals).to_string(index=False, na_rep="-").replace("<NA>", "   -")
