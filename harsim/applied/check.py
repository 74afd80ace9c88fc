"""`--check`: each main method's interval on the data, beside its record on the fitted process."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import isfinite, nan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from harsim.applied.estimation import Estimation
from harsim.applied.formats import for_json, paragraph, stata_number, with_decimals
from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.methods import parse_method
from harsim.dgp.base import DGP
from harsim.dgp.fitted import Fitted
from harsim.errors import HarsimError, require
from harsim.fitted.autoregression import largest_root, root_cap
from harsim.fitted.process import from_design
from harsim.inference.models.base import LINEAR
from harsim.inference.protocol import Level, Method
from harsim.linalg import Array
from harsim.study.execution.replication import replicate
from harsim.study.planning.cells import Cell, Draws, Simulation
from harsim.study.planning.nulls import resolve_hypotheses
from harsim.study.statistics.totals import binomial_error
from harsim.text import ruled

#: These presets are set beside the user's method.
_MAIN_METHODS = (
    "newey",
    "andrews_monahan",
    "har_bartlett",
    "har_qs",
    "har_fourier",
    "llsw_nw",
    "llsw_ewc",
    "kvb",
    "s_q",
)
#: These are added if the model has more instruments than coefficients.
_GMM_METHODS = ("gmmhar", "gmm_bartlett")

#: The user's method has this name if it is none of those.
_REQUESTED = "as requested"
#: With more values than this in one sample, the simulation takes many minutes.
_MOST_VALUES = 200_000
_CAVEAT = (
    "These figures are only as good as the fitted model. It leaves out breaks and changing "
    "volatility, and is itself estimated from this one sample: on very persistent data, a "
    "coverage can be off by 0.1 or more."
)


@dataclass(frozen=True)
class Check:
    """The record of each main method in samples like yours, as `Regression.check` returns it.

    Print it to see the table with its notes.

    Attributes
    ----------
    table : pandas.DataFrame
        It has a row for each `coefficient` and `method`. `lower` and `upper` are the method's
        interval on your data. `coverage` is the share of simulated intervals that hold the true
        value, and `length` is their median length. Both leave out the samples in which the method
        has no test, which `failed` counts.
    requested : str
        The name in `table` of the method that your fit used. It is "as requested" if that method is
        not one of the main ones.
    level : float
        The confidence level, which is what the coverage should be.
    reps : int
        The number of simulated samples.
    notes : list of str
        Sentences that describe the fitted process, and name any method that was left out.

    Examples
    --------
    >>> import harsim, numpy as np
    >>> y = np.random.default_rng(0).standard_normal(100)
    >>> check = harsim.har(y, method="kvb").check(reps=200)
    >>> print(check.table[check.table["method"] == check.requested].round(3))
      coefficient method  lower  upper  coverage  length  failed
    0   Intercept    kvb -0.164  0.327     0.945   0.493       0
    """

    table: pd.DataFrame
    requested: str
    level: float
    reps: int
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Give the check as plain Python values, which `json.dumps` can write.

        Returns
        -------
        dict
            It holds `reps`, `requested`, `notes` and `rows`, which is a list with a dictionary for
            each row of `table`. A number that is NaN or infinite becomes None.

        Examples
        --------
        >>> import harsim, numpy as np
        >>> y = np.random.default_rng(0).standard_normal(100)
        >>> first = harsim.har(y, method="kvb").check(reps=200).to_dict()["rows"][0]
        >>> first["coefficient"], first["method"], first["coverage"]
        ('Intercept', 'kvb', 0.945)
        """
        rows = self.table.to_dict("records")
        return for_json(
            {"reps": self.reps, "requested": self.requested, "rows": rows, "notes": self.notes}
        )

    def __repr__(self) -> str:
        percent = f"{100 * self.level:g}%"
        head = ["", "Method", f"[{percent} Conf.", "Interval]", "Coverage", "Length", "Failed"]
        body = self._cells()
        if not self.table["failed"].any():
            head = head[:-1]
            body = [cells[:-1] for cells in body]
        error = binomial_error(self.level, self.reps)
        key = (
            f"* is the method of the table above. Coverage should be {self.level:g}; near that, "
            f"its simulation error is {error:.3f}. Length is the median."
        )
        lines = [f"Intervals on the data, and their record in {self.reps:,} simulated samples"]
        lines += ruled([head], body, left=(0, 1))
        lines += map(paragraph, [key, *self.notes])
        return "\n".join(lines)

    def _cells(self) -> list[list[str]]:
        """Format the rows of the table. A coefficient is named in its first row only."""
        body = []
        for coefficient, rows in self.table.groupby("coefficient", sort=False):
            label = str(coefficient)
            for row in rows.to_dict("records"):
                method = row["method"]
                if method == self.requested:
                    method += " *"
                body.append(
                    [
                        label,
                        method,
                        stata_number(row["lower"]),
                        stata_number(row["upper"]),
                        with_decimals(row["coverage"], 3),
                        _length_text(row["length"]),
                        str(row["failed"]),
                    ]
                )
                label = ""
        return body


class _Record(NamedTuple):
    """How a method's interval for one coefficient fares in the simulated samples."""

    coefficient: str
    method: str
    coverage: float
    length: float
    failed: int


def _length_text(length: float) -> str:
    if isfinite(length):
        return f"{length:#.4g}"
    return stata_number(length)


def check_methods(estimation: Estimation, reps: int) -> Check:
    """Simulate in memory, with a fixed seed. Nothing is written."""
    require(
        estimation.model.is_plain,
        "check() simulates an unweighted linear regression, which would say nothing about this "
        "model. Run a study with a DGP and a model of your own: see register_dgp and "
        "register_model.",
    )
    shape = estimation.shape
    require(
        shape.T * shape.n_instruments <= _MOST_VALUES,
        f"--check is for samples of up to {_MOST_VALUES:,} values (rows times regressors or "
        "instruments). Use --subset, or run a study with dgp=fitted, which works in parallel.",
    )
    dgp = from_design(estimation.design)
    notes = _describe_process(dgp, shape.T)

    requested, methods = _methods_to_compare(estimation)
    on_data = {}
    for name, method in methods.items():
        try:
            on_data[name] = Estimation(estimation.model, method, estimation.alpha)
        except HarsimError as error:
            notes.append(f"{name} is left out. {error}")
    notes.append(_CAVEAT)

    suitable = {name: methods[name] for name in on_data}
    table = simulate(dgp, shape.T, suitable, estimation.names, estimation.alpha, reps)
    lower_ends = []
    upper_ends = []
    for name, coefficient in zip(table["method"], table["coefficient"], strict=True):
        interval = on_data[name].coefficient(coefficient)
        lower_ends.append(interval.lower)
        upper_ends.append(interval.upper)
    table.insert(2, "lower", lower_ends)
    table.insert(3, "upper", upper_ends)
    return Check(table, requested, round(1 - estimation.alpha, 12), reps, notes)


def _describe_process(dgp: Fitted, T: int) -> list[str]:
    n_series, n_lagged_values = dgp.model.coefficients.shape
    order = n_lagged_values // n_series
    root = largest_root(dgp.model.coefficients)
    notes = [
        f"The samples have T = {T} and come from a bias-corrected VAR({order}) of "
        f"{n_series} series, the residual among them. Its largest root is {root:.3f}."
    ]
    if root > root_cap(T) - 1e-9:
        notes.append("That root was cut to keep the VAR stationary; the data may not be.")
    if dgp.held:
        notes.append(f"Held at their observed values: {', '.join(dgp.held)}.")
    return notes


def _methods_to_compare(estimation: Estimation) -> tuple[str, dict[str, Method]]:
    """Return the name of the user's method, and all the methods, with that one first."""
    presets = list(_MAIN_METHODS)
    if estimation.shape.overidentification:
        presets += _GMM_METHODS
    catalogue = Catalogue()
    methods = {name: parse_method(catalogue, name, {}).method for name in presets}
    requested = _REQUESTED
    for name, method in methods.items():
        if method == estimation.method:
            requested = name
            break
    return requested, {requested: estimation.method} | methods


def simulate(
    dgp: DGP,
    T: int,
    methods: Mapping[str, Method],
    coefficients: Sequence[str],
    alpha: float,
    reps: int,
    seed: int = 0,
) -> pd.DataFrame:
    """The coverage and median length of intervals for coefficients that are truly zero.

    Both are over the samples in which the method has a test; `failed` counts the others.
    """
    cell = Cell(Draws(dgp, T, seed, stream="0"), Level(alpha))
    shape = cell.draws.shape
    hypotheses = resolve_hypotheses(tuple(coefficients), cell, LINEAR, shape)
    simulations = [
        Simulation(cell, LINEAR, shape, method, hypotheses, name)
        for name, method in methods.items()
    ]

    covered: dict[tuple[str, str], list[Array]] = defaultdict(list)
    lengths: dict[tuple[str, str], list[Array]] = defaultdict(list)
    for _, _, outcome in replicate(simulations, 0, reps):
        key = (outcome.hypothesis.name, outcome.simulation.label)
        has_test = ~outcome.failed
        is_covered = outcome.ratios[0] <= 1
        lower, upper = outcome.decision.interval()
        covered[key].append(is_covered[has_test].astype(float))
        lengths[key].append(outcome.each(upper - lower)[has_test])

    records = []
    for key in product(coefficients, methods):
        all_covered = np.concatenate(covered[key])
        coverage = length = nan
        if len(all_covered):
            coverage = float(all_covered.mean())
            length = float(np.median(np.concatenate(lengths[key])))
        records.append(_Record(*key, coverage, length, failed=reps - len(all_covered)))
    return pd.DataFrame(records)
