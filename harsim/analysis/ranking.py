"""Rank methods by their worst size and their largest power loss over a study's designs."""

from collections.abc import Callable, Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from harsim.analysis.oracle import is_oracle
from harsim.analysis.tradeoff import design_keys, tradeoff
from harsim.catalogue.values import show
from harsim.errors import require
from harsim.study.keys import with_nulls
from harsim.study.planning.cells import J_TEST
from harsim.study.results import StoredResults

#: A gap is beyond Monte Carlo error if it exceeds this many standard errors.
Z = 1.96
# Exact rates that differ by less than this are equal but for the error of integration.
_TIE = 1e-7

#: A function that writes where a result occurs, given some keys and their values.
Describe = Callable[[Sequence[str], Sequence[Any]], str]


def as_typed(keys: Sequence[str], values: Sequence[Any]) -> str:
    return ", ".join(f"{key}={show(value)}" for key, value in zip(keys, values, strict=True))


def compare(
    results: StoredResults,
    rows: pd.DataFrame,
    max_size: float | None = None,
    describe: Describe = as_typed,
) -> pd.DataFrame:
    """Return a row for each method, from the smallest worst size to the largest.

    With `max_size`, the methods that hold it come first, the most powerful at the top.
    """
    points = tradeoff(results, rows)
    _check(max_size, points["alpha"])
    keys = [*design_keys(results), "hypothesis"]
    points["problem"] = points.groupby(keys, dropna=False, sort=False).ngroup()
    places = [key for key in keys if _is_swept(points, key)]
    table = _extremes(with_nulls(points, places), places, describe)

    known = _known(points).reindex(table["method"], fill_value=False).to_numpy(bool)
    table["feasible"] = ~table["method"].isin(points["method"][is_oracle(points)])
    table["complete"] = np.asarray(known[:, known[table["feasible"]].any(axis=0)].all(axis=1))
    # A method is ranked only against those that have a result wherever it has one.
    rivals = [table["feasible"].to_numpy() & known[:, own].all(axis=1) for own in known]
    table["beaten_by"], table["beaten_clearly"] = zip(*_beaten(table, rivals), strict=True)
    table = table.sort_values(["distortion", "power_loss"], kind="stable")
    if max_size is not None:
        table = _under_limit(table, points, max_size)
    return table.drop(columns="distortion").reset_index(drop=True)


def _check(max_size: object, alpha: "pd.Series[float]") -> None:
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


def _is_swept(points: pd.DataFrame, key: str) -> bool:
    """A parameter that has one value for each DGP is not swept, since `dgp` implies it."""
    if key.startswith("dgp."):
        return bool(points.groupby("dgp")[key].nunique(dropna=False).max() > 1)
    return points[key].nunique() > 1


def _known(points: pd.DataFrame) -> pd.DataFrame:
    """Mark the sizes and the power losses that each method has. Few have a J test to compare."""
    points = points[points["hypothesis"] != J_TEST]
    return points.pivot(index="method", columns="problem", values=["size", "power_loss"]).notna()


def _extremes(points: pd.DataFrame, places: Sequence[str], describe: Describe) -> pd.DataFrame:
    """Each method's worst results. Sizes at different levels are compared by their distortion."""
    points = points.assign(
        distortion=points["size"] - points["alpha"],
        delta=points["power_loss_delta"],
        failed=points["failed"] / points["reps"],
    )

    def at_largest(name: str, keys: Sequence[str]) -> pd.DataFrame:
        lines = points[name].fillna(-np.inf).groupby(points["method"], sort=False).idxmax()
        largest, texts = points.loc[lines].reset_index(drop=True), []
        for point in largest[[name, *keys]].to_dict("records"):
            present = [key for key in keys if pd.notna(point[key]) and pd.notna(point[name])]
            texts.append(describe(present, [point[key] for key in present]))
        return largest.assign(place=texts)

    size, loss = at_largest("distortion", places), at_largest("power_loss", [*places, "delta"])
    columns = {
        "method": size["method"],
        "worst_size": size["size"],
        "worst_size_mcse": size["size_mcse"],
        "worst_size_at": size["place"],
        "power_loss": loss["power_loss"],
        "power_loss_mcse": loss["power_loss_mcse"],
        "power_loss_at": loss["place"],
        "benchmark": loss["benchmark"],
        "largest_failed_share": size["method"].map(points.groupby("method")["failed"].max()),
        "distortion": size["distortion"],
    }
    return pd.DataFrame(columns)


def _beaten(table: pd.DataFrame, rivals: Sequence[Any]) -> Iterator[tuple[str | None, bool]]:
    """Name a rival that is no worse on either count and better on one, and say if that is clear.

    A size below the nominal level is no better than one at that level. Of several such rivals, the
    most powerful of those that win beyond Monte Carlo error is named.
    """
    names = ["distortion", "worst_size_mcse", "power_loss", "power_loss_mcse"]
    distortion, size_error, loss, loss_error = table[names].to_numpy(float).T
    too_large, holds_level = np.maximum(distortion, 0), distortion + Z * size_error <= 0
    for own, (feasible, eligible) in enumerate(zip(table["feasible"], rivals, strict=True)):
        gaps = np.array([too_large[own] - too_large, loss[own] - loss])
        wins = feasible & eligible & (gaps > -_TIE).all(axis=0) & (gaps > _TIE).any(axis=0)
        clear = wins & (gaps[1] > Z * np.hypot(loss_error[own], loss_error) - _TIE)
        clear &= holds_level | (gaps[0] > Z * np.hypot(size_error[own], size_error) - _TIE)
        best = np.argmin(np.where(clear if clear.any() else wins, loss, np.inf))
        yield table["method"].iloc[best] if wins.any() else None, bool(clear.any())


def _under_limit(table: pd.DataFrame, points: pd.DataFrame, max_size: float) -> pd.DataFrame:
    """Add which methods hold the size, which of them is best, and what error leaves open."""

    def everywhere(errors: float) -> "pd.Series[bool]":
        within = points["size"] + errors * points["size_mcse"] <= max_size + _TIE
        return table["method"].map(within.groupby(points["method"]).all())

    holds, surely, possibly = everywhere(0), everywhere(Z), everywhere(-Z)
    ranked = table["feasible"] & table["complete"] & table["power_loss"].notna()
    best = table["power_loss"][ranked & holds].nsmallest(1).index
    # A method cannot be best if another surely holds the size and is clearly more powerful.
    contender = ranked & possibly
    losses, errors = table[["power_loss", "power_loss_mcse"]].to_numpy(float).T
    for rival in np.flatnonzero(ranked & surely):
        contender &= losses - losses[rival] <= Z * np.hypot(errors, errors[rival]) + _TIE
    table = table.assign(
        holds=holds,
        holds_is_open=possibly & ~surely,
        best=table.index.isin(best),
        could_be_best=contender,
    )
    leaders = table[ranked & holds].sort_values("power_loss", kind="stable")
    return pd.concat([leaders, table.drop(leaders.index)])


def conclusion(table: pd.DataFrame, max_size: float, name: Callable[[str], str] = str) -> str:
    """Say in words which method is best under `max_size`, given the table from `compare`."""

    def listed(mask: "pd.Series[bool]") -> str:
        names = list(map(name, table["method"][mask]))
        return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")

    limit, holds = f"a size of at most {max_size:g} everywhere", table["holds"] & table["feasible"]
    best, others = table["best"], table["could_be_best"] & ~table["best"]
    more = "More replications would help to settle it."
    unsure = table["holds_is_open"] & table["feasible"]
    if not holds.any():
        doubt = f" Monte Carlo error leaves this open for {listed(unsure)}. {more}"
        return f"No method has {limit}." + (doubt if unsure.any() else "")
    if not best.any():
        doubt = f" Monte Carlo error leaves the size open for {listed(unsure)}."
        said = f"These have {limit}: {listed(holds)}." + (doubt if unsure.any() else "")
        return f"{said} None has a power loss in every design, so none is named the best."
    said = f"The most powerful method with {limit} is {listed(best)}."
    doubts = ["its size may be above the limit"] if table["holds_is_open"][best].any() else []
    if others.any() and not (
        doubts or table.loc[best | others].filter(like="_mcse").any(axis=None)
    ):
        return f"{said} It ties with {listed(others)}."
    doubts += [f"the best could be {listed(others)} instead"] if others.any() else []
    if doubts:
        return f"{said} Monte Carlo error leaves this open: {', and '.join(doubts)}. {more}"
    return f"{said} Monte Carlo error does not put this in doubt."
