from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import harsim
from harsim.study.storage.manifest import Manifest

LABELS = [r"a_b & 100% <i>$x$ [b=0.1] | \ ~ ^ {}", "[first]", "=1+1", "_dead"]


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    def run(**settings):
        folder = tmp_path_factory.mktemp("results")
        return harsim.run({"reps": 100, "T": 30, "n_jobs": 1, "output": str(folder)} | settings)

    return run


@pytest.fixture(scope="session")
def sizes(study):
    """dgp.start follows from the DGP, and the estimator from the method."""
    return study(
        dgp=[{"name": "ar", "start": "zero"}, "ma"],
        method=["newey", "llsw_ewc"],
        **{"dgp.rho": [0.0, 0.5, 0.8]},
    )


@pytest.fixture(scope="session")
def sweep(study):
    """A sweep over a method's parameter, beside a method that lacks it."""
    swept = {"bandwidth": {"name": "fixed_b", "b": [0.1, 0.3, 0.6]}, "reference": "normal"}
    return study(
        dgp={"name": "ar", "regressors": 0},
        delta=[0, 2],
        method=[{"estimator": ["bartlett", "qs"]} | swept, "newey"],
        keep="summary",
    )


@pytest.fixture(scope="session")
def bandwidths(study):
    """A kernel over b, a series over K and a method with no parameter. All have exact rates."""
    kernel = {"estimator": "bartlett", "bandwidth": {"name": "fixed_b", "b": [0.5, 0.1, 0.2]}}
    series = {"estimator": "cosine", "bandwidth": {"name": "fixed", "value": [4, 6, 12]}}
    location = {"name": "ar", "regressors": 0}
    return study(dgp=location, delta=[0, 2], method=[kernel, series, "newey"], keep="summary")


@pytest.fixture(scope="session")
def rivals(study):
    """Tests with no estimator. One has some infinite intervals, and one has a statistic alone."""

    def naive(y, null):
        return {"statistic": abs(y.mean() - null[0]), "critical_value": 0.6, "spread": y.std()}

    harsim.register_test(naive)
    location = {"name": "ar", "regressors": 0, "rho": [0.5, 0.99]}
    return study(
        dgp=location, T=60, delta=[0, 2], reps=40, method=["ols", "s_q", "oracle", "naive"]
    )


@pytest.fixture(scope="session")
def awkward(study):
    """Awkward labels. The third method fails at times, and the fourth always."""
    truncated = {"estimator": "truncated", "bandwidth": {"name": "fixed_b", "b": 0.5}}
    methods = [{"name": "andrews"}, {"name": "llsw_ewc"}, truncated, {"name": "newey"}]
    results = study(
        dgp={"name": "ar", "regressors": 0, "rho": [0.0, 0.9]},
        reference="normal",
        method=[m | {"label": label} for m, label in zip(methods, LABELS, strict=True)],
    )
    summary = results.summary.copy()
    dead = summary["method"] == "_dead"
    summary.loc[dead, "failed"] = 100
    summary.loc[dead, ["rejection", "mcse", "coverage", "coverage_mcse", "length"]] = np.nan
    return replace(results, summary=summary)


@pytest.fixture(scope="session")
def invented(sizes):
    """Results on any grid of keys, with a different rate in every row and nothing simulated."""

    def invent(grid):
        keys = pd.DataFrame(product(*grid.values()), columns=list(grid))
        summary = sizes.summary.loc[[0] * len(keys)].reset_index(drop=True).assign(**keys)
        cell_keys = sizes.manifest["cell_keys"]
        summary["cell"] = summary.groupby(cell_keys, dropna=False).ngroup().astype(str)
        summary["family"] = summary["method"]
        summary["rejection"] = np.linspace(0.01, 0.9, len(keys))
        return replace(sizes, summary=summary)

    return invent


@pytest.fixture
def computed(sizes, tmp_path):
    """What a reproduction that simulates nothing stores."""
    summary = pd.DataFrame({"kernel": ["qs", "@SUM(1)"], "lags": [3, 12], "weight": [-0.25, 2 / 3]})
    manifest = Manifest(
        name="windows", command=None, config={"description": "Lag windows"}
    ).to_json()
    return replace(sizes, path=tmp_path, manifest=manifest, summary=summary)
