"""The reproductions against the papers' printed numbers, and against independent ones."""

import numpy as np
import pandas as pd
import pytest
from harsim.experiments.kv2002.limits import kvb_density
from harsim.experiments.kvb2000.power import false_coverage, kvb_power
from harsim.experiments.nber2008.windows import spectral_weights
from harsim.experiments.ye_sun2018 import gmm
from harsim.experiments.ye_sun2018.larger_k import effect_of_larger_k
from scipy import stats

import harsim
from harsim.cli.main import main
from harsim.reproduce.driver import prepare

pytestmark = pytest.mark.usefixtures("unsaved_figures")

# The coverage of gmmhar with 3, 4 and 5 instruments in a separate simulation, each to within 0.01.
# It has one number for each design. The slopes are interchangeable in the AR design. In the CMA
# design they are not: the number fits the first, and test_cma_design.py checks the second.
GMMHAR_COVERAGE = {
    "ar_iv -0.5": (0.93, 0.93, 0.92),
    "ar_iv 0.5": (0.93, 0.93, 0.93),
    "ar_iv 0.8": (0.91, 0.90, 0.91),
    "cma": (0.96, 0.97, 0.96),
}


def reproduce(folder, name, *overrides):
    assert main(["reproduce", name, f"output={folder}", "n_jobs=1", *overrides]) == 0
    return harsim.load(folder / name)


def test_an_allowance_is_the_least_tolerance(tmp_path):
    table = reproduce(tmp_path, "nber2008_size", "reps=15000").comparison
    rate = table["published"]
    chance = 0.005 + 3.5 * np.sqrt(rate * (1 - rate) / 15000)
    assert chance.min() < 0.015 < chance.max()
    np.testing.assert_allclose(table["tolerance"], chance.clip(lower=0.015), rtol=1e-3)


def test_a_printed_table_agrees_within_the_stated_tolerance(tmp_path):
    cells, paper_reps, reps = 96, 2000, 1000
    table = reproduce(tmp_path, "kvb2000_table5", f"reps={reps}").comparison
    rate = table["published"]
    allowed = 0.0005 + 3.5 * np.sqrt(rate * (1 - rate) * (1 / paper_reps + 1 / reps))
    assert len(table) == cells
    np.testing.assert_allclose(table["tolerance"], allowed)
    assert ((table["simulated"] - rate).abs() <= allowed).all()


def test_ols_coverage_agrees_with_a_separate_simulation(tmp_path, shared):
    reference = pd.read_csv(shared / "reference" / "ye_sun_ols_coverage.csv")
    table = reproduce(tmp_path, "ye_sun2018_ols", "reps=5000").comparison.merge(reference)
    rate = table["coverage"]
    error = np.sqrt(table["mcse"] ** 2 + rate * (1 - rate) / table["reps"])
    assert len(table) == 60
    assert ((table["simulated"] - rate).abs() <= 0.00005 + 3.5 * error).all()


def test_gmmhar_coverage_agrees_with_a_separate_simulation(tmp_path):
    """The tolerance is the reference's own 0.01 plus 3.5 of our Monte Carlo standard errors."""
    results = harsim.run(
        experiment="ye_sun2018_gmm", method="gmmhar", reps=4000, n_jobs=1, output=str(tmp_path)
    )
    table = gmm.tabulate(results).query("dgp != 'cma' or hypothesis == 'x1'")
    designs = table["dgp"] + table["rho"].map(" {}".format, na_action="ignore").fillna("")
    expected = [
        GMMHAR_COVERAGE[d][m - 3] for d, m in zip(designs, table["instruments"], strict=True)
    ]
    assert len(table) == 21
    assert ((table["simulated"] - expected).abs() <= 0.01 + 3.5 * table["mcse"]).all()


def test_the_larger_k_is_set_beside_the_studys_own_draws(tmp_path):
    words = ["method=gmmhar", "dgp=ar_iv", "dgp.instruments=4", "reps=700", "seed=4", "n_jobs=1"]
    results = harsim.run("ye_sun2018_gmm", *words, output=str(tmp_path))
    table = effect_of_larger_k(results)
    np.testing.assert_allclose(table["coverage"], results.summary["coverage"])
    np.testing.assert_allclose(table["mean_K"], results.summary["mean_bandwidth"])
    np.testing.assert_allclose(table["larger_K"] / table["mean_K"], 1.75, atol=0.02)


@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("nber2008_size", ["nber2008_size"]),
        ("kvb2000_table5", ["kvb2000_table5"]),
        ("llsw2018_table1", ["llsw2018_table1", "llsw2018_table1_edgeworth"]),
        ("llsw2018_rules", ["llsw2018_table2", "llsw2018_table3"]),
        ("lls2021_frontier", ["lls2021_table1"]),
        ("vats_flegal2022", ["vats_flegal_coverage"]),
    ],
)
def test_packaged_numbers_are_the_printed_ones(shared, tmp_path, name, files):
    (paper,) = prepare([name], [f"output={tmp_path}"])
    ours = pd.read_csv(paper.published.file, comment="#").rename(columns={"estimator": "kernel"})
    ours["published"] = [number.value for number in paper.judge.printed.numbers]
    parts = [pd.read_csv(shared / "reference" / f"{file}.csv") for file in files]
    parts = [part.rename(columns={"rejection": "published"}) for part in parts]
    printed = pd.concat(parts, ignore_index=True).drop(columns=["row", "kind"], errors="ignore")
    columns = [column for column in printed if column in ours]
    pd.testing.assert_frame_equal(ours[columns], printed[columns], check_dtype=False)


def test_m_star_table_differs_from_the_unrounded_rule_in_two_entries(tmp_path):
    table = reproduce(tmp_path, "nber2008_windows").comparison
    lags = table[table["quantity"] == "lags"]
    differing = lags[lags["unrounded"] != lags["published"]]
    assert len(lags) == 18
    assert (lags["simulated"] == lags["published"]).all()
    assert differing[["rho", "T", "unrounded"]].to_numpy().tolist() == [
        [0.75, 1000, 14],
        [0.9, 1000, 16],
    ]


def test_spectral_weights_on_the_periodogram_give_the_kernel_estimate():
    T, m = 51, 12
    w = np.random.default_rng(0).standard_normal(T)
    lag_weights = np.maximum(1 - np.arange(T) / (m + 1), 0)
    # The periodogram at the Fourier frequencies holds the circular autocovariances.
    by_lags = sum(lag_weights[abs(j)] * (w @ np.roll(w, j)) / T for j in range(-m, m + 1))
    terms = spectral_weights(lag_weights) * np.abs(np.fft.rfft(w)) ** 2 / T
    assert terms[0] + 2 * terms[1:].sum() == pytest.approx(by_lags)


def test_kvb_limit_against_brownian_bridges():
    """Power and density, from 2 * the integral of a squared bridge, drawn by its sine series."""
    weights = 2 / (np.pi * np.arange(1, 51)) ** 2
    draws = np.random.default_rng(0).chisquare(1, (100_000, 50))
    root = np.sqrt(draws @ weights + 1 / 3 - weights.sum())[:, None]
    x = np.array([-1.0, 0.0, 1.0, 3.0, 6.0])
    for computed, terms in (
        (kvb_power(x), stats.norm.cdf(x - 3.7637 * root)),
        (kvb_density(x), stats.norm.pdf(x * root) * root),
    ):
        error = terms.std(axis=0) / np.sqrt(len(terms))
        assert (np.abs(computed - terms.mean(axis=0)) < 4 * error).all()


def test_false_coverage_is_the_lectures():
    assert false_coverage(0.1) == pytest.approx(0.23, abs=0.005)
