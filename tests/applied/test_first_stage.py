"""The first-stage F and the adjusted R-squared, against statsmodels and linearmodels."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from linearmodels.iv import IV2SLS
from support.applied import EXAMPLE, IV, OLS, as_json, printed

import harsim

DATA = pd.read_csv(EXAMPLE)
WEAK = Path(__file__).with_name("weak.csv")
FIRST_STAGE = "price ~ income + cost + freight + tax"


def statsmodels_f(formula, data, instruments, lag):
    options = {"maxlags": lag, "use_correction": True}
    fit = smf.ols(formula, data).fit(cov_type="HAC", cov_kwds=options)
    return float(fit.f_test(instruments).fvalue)


def test_an_instrument_of_pure_noise_brings_a_warning(capsys):
    words = "newey", WEAK, "y (x = z)", "--lag", 2
    text = printed(capsys, *words)
    assert "First-stage HAC F (Newey-West): 2.87 for x\n" in text
    assert "The instruments are weak for x" in text
    expected = statsmodels_f("x ~ z", pd.read_csv(WEAK), "z", 2)
    assert as_json(capsys, *words)["first_stage_f"] == {"x": pytest.approx(expected)}
    with pytest.warns(harsim.HarsimWarning, match="weak for x .* rule of thumb"):
        harsim.har("y (x = z)", WEAK)


@pytest.mark.parametrize("constant", ["1", "0"])
def test_each_regressor_has_its_own_f_and_only_the_weak_one_is_named(constant):
    data = DATA.assign(noise=np.random.default_rng(0).standard_normal(len(DATA)))
    model = f"sales ~ {constant} + income + [noise + price ~ cost + freight + tax]"
    with pytest.warns(harsim.HarsimWarning, match=r"weak for noise \("):
        fit = harsim.newey(model, data, lag=3)
    for name in ("noise", "price"):
        first_stage = f"{name} ~ {constant} + income + cost + freight + tax"
        expected = statsmodels_f(first_stage, data, "cost, freight, tax", 3)
        assert fit.first_stage_f[name] == pytest.approx(expected)
    assert "one regressor alone" in " ".join(fit.notes)


def test_a_given_lag_is_used_and_newey_has_its_default():
    expected = statsmodels_f(FIRST_STAGE, DATA, "cost, freight, tax", 4)
    for fit in (
        harsim.newey(IV, DATA, reference="normal", critical_factor=3),
        harsim.har(f"{IV}, lag(4)", DATA, reference="normal"),
        harsim.gmmhar(IV, DATA, method="gmm_bartlett", lag=4),
    ):
        assert fit.first_stage_f["price"] == pytest.approx(expected)


def parabola(x):
    return np.maximum(1 - x * x, 0)


@pytest.mark.parametrize(
    ("command", "options"),
    [
        (harsim.har, {"critical_factor": 4, "level": 90}),
        (harsim.har, {"K": 2}),  # There are fewer terms than instruments.
        (harsim.har, {"method": "s_q"}),
        (harsim.har, {"kernel": parabola, "bandwidth": 3, "reference": "normal"}),
        (harsim.har, {"bandwidth": 4, "reference": "bootstrap"}),
        (harsim.gmmhar, {}),
    ],
)
def test_any_other_fit_has_the_f_of_har(command, options):
    expected = harsim.har(FIRST_STAGE, DATA).test("cost freight tax").statistic
    assert command(IV, DATA, **options).first_stage_f["price"] == pytest.approx(expected)


def test_a_first_stage_that_fits_exactly_has_a_note_and_no_f():
    fit = harsim.newey("sales (total = cost tax)", DATA.assign(total=DATA.cost + DATA.tax))
    assert fit.to_dict()["first_stage_f"] == {"total": None}
    assert "No first-stage F for total. The instruments fit it exactly." in fit.notes


def test_a_singular_variance_in_the_first_stage_leaves_the_fit_standing():
    periods = np.arange(len(DATA))
    data = DATA.assign(first=1.0 * (periods == 10), second=1.0 * (periods == 20))
    fit = harsim.newey("sales (price = cost first second), noconstant", data)
    assert np.isnan(fit.first_stage_f["price"]) and np.isfinite(fit.bse["price"])
    assert any("No first-stage F" in note and "singular" in note for note in fit.notes)


def test_a_sample_too_short_for_the_first_stage_is_still_fitted():
    fit = harsim.har(IV, DATA.head(8), bandwidth=2, reference="normal")
    assert np.isnan(fit.first_stage_f["price"]) and np.isfinite(fit.bse["price"])
    assert any(note.startswith("No first-stage F for price. T = 8") for note in fit.notes)


def test_least_squares_has_no_first_stage():
    fit = harsim.newey(OLS, DATA)
    assert fit.first_stage_f.empty and "First-stage" not in repr(fit)


@pytest.mark.parametrize("terms", ["income", "0 + income", "0 + C(half) + income"])
def test_the_adjusted_r_squared_equals_statsmodels(terms):
    data = DATA.assign(half=np.arange(len(DATA)) % 2)
    theirs = smf.ols(f"sales ~ {terms}", data).fit()
    ours = harsim.newey(f"sales ~ {terms}", data)
    assert ours.to_dict()["rsquared_adj"] == pytest.approx(theirs.rsquared_adj)


@pytest.mark.parametrize("constant", ["1", "0"])
def test_with_instruments_the_adjusted_r_squared_equals_linearmodels(constant):
    model = f"sales ~ {constant} + income + [price ~ cost + freight + tax]"
    theirs = IV2SLS.from_formula(model, DATA).fit()
    assert harsim.newey(model, DATA).rsquared_adj == pytest.approx(theirs.rsquared_adj)
