"""The reproductions against the papers' printed numbers, and against independent ones."""

from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from harsim.experiments.kv2002.limits import kvb_density
from harsim.experiments.kvb2000.power import false_coverage, kvb_power
from harsim.experiments.nber2008.windows import spectral_weights
from harsim.experiments.ye_sun2018 import gmm
from scipy import stats

import harsim
from harsim.cli.main import main

pytestmark = pytest.mark.usefixtures("unsaved_figures")

# The coverage of gmmhar with 3, 4 and 5 instruments in a separate simulation, each to within 0.01.
# That simulation gives one number for each design, and does not say for which slope.
GMMHAR_COVERAGE = {
    "ar_iv -0.5": (0.93, 0.93, 0.92),
    "ar_iv 0.5": (0.93, 0.93, 0.93),
    "ar_iv 0.8": (0.91, 0.90, 0.91),
    "cma": (0.96, 0.97, 0.96),
}


def reproduce(folder, name, *overrides):
    assert main(["reproduce", name, f"output={folder}", "n_jobs=1", *overrides]) == 0
    return harsim.load(folder / name)


def test_nber_size_table_agrees_as_shipped(tmp_path):
    table = reproduce(tmp_path, "nber2008_size").comparison
    assert len(table) == 30
    assert (table["tolerance"] == 0.015).all()
    assert ((table["simulated"] - table["published"]).abs() <= 0.015).all()


@pytest.mark.parametrize(
    ("name", "cells", "paper_reps", "reps"),
    [("kvb2000_table5", 96, 2000, 5000), ("llsw2018_table1", 18, 100_000, 100_000)],
)
def test_printed_table_agrees_within_the_stated_tolerance(tmp_path, name, cells, paper_reps, reps):
    table = reproduce(tmp_path, name, f"reps={reps}").comparison
    rate = table["published"]
    allowed = 0.0005 + 3.5 * np.sqrt(rate * (1 - rate) * (1 / paper_reps + 1 / reps))
    assert len(table) == cells
    np.testing.assert_allclose(table["tolerance"], allowed)
    assert ((table["simulated"] - rate).abs() <= allowed).all()


def test_ols_coverage_agrees_with_a_separate_simulation(tmp_path, shared):
    reference = pd.read_csv(shared / "reference" / "ye_sun_ols_coverage.csv")
    table = reproduce(tmp_path, "ye_sun2018_ols").comparison.merge(reference)
    rate = table["coverage"]
    error = np.sqrt(table["mcse"] ** 2 + rate * (1 - rate) / table["reps"])
    assert len(table) == 60
    assert ((table["simulated"] - rate).abs() <= 0.00005 + 3.5 * error).all()


def test_gmmhar_coverage_agrees_with_a_separate_simulation(tmp_path):
    """The tolerance is the reference's own 0.01 plus 3.5 of our Monte Carlo standard errors."""
    results = harsim.run(
        experiment="ye_sun2018_gmm", method="gmmhar", n_jobs=1, output=str(tmp_path)
    )
    table = gmm.examine(results).comparison
    designs = table["dgp"] + table["rho"].map(" {}".format, na_action="ignore").fillna("")
    expected = [
        GMMHAR_COVERAGE[d][m - 3] for d, m in zip(designs, table["instruments"], strict=True)
    ]
    outside = table[~((table["simulated"] - expected).abs() <= 0.01 + 3.5 * table["mcse"])]
    assert table["hypothesis"].value_counts().to_dict() == {"x1": 12, "x2": 12}
    # Every coverage of the first slope agrees. The second slope has one known discrepancy: in the
    # CMA design with 3 instruments we find 0.978, against 0.96.
    assert outside[["dgp", "instruments", "hypothesis"]].to_numpy().tolist() == [["cma", 3, "x2"]]


@pytest.mark.parametrize(
    ("script", "name"),
    [
        ("nber2008.size", "nber2008_size"),
        ("kvb2000.table5", "kvb2000_table5"),
        ("llsw2018.table1", "llsw2018_table1"),
    ],
)
def test_packaged_numbers_are_the_printed_ones(shared, script, name):
    packaged = import_module(f"harsim.experiments.{script}").PRINTED
    printed = pd.read_csv(shared / "reference" / f"{name}.csv")
    pd.testing.assert_frame_equal(pd.read_csv(packaged, comment="#"), printed)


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
