"""Every interpolation is resolved or refused, and none runs code."""

from datetime import datetime

import pytest
from support.studies import plan, values

import harsim
from harsim.settings.interpolation.arithmetic import evaluate


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("3 * 0.1", 0.3),
        ("2 / 9", 2 / 9),
        ("floor(1000 ** (1/3))", 10),
        ("-7 // 2 + -7 % 2", -3),
        ("max(1, ceil(1.3 * sqrt(200)))", 19),
        ("round(log(exp(0.25)), 1)", 0.2),
    ],
)
def test_arithmetic(expression, expected):
    assert evaluate(expression) == expected and type(evaluate(expression)) is type(expected)


@pytest.mark.parametrize(
    "expression",
    ["9**9**9", "1/0", "(-1)**0.5", "1e999", "log(0)", "round(1, 10**50)", "exp(10**9)"],
)
def test_undefined_or_huge_results_are_refused(expression):
    with pytest.raises(harsim.HarsimError, match="undefined or too large"):
        evaluate(expression)


@pytest.mark.parametrize(
    "expression", ["__import__('os').getpid()", "'a' * 9", "(1).real", "[1]", "T", "True", "1 << 9"]
)
def test_only_numbers_are_evaluated(expression):
    with pytest.raises(harsim.HarsimError, match="arithmetic on numbers"):
        evaluate(expression)


@pytest.mark.parametrize(
    ("text", "key", "expected"),
    [
        (
            "dgp: {name: predictive, horizon: [2, 5]}\nbandwidth: fixed\n"
            "bandwidth.value: ${eval:'${dgp.horizon} - 1'}",
            "bandwidth.value",
            [1, 4],
        ),
        ("T: [50, 100]\ndgp.rho: ${eval:'1 - 5/${T}'}", "dgp.rho", [0.9, 0.95]),
        ("dgp.rho: ${eval:'1 - 5/${T}'}", "dgp.rho", [0.95]),
        ("dgp.rho: -0.5\ndgp.regressor_rho: ${eval:'${.rho}**2'}", "dgp.regressor_rho", [0.25]),
        ("dgp: [ar, cma]\ndgp.regressor_rho: ${dgp.rho}", "dgp", ["ar", "cma"]),
        ("dgp: arma\ndgp.ar: ['${alpha}', 0.1]", "dgp.ar", [(0.05, 0.1)]),
        ("dgp: arma\ndgp.ar: ${dgp.ma}", "dgp.ar", [(0.3,)]),
        ("dgp: [sticky, ma]\nlabel: ${dgp}-${dgp.name}", "label", ["sticky-ar", "ma-ma"]),
        ("method: kvb\nlabel: b${bandwidth.b}", "label", ["b1.0"]),
        (r"label: \${T}", "label", ["${T}"]),
        ("T: [64, 100]\nmethod: root", "bandwidth.value", [8, 10]),
    ],
)
def test_each_cell_has_its_own_value(write, text, key, expected):
    write("conf/method/root.yaml", "bandwidth:\n  name: fixed\n  value: ${eval:'${T} ** 0.5'}")
    assert values(plan(study=write("study.yaml", text)), key) == expected


@pytest.mark.parametrize("quote", ["", '"'])
def test_arithmetic_on_the_command_line(quote):
    override = f"T={quote}${{eval:'max(${{seed}},2)*20'}}{quote}"
    assert values(plan(f"seed=1,3 {override}"), "T") == [40, 60]


def test_the_keys_of_the_whole_study(write, tmp_path):
    text = (
        "seed: 7\nT: [30, 40]\nreps: ${eval:'${seed} * 10'}\noutput: ${now:%Y}/seed${seed}_${dgp}\n"
        "description: ${reps} draws at ${dgp.rho}\npublished: {file: 'p${seed}.csv'}\n"
        "labels: {T: '${T}, in years', alpha: '???'}"
    )
    config = plan("dgp=sticky", write("study.yaml", text)).settings
    assert config.options.output == f"{datetime.now().year}/seed7_sticky"
    assert config.description == "70 draws at 0.85"
    assert config.published == {"file": str(tmp_path / "p7.csv")}
    assert config.labels == {"T": "${T}, in years", "alpha": "???"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("output: ???", r"output is \?\?\?.*output=VALUE"),
        ("description: ???", r"description is \?\?\?"),
        ("plugins: ???", r"plugins is \?\?\?"),
        ("label: ???", r"label is \?\?\?"),
        ("T: ???", r"T is \?\?\?"),
        ("dgp: ???\ndgp.rho: 0.1", r"dgp is \?\?\?"),
        ("method: ???", r"method is \?\?\?"),
        ("seed: [1, 2]\noutput: out${seed}", "seed takes several values"),
        ("output: ${sed}", "Did you mean 'seed'"),
        ("output: ${oc.env:HOME}", "not oc.env"),
        ("output: ${hydra:runtime.cwd}", "not hydra"),
        ("plugins: ${T}.py", "T is not known yet"),
        ("dgp: fitted\ndgp.file: ${oc.env:HOME}/a.csv", "not oc.env"),
        ("label: ${now:%Y}", "cannot depend on the time"),
        ("T: ${reps}", "cannot depend on reps"),
        ("T: ${seed}\nseed: ${T}", "seed -> T -> seed"),
        ("output: ${output}", "refers to itself"),
        ("description: ${", r"write \\\$"),
        ("T: ${eval:'1', '2'}", "takes one argument"),
        ("estimator: ${dgp}", "cannot be an interpolation"),
        (f"description: {'${eval:' * 60}1{'}' * 60}", "50 interpolations"),
    ],
)
def test_what_cannot_be_resolved_is_refused(write, text, message):
    with pytest.raises(harsim.HarsimError, match=message):
        plan(study=write("study.yaml", text))
