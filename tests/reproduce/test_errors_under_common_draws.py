"""The errors of a whole table and of a worst size, over seeds, when designs share their shocks."""

from dataclasses import replace

import numpy as np
import pytest

import harsim
from harsim.analysis.ranking import _interval_of_largest
from harsim.reproduce.judging.pooling import pooled_gaps
from harsim.reproduce.judging.tolerance import Pair, SimulatedNumber
from tests.support.studies import plan

SEEDS = 50
STUDY = {
    "dgp": {"name": "ar", "regressors": 1, "rho": [0.5, 0.52, 0.54, 0.56, 0.58]},
    "common_draws": True,
    "T": 10,
    "method": "white",
    "hypothesis": "x1",
    "seed": list(range(SEEDS)),
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("common")
    return harsim.run(STUDY, reps=1000, keep="summary", n_jobs=1, output=folder)


def test_the_error_of_the_mean_gap_is_its_spread_over_seeds(study):
    shocks = {cell.id: cell.draws.shocks for cell in plan(study=STUDY).cells}
    truth = study.summary.groupby("dgp.rho")["rejection"].mean()
    ratios = []
    for _, rows in study.summary.groupby("seed"):
        pairs = []
        for _, row in rows.iterrows():
            ours = SimulatedNumber.of(row, "rejection", "mcse")
            pairs.append(Pair(ours, shocks[ours.cell], truth[row["dgp.rho"]], None, 0.0, 0.0))
        (test,) = pooled_gaps(replace(study, summary=rows), pairs)
        ratios.append(test.gap / test.se)
    # The spread would be over 2 if the designs were taken as independent. Its own error is 0.1.
    assert np.std(ratios) == pytest.approx(1, abs=0.3)


def test_the_interval_for_the_worst_size_covers_it(study):
    rows = study.summary
    worst = rows.groupby("dgp.rho")["rejection"].mean().max()
    low, high = _interval_of_largest(rows["rejection"], rows["mcse"], rows["seed"])
    misses = ((worst < low) | (high < worst)).sum()
    assert misses <= 7  # At a rate of 5%, there are more in 0.3% of runs.
