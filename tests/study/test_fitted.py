import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.applied import EXAMPLE, IV, OLS
from support.components import build, build_method

import harsim
from harsim.applied.check import simulate
from harsim.data.design import from_arrays, prepare
from harsim.dgp.fitted import VarModel
from harsim.fitted.autoregression import (
    Autoregression,
    fit_autoregression,
    largest_root,
    least_squares_bias,
)
from harsim.fitted.process import from_design
from harsim.lrv.scores import demean
from harsim.lrv.var import fit_var


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_bias_formula_matches_a_simulated_var(rng):
    A, T = np.array([[0.6, 0.3], [-0.2, 0.4]]), 100
    shocks = demean(np.array([[1, 0], [0.5, 1]]) @ rng.standard_normal((2, 100_000))).T
    variance = np.linalg.solve(np.eye(4) - np.kron(A, A), np.cov(shocks.T).ravel()).reshape(2, 2)
    model = VarModel(A, shocks, np.linalg.cholesky(variance), np.eye(2), np.zeros((2, 1)))
    estimates = fit_var(demean(model.draw(rng, 20_000, T)), 1).coefficients
    bias = least_squares_bias(Autoregression(A, shocks, variance), T)
    assert_allclose(estimates.mean(axis=0) - A, bias, atol=0.003)
    assert np.abs(bias).max() > 0.02


def test_the_correction_removes_the_bias_of_an_autoregression(rng):
    samples = build("dgp", "ar", rho=0.8, regressors=0).draw(rng, 1000, 60).y
    standard = demean(samples) / samples.std(axis=1, keepdims=True)
    fits = [fit_autoregression(y[None], 1).coefficients for y in standard]
    assert np.mean(fits) == pytest.approx(0.8, abs=0.015)  # least squares averages 0.74


def test_the_order_is_chosen_from_the_data(rng):
    y = build("dgp", "arma", ar=[0.3, 0.4], ma=[0.0], regressors=0).draw(rng, 1, 5000).y
    fitted = from_design(from_arrays(y[0]), "bic")
    assert_allclose(fitted.model.coefficients, [[0.3, 0.4]], atol=0.05)


def test_an_explosive_series_gives_a_stationary_process(rng):
    y = 1.05 ** np.arange(100) + rng.standard_normal(100)
    assert largest_root(from_design(from_arrays(y)).model.coefficients) == pytest.approx(0.99)


@pytest.mark.parametrize("model", [OLS, IV, "sales L(1/2).sales L(0/1).price", "sales _n price"])
def test_the_error_is_uncorrelated_with_every_instrument(rng, model):
    dgp = from_design(prepare(model + " in 1/40", EXAMPLE))
    sample = dgp.draw(rng, 20_000, dgp.default_T)
    moments = (sample.X if sample.Z is None else sample.Z) * sample.y[:, None]
    moments = np.hstack([moments[..., 0], moments.mean(axis=-1)])
    assert np.abs(moments.mean(axis=0) / moments.std(axis=0)).max() < 4 / np.sqrt(20_000)


def test_samples_resemble_the_data_in_any_units(rng):
    data = pd.read_csv(EXAMPLE).eval("income = income * 1e8").eval("cost = cost / 1e8")
    design = prepare(IV, data)
    sample = from_design(design).draw(rng, 500, 160)
    residuals = design.y - harsim.har(IV, data).params.to_numpy() @ design.X
    observed = np.vstack([residuals, design.X[1:], design.Z[2:]])
    drawn = np.hstack(np.hstack([sample.y[:, None], sample.X[:, 1:], sample.Z[:, 2:]]))
    assert_allclose(drawn.std(axis=1), observed.std(axis=1), rtol=0.1)
    assert_allclose((drawn.mean(axis=1) - observed.mean(axis=1)) / drawn.std(axis=1), 0, atol=0.05)
    assert_allclose(np.corrcoef(drawn)[1:, 1:], np.corrcoef(observed)[1:, 1:], atol=0.05)
    assert np.corrcoef(drawn)[0, 2] > 0.1  # the price stays endogenous


def test_trends_and_dummies_are_held(rng):
    design = prepare("sales I(_n^2) I(_n>80) I(_n*(_n>80)) I(cos(_n)) income", EXAMPLE)
    dgp = from_design(design)
    assert dgp.held == design.names[1:-1]
    assert_allclose(dgp.draw(rng, 2, 160).X[1, :-1], design.X[:-1])
    with pytest.raises(harsim.HarsimError, match="the data's own, 160"):
        dgp.shape(200)


def test_the_check_recovers_the_coverage_of_a_known_design(rng):
    dgp, methods = build("dgp", "ar", rho=0.8), {"newey": build_method("newey")}
    sample = dgp.draw(rng, 30, 100)
    fits = (from_design(from_arrays(y, X[1:].T)) for y, X in zip(sample.y, sample.X, strict=True))
    said = [simulate(fit, 100, methods, ["x1"], 0.05, 1000).coverage[0] for fit in fits]
    true = simulate(dgp, 100, methods, ["x1"], 0.05, 20_000).coverage[0]
    assert true < 0.85 and np.mean(said) == pytest.approx(true, abs=0.03)


def test_a_study_takes_the_datas_size_and_names_and_agrees_with_the_check(tmp_path):
    overrides = "dgp=fitted", f"dgp.file={EXAMPLE}", "dgp.formula=sales L.price", "method=newey"
    summary = harsim.run(*overrides, reps=4000, output=tmp_path, n_jobs=1).summary
    assert summary[["T", "hypothesis", "failed"]].to_numpy().tolist() == [[159, "L.price", 0]]
    table = harsim.har("sales L.price", EXAMPLE).check().table
    row = table.set_index(["coefficient", "method"]).loc["L.price", "newey"]
    assert row.coverage == pytest.approx(summary.coverage[0], abs=0.03)
    assert row.length == pytest.approx(summary.length[0], rel=0.1)


def test_the_repr_follows_the_data_and_holds_no_array():
    data = pd.read_csv(EXAMPLE)
    one, again = (from_design(prepare(OLS, data)) for _ in range(2))
    assert len({one, again, pickle.loads(pickle.dumps(one))}) == 1 and "array" not in repr(one)
    data.loc[80, "sales"] += 1e-6
    assert repr(from_design(prepare(OLS, data))) != repr(one)


def test_bad_settings_are_refused():
    with pytest.raises(harsim.HarsimError, match=r"dgp\.file=data\.csv"):
        build("dgp", "fitted")
    for order, message in ((0, "from 1 up"), (2, "collinear"), (60, "too few")):
        with pytest.raises(harsim.HarsimError, match=message):
            build("dgp", "fitted", file=str(EXAMPLE), formula="sales L(0/1).tax", order=order)


def test_loading_the_study_layer_does_not_import_pandas():
    code = "import sys, harsim.study; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
