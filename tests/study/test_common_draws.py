"""With common_draws, all values of a DGP's parameters are made from the same shocks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import harsim
from harsim.dgp.shocks import _as_chi_squared
from harsim.errors import HarsimError
from harsim.study.execution.probes import Probes
from harsim.study.execution.schedule import make_tasks, total_work
from harsim.study.execution.shared_shocks import SharedShocks
from tests.support.studies import assert_same_bits, plan, rows, run

SMALL = "common_draws=true T=20 hypothesis=x1 method=newey"


def designs(overrides):
    return [cell.draws for cell in plan(f"{SMALL} {overrides}").cells]


def test_a_cell_has_the_same_bits_alone_with_others_resumed_and_on_two_workers(tmp_path):
    sweep = f"{SMALL} dgp.start=zero,stationary dgp.rho=0,0.5,0.9 delta=0,2"
    run(tmp_path / "together", sweep, reps=6500)
    run(tmp_path / "resumed", sweep.replace("0,0.5,0.9", "0.5"), reps=2500)
    alone = rows(tmp_path / "resumed")
    together = rows(tmp_path / "together")
    same = together[together["cell"].isin(alone["cell"]) & (together["replication"] < 2500)]
    pd.testing.assert_frame_equal(same.reset_index(drop=True), alone, check_exact=True)
    assert run(tmp_path / "resumed", sweep, reps=6500, n_jobs=2).reused == 4 * 2000
    assert_same_bits(tmp_path / "together", tmp_path / "resumed")


def test_shared_shocks_give_the_samples_of_new_generators():
    panels = designs("dgp=panel dgp.unit_share=0,0.2 dgp.time_share=0,0.3 dgp.rho=0.2,0.8")
    shocks = SharedShocks(panels[0].stream_of(3))
    for draws in panels:
        shocks.rewind()
        shared, alone = draws.block(3, shocks), draws.block(3)
        assert np.array_equal(shared.y, alone.y)
        assert np.array_equal(shared.X, alone.X)


def test_many_values_share_their_shocks_in_spans_of_bounded_size():
    simulations = plan(f"{SMALL} dgp.rho=range(0,0.96,0.003)").simulations
    missing = {simulation: [range(20_000)] for simulation in simulations}
    tasks = list(make_tasks(missing, True, Probes()))
    assert {len(span.simulations) for task in tasks for span in task.spans} == {16}
    assert max(sum(span.n_rows for span in task.spans) for task in tasks) <= 250_000
    assert sum(task.work for task in tasks) == total_work(missing)


@pytest.mark.parametrize(
    "sweep",
    [
        "dgp.rho=range(-0.5,0.5,0.05)",
        "dgp.regressor_rho=range(-0.5,0.5,0.05)",
        "dgp.orthonormal=true dgp.regressor_correlation=range(-0.5,0.5,0.05)",
        "dgp.innovations=t dgp.df=range(4,6,0.1)",
        "dgp.innovations=skewed dgp.df=range(1.5,2.5,0.05)",
        "dgp.arch=range(0.05,0.2,0.01)",
        "dgp=ma dgp.rho=range(-0.5,0.5,0.05)",
        "dgp=arma dgp.ma=[] dgp.ar=[0,0.4] dgp.ar.0=range(-0.4,0.4,0.04)",
        "dgp=arma dgp.partial=true dgp.ar=[0.3,0,0.4] dgp.ar.1=range(-0.5,0.5,0.05)",
        "dgp=arfima dgp.d=range(-0.2,0.2,0.02)",
        "dgp=gaussian dgp.autocorrelations.0=range(-0.3,0.3,0.03)",
        "dgp=predictive dgp.rho=range(0,0.5,0.025)",
        "dgp=panel dgp.time_share=0.4 dgp.unit_share=range(0,0.01,0.001)",
        "dgp=ar_iv dgp.rho=range(-0.5,0.5,0.05)",
    ],
)
def test_samples_move_in_small_steps_with_a_parameter(sweep):
    """New shocks would move a series by 1.4 standard deviations, at least in its first period."""
    series = []
    for draws in designs(sweep):
        sample = draws.dgp.draw(draws.stream_of(0).generator(), 50, draws.T)
        series.append(np.concatenate([sample.y[:, None], sample.X], axis=1))
    steps = np.sqrt((np.diff(series, axis=0) ** 2).mean(axis=1))
    assert 0 < steps.max() < 0.25


def test_the_smooth_start_of_an_arma_keeps_its_distribution():
    (draws,) = designs("dgp=arma dgp.ar=[0.5,-0.3]")
    location = replace(draws.dgp, regressors=0)
    factor = location.gaussian_factor(20)
    assert factor[0] @ factor.T == pytest.approx(location.first_autocorrelations(20))


@pytest.mark.parametrize("df", [1, 2.5, 30])
def test_smooth_chi_squared_draws_are_scipys_quantiles(df):
    normals = np.linspace(-5, 5, 1001)
    expected = stats.chi2.isf(special.ndtr(-normals), df)
    assert _as_chi_squared(normals, df) == pytest.approx(expected, abs=1e-6 * np.sqrt(2 * df))


@pytest.mark.parametrize(
    "sweep",
    [
        "dgp.regressors=1,2",
        "dgp.arch=0,0.1",
        "dgp.innovations=t,skewed",
        "dgp=arma dgp.ar=[0.5],[0.5,0]",
        "dgp=panel dgp.units=4,5",
        "dgp=predictive dgp.horizon=1,2",
        "dgp=cma dgp.L=2,3",
        "dgp=ar_iv dgp.instruments=4,5",
    ],
)
def test_designs_that_deal_out_their_shocks_differently_are_independent(sweep):
    one, other = designs(sweep)
    assert one.stream_of(0) != other.stream_of(0)


def test_a_plugin_has_common_draws_and_its_samples_can_be_drawn_again(tmp_path):
    def scaled(rng, T, scale=1.0):
        return scale * rng.standard_normal(T)

    keys = {"dgp.scale": [1, 2], "common_draws": [False, True]}
    results = harsim.run(dgp=scaled, T=20, method="newey", reps=20, output=tmp_path, **keys)

    def y(scale, common):
        return results.sample(7, where={"dgp.scale": scale, "common_draws": common})["y"]

    assert (y(2, True) == 2 * y(1, True)).all()
    assert (y(2, False) != 2 * y(1, False)).all()
    stored = results.replications(where={"dgp.scale": 2, "common_draws": True})
    assert stored["estimate"].iloc[7] == pytest.approx(y(2, True).mean())
    with pytest.raises(HarsimError, match="match 2 designs"):
        results.sample(7, where={"dgp.scale": 1})


@pytest.mark.parametrize("common", [False, True])
def test_the_key_is_shown_only_where_it_is_used(tmp_path, common):
    keys = {"T": 20, "method": ["newey", "kvb"], "dgp.rho": [0, 0.5], "common_draws": common}
    results = harsim.run(keys, reps=50, output=tmp_path)
    assert ("common_draws" in results.differences("kvb")) == common
    assert (results.summary["common_draws"] == common).all()
