"""summary.parquet: a row for each cell, method and hypothesis."""

from collections.abc import Iterable, Mapping, Sequence
from math import hypot, isfinite, isnan, nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from harsim.catalogue.values import Settings, show
from harsim.inference.oracle import oracle_power, why_oracle_is_unsound
from harsim.study.planning.cells import Hypothesis, Simulation
from harsim.study.planning.nulls import ASYMPTOTIC_SD, ROBUST_SCALE, SIMULATED_SD
from harsim.study.statistics.adjusted_power import adjusted_power
from harsim.study.statistics.diagnostics import error_list, failure_note, tail_note
from harsim.study.statistics.named_sums import Products, mean_of
from harsim.study.statistics.precision import STORED_EARLIER, mean_se, median_length
from harsim.study.statistics.row_design import RowDesign
from harsim.study.statistics.size_correction import size_correction
from harsim.study.statistics.totals import StudyTotals, Totals, binomial_error, each_row

_NO_VARIANCE = "The MSE of a variance needs a test of one restriction that estimates one."


class _OraclePower(NamedTuple):
    """`note` gives the reason if the value is no benchmark for other tests."""

    value: float
    note: str = ""


def summarise(totals: StudyTotals) -> pd.DataFrame:
    keys = []
    measures = []
    oracles: dict[Hypothesis, _OraclePower] = {}  # A model's methods share its hypotheses.
    for simulation, hypothesis, total in each_row(totals):
        if hypothesis not in oracles:
            oracles[hypothesis] = _oracle_power(simulation, hypothesis)
        keys.append(simulation.keys)
        measures.append(_measures(RowDesign.of(simulation, hypothesis), total, oracles[hypothesis]))
    return pd.concat([key_frame(keys), pd.DataFrame(measures)], axis=1)


def measures_of_row(
    simulation: Simulation, hypothesis: Hypothesis, total: Totals, *, with_oracle: bool
) -> dict[str, float | str]:
    """One row without its keys. The oracle's power takes draws of its own, and may be left out."""
    oracle = _oracle_power(simulation, hypothesis) if with_oracle else _OraclePower(nan)
    return _measures(RowDesign.of(simulation, hypothesis), total, oracle)


def summarise_so_far(rows: Iterable[tuple[Settings, RowDesign, Totals]]) -> pd.DataFrame:
    """The summary of an unfinished study. It runs no DGP, and so lacks the oracle's power."""
    keys = []
    measures = []
    for settings, design, total in rows:
        oracle = _OraclePower(design.alpha)
        if design.is_j_test:
            oracle = _OraclePower(nan)
        elif design.shift:
            oracle = _OraclePower(nan, "The oracle's power is computed when the study finishes.")
        keys.append(settings)
        measures.append(_measures(design, total, oracle))
    return pd.concat([key_frame(keys), pd.DataFrame(measures)], axis=1)


def key_names(rows: Iterable[Mapping[str, object]]) -> list[str]:
    """All the keys, each group followed by its parameters in alphabetical order."""
    names: dict[str, object] = {}
    for row in rows:
        names.update(row)
    groups = [name for name in names if "." not in name]

    def position(name: str) -> tuple[int, str]:
        group = name.partition(".")[0]
        return groups.index(group), name

    return sorted(names, key=position)


def key_frame(rows: Sequence[Mapping[str, object]]) -> pd.DataFrame:
    """Settings as columns of one type each. Lists, and columns of mixed types, become text."""
    columns = {}
    for name in key_names(rows):
        columns[name] = _of_one_type([row.get(name) for row in rows])
    return pd.DataFrame(columns)


def _of_one_type(values: list[object]) -> list[object]:
    kinds = {type(value) for value in values if value is not None}
    if kinds == {bool}:
        return values
    if kinds <= {int, float}:
        return [nan if value is None else value for value in values]
    return [None if value is None else show(value) for value in values]


def _measures(design: RowDesign, total: Totals, oracle: _OraclePower) -> dict[str, float | str]:
    """One row of the summary after its keys, in the order of the columns."""
    decisions, estimates = total.decisions, total.estimates
    adjusted = adjusted_power(design, total)
    fallback = mean_of(estimates.fallback, decisions.valid)
    lrv_true = design.lrv_true
    lrv_mean = estimates.variance.mean
    row: dict[str, float | str] = {
        "method": design.method,
        "hypothesis": design.hypothesis,
        "reps": total.reps,
        "failed": total.reps - int(decisions.valid),
        "rejection": decisions.rejection.mean,
        "coverage": decisions.coverage.mean,
        "mcse": decisions.rejection.error,
        "exact": total.exact,
        "coverage_mcse": decisions.coverage.error,
        "adjusted_power": adjusted.value,
        "adjusted_power_mcse": adjusted.error,
        "length": mean_of(estimates.length, decisions.valid),
        "mean_bandwidth": mean_of(estimates.bandwidth, decisions.valid),
        "fallback": fallback,
        "fallback_mcse": binomial_error(fallback, decisions.valid),
        "lrv_true": lrv_true,
        "lrv_mean": lrv_mean,
        "lrv_bias": lrv_mean - lrv_true,
        "lrv_rmse": hypot(estimates.variance.sd, lrv_mean - lrv_true),
        "lrv_mcse": estimates.variance.error,
        "shift": design.shift,
        "family": design.family,
        "cell": design.cell,
        "shift_unit": design.shift_unit,
        "conditional": design.conditional,
        "exact_adjusted_power": total.exact_adjusted_power,
        "oracle_power": oracle.value,
    }
    row |= _accuracy(estimates.products, design.n_obs, lrv_true)
    se, length = mean_se(total), median_length(total)
    row["mean_se"], row["mean_se_mcse"] = se.value, se.error
    row["median_length"], row["median_length_mcse"] = length.value, length.error
    correction = size_correction(design, total)
    row["size_correction"], row["size_correction_mcse"] = correction.value, correction.error
    for name, moments in estimates.extras.items():
        # A plug-in's number that is called se_mcse must not pass for the error of mean_se.
        row.setdefault(f"mean_{name}", moments.mean)
        row[f"mean_{name}_mcse"] = moments.error
    row["true_value"] = design.true_value
    row["estimand"] = design.estimand
    row["units"] = design.units
    row["lrv_true_note"] = design.lrv_true_note
    row["mean_se_note"] = se.note
    row["median_length_note"] = length.note
    row["size_correction_note"] = correction.note
    row["lrv_mse_note"] = _why_no_lrv_mse(design, total)
    row["failed_note"] = failure_note(total)
    row["mcse_note"] = tail_note(design.conditional, total)
    row["adjusted_power_note"] = adjusted.note
    row["oracle_power_note"] = oracle.note
    row["errors"] = error_list(total)
    return row


def _why_no_lrv_mse(design: RowDesign, total: Totals) -> str:
    if not total.estimates.variance.n:
        return "" if total.all_failed else _NO_VARIANCE
    if isnan(design.lrv_true):
        return design.lrv_true_note
    if isnan(total.estimates.error.n):
        return STORED_EARLIER
    return ""


@np.errstate(all="ignore")
def _accuracy(products: Products, n_obs: int, lrv_true: float) -> dict[str, float]:
    """The columns for the moments of the estimate and of its variance estimate.

    Each is a smooth function of the means of e, e^2, v and v^2, where e is the estimate's error
    and v the estimate of N times its variance, so the errors come from the delta method. A name
    that starts with d_ is a gradient with respect to those four means.
    """
    n = products[0][0]
    moments = np.array(products)[:, 1:] / n
    means = moments[0]
    # A test that gives no variance estimate leaves v unknown, but not the moments of e.
    covariance = np.nan_to_num(moments[1:] - np.outer(means, means))

    e, e2, v, v2 = means
    d_e, _, d_v, d_v2 = np.eye(4)
    actual = n_obs * (e2 - e * e)
    d_actual = n_obs * np.array([-2 * e, 1, 0, 0])
    sd = np.sqrt(actual / n_obs)
    measures = {
        "estimate_bias": (e, d_e),
        "estimate_variance": (actual / n_obs, d_actual / n_obs),
        "lrv_actual": (actual, d_actual),
        "lrv_actual_bias": (v - actual, d_v - d_actual),
        "lrv_variance": (v2 - v * v, d_v2 - 2 * v * d_v),
        "lrv_actual_mse": (
            v2 - 2 * v * actual + actual * actual,
            d_v2 - 2 * actual * d_v - 2 * (v - actual) * d_actual,
        ),
        "estimate_sd": (sd, d_actual / (2 * n_obs * sd)),
        "lrv_mse": (np.maximum(v2 - v * v, 0) + (v - lrv_true) ** 2, d_v2 - 2 * lrv_true * d_v),
    }
    gradients = np.array([gradient for _, gradient in measures.values()])
    variances = np.vecdot(gradients @ covariance, gradients)
    errors = np.sqrt(np.maximum(variances, 0) / n)

    columns = {}
    for (name, (value, _)), error in zip(measures.items(), errors.tolist(), strict=True):
        columns[name] = float(value)
        columns[f"{name}_mcse"] = error if isfinite(value) else nan
    return columns


def _oracle_power(simulation: Simulation, hypothesis: Hypothesis) -> _OraclePower:
    cell, R = simulation.cell, hypothesis.R
    if R is None:
        return _OraclePower(nan)
    if not cell.delta:
        return _OraclePower(cell.level.alpha)
    if not simulation.model.is_dgps_own:
        return _OraclePower(nan, "The oracle knows only the DGP's own regression.")

    dgp, T = cell.draws.dgp, cell.draws.T
    deviations = nan
    if hypothesis.unit in (ASYMPTOTIC_SD, SIMULATED_SD, ROBUST_SCALE):
        deviations = cell.delta
    power = oracle_power(dgp, T, R, hypothesis.truth - hypothesis.null, cell.level, deviations)

    assumed_variance = None
    if hypothesis.unit == ASYMPTOTIC_SD:
        limit = dgp.asymptotic_variance(T)
        if limit is not None:
            assumed_variance = R @ limit @ R.T
    return _OraclePower(power, why_oracle_is_unsound(dgp, T, R, assumed_variance))
