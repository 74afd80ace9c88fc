"""Rank methods by their worst size and their largest power loss over a study's designs."""

from collections.abc import Callable, Sequence
from math import hypot
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from harsim.analysis.oracle import is_oracle
from harsim.analysis.tradeoff import design_keys, tradeoff
from harsim.catalogue.values import show
from harsim.errors import require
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
    methods = {str(name): part for name, part in points.groupby("method", sort=False)}
    table = pd.DataFrame([_extremes(part, places, describe) for part in methods.values()])

    # A method is ranked only against those that have a result wherever it has one.
    known = [_known(part) for part in methods.values()]
    feasible = np.array([not is_oracle(part).any() for part in methods.values()])
    table["feasible"] = feasible
    table["complete"] = [own >= _known(points[~is_oracle(points)]) for own in known]
    rivals = [table[feasible & [other >= own for other in known]] for own in known]
    beaten = [_beaten(table.iloc[i], others) for i, others in enumerate(rivals)]
    table["beaten_by"], table["beaten_clearly"] = zip(*beaten, strict=True)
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


def _known(points: pd.DataFrame) -> set[tuple[str, int]]:
    """The sizes and the power losses that have a value. Few methods have a J test to compare."""
    points = points[points["hypothesis"] != J_TEST]
    return {
        (name, problem)
        for name in ("size", "power_loss")
        for problem in points["problem"][points[name].notna()]
    }


def _extremes(points: pd.DataFrame, places: Sequence[str], describe: Describe) -> dict[str, Any]:
    """One method's worst results. Sizes at different levels are compared by their distortion."""

    def at_largest(values: "pd.Series[float]") -> dict[Any, Any]:
        largest = points.loc[[values.idxmax()]] if values.notna().any() else points[:0]
        return largest.reset_index(drop=True).reindex([0]).to_dict("records")[0]

    def place(point: dict[Any, Any], keys: Sequence[str]) -> str:
        present = [key for key in keys if pd.notna(point[key])]
        return describe(present, [point[key] for key in present])

    size, loss = at_largest(points["size"] - points["alpha"]), at_largest(points["power_loss"])
    return {
        "method": points["method"].iloc[0],
        "worst_size": size["size"],
        "worst_size_mcse": size["size_mcse"],
        "worst_size_at": place(size, places),
        "power_loss": loss["power_loss"],
        "power_loss_mcse": loss["power_loss_mcse"],
        "power_loss_at": place(loss | {"delta": loss["power_loss_delta"]}, [*places, "delta"]),
        "benchmark": loss["benchmark"],
        "largest_failed_share": (points["failed"] / points["reps"]).max(),
        "distortion": size["size"] - size["alpha"],
    }


def _beaten(own: "pd.Series[Any]", rivals: pd.DataFrame) -> tuple[str | None, bool]:
    """Name a rival that is no worse on either count and better on one, and say if that is clear.

    A size below the nominal level is no better than one at that level. Of several such rivals, the
    most powerful of those that win beyond Monte Carlo error is named.
    """
    size_gap = max(own["distortion"], 0) - rivals["distortion"].clip(lower=0)
    loss_gap = own["power_loss"] - rivals["power_loss"]
    wins = (size_gap > -_TIE) & (loss_gap > -_TIE) & ((size_gap > _TIE) | (loss_gap > _TIE))
    if not (own["feasible"] and wins.any()):
        return None, False
    size_margin = Z * np.hypot(own["worst_size_mcse"], rivals["worst_size_mcse"])
    loss_margin = Z * np.hypot(own["power_loss_mcse"], rivals["power_loss_mcse"])
    holds_level = rivals["distortion"] + Z * rivals["worst_size_mcse"] <= 0
    clear = wins & (holds_level | (size_gap > size_margin - _TIE)) & (loss_gap > loss_margin - _TIE)
    winners = rivals[clear if clear.any() else wins]
    return winners.sort_values("power_loss", kind="stable")["method"].iloc[0], bool(clear.any())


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
    for _, rival in table[ranked & surely].iterrows():
        margins = [Z * hypot(error, rival["power_loss_mcse"]) for error in table["power_loss_mcse"]]
        contender &= table["power_loss"] - rival["power_loss"] <= np.add(margins, _TIE)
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
    if not holds.any():
        unsure = table["holds_is_open"] & table["feasible"]
        doubt = f" Monte Carlo error leaves this open for {listed(unsure)}. {more}"
        return f"No method has {limit}." + (doubt if unsure.any() else "")
    if not best.any():
        unsure = table["holds_is_open"] & table["feasible"]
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
