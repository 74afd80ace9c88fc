"""A user's model in a study, in each of its three forms."""

import os
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from support.studies import assert_same_bits, plan, rows, run, summary

import harsim
from harsim.errors import HarsimError, HarsimWarning

ASYMPTOTIC = ["white", "newey", "andrews_monahan", "kvb", "llsw_ewc", "har_qs", "har_fourier"]
NUMBERS = ["estimate", "se", "bandwidth", "statistic", "pvalue"]


def same_regression(y, X, Z):
    return y, X, Z


def in_statsmodels(y, X):
    return sm.OLS(y, X.T).fit()


def as_scores(y, X, Z):
    Z = X if Z is None else Z
    on_instruments = X @ Z.T @ np.linalg.inv(Z @ Z.T)
    bread = len(y) * np.linalg.solve(on_instruments @ Z @ X.T, on_instruments)
    estimate = bread @ Z @ y / len(y)
    return {"estimate": estimate, "scores": Z * (y - estimate @ X), "bread": bread}


def as_batched_scores(y, X):
    bread = np.linalg.inv(X @ X.mT / y.shape[1])
    estimate = np.matvec(bread, np.matvec(X, y)) / y.shape[1]
    scores = X * (y - np.vecmat(estimate, X))[:, None]
    return {"estimate": estimate, "scores": scores, "bread": bread}


def as_influence(y, X):
    fit = as_scores(y, X, None)
    return {"estimate": fit["estimate"], "scores": fit["bread"] @ fit["scores"] + 5}


def numbers_by_model(folder, overrides, models, methods):
    settings = {"output": folder, "n_jobs": 1, "reps": 6, "T": 60}
    settings |= {"hypothesis": ["x1", "joint"], "delta": [0, 2]}
    results = harsim.run(*overrides.split(), model=["linear", *models], method=methods, **settings)
    table = results.replications().merge(results.summary[["method", "family"]].drop_duplicates())
    table = table.sort_values(["family", "delta", "hypothesis", "replication"])
    assert not table["failed"].any()
    return {
        model: part[NUMBERS].to_numpy() for model, part in table.groupby("model", observed=True)
    }


@pytest.mark.parametrize(
    ("overrides", "models", "methods"),
    [
        ("", [same_regression, in_statsmodels, as_scores, "as_batched_scores"], ASYMPTOTIC),
        ("alternative=less hypothesis=x2", [as_influence], ["white", "kvb", "har_qs"]),
        ("dgp=ar_iv", [same_regression, as_scores], ["newey", "andrews", "har_fourier"]),
        ("dgp=ar_iv hypothesis=x1,J", [same_regression], ["gmmhar"]),
        ("dgp=panel estimator=cluster,qs", [as_scores], [{"reference": "t"}]),
        ("reference=bootstrap reference.draws=19", [same_regression], ["ols", "newey"]),
    ],
)
def test_least_squares_in_any_form_gives_the_same_tests(tmp_path, overrides, models, methods):
    harsim.register_model(as_batched_scores, batched=True)
    found = numbers_by_model(tmp_path, overrides, models, methods)
    assert len(found) == len(models) + 1
    for numbers in found.values():
        assert_allclose(numbers, found["linear"], rtol=1e-7, atol=1e-12)


def binary(rng, T, slope=0.5):
    x, u = rng.standard_normal((2, T))
    return (slope * x + u > 0).astype(float), x


def probit(y, X):
    return sm.Probit(y, X.T).fit(disp=0)


def test_a_probit_matches_statsmodels_and_fails_under_separation(tmp_path):
    harsim.register_dgp(binary, coefficients=lambda slope: [0, slope])
    design = "dgp=binary dgp.slope=2 T=16 bandwidth=fixed bandwidth.value=3 reference=normal"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = harsim.run(
            *design.split(), model=probit, reps=30, on_error="fail", n_jobs=1, output=tmp_path
        )
    table = results.replications().set_index("replication")
    samples = results.sample(range(30)).groupby("replication")
    for replication, data in samples:
        is_separated = data["x1"][data["y"] == 0].max() < data["x1"][data["y"] == 1].min()
        assert table["failed"][replication] == is_separated
        if not is_separated:
            model = sm.Probit(data["y"], sm.add_constant(data["x1"]))
            fit = model.fit(disp=0, cov_type="HAC", cov_kwds={"maxlags": 2})
            t = (fit.params["x1"] - 2) / fit.bse["x1"]
            assert table["statistic"][replication] == pytest.approx(t**2, rel=1e-6)
    assert 0 < table["failed"].sum() < 30


def test_methods_that_share_a_model_fit_each_sample_once(tmp_path):
    calls = []

    def counted(y, X):
        calls.append(y[0])
        return y, X

    design = "delta=0,1,2 alpha=0.05,0.1 reps=200"
    results = harsim.run(
        *design.split(), model=counted, method=ASYMPTOTIC, n_jobs=1, output=tmp_path
    )
    firsts = results.sample(range(10, 200), cell=results.summary["cell"][0]).query("t == 1")["y"]
    assert [calls.count(first) for first in firsts] == [1] * 190  # The first ten serve checks too.
    assert len(calls) < 250


def noisy(y, rng, scale=1.0):
    x = scale * rng.standard_normal(len(y) - 1)
    return y[1:], np.stack([np.ones(len(x)), x])


def test_workers_and_resuming_give_the_same_bits(tmp_path):
    design = "T=1000 model.scale=1,2 method=white,llsw_ewc"
    run(tmp_path / "whole", f"{design} reps=230", model=noisy, n_jobs=2)
    run(tmp_path / "parts", f"{design} reps=130", model=noisy)
    assert run(tmp_path / "parts", f"{design} reps=230", model=noisy).reused == 4 * 100
    assert_same_bits(tmp_path / "whole", tmp_path / "parts")


def test_a_change_that_the_code_does_not_show_is_computed_again(tmp_path, monkeypatch):
    def scaled(y, X):
        fit = as_scores(y, X, None)
        return fit | {"bread": fit["bread"] * float(os.environ["SCALE"])}

    for scale, reused in (("1", 0), ("1", 20), ("2", 0)):
        monkeypatch.setenv("SCALE", scale)
        assert run(tmp_path, "method=white reps=20", model=scaled).reused == reused


def test_true_values_come_from_the_model_or_by_name_from_the_dgp():
    @harsim.register_dgp(coefficients=[1, 2, 3])
    def sloped(rng, T, rho=0.3):
        X = rng.standard_normal((2, T))
        return 1 + [2, 3] @ X + rng.standard_normal(T), X

    def differences(y, X):
        return np.diff(y), np.diff(X[1:])

    @harsim.register_model(coefficients=lambda rho, h, T: [T, rho**h])
    def ahead(y, h=1):
        return y[h:], np.stack([np.ones(len(y) - h), y[:-h]])

    def truths(overrides, **settings):
        (simulation,) = plan(overrides, **settings).simulations
        return {each.name: each.truth.item() for each in simulation.hypotheses}

    assert truths("dgp=sloped", model=differences) == {"x1": 2, "x2": 3}
    design = "dgp=sloped model=ahead model.h=2 hypothesis=Intercept,x1"
    assert truths(design) == {"Intercept": 100, "x1": 0.09}
    with pytest.raises(HarsimError, match="'rho', which is no parameter of it or of dgp=arma"):
        plan("dgp=arma model=ahead")
    with pytest.raises(HarsimError, match=r"true value is not known.*register_model"):
        plan("dgp.regressors=0", model=noisy)


def test_estimates_far_from_the_true_value_bring_a_warning(tmp_path):
    def shifted(y, X):
        return y + X[1], X

    with pytest.warns(
        HarsimWarning, match=r"x1 in model=shifted .* Intercept, x1, x2, and register_model"
    ):
        harsim.run(model=shifted, method="white", reps=50, n_jobs=1, output=tmp_path)


def picky(y, X, how="none"):
    if y[0] < 0.5:
        return y, X
    if how == "raise":
        raise ValueError("too large")
    if how == "statsmodels":
        return sm.OLS(np.append(y[:-1], np.nan), X.T).fit()
    return {"none": None, "gap": (np.append(y[:-1], np.nan), X), "perfect": (X[1], X)}[how]


@pytest.mark.filterwarnings("ignore::harsim.HarsimWarning")
@pytest.mark.parametrize("how", ["none", "gap", "perfect", "raise", "statsmodels"])
def test_a_sample_without_a_fit_fails_for_every_method(tmp_path, how):
    def never_rejects(y, X):
        return 1.0

    design = f"model.how={how} hypothesis=x1 on_error=fail reps=40"
    run(tmp_path, design, model=picky, method=["kvb", never_rejects])
    expected = harsim.load(tmp_path).sample(range(40)).query("t == 1")["y"] >= 0.5
    assert rows(tmp_path)["failed"].tolist() == 2 * expected.tolist()
    assert summary(tmp_path)["errors"].str.contains("too large").all() == (how == "raise")


def test_an_exception_stops_the_run_and_names_the_replication(tmp_path):
    with pytest.raises(HarsimError, match=r"model 'picky' raised ValueError.* in replication \d"):
        run(tmp_path, "model.how=raise reps=40", model=picky)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (lambda y, X: None, "gave no fit in any of 100 samples"),
        (lambda y, X: 1 / 0, "raised ZeroDivisionError"),
        (lambda y, X: y, "returned a ndarray"),
        (lambda y, X: (y, X.T), "X, with time last"),
        (lambda y, X: (y, X, X[:1]), "fewer instruments"),
        (lambda y, X: (y[y > 0], X[:, y > 0]), "same numbers of observations"),
        (lambda y, X: {"estimate": [0], "score": y}, "must have estimate and scores"),
        (lambda y, X: {"estimate": [0, 0, 0], "scores": X.T}, "scores, with time last"),
        (lambda y, X: (y + np.random.normal(size=len(y)), X), "rng argument"),
        (lambda y, X: sm.RLM(y, X.T).fit(), "this is a RLM"),
    ],
)
def test_a_faulty_model_is_refused(tmp_path, result, message):
    def faulty(y, X):
        return result(y, X)

    with pytest.raises(HarsimError, match=f"model 'faulty'.*{message}"):
        run(tmp_path, "reps=20", model=faulty)


@pytest.mark.parametrize(
    "method",
    ["method=ols", "method=s_q", "reference=bootstrap", "null_imposed=true", "method=gmm_qs"],
)
def test_what_needs_a_regression_is_refused_before_the_run(method):
    with pytest.raises(HarsimError, match="needs a linear regression"):
        plan(method, model=as_scores)


def test_a_panels_model_keeps_its_units_or_makes_one_series():
    def differences(y, X, units):
        def within_units(series):
            return np.diff(series.reshape(*series.shape[:-1], units, -1)).reshape(
                -1, len(y) - units
            )

        return within_units(y), within_units(X[1:])

    def averages(y, X, units):
        return y.reshape(units, -1).mean(axis=0), X.reshape(len(X), units, -1).mean(axis=1)

    with pytest.raises(HarsimError, match=r"100 observations for a panel of 5 units.*panel=False"):
        plan("dgp=panel", model=averages)
    harsim.register_model(averages, panel=False)
    planned = plan("dgp=panel", model=[differences, averages])
    assert [(each.shape.units, each.shape.T) for each in planned.simulations] == [(5, 99), (1, 100)]


def test_a_batch_without_a_fit_is_refused():
    @harsim.register_model(batched=True)
    def nothing(y):
        return None

    with pytest.raises(HarsimError, match="no fit for a whole batch"):
        plan("model=nothing")


def test_a_mapping_may_have_no_constant():
    def slopes(y, X):
        return as_scores(y, X[1:], None) | {"constant": False}

    assert plan(model=slopes).simulations[0].shape.names == ("x1", "x2")


def test_a_test_of_a_mean_is_refused_a_weighted_one(tmp_path):
    def weighted(y):
        return sm.WLS(y, np.ones(len(y)), weights=np.arange(len(y)) + 1.0).fit()

    def of_a_mean(y):
        return 0.5

    with pytest.raises(HarsimError, match="regression has weights"):
        run(tmp_path, "dgp.regressors=0 reps=10", model=weighted, method=of_a_mean)


def test_a_unit_of_delta_from_another_coefficient_brings_a_warning():
    harsim.register_model(noisy, coefficients=[0, 0])
    with pytest.warns(HarsimWarning, match="another scale than that of model=noisy"):
        plan("model=noisy delta=1")


def test_models_are_rivals_if_their_parameters_and_true_values_agree(tmp_path):
    @harsim.register_model(coefficients=lambda rho, h: [0, rho**h])
    def ahead(y, h=1):
        return y[h:], np.stack([np.ones(len(y) - h), y[:-h]])

    design = "dgp.regressors=0 method=white delta=0,0.2 delta_unit=coefficient reps=100"
    run(tmp_path / "same", f"{design} model=ahead,projection")
    ranking = harsim.load(tmp_path / "same").compare()
    assert ranking["power_loss"].tolist() == pytest.approx([0, 0], abs=1e-9)
    run(tmp_path / "joint", f"{design} model=projection model.lags=1,2 hypothesis=joint")
    assert "same quantity" in harsim.load(tmp_path / "joint").compare().attrs["caution"]


def test_older_uses_of_new_names_keep_their_meaning(tmp_path):
    from harsim.cli.main import main

    (tmp_path / "conf" / "reference").mkdir(parents=True)
    (tmp_path / "conf" / "reference" / "design.yaml").write_text("name: normal\n")
    (tmp_path / "plugins.py").write_text(
        "import harsim\n@harsim.register_dgp\n"
        "def mine(rng, T, model='a'):\n    return rng.standard_normal(T)\n"
    )
    (tmp_path / "published.csv").write_text("model,size\na,0.06\nb,0.06\n")
    (tmp_path / "study.yaml").write_text(
        "plugins: plugins.py\ndgp: {name: mine, model: [a, b]}\nreference: design\nreps: 100\n"
        "published: {file: published.csv, reps: 100}\n"
    )
    assert main(["reproduce", str(tmp_path), f"output={tmp_path}/out", "n_jobs=1"]) == 0
    assert set(summary(tmp_path / "out" / tmp_path.name)["reference"]) == {"normal"}
