"""`--check`: each main method's interval on the data, beside its record on the fitted process."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isfinite, nan
from typing import Any

import numpy as np
import pandas as pd

from harsim.applied.estimation import Estimation
from harsim.applied.printing import fixed, number, paragraph
from harsim.applied.results import without_nan
from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.methods import parse_method
from harsim.dgp.base import DGP
from harsim.errors import HarsimError, require
from harsim.fitted.autoregression import largest_root, root_cap
from harsim.fitted.process import from_design
from harsim.inference.protocol import Level, Method
from harsim.linalg import Array
from harsim.study.execution.task import replicate
from harsim.study.planning.cells import Cell, Draws, Simulation
from harsim.study.planning.nulls import resolve_hypotheses
from harsim.study.statistics.totals import binomial_error
from harsim.text import ruled

MAIN_METHODS = (
    *("newey", "andrews_monahan", "har_bartlett", "har_qs", "har_fourier"),
    *("llsw_nw", "llsw_ewc", "kvb", "s_q"),
)
GMM_METHODS = ("gmmhar", "gmm_bartlett")

_REQUESTED = "as requested"
_MOST_VALUES = 200_000  # in one sample; beyond this the simulation takes many minutes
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
        rows = without_nan(self.table.to_dict("records"))
        return {"reps": self.reps, "requested": self.requested, "rows": rows, "notes": self.notes}

    def __repr__(self) -> str:
        percent = f"{100 * self.level:g}%"
        rows = [["", "Method", f"[{percent} Conf.", "Interval]", "Coverage", "Length", "Failed"]]
        for coefficient, part in self.table.groupby("coefficient", sort=False):
            for i, row in enumerate(part.to_dict("records")):
                rows.append(
                    [
                        "" if i else str(coefficient),
                        row["method"] + " *" * (row["method"] == self.requested),
                        *(number(row["lower"]), number(row["upper"])),
                        fixed(row["coverage"], 3),
                        f"{row['length']:#.4g}"
                        if isfinite(row["length"])
                        else number(row["length"]),
                        str(row["failed"]),
                    ]
                )
        head, *body = rows if self.table["failed"].any() else [row[:-1] for row in rows]
        error = binomial_error(self.level, self.reps)
        key = (
            f"* is the method of the table above. Coverage should be {self.level:g}; near that, "
            f"its simulation error is {error:.3f}. Length is the median."
        )
        title = f"Intervals on the data, and their record in {self.reps:,} simulated samples"
        return "\n".join([title, *ruled([head], body, (0, 1)), *map(paragraph, [key, *self.notes])])


def check(estimation: Estimation, reps: int) -> Check:
    """Simulate in memory, with a fixed seed. Nothing is written."""
    design, shape, alpha = estimation.design, estimation.shape, estimation.alpha
    require(
        shape.T * shape.n_instruments <= _MOST_VALUES,
        f"--check is for samples of up to {_MOST_VALUES:,} values (rows times regressors or "
        "instruments). Use --subset, or run a study with dgp=fitted, which works in parallel.",
    )
    dgp = from_design(design)
    p, width = dgp.model.coefficients.shape
    root = largest_root(dgp.model.coefficients)
    notes = [
        f"The samples have T = {shape.T} and come from a bias-corrected VAR({width // p}) of "
        f"{p} series, the residual among them. Its largest root is {root:.3f}."
    ]
    if root > root_cap(shape.T) - 1e-9:
        notes.append("That root was cut to keep the VAR stationary; the data may not be.")
    if dgp.held:
        notes.append(f"Held at their observed values: {', '.join(dgp.held)}.")

    presets = MAIN_METHODS + (GMM_METHODS if shape.overidentification else ())
    catalogue = Catalogue()
    methods = {name: parse_method(catalogue, name, {}).method for name in presets}
    requested = next((k for k, m in methods.items() if m == estimation.method), _REQUESTED)
    on_data = {}
    for name, method in ({requested: estimation.method} | methods).items():
        try:
            on_data[name] = Estimation(design, method, alpha)
        except HarsimError as error:
            notes.append(f"{name} is left out. {error}")

    suitable = {name: other.method for name, other in on_data.items()}
    table = simulate(dgp, shape.T, suitable, estimation.names, alpha, reps)
    pairs = zip(table["method"], table["coefficient"], strict=True)
    found = [on_data[method].coefficient(estimation.names.index(name)) for method, name in pairs]
    table.insert(2, "lower", [row.lower for row in found])
    table.insert(3, "upper", [row.upper for row in found])
    return Check(table, requested, round(1 - alpha, 12), reps, [*notes, _CAVEAT])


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
    hypotheses = resolve_hypotheses(tuple(coefficients), cell)
    simulations = [Simulation(cell, method, hypotheses, name) for name, method in methods.items()]
    blocks: dict[tuple[str, str], list[Array]] = {(c, m): [] for c in coefficients for m in methods}
    for _, _, seen in replicate(simulations, 0, reps):
        lower, upper = seen.decision.interval()
        both = np.array([seen.ratios[0] <= 1, seen.each(upper - lower)])
        blocks[seen.hypothesis.name, seen.simulation.label].append(both[:, ~seen.failed])
    rows = []
    for (coefficient, name), parts in blocks.items():
        covered, lengths = np.hstack(parts)
        record = (covered.mean(), np.median(lengths)) if len(covered) else (nan, nan)
        rows.append((coefficient, name, *record, reps - len(covered)))
    return pd.DataFrame(rows, columns=["coefficient", "method", "coverage", "length", "failed"])
