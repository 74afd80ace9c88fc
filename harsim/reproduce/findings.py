"""A paper's comparison, its figures and further tables, and the text that is printed of them."""

import html
import re
import textwrap
from dataclasses import asdict, dataclass

import pandas as pd
from matplotlib.figure import Figure

from harsim.reproduce import pooled_text
from harsim.reproduce.comparison import KNOWN, agrees, is_known, key_columns
from harsim.reproduce.pooling import PooledGap
from harsim.text import frame_text, one_line


@dataclass(frozen=True, eq=False)
class Findings:
    """What a reproduction found.

    Attributes:
        tables: Further results that the paper does not print.
        note: What the numbers in `comparison` are.
        remark: A clause that is added to the verdict, unless that is a mismatch.
        pooled: The test of each simulated measure as a whole.
        known_offset: Why the table is known to be off as a whole, or nothing.
        all_computed: Whether none of the printed numbers is simulated.
        shortfall: A warning that the run had fewer replications than usual, or nothing.
    """

    comparison: pd.DataFrame
    figures: dict[str, Figure]
    tables: dict[str, pd.DataFrame]
    note: str
    remark: str
    pooled: list[PooledGap]
    known_offset: str
    all_computed: bool
    shortfall: str

    @property
    def has_printed_numbers(self) -> bool:
        return bool(self.comparison["published"].notna().any())

    @property
    def mismatches(self) -> int:
        """Count the printed numbers that disagree and are not marked as known to."""
        return int((~self.comparison["ok"] & ~is_known(self.comparison)).sum())

    @property
    def offsets(self) -> list[PooledGap]:
        """List the measures that are off as a whole. A lone number counts among `mismatches`."""
        return [test for test in self.pooled if not test.ok and test.numbers > 1]

    @property
    def is_mismatch(self) -> bool:
        """Whether a number or the whole table disagrees, and is not marked as known to."""
        return bool(self.mismatches or (self.offsets and not self.known_offset))

    @property
    def verdict(self) -> str:
        clauses = [self._claim()]
        if self.pooled:
            clauses.append(pooled_text.sensitivity(self.pooled))
        elif self.all_computed:
            clauses.append("the run would catch any error beyond rounding")
        verdict = "; ".join(clauses)
        return f"{verdict} ({self.shortfall})" if self.shortfall else verdict

    def _claim(self) -> str:
        if not self.has_printed_numbers:
            claim = "no printed numbers to compare with, so no match is claimed"
            return f"{claim}; {self.remark}" if self.remark else claim
        claim = self._claim_for_each_number()
        if self.remark and not self.is_mismatch:
            claim = f"{claim}, {self.remark}"
        if not self.offsets:
            return claim
        offsets = " and ".join(map(pooled_text.offset, self.offsets))
        if self.mismatches:
            return f"{claim}; as a whole, {offsets}"
        if self.known_offset:
            return f"known mismatch as a whole: {offsets}; one by one, {claim}"
        return f"MISMATCH as a whole: {offsets}; one by one, {claim}"

    def _claim_for_each_number(self) -> str:
        count, known = len(self.comparison), int(is_known(self.comparison).sum())
        marked = f"{known} {'is' if known == 1 else 'are'} known not to reproduce"
        if self.mismatches:
            claim = f"MISMATCH in {self.mismatches} of {count} printed numbers"
            return f"{claim}, and another {marked}" if known else claim
        if known:
            return f"{count - known} of {count} printed numbers agree, and {marked}"
        if count == 1:
            return "the one printed number agrees"
        return f"all {count} printed numbers agree"

    def _pooled_note(self) -> str:
        if not self.pooled:
            return ""
        note = pooled_text.explanation(self.pooled)
        if self.known_offset:
            within = "" if self.offsets else ", though within the tolerance here"
            note += f" Known mismatch as a whole{within}: {self.known_offset}"
        return note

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
            "verdict": self.verdict,
            "mismatch": self.is_mismatch,
            "pooled": [asdict(test) for test in self.pooled],
            "pooled_note": self._pooled_note(),
            "known_mismatch": self.known_offset,
            "captions": {file: _caption(figure) or file for file, figure in self.figures.items()},
        }
        return table

    def text(self) -> str:
        main = self._side_by_side() if self.has_printed_numbers else self._ours_alone()
        further = [f"{name}:\n{frame_text(table.round(4))}" for name, table in self.tables.items()]
        parts = [_paragraph(self.note), main]
        if self.pooled:
            parts.append(_paragraph(self._pooled_note()))
            parts.append(pooled_text.table_text(self.pooled, known=bool(self.known_offset)))
        return "\n\n".join(filter(None, [*parts, *further]))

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


def _paragraph(text: str) -> str:
    return textwrap.fill(one_line(text), 100)


def _caption(figure: Figure) -> str:
    """Return the figure's title with its TeX as plain text.

    A Greek letter has the same name in TeX and in HTML, so `html.unescape` translates it.
    """
    title = html.unescape(re.sub(r"\\([A-Za-z]+)", r"&\1;", figure.get_suptitle()))
    for tex, plain in {"$": "", "_1": "₁", "_2": "₂", "^2": "²", "^*": "*", "\n": " "}.items():
        title = title.replace(tex, plain)
    return title
