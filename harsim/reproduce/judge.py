"""Set each printed number beside its result, and judge them singly and as a whole."""

from collections.abc import Hashable
from dataclasses import dataclass
from math import hypot, isfinite, nan
from typing import Any

import pandas as pd

from harsim.errors import HarsimError, require, unknown
from harsim.reproduce import comparison, matching
from harsim.reproduce.comparison import COLUMNS, KNOWN, NULL_IS_TRUE, STANDARD_ERRORS, VALUE
from harsim.reproduce.matching import Match
from harsim.reproduce.paper import Published
from harsim.reproduce.pooling import Pair, PooledGap, pooled_gaps
from harsim.reproduce.printed import PrintedNumber, PrintedTable, read_printed
from harsim.study.planning.plan import Plan
from harsim.study.stored import StoredResults


@dataclass(frozen=True, eq=False)
class Judge:
    """A paper's printed numbers, each matched to a result before anything is simulated.

    The measure `value` is taken from `computed`, the table that the paper's script gives. Any other
    is taken from the summary of the study. `draws` names the random numbers of each cell.
    """

    published: Published
    printed: PrintedTable
    planned: pd.DataFrame
    computed: pd.DataFrame
    matches: list[Match]
    draws: dict[str, Hashable]

    @classmethod
    def of(cls, published: Published, plan: Plan | None, computed: pd.DataFrame | None) -> "Judge":
        assert published.file
        planned = matching.planned_keys(plan) if plan else pd.DataFrame()
        computed = pd.DataFrame(columns=[VALUE]) if computed is None else computed
        own_keys = list(computed.columns[: list(computed.columns).index(VALUE)])
        measures = [VALUE] * (not computed.empty) + (comparison.study_measures() if plan else [])
        keys = [*matching.key_spellings(planned.columns), *own_keys, *published.carry]
        keys = [key for key in keys if key not in measures]  # `value` is not bandwidth.value here.
        printed = read_printed(published.file, keys, measures)
        for name in published.carry:
            require(
                name in printed.keys,
                f"{printed.path} has no column {name}. Remove it from published.carry.",
            )
        matches = []
        for number in printed.numbers:
            if number.measure == VALUE:
                carried = set(published.carry) - set(own_keys)
                matches.append(matching.match(printed, number, computed[own_keys], carried))
            elif plan:
                rows = _rows_that_have(number.measure, planned)
                matches.append(matching.match(printed, number, rows, published.carry))
            else:
                raise unknown("measure", number.measure, measures)
        matching.refuse_repeats(printed, matches)
        draws: dict[str, Hashable] = {}
        for cell in plan.cells if plan else []:
            draws[cell.id] = (cell.draws.seed, cell.draws.stream)
        return cls(published, printed, planned, computed, matches, draws)

    @property
    def notes(self) -> list[str]:
        """Say what was assumed in reading the numbers and in setting their tolerances."""
        notes, published = list(self.printed.notes), self.published
        unstated = not published.reps and any(
            not (number.reps or comparison.is_exact(number.measure))
            for number in self.printed.numbers
        )
        if unstated and published.allowance:
            notes.append(
                "The paper's number of replications is not given, so each tolerance is at least "
                f"{published.allowance:g}."
            )
        elif unstated:
            notes.append(
                "The paper's number of replications is not given, so the tolerances leave out its "
                "Monte Carlo error. If it is known, set published.reps."
            )
        return notes

    def compare(self, summary: pd.DataFrame) -> pd.DataFrame:
        """Return the keys, the columns of the verdict, and any further columns."""
        table = matching.key_table(self.printed, self.matches, self.published.carry)
        numbers = [each.printed for each in self.matches]
        if len({number.measure for number in numbers}) > 1:
            table["measure"] = [number.measure for number in numbers]
        summary = self._in_planned_order(summary)
        rows = [
            self._computed_row(each)
            if each.printed.measure == VALUE
            else self._study_row(each, summary)
            for each in self.matches
        ]
        table = table.join(pd.DataFrame(rows))
        reasons = pd.Series([number.known or None for number in numbers])
        ok = comparison.agrees(table) & reasons.isna()
        table.insert(list(table.columns).index("tolerance") + 1, "ok", ok)
        return table.assign(**{KNOWN: reasons}) if reasons.notna().any() else table

    def pool(self, results: StoredResults) -> list[PooledGap]:
        """Test the simulated numbers as a whole, without those that are known not to reproduce."""
        summary, pairs = self._in_planned_order(results.summary), []
        for match in self.matches:
            number = match.printed
            if not (number.known or comparison.is_exact(number.measure)):
                pairs.append(self._pair(match, summary))
        return pooled_gaps(results, pairs)

    def _in_planned_order(self, summary: pd.DataFrame) -> pd.DataFrame:
        """The matches refer to the rows in the order of the plan."""
        if self.planned.empty:
            return summary
        identity = ["cell", "method", "hypothesis"]
        return self.planned[identity].merge(summary, how="left", on=identity)

    def _computed_row(self, match: Match) -> dict[str, Any]:
        """The columns that follow `value` in the computed table are copied to the comparison."""
        number, names = match.printed, list(self.computed.columns)
        result = self.computed.iloc[match.position]
        return {
            "published": number.value,
            "simulated": float(result[VALUE]),
            "mcse": 0.0,
            "tolerance": comparison.half_unit(number.decimals),
        } | {name: result[name] for name in names[names.index(VALUE) + 1 :] if name not in COLUMNS}

    def _study_row(self, match: Match, summary: pd.DataFrame) -> dict[str, Any]:
        number = match.printed
        mcse, tolerance = 0.0, comparison.half_unit(number.decimals)
        if not comparison.is_exact(number.measure):
            pair = self._pair(match, summary)
            mcse, tolerance = pair.mcse, pair.tolerance
        simulated = summary[_summary_column(number)].iloc[match.position]
        ours = {"simulated": simulated, "mcse": mcse, "tolerance": tolerance}
        return {"published": number.value} | ours

    def _pair(self, match: Match, summary: pd.DataFrame) -> Pair:
        number, column = match.printed, _summary_column(match.printed)
        if not (error_column := comparison.error_column(column, summary.columns)):
            raise HarsimError(
                f"{self.printed.path} has the column {column}, but the study gives no such "
                "measure with a Monte Carlo error. Correct its name, or delete it."
            )
        result = summary.iloc[match.position].to_dict()
        mcse, reps = result[error_column], number.reps or self.published.reps
        error = hypot(*comparison.standard_errors(column, number.value, result, mcse, reps))
        rounding = comparison.half_unit(number.decimals)
        allowance = 0.0 if reps else self.published.allowance or 0.0
        tolerance = max(rounding + STANDARD_ERRORS * error, allowance) if isfinite(error) else nan
        return Pair(
            column=column,
            result=result,
            draws=self.draws[result["cell"]],
            printed=number.value,
            mcse=mcse,
            paper_reps=reps,
            rounding=rounding,
            tolerance=tolerance,
            allowance=allowance,
        )


def _summary_column(number: PrintedNumber) -> str:
    return "rejection" if number.measure in NULL_IS_TRUE else number.measure


def _rows_that_have(measure: str, planned: pd.DataFrame) -> pd.DataFrame:
    if measure not in NULL_IS_TRUE:
        return planned
    rows = planned[(planned["delta"] == 0) == NULL_IS_TRUE[measure]]
    wanted = "delta=0" if NULL_IS_TRUE[measure] else "a delta other than 0"
    require(len(rows), f"The paper prints a {measure}, so its study needs {wanted}. Add it.")
    return rows
