"""Rank methods by their worst size and their largest power loss, over the designs they share."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
from scipy import special

from harsim.analysis.places import (
    Describe,
    as_typed,
    describe_left_out,
    left_out_places,
    place_keys,
    place_of,
)
from harsim.analysis.power_loss import (
    BEST_IN_STUDY,
    UNCHECKED_POWER,
    has_unchecked_power,
    is_oracle,
    note_of,
    power_losses,
    problems,
)
from harsim.analysis.sharing import Shared, problem_numbers, shared_by_all
from harsim.analysis.tradeoff import sizes_and_losses
from harsim.errors import require
from harsim.study.keys import with_nulls
from harsim.study.statistics.quantiles import Z
from harsim.study.stored import StoredResults

# Exact rates that differ by less than this are equal but for the error of integration.
_TIE = 1e-7

_NO_FALSE_NULL = "It was not run at a false null in these designs."
_PARTIAL_ORACLE = "It was not run in all the shared designs."
_DIFFERENT_ESTIMANDS = (
    "These methods do not all test the same quantity, since their models have different horizons "
    "or true values. To compare like with like, choose one with --where."
)
# These columns serve the ranking, and are not part of its result.
_WORKING_COLUMNS = ["distortion", "size_low", "size_high", "loss_low", "loss_high", "problems"]


def compare(
    results: StoredResults,
    rows: pd.DataFrame,
    max_size: float | None = None,
    describe: Describe = as_typed,
) -> pd.DataFrame:
    """Return a row for each method, from the smallest worst size to the largest.

    With `max_size`, the methods that hold it come first, the most powerful at the top. The frame's
    `attrs["left_out"]` says what the methods do not share, if anything.
    """
    shared = shared_by_all(results, rows)
    points = sizes_and_losses(results, shared)
    _check_max_size(max_size, points["alpha"])
    places = place_keys(results, points)
    losses = power_losses(results.summary).loc[shared.alternatives.index]
    named = with_nulls(results.summary, places)[places]
    losses = losses.join(shared.alternatives["method"]).join(named)
    points[places] = named

    table = _worst_sizes(points, places, describe).join(_largest_losses(losses, places, describe))
    table["power_loss_at"] = table["power_loss_at"].fillna("")
    failed_share = points["failed"] / points["reps"]
    table["largest_failed_share"] = failed_share.groupby(points["method"]).max()
    table["feasible"] = ~table.index.isin(points["method"][is_oracle(points)])
    table["problems"] = _problem_sets(results, shared)
    table["note"] = _notes(table, shared, points)
    table["complete"] = table["note"] == ""
    table["beaten_by"], table["beaten_clearly"] = _beaten(table)
    table = table.sort_values(["distortion", "power_loss"], kind="stable")
    if max_size is not None:
        table = _under_limit(table, max_size - points["alpha"].iloc[0], shared.exists)
    table["note"] = table.pop("note")
    table["left_out"] = ""
    for method, own in shared.left_out.groupby("method"):
        table.loc[str(method), "left_out"] = left_out_places(results, shared, own, describe)
    table = table.drop(columns=_WORKING_COLUMNS).reset_index()
    table.attrs["left_out"] = describe_left_out(results, shared, describe)
    table.attrs["caution"] = _caution(shared)
    return table


def _caution(shared: Shared) -> str:
    if has_unchecked_power(shared.alternatives).any():
        return UNCHECKED_POWER  # Results as old as these have only one model.
    rows = shared.rows
    if problems(rows).nunique() > len(rows.drop_duplicates(["cell", "hypothesis"])):
        return _DIFFERENT_ESTIMANDS
    return ""


def _check_max_size(max_size: object, alpha: "pd.Series[float]") -> None:
    if max_size is None:
        return
    require(
        isinstance(max_size, Real) and 0 < float(max_size) < 1,
        f"The largest size must be a number between 0 and 1, such as 0.07, not {max_size!r}.",
    )
    require(
        alpha.nunique() == 1,
        "A largest size applies to one nominal level, and these rows have several. "
        f"Keep one of them, such as alpha={alpha.iloc[0]:g}.",
    )


def _largest(
    rows: pd.DataFrame, name: str, keys: Sequence[str], describe: Describe
) -> pd.DataFrame:
    """Return each method's row with the largest value, and its `place`.

    A value that is missing in one row leaves the largest unknown.
    """
    lines = rows[name].fillna(np.inf).groupby(rows["method"], sort=False).idxmax()
    largest = rows.loc[lines].set_index("method")
    places = pd.Series("", largest.index)
    for method, row in largest.dropna(subset=name).iterrows():
        places[str(method)] = place_of(row, keys, describe)
    return largest.assign(place=places)


def _interval_of_largest(
    values: "pd.Series[float]",
    errors: "pd.Series[float]",
    method: "pd.Series[str]",
    n_estimates: "pd.Series[float] | int" = 1,
) -> tuple["pd.Series[float]", "pd.Series[float]"]:
    """Return the ends of a 95% interval for each method's largest true value.

    The largest of many noisy values tends to be too large, so the lower end must hold for all of
    them at once (Bonferroni). The upper end need only hold for the one that is truly largest. A
    value may itself be the largest of `n_estimates`.
    """
    n_noisy = (n_estimates * (errors > 0)).groupby(method).transform("sum").clip(lower=1)
    z = -special.ndtri(special.ndtr(-Z) / n_noisy)
    is_known = values.notna().groupby(method).all()
    low = (values - z * errors).groupby(method).max()
    high = (values + Z * errors).groupby(method).max()
    return low.where(is_known), high.where(is_known)


def _worst_sizes(points: pd.DataFrame, places: Sequence[str], describe: Describe) -> pd.DataFrame:
    """Sizes at different levels are compared by their distortion, as are their intervals' ends."""
    points = points.assign(distortion=points["size"] - points["alpha"])
    worst = _largest(points, "distortion", places, describe)
    names = {"size": "worst_size", "size_mcse": "worst_size_mcse", "place": "worst_size_at"}
    table = worst[[*names, "distortion"]].rename(columns=names)
    low, high = _interval_of_largest(points["distortion"], points["size_mcse"], points["method"])
    return table.assign(size_low=low, size_high=high)


def _largest_losses(
    losses: pd.DataFrame, places: Sequence[str], describe: Describe
) -> pd.DataFrame:
    losses = losses.assign(delta=losses["power_loss_delta"])
    largest = _largest(losses, "gap", [*places, "delta"], describe)
    table = largest[["power_loss", "power_loss_mcse", "place", "benchmark"]]
    low, high = _interval_of_largest(
        losses["gap"], losses["power_loss_mcse"], losses["method"], losses["rivals"]
    )
    # Against the best in the study, no loss is below 0.
    against_best = (losses["benchmark"] == BEST_IN_STUDY).groupby(losses["method"]).any()
    least = against_best.map({True: 0.0, False: -np.inf})
    table = table.assign(loss_low=low.clip(lower=least), loss_high=high.clip(lower=least))
    return table.rename(columns={"place": "power_loss_at"})


def _problem_sets(results: StoredResults, shared: Shared) -> "pd.Series[int]":
    """Number the methods, so that those which were run on the same problems share a number."""
    rows = shared.rows
    deltas = rows["delta"].where(rows.index.isin(shared.alternatives.index), 0.0)
    designs = problem_numbers(results, rows)
    cases: dict[str, set[tuple[int, float]]] = {method: set() for method in rows["method"]}
    for method, problem, delta in zip(rows["method"], designs, deltas, strict=True):
        cases[method] |= {(problem, 0.0), (problem, delta)}
    numbers: dict[frozenset[tuple[int, float]], int] = {}
    number_of_method = {}
    for method, own in cases.items():
        number_of_method[method] = numbers.setdefault(frozenset(own), len(numbers))
    return pd.Series(number_of_method)


def _notes(table: pd.DataFrame, shared: Shared, points: pd.DataFrame) -> "pd.Series[str]":
    """Say why each method has no worst size or no largest loss, if it lacks one."""
    notes = pd.Series("", table.index)
    if shared.exists and table["feasible"].any():
        is_partial = ~table["problems"].isin(table["problems"][table["feasible"]])
        notes[is_partial] = _PARTIAL_ORACLE
    if len(shared.alternatives):
        notes[~table.index.isin(shared.alternatives["method"])] = _NO_FALSE_NULL

    no_loss = points[points["power_loss"].isna() & (points["power_loss_note"] != "")]
    notes.update(no_loss.groupby("method")["power_loss_note"].first())
    no_size = shared.rows.loc[points.index[points["size"].isna()]]
    causes = note_of(no_size, "failed").replace("", "Every replication failed.")
    notes.update(causes.groupby(no_size["method"]).first())
    return notes


def _beaten(table: pd.DataFrame) -> tuple[list[str | None], list[bool]]:
    """Name a rival that is no worse on either count and better on one, and say if that is clear.

    A size below the nominal level is no better than one at that level. Of several such rivals, the
    most powerful of those that win beyond Monte Carlo error is named.
    """
    excess = np.maximum(table["distortion"].to_numpy(), 0)
    loss = table["power_loss"].to_numpy()
    size_low, size_high = np.maximum(table[["size_low", "size_high"]].to_numpy().T, 0)
    loss_low, loss_high = table[["loss_low", "loss_high"]].to_numpy(float).T
    feasible = table["feasible"].to_numpy()
    cases = table["problems"].to_numpy()
    names: list[str | None] = []
    is_clear = []
    for own in range(len(table)):
        gaps = np.array([excess[own] - excess, loss[own] - loss])
        comparable = feasible[own] & feasible & (cases == cases[own])
        wins = comparable & (gaps > -_TIE).all(axis=0) & (gaps > _TIE).any(axis=0)
        clear = wins & (loss_low[own] > loss_high - _TIE) & (size_low[own] > size_high - _TIE)
        is_clear.append(bool(clear.any()))
        rivals = clear if clear.any() else wins
        if rivals.any():
            most_powerful = int(np.argmin(np.where(rivals, loss, np.inf)))
            names.append(table.index[most_powerful])
        else:
            names.append(None)
    return names, is_clear


def _under_limit(table: pd.DataFrame, largest_distortion: float, can_rank: bool) -> pd.DataFrame:
    """Add which methods hold the size, which of them is best, and what error leaves open."""
    limit = largest_distortion + _TIE
    holds = table["distortion"] <= limit
    surely = table["size_high"] <= limit
    possibly = table["size_low"] <= limit
    ranked = table["feasible"] & table["complete"] & table["power_loss"].notna() & can_rank
    leaders = table[ranked & holds].sort_values("power_loss", kind="stable").index
    # A method cannot be best if another surely holds the size and is clearly more powerful.
    is_outdone = table["loss_low"] > table["loss_high"][ranked & surely].min() + _TIE
    table = table.assign(
        holds=holds,
        holds_is_open=possibly & ~surely,
        best=table.index.isin(leaders[:1]),
        could_be_best=ranked & possibly & ~is_outdone,
    )
    return pd.concat([table.loc[leaders], table.drop(leaders)])
