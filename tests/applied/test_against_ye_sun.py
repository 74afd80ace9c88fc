"""The cases that Ye and Sun print, and a literal implementation of har, on the macro data."""

import pandas as pd
import pytest
from support.applied import as_json, printed

import harsim

MODEL = "D.inf (UR = L2.ggdp L.TBILL L.ER L.TBON)"

# The instruments of this model are weak, which is not what these tests are about.
pytestmark = pytest.mark.filterwarnings("ignore:The instruments are weak for UR")

# Coefficient, standard error, t, df, p-value and interval; then F and J with their distributions.
CASE_6 = {
    "UR": "-0.0971458 0.0679010 -1.43 43 0.160 -0.2340812 0.0397895",
    "Intercept": "0.5631061 0.3936908 1.43 43 0.160 -0.2308471 1.357059",
    "F": "2.05 1 43 0.1597",
    "J": "0.92614349 3 44 0.4361",
}
CASE_7 = {
    "UR": "0.0014583 0.0130865 0.11 37 0.912 -0.0340768 0.0369934",
    "F": "0.01 1 37 0.9119",
    "J": "0.95768181 3 38 0.4226",
}
CASE_11 = {"UR=0": "2.05 1 43 0.1597", "UR": "2.05 1 43 0.1597", "UR=-0.09715": "0.00 1 43 1.0000"}


def assert_digits(values, text):
    for value, word in zip(values, text.split(), strict=True):
        assert f"{value:.{len(word.partition('.')[2])}f}" == word


def figures(test):
    return test.statistic, test.df_num, test.df_denom, test.pvalue


@pytest.fixture
def macro(shared):
    return shared / "data" / "macrodat.csv"


@pytest.mark.parametrize(
    ("case", "options"), [(CASE_6, {"K": 46}), (CASE_7, {"K": 40, "constant": False, "level": 99})]
)
def test_cases_6_and_7_from_python(macro, case, options):
    fit = harsim.gmmhar(MODEL, pd.read_csv(macro), **options)
    assert (fit.nobs, fit.K, fit.sample.sum()) == (158, options["K"], 158)
    assert set(fit.params.index) == case.keys() - {"F", "J"}
    for name in fit.params.index:
        row = [series[name] for series in (fit.params, fit.bse, fit.tvalues, fit.df, fit.pvalues)]
        assert_digits([*row, *fit.conf_int().loc[name]], case[name])
    assert_digits(figures(fit.f_test), case["F"])
    assert_digits(figures(fit.j_test), case["J"])


@pytest.mark.parametrize(
    ("case", "flags"), [(CASE_6, "--K 46"), (CASE_7, "--K 40 --noconstant --level 99")]
)
def test_cases_6_and_7_from_the_command_line(macro, capsys, case, flags):
    text = " ".join(printed(capsys, "gmmhar", macro, MODEL, *flags.split()).split())
    for name in case.keys() - {"F", "J"}:
        assert f"{name} {case[name]}" in text
    F, p, df, pvalue = case["F"].split()
    assert f"F({p}, {df}) = {F}" in text and f"Prob > F = {pvalue}" in text
    J, q, df, pvalue = case["J"].split()
    assert f"J statistic = {J}" in text and f"F({q}, {df}), p-value = {pvalue}" in text


def test_case_11(macro, capsys):
    fit = harsim.gmmhar(MODEL, macro, K=46)
    text = printed(capsys, "gmmhar", macro, MODEL, "--K", 46, "--test", *CASE_11)
    lines = [line for line in text.splitlines() if line.startswith("F(")]
    for line, (hypothesis, expected) in zip(lines, CASE_11.items(), strict=True):
        assert_digits(figures(fit.test(hypothesis)), expected)
        assert line == "F({1}, {2}) = {0}, p-value = {3}".format(*expected.split())


def test_every_row_of_the_literal_implementation(shared, macro, capsys):
    table = pd.read_csv(shared / "reference" / "har_macrodat.csv")
    assert len(table) == 48
    for (model, kernel, alpha), rows in table.groupby(["model", "kernel", "alpha"]):
        fit = harsim.har(model, macro, kernel=kernel, level=1 - alpha)
        flags = "--kernel", kernel, "--level", 100 - 100 * alpha, "--test", *rows.hypothesis
        report = as_json(capsys, "har", macro, model, *flags)
        for row, reported in zip(rows.itertuples(), report["tests"], strict=True):
            assert fit.nobs == report["nobs"] == row.nobs
            expected = pytest.approx([row.F, row.df, row.smoothing, row.pvalue], rel=1e-5)
            for test in (vars(fit.test(row.hypothesis)), reported):
                found = [test[key] for key in ("statistic", "df_denom", "bandwidth", "pvalue")]
                assert found == expected
            if row.hypothesis not in fit.params:
                assert fit.f_test.statistic == pytest.approx(row.F, rel=1e-5)
                assert (fit.K or fit.lag) == int(row.smoothing)
                continue
            expected = pytest.approx([row.coef, row.se, row.df, row.pvalue], rel=1e-5)
            for source in (vars(fit), report):
                found = [source[key][row.hypothesis] for key in ("params", "bse", "df", "pvalues")]
                assert found == expected
