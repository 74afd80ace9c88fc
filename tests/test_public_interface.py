"""The promises of a release: these names stay, and results stored by it keep opening."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.studies import pieces

import harsim
from harsim.cli.main import main

STORED = Path(__file__).parent / "fixtures" / "results_v1"

PUBLIC = {
    *("run", "load", "har", "newey", "gmmhar", "long_run_variance", "critical_value"),
    *("register_dgp", "register_kernel", "register_estimator", "register_rule"),
    *("HarsimError", "HarsimWarning"),
}


def test_the_public_names():
    assert set(harsim.__all__) == PUBLIC
    assert all(getattr(harsim, name).__doc__ for name in PUBLIC)


def test_results_of_format_1_open_whole():
    results = harsim.load(STORED)
    assert results.manifest["format_version"] == 1
    pd.testing.assert_frame_equal(results.summary, pd.read_parquet(STORED / "summary.parquet"))
    rows = results.replications()
    assert len(rows) == len(pd.read_parquet(STORED / "replications")) == 8 * 40
    keys = ["dgp.rho", "delta", "method"]
    rates = rows.groupby(keys).reject.mean()
    np.testing.assert_array_equal(rates, results.summary.set_index(keys).rejection[rates.index])


@pytest.mark.filterwarnings("ignore::harsim.HarsimWarning")
def test_a_sample_of_format_1_is_drawn_again():
    results = harsim.load(STORED)
    data = results.sample(11, {"dgp.rho": 0.8})
    stored = results.replications({"dgp.rho": 0.8}, delta=0, method="kvb").estimate[11]
    slope = np.linalg.lstsq(data[["x1", "x2"]].assign(one=1.0), data.y)[0][0]
    assert slope == pytest.approx(stored, rel=1e-9)


def test_a_folder_of_format_1_can_be_shown_and_extended(tmp_path, capsys):
    folder = shutil.copytree(STORED, tmp_path / "old")
    for command in ("table", "plot", "report"):
        assert main([command, str(folder)]) == 0
    assert "kvb" in capsys.readouterr().out
    before = pieces(folder)
    results = harsim.run(folder / "study.yaml", reps=50, output=folder)
    assert set(results.summary.reps) == {50}
    assert before.items() <= pieces(folder).items()
