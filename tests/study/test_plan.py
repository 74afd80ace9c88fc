import numpy as np
import pytest
from support.studies import plan, values

import harsim


def from_yaml(tmp_path, text, overrides=""):
    (tmp_path / "study.yaml").write_text(text)
    return plan(overrides, tmp_path / "study.yaml")


@pytest.mark.parametrize(
    ("overrides", "key", "expected"),
    [
        ("T=50,100", "T", [50, 100]),
        ("T=[50,100]", "T", [50, 100]),
        ("+T=1e3", "T", [1000]),
        ("T=100,100.0", "T", [100]),
        ("dgp.rho=range(0,0.4,0.1)", "dgp.rho", [0, 0.1, 0.2, 0.3]),
        ("delta=range(-0.3,0.05,0.1)", "delta", [-0.3, -0.2, -0.1, 0]),
        ("T=range(60,30,-10)", "T", [60, 50, 40]),
        ("dgp.rho=choice(-0.5,0.5)", "dgp.rho", [-0.5, 0.5]),
        ("dgp=arma dgp.ar=[0.5,0.2]", "dgp.ar", [(0.5, 0.2)]),
        ("dgp=arma dgp.ar=[0.5,0.2],[]", "dgp.ar", [(0.5, 0.2), ()]),
        ("dgp=arma dgp.ar=0.5,0.2", "dgp.ar", [(0.5,), (0.2,)]),
        ("estimator=varhac estimator.order=1,bic", "estimator.order", [1, "bic"]),
        (
            "estimator=qs,fourier,cosine,varhac",
            "bandwidth",
            ["andrews", "testing_optimal", "llsw", None],
        ),
        (
            "bandwidth=fixed,andrews bandwidth.value=4,8",
            "label",
            ["bartlett+fixed[value=4]", "bartlett+fixed[value=8]", "bartlett+andrews"],
        ),
        ("method=kvb reference=normal,fixed_smoothing", "label", ["kvb[reference=normal]", "kvb"]),
        ("method=gmm_qs bandwidth=andrews", "bandwidth", ["andrews"]),
    ],
)
def test_sweeps(overrides, key, expected):
    assert values(plan(overrides), key) == expected


def test_a_bandwidth_below_one_lag_is_doubted():
    with pytest.warns(harsim.HarsimWarning, match="set b"):
        plan("bandwidth=fixed bandwidth.value=0.2")


def test_a_variation_of_an_experiment_has_its_own_folder():
    assert plan("experiment=nber2008_size").settings.options.output == "results/nber2008_size_study"


def test_python_values():
    planned = plan(T=np.array([50, 60]), dgp={"name": "ma", "rho": np.float32(0.5)}, delta=range(2))
    assert values(planned, "T", "delta") == [(50, 0), (50, 1), (60, 0), (60, 1)]


STUDY = """
T: 80
reps: 1e3
grid:
  - {dgp.rho: [0.1, 0.2]}
  - {dgp: {name: ma, rho: 0.9}, T: 40}
method:
  - newey
  - label: mine
    estimator: qs
    bandwidth: {name: fixed_b, b: [0.1, 0.2]}
"""


def test_a_grid_need_not_be_a_full_factorial(tmp_path):
    planned = from_yaml(tmp_path, STUDY)
    cells = [("ar", 0.1, 80), ("ar", 0.2, 80), ("ma", 0.9, 40)]
    labels = ["newey", "mine[b=0.1]", "mine[b=0.2]"]
    assert values(planned, "dgp", "dgp.rho", "T", "label") == [
        (*c, m) for c in cells for m in labels
    ]
    assert planned.settings.options.reps == 1000


def test_overrides_reach_into_the_grid_and_the_methods(tmp_path):
    planned = from_yaml(tmp_path, STUDY, "T=30 dgp.rho=0.5 method=mine bandwidth=andrews")
    assert values(planned, "dgp", "T", "dgp.rho", "estimator", "bandwidth") == [
        (dgp, 30, 0.5, "qs", "andrews") for dgp in ("ar", "ma")
    ]


def test_a_grid_entry_replaces_the_outer_method_and_dgp(tmp_path):
    text = """
    dgp: [{name: ar, rho: 0.9}]
    method: [{label: A, estimator: qs}]
    grid: [{method: newey, dgp: ma}, {T: 50}]
    """
    assert values(from_yaml(tmp_path, text), "dgp", "dgp.rho", "label", "estimator") == [
        ("ma", 0.5, "newey", "bartlett"),
        ("ar", 0.9, "A", "qs"),
    ]


def test_yaml_scalars_are_read_as_written(tmp_path):
    text = "T: [050, 1_000]\nmethod: [{name: kvb, label: no}, {label: 1.10}, {label: 2020-01-01}]"
    labels = ["no", "1.10", "2020-01-01"]
    assert values(from_yaml(tmp_path, text), "T", "label") == [
        (T, m) for T in (50, 1000) for m in labels
    ]


def test_a_plugins_list_parameter_does_not_change_other_dgps():
    @harsim.register_dgp(batched=True)
    def two_lags(rng, n, T, rho=(0.5, 0.2)):
        return rng.standard_normal((n, T))

    assert values(plan("dgp=ar dgp.rho=[0.1,0.2]"), "dgp.rho") == [0.1, 0.2]
    assert values(plan("dgp=two_lags dgp.rho=[0.1,0.2]"), "dgp.rho") == [(0.1, 0.2)]


@pytest.mark.parametrize(
    "settings",
    [
        {"T": range(10**30)},
        {"keep": np.array([1, 2])},
        {"T": {100}},
        {"output": "\0"},
        {"plugins": 3},
    ],
)
def test_odd_python_values_are_refused(settings):
    with pytest.raises(harsim.HarsimError):
        plan(**settings)


def test_another_dgp_keeps_the_parameters_that_it_has(tmp_path):
    planned = from_yaml(tmp_path, "dgp: {name: ar, rho: [0.1, 0.2], start: zero}", "dgp=ma")
    assert values(planned, "dgp", "dgp.rho") == [("ma", 0.1), ("ma", 0.2)]


def test_a_packaged_experiment_with_overrides():
    planned = plan("experiment=ye_sun2018_ols dgp.rho=0.9 method=kvb")
    assert values(planned, "dgp", "dgp.start", "label") == [
        ("ar", "zero", "kvb"),
        ("ma", None, "kvb"),
    ]


def test_a_users_file_wins_over_a_packaged_name(tmp_path):
    (tmp_path / "ye_sun2018_ols.yaml").write_text("defaults: [{dgp: cma}, _self_]\nT: 77")
    assert values(plan(study=tmp_path / "ye_sun2018_ols.yaml"), "dgp", "T") == [("cma", 77)]


def test_a_method_can_refer_to_the_cell():
    planned = plan("dgp.rho=0.2,0.6 bandwidth=nber bandwidth.phi=${dgp.rho}")
    assert values(planned, "bandwidth.phi") == [0.2, 0.6]
    assert len(set(values(planned, "label"))) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(tmp_path, encoding):
    (tmp_path / "s.yaml").write_bytes("# Müller\r\nT: 60\r\n".encode(encoding))
    assert values(plan(study=tmp_path / "s.yaml"), "T") == [60]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("rep=10", "Did you mean 'reps'"),
        ("rho=0.5", "Did you mean 'dgp.rho'"),
        ("dgp.roh=0.5", "Did you mean 'dgp.rho'"),
        ("estimator=bartlet", "Did you mean 'bartlett'"),
        ("method=kbv", "Did you mean 'kvb'"),
        ("experiment=ye_sun_ols", "Did you mean 'ye_sun2018_ols'"),
        ("hypothesis=x3", "Unknown coefficient 'x3'"),
        ("dgp.start=stationnary", "Did you mean 'stationary'"),
        ("keep=sumary", "Did you mean 'summary'"),
        ("backend.adress=x", "Did you mean 'backend.address'"),
        ("dgp=ma dgp.start=zero", "dgp=ma.*dgp.start"),
        ("bandwidth=andrews bandwidth.b=0.5", "bandwidth=andrews.*bandwidth.b"),
        ("dgp.rho=0.5,1", "dgp.rho=1 has no stationary start"),
        ("dgp.rho=nan", "dgp.rho must be a number"),
        ("dgp.df=3,30", "no effect with dgp.innovations=normal"),
        ("estimator.cap=0.9", "no effect with estimator.prewhiten=false"),
        ("kernel=qs", "Did you mean 'estimator'"),
        ("bandwidth=8", "bandwidth=fixed bandwidth.value=8"),
        ("T=4", "T = 4 is too small"),
        ("T=100.5", "T must be a whole number"),
        ("T=1e9", "T=1000000000 must be from"),
        ("T=1e7 dgp.regressors=50", "One sample would hold"),
        ("T=1e6 reps=1e9", "blocks of replications"),
        ("reps=0", "reps=0 must be"),
        ("reps=10,20", "reps holds for the whole study"),
        ("alpha=5", "alpha=5 must be a significance level"),
        ("seed=-1", "seed=-1 must be"),
        ("n_jobs=0", "n_jobs=0 must be"),
        ("target_mcse=0", "target_mcse=0.0 must be"),
        ("backend.address=tcp://127.0.0.1:1", "needs backend=dask"),
        ("estimator=fourier bandwidth=andrews", "andrews rule does not fit the fourier estimator"),
        ("estimator=varhac bandwidth=fixed", "has no bandwidth"),
        ("estimator=truncated bandwidth=fixed_b reference=normal", "needs S < T - 1"),
        ("hypothesis=J", "J test needs more instruments"),
        ("hypothesis='x1=1'", "is false in this DGP"),
        ("hypothesis=joint alternative=less", "single restriction"),
        ("T=range(10,1000000000000)", "more than the limit"),
        ("T=range(10,1010) seed=range(1000)", "1,000,000 combinations"),
        ("T=range(10,20,0)", "Cannot read T="),
        ("dgp.rho=interval(0,1)", "needs a goal"),
        ("T=50 T=60", "given twice"),
        ("T=", "Write key=value"),
        ("T=(", "Cannot read T="),
        ("estimator._target_=os.system", "Unknown key"),
        ("plugins=absent.py", "no plug-in file"),
    ],
)
def test_bad_overrides_are_refused_before_any_work(tmp_path, overrides, message):
    with pytest.raises(harsim.HarsimError, match=message):
        harsim.run(overrides.split(), output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "must hold 'key: value' lines"),
        ("dgp:\n\tname: ar", "line 2 is not valid YAML"),
        ("T: 50\nT: 60", "line 2.*given twice"),
        ("dgp: {rho: 0.1}\ndgp.rho: 0.2", "given twice"),
        ("T: !!python/object/apply:os.getpid []", "not valid YAML"),
        ("T: ${oc.env:HOME}", "may use eval and now, but not oc.env"),
        ("T: []", "T has no values"),
        ("T: {a: 1}", "not a mapping"),
        ("grid: [1, 2]", "must be a mapping"),
        ("grid: [{reps: 5}]", "Move it to the top level"),
        ("method: [{name: kvb, T: 5}]", "Move it to the top level"),
        ("bandwidth: [{name: andrews, value: 3}, fixed]", "bandwidth=andrews"),
        (
            "method: [{name: kvb, bandwidth.value: 5}, {bandwidth: fixed, bandwidth.value: 3}]",
            "=fixed_b",
        ),
        ("grid: [{dgp.ar: 0.9}, {dgp: arma, dgp.ar: 0.1}]", "dgp=ar has no parameter dgp.ar.*arma"),
        ("hypothesis: {a: 1}", "not a mapping"),
        (f"method: {{name: kvb, label: {'x' * 300}}}", "too long"),
        ("grid: [{hypothesis: x1}, {hypothesis: x2}]", "run twice in one cell"),
        ("grid: &loop [*loop]", "exceeds the limit"),
        (ALIASES, "exceeds the limit"),
        ("#" * 1_000_001, "larger than the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_files_are_refused(tmp_path, text, message):
    with pytest.raises(harsim.HarsimError, match=message):
        from_yaml(tmp_path, text)
