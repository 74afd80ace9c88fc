"""summary.parquet: a row for each cell, method and hypothesis."""

from collections.abc import Iterable, Mapping, Sequence
from math import hypot, nan, sqrt
from typing import Any

import numpy as np
import pandas as pd

from harsim.catalogue.values import show
from harsim.inference.oracle import oracle_power, why_oracle_is_unsound
from harsim.memo import Memo
from harsim.study.planning.cells import Cell, Hypothesis, Simulation
from harsim.study.planning.nulls import ASYMPTOTIC_SD, ROBUST_SCALE, SIMULATED_SD
from harsim.study.statistics.adjusted_power import adjusted_power
from harsim.study.statistics.diagnostics import failure_note, tail_note
from harsim.study.statistics.sums import EXTRA
from harsim.study.statistics.totals import Totals, binomial_error, each_row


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
    rows, memo = list(each_row(totals)), Memo()
    keys = key_frame([each.keys for each, _, _ in rows])
    return pd.concat([keys, pd.DataFrame([_measures(*row, memo) for row in rows])], axis=1)


def _measures(
    simulation: Simulation, hypothesis: Hypothesis, total: Totals, memo: Memo
) -> dict[str, Any]:
    cell, valid = simulation.cell, total.sums["valid"]
    (rejection, mcse), (coverage, coverage_mcse) = total.rate("rejected"), total.rate("covered")
    adjusted = adjusted_power(simulation, hypothesis, total)
    true = hypothesis.variance if simulation.method.uses_first_step else nan
    lrv, lrv_mcse = total.average("lrv")
    further = total.accuracy(cell.draws.shape.n_obs)
    further |= {f"mean_{name}": total.average(EXTRA + name) for name in total.extras()}
    oracle, oracle_note = memo.once(hypothesis, lambda: _oracle(cell, hypothesis))
    measures = {
        "method": simulation.label,
        "hypothesis": hypothesis.name,
        "reps": total.reps,
        "failed": total.reps - int(valid),
        "rejection": rejection,
        "coverage": coverage,
        "mcse": mcse,
        "exact": total.constants["exact"],
        "coverage_mcse": coverage_mcse,
        "adjusted_power": adjusted.value,
        "adjusted_power_mcse": adjusted.error,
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
        "oracle_power": oracle,
    }
    for name, (value, error) in further.items():
        measures[name], measures[f"{name}_mcse"] = value, error
    return measures | {
        "failed_note": failure_note(total),
        "mcse_note": tail_note(simulation, hypothesis, total),
        "adjusted_power_note": adjusted.note,
        "oracle_power_note": oracle_note,
    }


def _oracle(cell: Cell, hypothesis: Hypothesis) -> tuple[float, str]:
    """The oracle's power, and the reason if it is no benchmark for other tests."""
    R, dgp, T = hypothesis.R, cell.draws.dgp, cell.draws.T
    if R is None:
        return nan, ""
    if not cell.delta:
        return cell.level.alpha, ""
    in_deviations = hypothesis.unit in (ASYMPTOTIC_SD, SIMULATED_SD, ROBUST_SCALE)
    delta = cell.delta if in_deviations else nan
    power = oracle_power(dgp, T, R, hypothesis.truth - hypothesis.null, cell.level, delta)
    limit = dgp.asymptotic_variance(T) if hypothesis.unit == ASYMPTOTIC_SD else None
    assumed = None if limit is None else R @ limit @ R.T
    return power, why_oracle_is_unsound(dgp, T, R, assumed)
