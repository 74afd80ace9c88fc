"""summary.parquet: a row for each cell, method and hypothesis."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import hypot, nan, sqrt
from typing import Any

import numpy as np
import pandas as pd

from harsim.catalogue.values import show
from harsim.inference.exact import oracle_power
from harsim.memo import Memo
from harsim.study.planning.cells import Cell, Hypothesis, Simulation
from harsim.study.planning.nulls import ASYMPTOTIC_SD, SIMULATED_SD
from harsim.study.statistics.sums import EXTRA
from harsim.study.statistics.totals import Totals, binomial_error

# A first-step estimate whose mean is this many of its standard deviations from the declared truth
# is more than biased. Even an autoregression at a unit root stays within 1.3.
_FAR = 1.5
_FEWEST_TO_JUDGE = 30


def key_names(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """All the keys, each group followed by its parameters in alphabetical order."""
    names = dict.fromkeys(key for row in rows for key in row)
    groups = [name for name in names if "." not in name]
    return sorted(names, key=lambda name: (groups.index(name.partition(".")[0]), name))


def key_frame(rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Settings as columns of one type each. Lists, and columns of mixed types, become text."""
    columns = {}
    for name in key_names(rows):
        values = [row.get(name) for row in rows]
        kinds = {type(value) for value in values if value is not None}
        if kinds <= {int, float}:
            values = [nan if value is None else value for value in values]
        elif kinds != {bool}:
            values = [None if value is None else show(value) for value in values]
        columns[name] = values
    return pd.DataFrame(columns)


def summarise(totals: Mapping[Simulation, Sequence[Totals]]) -> pd.DataFrame:
    rows, memo = list(_rows(totals)), Memo()
    keys = key_frame([each.cell.keys | each.method_keys for each, _, _ in rows])
    return pd.concat([keys, pd.DataFrame([_measures(*row, memo) for row in rows])], axis=1)


def _rows(
    totals: Mapping[Simulation, Sequence[Totals]],
) -> Iterator[tuple[Simulation, Hypothesis, Totals]]:
    for simulation, of_simulation in totals.items():
        for hypothesis, total in zip(simulation.hypotheses, of_simulation, strict=True):
            yield simulation, hypothesis, total


def _measures(
    simulation: Simulation, hypothesis: Hypothesis, total: Totals, memo: Memo
) -> dict[str, Any]:
    cell, valid, is_j_test = simulation.cell, total.sums["valid"], hypothesis.R is None
    (rejection, mcse), (coverage, coverage_mcse) = total.rate("rejected"), total.rate("covered")
    adjusted, adjusted_mcse = (nan, nan) if is_j_test else total.adjusted_power(cell.level.alpha)
    true = hypothesis.variance if simulation.method.uses_first_step else nan
    lrv, lrv_mcse = total.average("lrv")
    further = total.accuracy(cell.draws.shape.n_obs)
    further |= {f"mean_{name}": total.average(EXTRA + name) for name in total.extras()}
    return {
        "method": simulation.label,
        "hypothesis": hypothesis.name,
        "reps": total.reps,
        "failed": total.reps - int(valid),
        "rejection": rejection,
        "coverage": coverage,
        "mcse": mcse,
        "exact": total.constants["exact"],
        "coverage_mcse": coverage_mcse,
        "adjusted_power": adjusted,
        "adjusted_power_mcse": adjusted_mcse,
        "length": total.mean("length"),
        "mean_bandwidth": total.mean("bandwidth"),
        "fallback": total.mean("fallback"),
        "fallback_mcse": binomial_error(total.mean("fallback"), valid),
        "lrv_true": true,
        "lrv_mean": lrv,
        "lrv_bias": lrv - true,
        "lrv_rmse": hypot(lrv_mcse * sqrt(total.sums["lrv_count"]), lrv - true),
        "lrv_mcse": lrv_mcse,
        "shift": float(np.linalg.norm(hypothesis.truth - hypothesis.null)),
        "family": simulation.family,
        "cell": cell.id,
        "shift_unit": hypothesis.unit,
        "conditional": simulation.is_conditional(hypothesis),
        "exact_adjusted_power": total.constants.get("exact_adjusted_power", nan),
        "oracle_power": memo.once(hypothesis, lambda: _oracle_power(cell, hypothesis)),
    } | {
        name + suffix: value
        for name, pair in further.items()
        for suffix, value in zip(("", "_mcse"), pair, strict=True)
    }


def _oracle_power(cell: Cell, hypothesis: Hypothesis) -> float:
    R, draws = hypothesis.R, cell.draws
    if R is None or not cell.delta:
        return nan if R is None else cell.level.alpha
    delta = cell.delta if hypothesis.unit in (ASYMPTOTIC_SD, SIMULATED_SD) else nan
    return oracle_power(
        draws.dgp, draws.T, R, hypothesis.truth - hypothesis.null, cell.level, delta
    )


def doubts(totals: Mapping[Simulation, Sequence[Totals]]) -> tuple[list[str], list[str]]:
    """Sentences on the methods that gave no test at all, and on any other reason for doubt."""
    working = {each.label for each, _, total in _rows(totals) if total.sums["valid"]}
    broken: dict[str, str] = {}
    others: dict[str, str] = {}
    for simulation, hypothesis, total in _rows(totals):
        label, dgp = simulation.label, simulation.cell.draws.dgp
        if not total.sums["valid"]:
            where = " in some rows of the summary" if label in working else ""
            cause = total.constants.get("cause") or "its statistic could not be computed."
            message = f"Every replication of {label} failed{where}, because {cause}"
            (others if label in working else broken).setdefault(label, message)
        (gap, error), n = total.average("gap"), total.sums["gap_count"]
        if n >= _FEWEST_TO_JUDGE and abs(gap) > _FAR * error * sqrt(n):
            changed = [f"{k}={show(v)}" for k, v in simulation.cell.keys.items() if k[:3] == "dgp"]
            others.setdefault(
                f"dgp={dgp.name}",
                f"With {' '.join(changed)}, the estimates of {hypothesis.name} lie {abs(gap):.3g} "
                "from the true value on average, which is far for their spread. If that is not "
                "meant, give register_dgp the right coefficients, which may be a function of the "
                "DGP's parameters.",
            )
    return list(broken.values()), list(others.values())
