"""What `--dry-run` says of a study's searches."""

from time import perf_counter
from typing import NamedTuple

import pandas as pd

from harsim.settings.intervals import Goal
from harsim.study.execution.dry_run import core_seconds
from harsim.study.planning.plan import Plan
from harsim.study.search.driver import check_goal, expected_points, expected_reps
from harsim.study.search.ledger import Ledger
from harsim.study.search.objective import Objective
from harsim.study.search.tables import varying_keys
from harsim.study.storage.folder import check_writable


class SearchForecast(NamedTuple):
    """`table` has a row for each search, and `n_stored` counts the values that the folder has."""

    table: pd.DataFrame
    n_stored: int
    core_seconds: float


def forecast_searches(plan: Plan, goal: Goal) -> SearchForecast:
    """Each search is taken to cost as much at every point as at its start."""
    options = plan.settings.options
    check_writable(options.folder)
    check_goal(plan, goal)
    ledger = Ledger(options.folder, prune=False)
    missing = dict.fromkeys(plan.simulations, options.reps)
    rows = []
    n_stored = 0
    seconds = 0.0
    for search in plan.searches:
        n_stored += len(ledger.known(search, goal.column))
        objective = Objective(search, goal.column, options, {}, lambda: None)
        start = search.starting_coordinates
        simulation = objective.simulation(start)
        points = expected_points(search, goal)
        objective.without_replications(start)  # This pays for any tables.
        began = perf_counter()
        if objective.without_replications(start):
            seconds += points * (perf_counter() - began)
            values = "exact"
        else:
            missing[simulation] = expected_reps(search, goal, options.reps)
            values = "conditional" if simulation.conditional else "counted"
        rows.append(
            {
                "method": simulation.family,
                "hypothesis": search.hypothesis,
                "over": ", ".join(map(str, search.axes)) or "nothing",
                "values": values,
                "points": f"about {points}",
            }
        )
    starts = [search.simulation_at(search.starting_coordinates) for search in plan.searches]
    keys = varying_keys(plan.searches, starts).drop(columns="over", errors="ignore")
    table = pd.concat([keys, pd.DataFrame(rows)], axis=1)
    return SearchForecast(table, n_stored, seconds + core_seconds(missing, keep_rows=False))
