"""A power curve shares work among its nulls, and must give each what it would get alone."""

import numpy as np
import pandas as pd
import pytest

import harsim

DELTAS = [0.0, 1.0, -2.5]


def sometimes_fails(y, null):
    """A t test of the mean of y, with no answer in a few samples."""
    mean = np.where(y[:, 0] - y[:, 1] > 2, np.nan, y.mean(axis=1))
    se = y.std(axis=1) / np.sqrt(y.shape[1])
    return {
        "statistic": np.abs(mean - null[0]) / se,
        "critical_value": np.full(len(y), 2.0),
        "estimate": mean,
        "lower": mean - 2 * se,
        "upper": mean + 2 * se,
    }


def assert_same_as_alone(folder, settings):
    def summary(name, delta):
        chosen = {"T": 20, "reps": 2100, "n_jobs": 1, **settings, "delta": delta}
        return harsim.run(chosen, output=folder / name).summary

    curve = summary("curve", DELTAS)
    for delta in DELTAS[1:]:
        alone = summary(f"alone{delta}", delta)
        point = curve[curve["delta"] == delta].reset_index(drop=True)
        pd.testing.assert_frame_equal(point, alone, check_exact=True)
    return curve


@pytest.mark.parametrize("alternative", ["two_sided", "greater"])
def test_packaged_methods(tmp_path, alternative):
    methods = [
        "newey",
        "oracle",
        {"name": "har_fourier", "critical_factor": 1.5},
        {"name": "newey", "label": "resampled", "reference": "bootstrap", "reference.draws": 19},
    ]
    settings = {"method": methods, "alternative": alternative, "keep": "summary", "reps": 1100}
    assert_same_as_alone(tmp_path, settings)


@pytest.mark.filterwarnings("ignore::harsim.errors.HarsimWarning")
@pytest.mark.parametrize("on_failure", ["drop", "reject"])
def test_an_equivariant_plugin_with_failures(tmp_path, on_failure):
    test = harsim.register_test(sometimes_fails, batched=True, equivariant=True)
    settings = {"dgp.regressors": 0, "method": test, "on_failure": on_failure}
    assert (assert_same_as_alone(tmp_path, settings)["failed"] > 0).all()
