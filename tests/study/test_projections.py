"""Local projections, against statsmodels and against impulse responses that are known."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz
from statsmodels.tsa.arima_process import arma2ma
from support.studies import plan

import harsim
from harsim.errors import HarsimError

SERIES = "dgp.regressors=0 model=projection"


def run(folder, overrides, **settings):
    return harsim.run(*overrides.split(), **{"output": folder, "n_jobs": 1} | settings)


@pytest.mark.parametrize(("horizon", "lags"), [(1, 0), (5, 2)])
def test_replications_match_statsmodels(tmp_path, horizon, lags):
    design = f"{SERIES} dgp.rho=0.7 T=80 model.horizon={horizon} model.lags={lags}"
    newey = {"name": "newey", "bandwidth": "fixed", "bandwidth.value": 4, "label": "newey"}
    results = run(tmp_path, design, method=[{"name": "white", "label": "white"}, newey], reps=3)
    rows = results.replications().set_index(["method", "replication"])
    for replication in range(3):
        y = results.sample(replication)["y"]
        data = y.to_frame().assign(ahead=y.shift(-horizon))
        for lag in range(1, lags + 1):
            data[lag] = y.shift(lag)
        data = data.dropna()
        model = sm.OLS(data.pop("ahead"), sm.add_constant(data))
        assert model.nobs == 80 - horizon - lags
        fits = {
            "white": model.fit(cov_type="HC1"),
            "newey": model.fit(cov_type="HAC", cov_kwds={"maxlags": 3, "use_correction": True}),
        }
        for method, fit in fits.items():
            row = rows.loc[method, replication]
            assert_allclose(row[["estimate", "se"]].astype(float), [fit.params["y"], fit.bse["y"]])
            t = (fit.params["y"] - 0.7**horizon) / fit.bse["y"]
            assert row["statistic"] == pytest.approx(t**2)


def true_values(overrides):
    (simulation,) = plan(f"{SERIES} {overrides}").simulations
    return [hypothesis.truth.item() for hypothesis in simulation.hypotheses]


def test_the_response_is_the_dgps():
    assert true_values("dgp.rho=1 dgp.start=zero model.horizon=9") == [1]
    expected = arma2ma([1, -0.5, 0.2], [1, 0.4], 5)[4]
    assert_allclose(
        true_values("dgp=arma dgp.ar=[0.5,-0.2] dgp.ma=[0.4] model.horizon=4"), expected
    )


@pytest.mark.parametrize(
    "dgp",
    [
        "dgp=ma dgp.rho=0.4",
        "dgp=ma dgp.rho=0.9",  # This and the next are not invertible.
        "dgp=arma dgp.ar=[0.6] dgp.ma=[0.5,2]",
        "dgp=arma dgp.ar=[0.5,0.3] dgp.ma=[]",
        "dgp=arfima dgp.d=0.2",
    ],
)
@pytest.mark.parametrize("horizon", [1, 3])
def test_true_slopes_are_those_of_a_long_projection_in_the_population(dgp, horizon):
    design = f"{dgp} model.horizon={horizon} model.lags=2 hypothesis=x1,x2,x3"
    process = plan(f"{SERIES} {design}").cells[0].draws.dgp
    lags = 2000
    correlations = process.first_autocorrelations(lags + horizon)
    slopes = solve_toeplitz(correlations[:lags], correlations[horizon:])
    # Under long memory, the lags that are left out matter by about d^2 / lags.
    assert_allclose(true_values(design), slopes[:3], atol=1e-4 if "arfima" in dgp else 1e-10)


def test_a_fitted_autoregression_declares_its_response(tmp_path):
    y = np.random.default_rng(0).standard_normal(300).cumsum() % 5
    (tmp_path / "y.csv").write_text("\n".join(["y", *map(str, y)]))
    design = f"dgp=fitted dgp.file={tmp_path}/y.csv dgp.formula=y~1 dgp.order=2 model=projection"
    (simulation,) = plan(f"{design} model.horizon=2").simulations
    first, second = simulation.cell.draws.dgp.model.coefficients[0]
    assert simulation.hypotheses[0].truth.item() == pytest.approx(first**2 + second)


def test_a_plug_in_dgp_declares_its_response():
    def series(rng, T, weight=0.5):
        shocks = rng.standard_normal(T + 1)
        return 3 + shocks[1:] + weight * shocks[:-1]

    with pytest.raises(HarsimError, match="give register_dgp a response"):
        plan("model=projection", dgp=series)
    harsim.register_dgp(series, coefficients=[3], response=lambda h, weight: weight * (h == 1))
    planned = plan("dgp=series dgp.weight=0.2 model=projection model.horizon=1,2")
    assert [each.hypotheses[0].truth.item() for each in planned.simulations] == [0.2, 0]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("model=projection", "dgp.regressors=0"),
        (f"{SERIES} dgp=panel", "single series"),
        (f"{SERIES} dgp=gaussian", "does not declare"),
        (f"{SERIES} model.horizon=0", "1 or more"),
        (f"{SERIES} model.lags=-1", "from 0"),
        (f"{SERIES} model.horizon=97", "at least 101 periods"),
        (f"{SERIES} delta=1", "delta_unit=coefficient"),
        (f"{SERIES} method=oracle", "model=linear"),
        (
            f"{SERIES} model.horizon=90 estimator=cosine bandwidth=fixed bandwidth.value=20",
            "T = 10",
        ),
        ("model.horizon=2", "model=linear has no parameter"),
    ],
)
def test_refusals(overrides, message):
    with pytest.raises(HarsimError, match=message):
        plan(overrides)


def test_what_only_the_dgps_regression_has_is_absent(tmp_path):
    design = f"{SERIES} hypothesis=Intercept method=kvb delta=0,1 conditional=true reps=600"
    design += " delta_unit=coefficient"
    summary = run(tmp_path, design.replace("model=", "model=linear,")).summary
    own, other = summary[summary["model"] == "linear"], summary[summary["model"] != "linear"]
    assert own[["exact", "lrv_true", "oracle_power"]].notna().all(axis=None)
    assert own["conditional"].all()
    assert other[["exact", "lrv_true"]].isna().all(axis=None)
    assert not other["conditional"].any()
    assert other["oracle_power_note"].str.contains("own regression").tolist() == [False, True]
    assert other["shift"].tolist() == own["shift"].tolist()


def test_power_is_set_only_against_methods_at_the_same_horizon(tmp_path):
    design = f"{SERIES} dgp.rho=0 model.horizon=1,40 delta=0,0.25 delta_unit=coefficient"
    results = run(tmp_path, f"{design} method=white,kvb reps=1000 keep=summary")
    powers = results.summary.query("delta > 0").set_index("method")
    best = powers.groupby("model.horizon")["adjusted_power"].transform("max")
    ranking = results.compare()
    losses = ranking.set_index("method")["power_loss"]
    assert_allclose(losses[powers.index], best - powers["adjusted_power"], atol=1e-12)
    assert "same quantity" in ranking.attrs["caution"]
    assert not results.compare(where={"model.horizon": 1}).attrs["caution"]


def test_a_bandwidth_that_follows_the_horizon_gets_no_line_of_its_own(tmp_path):
    bandwidth = "bandwidth=fixed bandwidth.value=${model.horizon}"
    results = run(tmp_path, f"{SERIES} model.horizon=2,3,4 {bandwidth} reference=normal reps=50")
    (figure,) = results.plot(value="coverage")
    (ax,) = figure.axes
    assert [list(bars.lines[0].get_xdata()) for bars in ax.containers] == [[2, 3, 4]]


def test_a_preset_with_a_model_is_refused_on_data(tmp_path, capsys):
    from harsim.cli.main import main

    (tmp_path / "method").mkdir()
    (tmp_path / "method" / "lp.yaml").write_text("defaults: [kvb]\nmodel: projection\n")
    (tmp_path / "y.csv").write_text("y\n" + "\n".join(str(i * i % 7) for i in range(30)))
    command = ["har", str(tmp_path / "y.csv"), "y", "--method", "lp", "--config-dir", str(tmp_path)]
    assert main(command) == 2
    assert "a model is chosen only in a study" in capsys.readouterr().err


def test_a_folder_called_model_holds_presets_or_a_users_own_group(tmp_path):
    from harsim.settings.loading import load_study

    def keys(folder, text, *overrides, study=None):
        (tmp_path / folder / "model").mkdir(parents=True, exist_ok=True)
        (tmp_path / folder / "model" / "mine.yaml").write_text(text)
        (only,) = load_study(study, overrides, {}, tmp_path / folder).simulations
        return only.cell.keys | only.method.keys

    preset = keys("a", "defaults: [projection]\nlags: 3\n", "model=mine", "dgp.regressors=0")
    assert (preset["model"], preset["model.lags"]) == ("projection", 3)
    for own in (
        keys("b", "T: 77\n", "+model=mine"),
        keys("b", "# @package _global_\nT: 77\n", study={"defaults": [{"model": "mine"}]}),
    ):
        assert (own["model"], own["T"]) == ("linear", 77)
