"""The function that a search sees: one column of the summary at any point.

SciPy's optimisers ask for one point at a time, but replications are best run for all of a study's
searches at once. So the objective never simulates. It raises `PendingError` with what it lacks, and
the search starts again when that is known. It then takes the same steps, as it does when a run that
was interrupted is resumed.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil, isfinite, isnan, nan
from typing import NamedTuple

import numpy as np

from harsim.errors import HarsimError
from harsim.memo import Memo
from harsim.settings.options import RunOptions
from harsim.study.planning.cells import Simulation
from harsim.study.planning.planner import conditional_if_valid
from harsim.study.planning.searches import Coordinates, Search
from harsim.study.statistics.exact_values import exact_value
from harsim.study.statistics.summary import measures_of_row
from harsim.study.statistics.totals import Totals
from harsim.threads import one_thread

#: With target_mcse, this many replications show how many a point needs.
PILOT_REPS = 1000
#: It stands for the replications of a value that needs none, or of a point that is refused.
NO_REPS = 0

#: The columns that are shares of the replications. Conditional Monte Carlo changes only these.
RATES = ("rejection", "coverage", "adjusted_power")
_ERROR_COLUMNS = {"rejection": "mcse", "lrv_mean": "lrv_mcse", "lrv_bias": "lrv_mcse"}


class Value(NamedTuple):
    """The column at one point, and its Monte Carlo error, which is NaN if it has none.

    Attributes:
        rate_variance: The variance of one replication's contribution to the rejection rate.
        reason: Why there is no value, where that is so.
    """

    value: float = nan
    error: float = nan
    reps: int = NO_REPS
    rate_variance: float = 0.0
    reason: str = ""

    @property
    def exists(self) -> bool:
        return not isnan(self.value)

    @property
    def is_exact(self) -> bool:
        return self.exists and self.reps == NO_REPS

    @classmethod
    def of(cls, simulation: Simulation, position: int, total: Totals, column: str) -> "Value":
        """From the totals of the simulation's hypothesis in this position."""
        hypothesis = simulation.hypotheses[position]
        row = measures_of_row(simulation, hypothesis, total, with_oracle=column == "oracle_power")
        value = float(row.get(column, nan))
        error = float(row.get(_ERROR_COLUMNS.get(column, f"{column}_mcse"), nan))
        reason = ""
        if isnan(value):
            note = row.get(f"{column}_note") or row["failed_note"]
            reason = str(note or f"The column {column} has no value here.")
        variance = total.reps_needed(1.0, simulation.is_conditional(hypothesis))
        return cls(value, error, total.reps, variance, reason)


#: Values by their points and replications.
Known = dict[tuple[Coordinates, int], Value]


class Request(NamedTuple):
    """A point that must be simulated."""

    objective: "Objective"
    coordinates: Coordinates
    reps: int
    simulation: Simulation


class PendingError(Exception):
    """The search can go on only when these points have been simulated."""

    def __init__(self, requests: list[Request]):
        super().__init__()
        self.requests = requests


class Objective(Memo):
    """Every point has the same shocks, which are not those of the study's own seed.

    Attributes:
        known: The values from this run and from earlier ones.
        tried: Those that this search has asked for, in order.
    """

    def __init__(
        self,
        search: Search,
        column: str,
        options: RunOptions,
        known: Known,
        on_new_value: Callable[[], None],
    ):
        super().__init__()
        self.search = search
        self.column = column
        self.options = options
        self.known = known
        self.tried: Known = {}
        self._on_new_value = on_new_value

    def at(self, coordinates: Coordinates, reps: int) -> Value:
        return self.at_each([coordinates], reps)[0]

    def at_each(self, points: Sequence[Coordinates], reps: int) -> list[Value]:
        """Each value is exact if it can be, and otherwise comes from this many replications."""
        values = []
        requests = []
        for coordinates in points:
            known = self.known.get((coordinates, NO_REPS)) or self.known.get((coordinates, reps))
            value = known or self.without_replications(coordinates)
            if value is None:
                requests.append(Request(self, coordinates, reps, self.simulation(coordinates)))
            else:
                values.append(value)
        if requests:
            raise PendingError(requests)
        # Only now, so that their order does not depend on which were known from an earlier run.
        for coordinates, value in zip(points, values, strict=True):
            self.tried[coordinates, value.reps] = value
        return values

    def without_replications(self, coordinates: Coordinates) -> Value | None:
        """A refusal or an exact value, or None if the point must be simulated."""
        refusal = self.refusal(coordinates)
        if refusal:
            return self.record(coordinates, Value(reason=refusal))
        simulation = self.simulation(coordinates)
        with one_thread(), np.errstate(all="ignore"):
            exact = exact_value(simulation, simulation.hypotheses[0], self.column)
        return self.record(coordinates, Value(exact, 0.0)) if isfinite(exact) else None

    def record(self, coordinates: Coordinates, value: Value) -> Value:
        self.known[coordinates, value.reps] = value
        self._on_new_value()
        return value

    def refusal(self, coordinates: Coordinates) -> str:
        """Why the point lies outside the class, or nothing if it does not."""
        try:
            self.simulation(coordinates)
        except HarsimError as error:
            return str(error)
        return ""

    def simulation(self, coordinates: Coordinates) -> Simulation:
        def plan() -> Simulation:
            simulation = self.search.simulation_at(coordinates)
            cell = replace(simulation.cell, draws=simulation.cell.draws.in_common("search"))
            simulation = replace(simulation, cell=cell, conditional=False)
            return conditional_if_valid(simulation) if self.column in RATES else simulation

        return self.once(("simulation", coordinates), plan)

    @property
    def first_reps(self) -> int:
        """The study's `reps`, or with target_mcse a pilot's."""
        if self.options.target_mcse is None:
            return self.options.reps
        return min(PILOT_REPS, self.options.reps)

    def full_reps(self, pilot: Value) -> int:
        """The replications that give the study's precision at a point like the pilot's."""
        if self.options.target_mcse is None:
            return self.options.reps
        needed = pilot.rate_variance / self.options.target_mcse**2
        return min(max(ceil(needed / PILOT_REPS), 1) * PILOT_REPS, self.options.reps)

    def note_on_missing_values(self) -> str:
        """A sentence on the points that gave no value, if there were any."""
        points = {point for point, _ in self.tried}
        reasons = {}
        for (point, _), value in self.tried.items():
            if not value.exists:
                reasons[point] = value.reason
        if not reasons:
            return ""
        return (
            f"Of {len(points)} points tried, {len(reasons)} gave no value and count as outside the "
            f"class. The first reason was: {next(iter(reasons.values()))}"
        )


class Answer(NamedTuple):
    """Where a search has ended.

    Attributes:
        is_found: If false, there is no answer, and `coordinates` are only the nearest thing to one.
        lower, upper: A 95% interval for a solution.
    """

    coordinates: Coordinates
    notes: tuple[str, ...] = ()
    is_found: bool = True
    at_bound: bool = False
    lower: float = nan
    upper: float = nan
