"""The design of Vats and Flegal's replication files, against the moments that it must have."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from harsim.experiments.vats_flegal2022.design import vats_flegal

import harsim

ROOT = Path(__file__).resolve().parents[2]


def test_the_first_observation_is_uncorrelated_and_has_no_error():
    rho = 0.7
    y, X = vats_flegal(np.random.default_rng(0), 50_000, 4, rho)
    assert not y[:, 0].any()
    np.testing.assert_allclose(np.cov(X[..., 0].T), np.eye(5), atol=0.03)
    series = np.concatenate([y[:, None], X], axis=1)
    expected = np.eye(6)
    expected[1:, 1:] = 0.99 ** np.abs(np.subtract.outer(range(5), range(5)))
    for t in (1, 3):
        shocks = series[..., t] - rho * series[..., t - 1]
        np.testing.assert_allclose(np.cov(shocks.T), expected, atol=0.03)
        np.testing.assert_allclose(np.corrcoef(shocks[:, 1:].T), expected[1:, 1:], atol=0.002)


def test_workers_find_the_design_when_harsim_is_installed(tmp_path):
    """A plug-in file under site-packages counts as a library, and is not sent to the workers."""
    installed = tmp_path / "site-packages"
    installed.mkdir()
    plugins = shutil.copy(ROOT / "experiments" / "vats_flegal2022" / "plugins.py", installed)
    words = ["dgp=vats_flegal", "dgp.rho=0.5,0.9", "T=500", "method=kvb", "reps=4000", "n_jobs=2"]
    command = [sys.executable, "-m", "harsim", "run", f"plugins={plugins}", *words]
    subprocess.run([*command, f"output={tmp_path / 'out'}"], check=True, cwd=ROOT)


def test_the_experiment_runs_as_a_study_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = harsim.run(experiment="vats_flegal2022", T=50, reps=20, n_jobs=1)
    assert set(results.summary["dgp"]) == {"vats_flegal"}
