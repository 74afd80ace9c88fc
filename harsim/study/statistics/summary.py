"""summary.parquet: a row for each cell, method and hypothesis."""

from collections.abc import Iterable, Mapping, Sequence
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from harsim.catalogue.values import show
from harsim.study.planning.cells import Hypothesis, Unit
from harsim.study.statistics.totals import Totals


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


def summarise(totals: Mapping[Unit, Sequence[Totals]]) -> pd.DataFrame:
    rows = [
        (unit, _measures(unit, hypothesis, total))
        for unit, of_unit in totals.items()
        for hypothesis, total in zip(unit.hypotheses, of_unit, strict=True)
    ]
    keys = key_frame([unit.cell.keys | unit.method_keys for unit, _ in rows])
    return pd.concat([keys, pd.DataFrame([measures for _, measures in rows])], axis=1)


def _measures(unit: Unit, hypothesis: Hypothesis, total: Totals) -> dict[str, Any]:
    is_j_test = hypothesis.R is None
    adjusted, adjusted_error = (nan, nan) if is_j_test else total.adjusted_power(unit.cell.alpha)
    # The DGP's variance is that of the first-step estimate.
    true_variance = hypothesis.variance if unit.method.fit == "one_step" else nan
    return {
        "method": unit.label,
        "hypothesis": hypothesis.name,
        "reps": total.reps,
        "failed": total.reps - int(total.sums["valid"]),
        "rejection": total.mean("rejected"),
        "coverage": total.mean("covered"),
        "mcse": total.error("rejected"),
        "exact": total.exact,
        "coverage_mcse": total.error("covered"),
        "adjusted_power": adjusted,
        "adjusted_power_mcse": adjusted_error,
        "length": total.mean("length"),
        "mean_bandwidth": total.mean("bandwidth"),
        "fallback": total.mean("fallback"),
        "fallback_mcse": total.error("fallback"),
        **total.lrv_accuracy(true_variance),
        "shift": float(np.linalg.norm(hypothesis.truth - hypothesis.null)),
        "family": unit.family,
        "cell": unit.cell.id,
    }
