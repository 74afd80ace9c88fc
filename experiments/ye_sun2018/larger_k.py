"""How far the coverage of gmmhar moves if K is larger than the article's formula says.

In its two examples the article prints K = 46 and 40, where its formula gives 27.3 and 21.9.
"""

from dataclasses import replace
from math import sqrt

import numpy as np
import pandas as pd

from harsim.bandwidth.mse import Amse
from harsim.inference.methods.wald import Wald
from harsim.linalg import Array
from harsim.lrv.scores import Scores
from harsim.results import Results
from harsim.settings.loading import load_study
from harsim.study.execution.replication import replicate
from harsim.study.planning.cells import Simulation
from harsim.study.planning.plan import make_plan

MULTIPLE = 1.75

_MOST_REPS = 20_000  # Each decision is kept in memory, and more would add little precision.


class LargerAmse(Amse):
    """The article's rule, with K multiplied before it is clipped and rounded."""

    def unrounded(self, scores: Scores) -> Array:
        return MULTIPLE * super().unrounded(scores)


def effect_of_larger_k(results: Results) -> pd.DataFrame:
    """Repeat the study's gmmhar on its own draws, with the formula's K and with the larger one."""
    config = results.manifest["config"]
    plan = make_plan(load_study(config, keywords={"method": "gmmhar"}))
    reps = min(int(results.summary["reps"].min()), _MOST_REPS)
    rows = []
    for simulation in plan.simulations:
        rows += _paired(simulation, reps)
    return pd.DataFrame(rows)


def _paired(usual: Simulation, reps: int) -> list[dict[str, object]]:
    assert isinstance(usual.method, Wald)
    larger = replace(usual, method=replace(usual.method, rule=LargerAmse(name="amse")))
    # The axes are the hypothesis, the rule and the replication.
    covered, K = np.empty((2, len(usual.hypotheses), 2, reps))
    for first, i, outcome in replicate([usual, larger], 0, reps):
        rule = 1 if outcome.simulation is larger else 0
        place = (i, rule, slice(first, first + outcome.n))
        covered[place] = np.where(outcome.failed, np.nan, outcome.ratios[0] <= 1)
        K[place] = outcome.each(outcome.decision.bandwidth)
    keys = usual.cell.keys
    rows: list[dict[str, object]] = []
    for hypothesis, both, terms in zip(usual.hypotheses, covered, K, strict=True):
        both = both[:, ~np.isnan(both).any(axis=0)]
        change = both[1] - both[0]
        rows.append(
            {
                "dgp": keys["dgp"],
                "rho": keys.get("dgp.rho"),
                "instruments": keys["dgp.instruments"],
                "hypothesis": hypothesis.name,
                "mean_K": np.nanmean(terms[0]),
                "larger_K": np.nanmean(terms[1]),
                "coverage": both[0].mean(),
                "at_larger_K": both[1].mean(),
                "change": change.mean(),
                "change_mcse": change.std() / sqrt(len(change)),
            }
        )
    return rows
