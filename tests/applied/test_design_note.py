"""reference=design on data, and the note that points to it."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter
from support.applied import EXAMPLE, OLS, printed

import harsim

pytestmark = pytest.mark.filterwarnings("ignore::harsim.HarsimWarning")


def noise(T):
    return np.random.default_rng(0).standard_normal(T)


def noted(fit):
    """The design value that the notes give for each coefficient."""
    found = re.findall(r"([\d.]+) for (\w+) \(not", " ".join(fit.notes))
    return {name: float(value) for value, name in found}


def half_widths(fit):
    return fit.conf_int()["upper"] - fit.params


def test_a_trend_gets_the_note_or_the_value(capsys):
    words = ("har", EXAMPLE, "sales _n", "--method", "kvb")
    assert "5.79 for _n (not 4.77)" in " ".join(printed(capsys, *words).split())
    fit = harsim.har("sales _n", EXAMPLE, method="kvb", reference="design")
    assert (half_widths(fit) / fit.bse)["_n"] == pytest.approx(5.79, abs=0.005)
    assert not noted(fit)
    assert "for these regressors" in str(fit)
    assert fit.test(f"_n = {fit.conf_int()['upper']['_n']:.15f}").pvalue == pytest.approx(0.05)


def test_an_ordinary_regression_gets_no_note():
    assert not noted(harsim.har(OLS, EXAMPLE))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "kvb"},
        {"method": "newey"},
        {"kernel": "cosine", "K": 8},
        {"kernel": "fourier", "K": 320},
        {"kernel": "truncated", "lag": 3, "reference": "normal"},
    ],
)
@pytest.mark.parametrize("kind", ["trend", "late step", "persistent"])
def test_the_note_agrees_with_the_exact_intervals(options, kind):
    T = 600
    t = np.arange(T)
    walk = lfilter([1], [1, -0.99], np.random.default_rng(1).standard_normal(T))
    x = {"trend": t, "late step": t >= T - 12, "persistent": walk}[kind].astype(float)
    usual = harsim.har(noise(T), x, **options)
    exact = half_widths(harsim.har(noise(T), x, **options | {"reference": "design"}))
    for name, ratio in (exact / half_widths(usual)).dropna().items():
        if name in noted(usual):
            assert noted(usual)[name] == pytest.approx(exact[name] / usual.bse[name], rel=0.01)
        if abs(ratio / 1.1 - 1) > 0.01:
            assert (name in noted(usual)) == (ratio > 1.1)


def test_a_long_sample_gets_the_note_though_the_reference_is_refused():
    T = 30_000
    y, t = noise(T), np.arange(T, dtype=float)
    fit = harsim.har(y, t, method="kvb")
    assert noted(fit)["x1"] == 5.79
    assert "--reference design" not in str(fit)
    assert noted(harsim.har(y, 1.0 * (t >= 0.9 * T), kernel="cosine", K=8))["x1"] == 5.42
    assert not noted(harsim.newey(y, t))
    with pytest.raises(harsim.HarsimError, match="up to T = 2,000"):
        harsim.har(y, t, method="kvb", reference="design")
