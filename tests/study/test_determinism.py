import numpy as np
import pandas as pd
import pytest
from support.studies import assert_same_bits, rows, run, summary
from threadpoolctl import threadpool_limits

import harsim
from harsim.reference import kernel_limit

STUDY = "dgp.rho=0.3,0.8 T=60,100 method=newey,har_qs,kvb delta=0,2 reps=2500"


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    folder = tmp_path_factory.mktemp("base")
    run(folder, STUDY)
    return folder


def test_workers_change_nothing(base, tmp_path):
    run(tmp_path, STUDY, n_jobs=2)
    assert_same_bits(tmp_path, base)


def test_a_cache_filled_with_many_threads_changes_nothing(base, tmp_path):
    for cached in (kernel_limit.eigenvalues, kernel_limit.limit_distribution):
        cached.cache_clear()
    with threadpool_limits(4):
        harsim.critical_value("bartlett", b=1)
    run(tmp_path, STUDY)
    assert_same_bits(tmp_path, base)


def test_the_order_of_the_grid_changes_nothing(base, tmp_path):
    run(tmp_path, "reps=2500 delta=2,0.0 method=kvb,har_qs,newey T=100,60 dgp.rho=0.8,0.3")
    assert_same_bits(tmp_path, base)


@pytest.mark.parametrize("method", ["newey", "har_qs", "kvb"])
def test_other_cells_and_methods_change_nothing(base, tmp_path, method):
    run(tmp_path, f"dgp.rho=0.8 T=100 method={method} delta=2 reps=2500")
    alone, among = rows(tmp_path), rows(base)
    among = among[among.cell.isin(alone.cell) & (among.method == method)].reset_index(drop=True)
    pd.testing.assert_frame_equal(alone, among, check_exact=True)


def test_a_longer_run_begins_with_the_shorter_one(base, tmp_path):
    run(tmp_path, STUDY.replace("2500", "1234"))
    start = rows(base).query("replication < 1234").reset_index(drop=True)
    pd.testing.assert_frame_equal(rows(tmp_path), start, check_exact=True)


def test_keeping_only_the_summary_changes_nothing(base, tmp_path):
    run(tmp_path, STUDY, keep="summary")
    pd.testing.assert_frame_equal(summary(tmp_path), summary(base), check_exact=True)
    assert not (tmp_path / "replications").exists()


def test_the_stored_study_file_makes_the_same_results(tmp_path):
    methods = [
        "kvb",
        {"label": "mine", "estimator": "qs", "bandwidth": {"name": "fixed_b", "b": [0.1, 0.2]}},
    ]
    grid = [
        {"dgp": {"name": "arma", "ar": [0.5, 0.2]}, "T": 50},
        {"dgp": "ma", "hypothesis": ["x1 x2"]},
    ]
    run(tmp_path / "first", "dgp.regressors=2,3", {"method": methods, "grid": grid, "reps": 50})
    run(tmp_path / "again", study=tmp_path / "first" / "study.yaml")
    assert_same_bits(tmp_path / "first", tmp_path / "again")


def test_seeds_cells_and_blocks_have_their_own_streams(tmp_path):
    run(tmp_path, "seed=1,2 dgp.rho=0,1e-12 method=newey hypothesis=x1 reps=2000")
    assert rows(tmp_path).estimate.round(9).nunique() > 7990


def test_target_mcse_is_met_with_little_waste_at_any_n_jobs(tmp_path):
    study = "dgp.regressors=0 dgp.rho=0,0.9 method=newey,kvb target_mcse=0.004"
    run(tmp_path / "one", study)
    run(tmp_path / "two", study, n_jobs=2)
    assert_same_bits(tmp_path / "one", tmp_path / "two")
    table = summary(tmp_path / "one")
    needed = table.rejection * (1 - table.rejection) / 0.004**2
    assert (table.mcse <= 0.004).all()
    assert (table.reps < 1.3 * needed + 1000).all()
    assert table.reps.nunique() > 1


def test_target_mcse_does_not_depend_on_what_was_stored(tmp_path):
    study = "dgp.regressors=0 dgp.rho=0.7 method=newey"
    run(tmp_path / "used", study, reps=20_000)
    for folder in ("used", "fresh"):
        run(tmp_path / folder, study, target_mcse=0.005)
    assert_same_bits(tmp_path / "used", tmp_path / "fresh")


def test_target_mcse_stops_at_the_cap_and_says_so(tmp_path):
    with pytest.warns(harsim.HarsimWarning, match="cap of reps=2500"):
        run(tmp_path, "method=newey target_mcse=0.0001 reps=2500")
    assert set(summary(tmp_path).reps) == {2500}


@pytest.mark.parametrize("ar", ["0.2,0.5", list(np.array([0.2, 0.5]))])
def test_the_stored_study_file_tells_a_list_from_a_sweep(tmp_path, ar):
    run(tmp_path / "first", dgp={"name": "arma", "ar": ar}, method="newey", reps=10)
    run(tmp_path / "again", study=tmp_path / "first" / "study.yaml")
    assert_same_bits(tmp_path / "first", tmp_path / "again")
