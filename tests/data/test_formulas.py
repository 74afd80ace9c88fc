"""Formulas in both spellings, against pandas, formulaic and linearmodels."""

from contextlib import suppress

import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from linearmodels.iv import IV2SLS
from numpy.testing import assert_allclose, assert_array_equal

from harsim.data.design import prepare
from harsim.errors import HarsimError

NAMES = ["y", "x", "w", "z", "v", "inf", "yield", "real gdp", "d.x2"]
DATA = pd.DataFrame(np.random.default_rng(1).uniform(1, 2, (40, len(NAMES))), columns=NAMES)
DATA["season"] = ["spring", "summer", "autumn", "winter"] * 10
x = DATA["x"]

TERMS = {
    "L.x": x.shift(),
    "l3.X": x.shift(3),
    "F2.x": x.shift(-2),
    "D.inf": DATA["inf"].diff(),
    "D2.x": x.diff().diff(),
    "S4.x": x.diff(4),
    "L2D.x": x.diff().shift(2),
    "L.D.x": x.diff().shift(),
    "LF.x": x,
    "lag(x,2)": x.shift(2),
    "lead(x)": x.shift(-1),
    "diff(np.log(x), 4)": np.log(x).diff(4),
    "log(yield / L.yield)": np.log(DATA["yield"]).diff(),
    "I(-x^2 + 1e-1)": 0.1 - x**2,
    "{x * `real gdp`}": x * DATA["real gdp"],
    "I(L.x > 1.5)": (x > 1.5).astype(float).shift(),
    "d.x2": DATA["d.x2"],
    "_n": pd.Series(np.arange(1.0, 41)),
}


@pytest.mark.parametrize("spelling", ["y ~ {}", "y {}"])
@pytest.mark.parametrize("term", TERMS)
def test_terms_keep_their_names_and_match_pandas(spelling, term):
    design, expected = prepare(spelling.format(term), DATA), TERMS[term]
    assert design.names == ("Intercept", term)
    assert_allclose(design.X[1], expected.dropna(), atol=1e-14)
    assert_array_equal(design.y, DATA["y"][expected.notna()])


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("y L(0/2).x", ("Intercept", "x", "L.x", "L2.x")),
        ("y ~ L(1 4)D.x + w", ("Intercept", "LD.x", "L4D.x", "w")),
        ("y L.(x w) L.`real gdp`", ("Intercept", "L.x", "L.w", "L.real gdp")),
        ("y x w, nocons", ("x", "w")),
        ("y ~ 0 + [w ~ z]", ("w",)),
        ("y ~ [w ~ z] + x - 1", ("x", "w")),
        ("y(w=z)", ("Intercept", "w")),
        ("y ~ 1", ("Intercept",)),
        ("y", ("Intercept",)),
    ],
)
def test_names(formula, names):
    assert prepare(formula, DATA).names == names


@pytest.mark.parametrize("right", ["x*w", "(x + w + z)**2", "x + C(season)", "0 + C(season) + x"])
def test_the_algebra_of_terms_is_formulaics(right):
    expected = formulaic.model_matrix(right, DATA)
    design = prepare(f"y ~ {right}", DATA)
    assert sorted(design.names) == sorted(expected.columns)
    assert_allclose(design.X.T, expected[list(design.names)])


@pytest.mark.parametrize("formula", ["y ~ x + [w ~ z + v]", "y x (w = z v)", "y (w = z v) x"])
def test_instruments_match_linearmodels(formula):
    model = IV2SLS.from_formula("y ~ 1 + x + [w ~ z + v]", DATA)
    design = prepare(formula, DATA)
    assert (design.exog, design.endog, design.instruments) == (("x",), ("w",), ("z", "v"))
    assert_array_equal(design.X.T, np.hstack([model.exog.ndarray, model.endog.ndarray]))
    assert_array_equal(design.Z[:2].T, model.exog.ndarray)
    assert_array_equal(design.Z[2:].T, model.instruments.pandas[["z", "v"]])
    assert design.X.flags.c_contiguous and design.Z.flags.c_contiguous


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y L.yeild", "Did you mean 'yield'"),
        ("y ~ lgo(x)", "Unknown function 'lgo'"),
        ("y ~ x + x^2", r"inside I\(\)"),
        ("y ~ x*x", r"inside I\(\)"),
        ("y ~ x/w", r"inside I\(\)"),
        ("y ~ x - w", "takes a term out"),
        ("y - x ~ w", "Cannot read"),
        ("y ~ x w", "Cannot read"),
        ("y ~", "Nothing follows"),
        ("y ~ log(x", "do not pair"),
        ("y ~ 0", "no regressors"),
        ("y x, level(99)", "level.. does not apply here"),
        ("y lag(x, 1.5)", "whole number"),
        ("y L50.x", "missing in every row"),
        ("y season", r"C\(season\)"),
        ("y log(x - 1.5)", "infinite or undefined"),
        ("y x y", "both sides of the model"),
        ("y (x = x z)", "both as endogenous"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(HarsimError, match=message):
        prepare(formula, DATA)


@pytest.mark.parametrize(
    "code",
    [
        "open('{path}', 'w')",
        "I(__import__('pathlib').Path('{path}').touch())",
        "I(x.to_csv('{path}'))",
        "np.savetxt('{path}', x)",
        "I([open('{path}', 'w') for a in x])",
    ],
)
def test_a_formula_runs_no_code(tmp_path, code):
    code = code.format(path=tmp_path / "written")
    for formula in (f"y ~ {code}", f"y ~ {{{code}}}", f"y x if {code}"):
        with pytest.raises(HarsimError):
            prepare(formula, DATA)
    assert not list(tmp_path.iterdir())


PIECES = [*"()[]{}~+-*:^=,`'. 01", " x", " w", " z", "L.", "L(1/2).", "lag(", "C(", " if ", " in "]


@settings(max_examples=200)
@given(st.sampled_from(["y ", "y ~ "]), st.lists(st.sampled_from(PIECES), max_size=7))
def test_any_text_gives_a_design_or_a_message(start, pieces):
    with suppress(HarsimError):
        assert np.isfinite(prepare(start + "".join(pieces), DATA).X).all()
