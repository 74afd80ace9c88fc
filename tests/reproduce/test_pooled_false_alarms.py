"""How often the test of a whole table raises an alarm, over seeds.

A right table is another seed's simulation of the same study, rounded as a paper would print it.
"""

from dataclasses import replace

import numpy as np
import pytest

import harsim
from harsim.reproduce.judging.pooling import pooled_gaps
from harsim.reproduce.judging.tolerance import Pair, SimulatedNumber

TABLES = 100
# Each design has eight sizes that come from the same samples.
STUDY = {
    "dgp": {"name": "ar", "regressors": 0, "rho": [0.0, 0.5]},
    "T": 20,
    "alpha": [0.05, 0.1],
    "method": ["ols", "white", "newey", "kvb"],
    "keep": "summary",
    "n_jobs": 1,
}


def simulate(folder, **settings):
    """Each seed's results. Ten seeds make one run, since a run costs more than its replications."""
    runs = []
    for seeds in np.arange(TABLES).reshape(-1, 10).tolist():
        results = harsim.run(STUDY | settings, seed=seeds, output=f"{folder}/{seeds[0]}")
        runs += [replace(results, summary=rows) for _, rows in results.summary.groupby("seed")]
    return runs


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    seeds = list(range(1000, 1000 + TABLES))
    papers = harsim.run(STUDY, seed=seeds, reps=1000, output=str(tmp_path_factory.mktemp("papers")))
    return [rows["rejection"].to_numpy() for _, rows in papers.summary.groupby("seed")]


@pytest.fixture(scope="module")
def counted(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("counted"), reps=1000)


def pooled_tests(runs, tables):
    """Judge each table against its own run."""
    tests = []
    for results, table in zip(runs, tables, strict=True):
        pairs = [
            Pair(
                ours=SimulatedNumber.of(row, "rejection", "mcse"),
                draws=row["dgp.rho"],
                printed=round(rate, 3),
                paper_reps=1000,
                rounding=0.0005,
                allowance=0.0,
            )
            for (_, row), rate in zip(results.summary.iterrows(), table, strict=True)
        ]
        tests += pooled_gaps(results, pairs)
    assert len(tests) == TABLES
    return tests


@pytest.fixture(scope="module")
def right_counted(counted, printed):
    return pooled_tests(counted, printed)


@pytest.fixture
def right_conditional(tmp_path, printed):
    return pooled_tests(simulate(tmp_path, reps=500, conditional=True), printed)


@pytest.mark.parametrize("tables", ["right_counted", "right_conditional"])
def test_right_tables_have_the_stated_error_and_seldom_fail(request, tables):
    tests = request.getfixturevalue(tables)
    ratios = np.array([test.gap / test.se for test in tests])
    # The spread would be over 2 if the shared samples were ignored. Its own error is 0.07.
    assert ratios.std() == pytest.approx(1, abs=0.2)
    assert abs(ratios.mean()) < 0.3
    assert sum(not test.ok for test in tests) <= 2


def test_the_stated_common_error_is_caught_nine_times_in_ten(counted, printed, right_counted):
    factor = 1 + np.mean([test.detectable / test.published for test in right_counted])
    tests = pooled_tests(counted, [factor * table for table in printed])
    assert 0.78 < np.mean([not test.ok for test in tests]) < 0.98
