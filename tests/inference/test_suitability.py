import pytest
from support.components import build_method

from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.methods import needs_panel, preset_settings
from harsim.catalogue.tree import option_names
from harsim.errors import HarsimError, HarsimWarning
from harsim.inference.protocol import Level
from harsim.sample import ModelShape, coefficient_names


def check_method(method, shape, p, alpha):
    method.check(shape, p, Level(alpha))


def shape(T=100, regressors=2, instruments=None, units=1):
    return ModelShape(T, coefficient_names(regressors), instruments or regressors + 1, units)


def fixed(estimator, value):
    return {"estimator": estimator, "bandwidth": "fixed", "bandwidth.value": value}


GMMHAR, GROUPS = preset_settings(Catalogue(), "gmmhar"), {"estimator": "ibragimov_muller"}


@pytest.mark.parametrize("name", option_names("method"))
def test_a_preset_suits_an_ordinary_sample_but_not_a_tiny_one(name):
    units = 10 if needs_panel(name) else 1
    check_method(build_method(name), shape(instruments=4, units=units), 1, 0.05)
    with pytest.raises(HarsimError, match="T = 5 is too small for a model with 4 instruments"):
        check_method(build_method(name), shape(T=5, instruments=4), 1, 0.05)


@pytest.mark.parametrize(
    ("settings", "model", "p", "message"),
    [
        ({}, shape(T=4), 1, "3 coefficients"),
        ({"estimator": "cosine", "bandwidth": "andrews"}, shape(), 1, "andrews rule does not fit"),
        ({"estimator": "daniell", "bandwidth": "newey_west"}, shape(), 1, "does not fit"),
        ({"estimator": "truncated", "bandwidth": "testing_optimal"}, shape(), 1, "does not fit"),
        ({"estimator": "qs", "bandwidth": "nber"}, shape(), 1, "for the Bartlett kernel"),
        ({"bandwidth": "amse"}, shape(), 1, "for the series estimators"),
        (fixed("varhac", 4), shape(), 1, "has no bandwidth"),
        ({"estimator": "arma"}, shape(), 2, "one restriction at a time"),
        ({"estimator": "a_matrix"}, shape(), 2, "one restriction at a time"),
        (GROUPS, shape(), 2, "one restriction at a time"),
        ({"bandwidth": "testing_optimal"}, shape(T=7), 2, "needs T >= 8"),
        ({"estimator.prewhiten": True}, shape(T=7), 1, "too small to prewhiten"),
        ({"estimator": "varhac", "estimator.order": 30}, shape(), 1, r"VAR\(30\)"),
        ({"estimator": "arma"}, shape(T=10), 1, r"ARMA\(1, 1\)"),
        (fixed("fourier", 7), shape(), 1, "an even number"),
        (fixed("cosine", 100), shape(), 1, "from 1 to 99"),
        (fixed("cosine", 1), shape(), 2, "from 2 to 99"),
        (fixed("a_matrix", 100), shape(), 1, "S <= M < T"),
        (fixed("a_matrix", 9) | {"estimator.M": 8}, shape(), 1, "S <= M < T"),
        (fixed("a_matrix", 9), shape(T=5001), 1, "up to 5000"),
        ({"estimator": "a_matrix", "bandwidth": "andrews"}, shape(), 1, "not depend on the data"),
        ({"estimator": "cluster", "estimator.groups": 2}, shape(), 2, "from 3 to 100 groups"),
        ({"estimator": "cluster", "estimator.groups": 4}, shape(units=5), 1, "its 5 units"),
        (GROUPS, shape(T=23), 1, "each of 8 groups"),
        (GROUPS | {"null_imposed": True}, shape(), 1, "uses no residuals"),
        ({"estimator": "varhac", "reference": "sun_f"}, shape(), 1, "sun_f is for kernel"),
        (fixed("qs", 100), shape(regressors=10), 10, "singular"),
        (fixed("okui", 9), shape(T=500, regressors=101), 101, "at most 100 restrictions"),
        ({"fit": "two_step", "estimator": "cluster"}, shape(), 1, "needs a weighting matrix"),
        ({"fit": "two_step", "estimator.prewhiten": True}, shape(), 1, "without prewhitening"),
        ({"fit": "two_step", "reference": "sun_f"}, shape(), 1, "has no sun_f distribution"),
        ({"fit": "conventional_gmm"}, shape(), 1, "has no fixed_smoothing distribution"),
        (GMMHAR | {"bandwidth": "testing_optimal"}, shape(), 1, "one bandwidth for all"),
        (GMMHAR | {"null_imposed": True}, shape(), 1, "is for fit=one_step"),
        (GMMHAR | fixed("fourier", 4), shape(instruments=5), 1, "from 6 to 100"),
    ],
)
def test_refusals(settings, model, p, message):
    with pytest.raises(HarsimError, match=message):
        check_method(build_method(None, settings), model, p, 0.05)


def test_the_j_test_needs_overidentifying_restrictions_and_two_steps():
    build_method("gmmhar").check_j_test(shape(instruments=4), 0.05)
    with pytest.raises(HarsimError, match="more instruments than coefficients"):
        build_method("gmmhar").check_j_test(shape(), 0.05)
    with pytest.raises(HarsimError, match="needs two-step GMM"):
        build_method("kvb").check_j_test(shape(instruments=4), 0.05)


@pytest.mark.filterwarnings("error")
def test_ibragimov_muller_warns_only_above_its_safe_level():
    check_method(build_method(None, GROUPS), shape(), 1, 0.083)
    with pytest.warns(HarsimWarning, match="conservative"):
        check_method(build_method(None, GROUPS), shape(), 1, 0.1)
