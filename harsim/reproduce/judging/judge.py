"""Set each printed number beside its result, and judge them singly and as a whole."""

from collections.abc import Hashable
from math import isnan

import pandas as pd

from harsim.errors import HarsimError, require, unknown
from harsim.report.measures import MEASURES, Measure
from harsim.reproduce.comparison import (
    COLUMNS,
    KNOWN_MISMATCH,
    NO_RESULT,
    NULL_IS_TRUE,
    VALUE,
    agrees,
    is_exact,
    study_measures,
)
from harsim.reproduce.judging import matching
from harsim.reproduce.judging.matching import Match
from harsim.reproduce.judging.pooling import PooledGap, pooled_gaps
from harsim.reproduce.judging.tolerance import ROW_KEYS, Pair, SimulatedNumber
from harsim.reproduce.paper.printed import PrintedNumber, PrintedTable, read_printed
from harsim.reproduce.paper.study_file import Published
from harsim.study.planning.plan import Plan
from harsim.study.stored import StoredResults


class Judge:
    """A paper's printed numbers, each matched to a result before anything is simulated.

    The measure `value` is taken from `computed`, the table that the paper's script gives. Any other
    is taken from the summary of the study.
    """

    def __init__(self, published: Published, plan: Plan | None, computed: pd.DataFrame | None):
        self._published = published
        self._measures: list[str] = []  # These are the measures that the paper may print.

        if computed is None:
            computed = pd.DataFrame(columns=[VALUE])
        else:
            self._measures.append(VALUE)
        self._computed = computed
        names = list(computed.columns)
        self._computed_keys = names[: names.index(VALUE)]
        self._computed_extras = names[names.index(VALUE) + 1 :]

        self._planned = pd.DataFrame()
        self._draws_by_cell: dict[str, Hashable] = {}
        if plan is not None:
            self._measures += study_measures()
            self._planned = matching.planned_keys(plan)
            for cell in plan.cells:
                self._draws_by_cell[cell.id] = cell.draws.shocks

        self.printed = self._read_printed()
        self._matches = [self._match(number) for number in self.printed.numbers]
        matching.refuse_repeats(self.printed, self._matches)

    @property
    def measures(self) -> list[str]:
        """The measure of each printed number, in the order of the comparison's rows."""
        return [number.measure for number in self.printed.numbers]

    @property
    def notes(self) -> list[str]:
        """Say what was assumed in reading the numbers and in setting their tolerances."""
        notes = list(self.printed.notes)
        if not any(map(self._lacks_paper_reps, self.printed.numbers)):
            return notes
        if self._published.allowance:
            notes.append(
                "The paper's number of replications is not given, so each tolerance is at least "
                f"{self._published.allowance:g}."
            )
        else:
            notes.append(
                "The paper's number of replications is not given, so the tolerances leave out its "
                "Monte Carlo error. If it is known, set published.reps."
            )
        return notes

    def compare(self, summary: pd.DataFrame) -> pd.DataFrame:
        """Return the keys, the columns of the verdict, and any further columns."""
        table = matching.key_table(self.printed, self._matches, self._published.carry)
        if len(set(self.measures)) > 1:
            table["measure"] = self.measures
        summary = self._in_planned_order(summary)
        rows = [self._comparison_row(match, summary) for match in self._matches]
        table = table.join(pd.DataFrame(rows))

        reasons = pd.Series([number.known_mismatch or None for number in self.printed.numbers])
        after_tolerance = list(table.columns).index("tolerance") + 1
        table.insert(after_tolerance, "ok", agrees(table) & reasons.isna())
        if reasons.notna().any():
            table[KNOWN_MISMATCH] = reasons
        return table

    def pool(self, results: StoredResults) -> list[PooledGap]:
        """Test the simulated numbers as a whole, without those that are known not to reproduce."""
        summary = self._in_planned_order(results.summary)
        pairs = []
        for match in self._matches:
            if not match.printed.known_mismatch and not is_exact(match.printed.measure):
                pairs.append(self._pair(match, summary))
        return pooled_gaps(results, pairs)

    def _read_printed(self) -> PrintedTable:
        assert self._published.file is not None
        carried = self._published.carry
        names = [*matching.key_spellings(self._planned.columns), *self._computed_keys, *carried]
        # A measure wins over a key of the same name, so `value` is not bandwidth.value here.
        keys = [name for name in names if name not in self._measures]
        printed = read_printed(self._published.file, keys, self._measures)
        for name in carried:
            require(
                name in printed.keys,
                f"{printed.path} has no column {name}. Remove it from published.carry.",
            )
        return printed

    def _match(self, number: PrintedNumber) -> Match:
        carried = set(self._published.carry)
        if number.measure == VALUE:
            results = self._computed[self._computed_keys]
            carried -= set(self._computed_keys)
        elif self._planned.empty:
            raise unknown("measure", number.measure, self._measures)
        else:
            results = _rows_that_have(number.measure, self._planned)
        return matching.match(self.printed, number, results, carried)

    def _paper_reps(self, number: PrintedNumber) -> int | None:
        return number.reps or self._published.reps

    def _lacks_paper_reps(self, number: PrintedNumber) -> bool:
        return self._paper_reps(number) is None and not is_exact(number.measure)

    def _in_planned_order(self, summary: pd.DataFrame) -> pd.DataFrame:
        """Put the summary's rows in the order of the plan, to which the matches refer."""
        if self._planned.empty:
            return summary
        return self._planned[ROW_KEYS].merge(summary, how="left", on=ROW_KEYS)

    def _comparison_row(self, match: Match, summary: pd.DataFrame) -> dict[str, object]:
        number = match.printed
        if number.measure == VALUE:
            return self._computed_row(match)
        if is_exact(number.measure):
            return _exact_row(number, summary[number.measure].iloc[match.position])
        pair = self._pair(match, summary)
        row: dict[str, object] = {
            "published": number.value,
            "simulated": pair.ours.value,
            "mcse": pair.ours.mcse,
            "tolerance": pair.tolerance,
        }
        if isnan(pair.tolerance):
            row[NO_RESULT] = _why_missing(summary.iloc[match.position], pair.ours.column)
        return row

    def _computed_row(self, match: Match) -> dict[str, object]:
        """The columns that follow `value` in the computed table are copied to the comparison."""
        result = self._computed.iloc[match.position]
        row = _exact_row(match.printed, float(result[VALUE]))
        for name in self._computed_extras:
            if name not in COLUMNS:
                row[name] = result[name]
        return row

    def _pair(self, match: Match, summary: pd.DataFrame) -> Pair:
        number = match.printed
        column = "rejection" if number.measure in NULL_IS_TRUE else number.measure
        error_column = _error_column(column)
        if error_column is None or error_column not in summary:
            raise HarsimError(
                f"{self.printed.path} has the column {column}, but the study gives no such "
                "measure with a Monte Carlo error. Correct its name, or delete it."
            )
        ours = SimulatedNumber.of(summary.iloc[match.position], column, error_column)
        paper_reps = self._paper_reps(number)
        allowance = 0.0
        if paper_reps is None and self._published.allowance is not None:
            allowance = self._published.allowance
        return Pair(
            ours=ours,
            draws=self._draws_by_cell[ours.cell],
            printed=number.value,
            paper_reps=paper_reps,
            rounding=number.rounding,
            allowance=allowance,
        )


def _exact_row(number: PrintedNumber, ours: float) -> dict[str, object]:
    """A number that is not simulated may differ only by its rounding."""
    return {"published": number.value, "simulated": ours, "mcse": 0.0, "tolerance": number.rounding}


def _why_missing(row: pd.Series, measure: str) -> str:
    """Give the summary's reason for which a row lacks a measure or its error."""
    for column in MEASURES.get(measure, Measure(measure, title="")).note_columns:
        if row.get(column):
            return str(row[column])
    return f"This method and hypothesis have no {measure}."


def _error_column(measure: str) -> str | None:
    """Name the column of a summary that would hold a measure's Monte Carlo standard error."""
    if measure in MEASURES:
        return MEASURES[measure].error
    return f"{measure}_mcse"


def _rows_that_have(measure: str, planned: pd.DataFrame) -> pd.DataFrame:
    """Keep the true nulls for a size, and the false ones for a power."""
    if measure not in NULL_IS_TRUE:
        return planned
    if NULL_IS_TRUE[measure]:
        rows = planned[planned["delta"] == 0]
        wanted = "delta=0"
    else:
        rows = planned[planned["delta"] != 0]
        wanted = "a delta other than 0"
    require(len(rows), f"The paper prints a {measure}, so its study needs {wanted}. Add it.")
    return rows
