import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from support.applied import EXAMPLE, OLS
from support.components import build
from support.studies import assert_same_bits, rows, run, summary

import harsim
from harsim.catalogue.plugins.loading import run_file

PLUGINS = """
import numpy as np
import harsim
from neighbour import SCALE

@harsim.register_kernel
def triangle(x, power=1):
    return np.maximum(1 - x, 0) ** power

@harsim.register_kernel
def parzen_by_cases(x):
    return 1 - 6 * x**2 + 6 * x**3 if x < 0.5 else 2 * max(1 - x, 0) ** 3

@harsim.register_dgp(coefficients=[1, 2], variance=lambda slope_sd: np.diag([1, slope_sd**-2]))
def line(rng, T, slope_sd=1.0):
    x = slope_sd * rng.standard_normal(T)
    return 1 + 2 * x + noise(rng, T), x

def noise(rng, T):
    return SCALE * rng.standard_normal(T)

@harsim.register_estimator
def looped_bartlett(scores, bandwidth):
    T = scores.shape[1]
    lags = abs(np.arange(T)[:, None] - np.arange(T))
    omega = scores @ np.maximum(1 - lags / bandwidth, 0) @ scores.T / T
    scores[:] = 0
    return omega

@harsim.register_estimator(batched=True, df=lambda K: K)
def batched_cosine(scores, K=8):
    T = scores.shape[-1]
    terms = scores @ np.cos(np.pi * np.outer(np.arange(T) + 0.5, np.arange(1, K + 1)) / T)
    return 2 * terms @ terms.mT / (K * T)

@harsim.register_rule
def fifth(scores):
    return scores.shape[1] / 5
"""


@pytest.fixture
def plugin(tmp_path):
    folder = tmp_path / "code"
    folder.mkdir()
    (folder / "neighbour.py").write_text("SCALE = 1.0\n")
    (folder / "mine.py").write_text(PLUGINS)
    return folder / "mine.py"


@pytest.mark.parametrize(
    ("mine", "packaged"),
    [
        ("estimator=triangle bandwidth=fixed_b", "method=kvb"),
        ("estimator=triangle bandwidth=testing_optimal reference=sun_f", "method=har_bartlett"),
        (
            "estimator=parzen_by_cases bandwidth=testing_optimal reference=sun_f",
            "method=har_parzen",
        ),
        ("estimator=looped_bartlett", "bandwidth=rule_of_thumb reference=normal"),
        ("estimator=batched_cosine", "estimator=cosine bandwidth=fixed"),
        (
            "estimator=fourier bandwidth=fifth",
            "estimator=fourier bandwidth=fixed bandwidth.value=8",
        ),
    ],
)
def test_a_plugin_copy_of_a_packaged_method_agrees_with_it(tmp_path, plugin, mine, packaged):
    shared = "T=40 reps=300 hypothesis=x1,joint"
    run(tmp_path / "mine", f"{shared} {mine} plugins={plugin}")
    run(tmp_path / "packaged", f"{shared} {packaged}")
    columns = ["se", "statistic", "critical_value", "pvalue"]
    ours, theirs = (rows(tmp_path / folder)[columns] for folder in ("mine", "packaged"))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-4)


@pytest.mark.parametrize(
    "name", ["bartlett", "parzen", "qs", "tukey_hanning", "truncated", "daniell"]
)
def test_a_new_kernels_constants_are_found(name):
    known = build("estimator", name)

    @harsim.register_kernel
    def copied(x):
        return known.weight(x)

    found = build("estimator", "copied").constants
    for field in ("support", "integral", "square_integral", "order", "curvature", "definite"):
        assert getattr(found, field) == pytest.approx(getattr(known.constants, field), rel=2e-3)
    if name != "truncated":
        assert found.andrews == pytest.approx(known.constants.andrews, rel=2e-4)


def test_a_new_kernel_gets_its_critical_values(plugin):
    run_file(plugin)
    assert harsim.critical_value("triangle", b=1).t == pytest.approx(4.771, abs=5e-4)
    assert harsim.critical_value("triangle", b=1, power=8).t < 3


def test_plugins_work_in_workers_and_leave_other_methods_alone(tmp_path, plugin):
    study = (
        f"plugins={plugin} dgp=line dgp.slope_sd=2 T=40 bandwidth=fifth reference=normal reps=2100"
    )
    run(tmp_path / "one", study, estimator=["looped_bartlett", "triangle", "qs"])
    run(tmp_path / "two", study, estimator=["qs", "triangle", "looped_bartlett"], n_jobs=2)
    assert_same_bits(tmp_path / "one", tmp_path / "two")
    assert rows(tmp_path / "one").estimate.mean() == pytest.approx(2, abs=0.01)
    assert set(summary(tmp_path / "one").lrv_true) == {0.25}
    assert summary(tmp_path / "one").coverage.between(0.8, 0.95).all()


def test_a_function_from_a_notebook_works_in_workers(tmp_path):
    degrees = 5

    @harsim.register_dgp(batched=True)
    def student(rng, n, T):
        return rng.standard_t(degrees, (n, T))

    run(tmp_path / "one", "dgp=student method=kvb reps=3000")
    run(tmp_path / "two", "dgp=student method=kvb reps=3000", n_jobs=2)
    assert_same_bits(tmp_path / "one", tmp_path / "two")
    degrees = 6
    assert run(tmp_path / "one", "dgp=student method=kvb reps=3000").reused == 0


@pytest.mark.filterwarnings("ignore:With dgp=line")
@pytest.mark.parametrize(
    ("file", "old", "new", "reused"),
    [
        ("mine.py", "import harsim\n", "import harsim\n# a remark\ndef unused(): pass\n", 200),
        ("mine.py", "** power", "** (2 * power)", 100),
        ("mine.py", "return SCALE *", "return -SCALE *", 0),
        ("mine.py", "coefficients=[1, 2]", "coefficients=[1, 3]", 0),
        ("neighbour.py", "1.0", "2.0", 0),
    ],
)
def test_an_edit_invalidates_exactly_what_it_can_affect(tmp_path, plugin, file, old, new, reused):
    study = f"plugins={plugin} dgp=line T=20 estimator=triangle,qs reference=normal reps=100"
    run(tmp_path / "out", study)
    edited = plugin.with_name(file)
    assert old in edited.read_text()
    edited.write_text(edited.read_text().replace(old, new))
    assert run(tmp_path / "out", study).reused == reused


def test_plugins_are_found_beside_the_study_and_may_move_with_it(tmp_path, plugin):
    plugin.with_name("s.yaml").write_text("plugins: mine.py\ndgp: line\nmethod: newey\nreps: 50")
    run(tmp_path / "out", study=plugin.with_name("s.yaml"))
    shutil.move(plugin.parent, tmp_path / "moved")
    assert run(tmp_path / "out", study=tmp_path / "moved" / "s.yaml").computed == 0


def test_a_plugin_may_import_a_library_that_puts_an_object_among_the_modules(tmp_path):
    (tmp_path / "odd.py").write_text("import sys\nsys.modules['odd_library'] = object()\n")
    run_file(tmp_path / "odd.py")
    assert type(sys.modules.pop("odd_library")) is object


def test_reading_results_runs_no_plugin(tmp_path, plugin):
    run(tmp_path / "out", f"plugins={plugin} dgp=line method=newey reps=50")
    plugin.write_text("raise SystemExit('this file was run')")
    results = harsim.load(tmp_path / "out")
    data, stored = results.sample(7), results.replications().estimate[7]
    assert np.polyfit(data.x1, data.y, 1)[0] == pytest.approx(stored)

    @harsim.register_dgp
    def line(rng, T, slope_sd=1.0):
        return rng.standard_normal(T)

    assert results.sample(7).equals(data)  # This process still has the function that it ran.
    (tmp_path / "other.py").write_text(
        "import harsim\n@harsim.register_dgp\n"
        "def line(rng, T, slope_sd=1.0): return rng.standard_normal(T)\n"
        "harsim.load('out').sample(7)"
    )
    command = [sys.executable, "other.py"]
    elsewhere = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "dgp=line has changed" in elsewhere.stderr


@pytest.mark.parametrize(
    ("kind", "definition", "message"),
    [
        (
            "estimator",
            "bad(scores): return 1 / 0",
            r"estimator 'bad' raised ZeroDivision.*bad.py, line 3",
        ),
        ("estimator", "bad(scores): return scores", r"estimator 'bad' returned shape \(1, 100\)"),
        ("estimator", "bad(scores): pass", "estimator 'bad' returned a NoneType"),
        ("estimator", "bad(scores, lags): pass", "estimator 'bad' must take"),
        ("estimator", "qs(scores): pass", "already has"),
        ("kernel", "bad(x): return 2 - x", "kernel 'bad' must be 1 at x = 0"),
        ("kernel", "bad(x): return 1 - x", "kernel 'bad' must fall to 0"),
        ("kernel", "bad(x): return 1.0", "kernel 'bad' returned shape"),
        ("rule", "bad(scores): return -1", "rule 'bad' chose a bandwidth of -1"),
        ("dgp", "bad(rng, T): return rng.random(T - 1)", r"dgp 'bad' returned shape \(99,\)"),
        ("dgp", "bad(rng, T): return rng.random(T), rng.random((T, 2))", "with time last"),
        ("dgp", "bad(rng, T): return __import__('numpy').random.rand(T)", "from its rng argument"),
        ("dgp", "bad(rng, T) return", "bad.py raised SyntaxError"),
    ],
)
def test_a_faulty_plugin_is_named(tmp_path, kind, definition, message):
    (tmp_path / "bad.py").write_text(f"import harsim\n@harsim.register_{kind}\ndef {definition}\n")
    key = {"kernel": "estimator", "rule": "bandwidth"}.get(kind, kind)
    with pytest.raises(harsim.HarsimError, match=message):
        run(tmp_path / "out", f"plugins={tmp_path / 'bad.py'} {key}=bad reps=10")


def test_a_failure_in_a_worker_is_named_too(tmp_path):
    @harsim.register_estimator
    def fragile(scores):
        raise KeyError("lag")

    with pytest.raises(harsim.HarsimError, match="estimator 'fragile' raised KeyError"):
        run(tmp_path, "estimator=fragile reps=3000", n_jobs=2)


@pytest.mark.parametrize("source", ["np.random.rand()", "np.random.default_rng().random()"])
@pytest.mark.parametrize(
    ("kind", "definition"),
    [
        ("dgp", "bad(rng, T): return rng.random(T) * NOISE"),
        ("dgp(variance=lambda: 1 + NOISE)", "bad(rng, T): return rng.random(T)"),
        ("kernel", "bad(x): return np.maximum(1 - x * (1 + NOISE), 0)"),
        ("estimator", "bad(scores): return 1 + NOISE"),
        ("estimator(df=lambda: 5 + NOISE)", "bad(scores): return 1.0"),
        ("rule", "bad(scores): return 3 + NOISE"),
        ("test", "bad(X, R): return NOISE"),
    ],
)
def test_random_numbers_from_elsewhere_are_refused(tmp_path, kind, definition, source):
    code = f"import harsim, numpy as np\n@harsim.register_{kind}\ndef {definition}\n"
    (tmp_path / "bad.py").write_text(code.replace("NOISE", source))
    kind = kind.partition("(")[0]
    key = {"kernel": "estimator", "rule": "bandwidth", "test": "method"}.get(kind, kind)
    with pytest.raises(harsim.HarsimError, match="random numbers"):
        run(tmp_path / "out", f"plugins={tmp_path / 'bad.py'} {key}=bad T=20 reps=10")


def test_a_rare_draw_from_the_global_generator_is_refused_too(tmp_path):
    def rarely(scores):
        return 1 + (np.random.rand() if scores[0, 0] > 3 else 0)

    with pytest.raises(harsim.HarsimError, match="its rng argument"):
        run(tmp_path, estimator=rarely, T=20, reps=1000)


def test_a_dgp_may_seed_the_global_generator_from_its_rng(tmp_path):
    def legacy(rng, T):
        np.random.seed(rng.integers(2**31))
        return np.random.randn(T)

    assert run(tmp_path, dgp=legacy, method="newey", T=20, reps=10).computed == 10


def test_estimators_and_rules_may_ask_for_a_stream_of_their_own(tmp_path):
    def noisy(scores, rng):
        return scores @ scores.T / scores.shape[1] * rng.uniform(1, 2)

    def any_lag(scores, rng):
        return rng.uniform(1, 9)

    methods = [{"estimator": noisy}, {"bandwidth": any_lag, "reference": "normal"}]
    for n_jobs in (1, 2):
        run(tmp_path / str(n_jobs), "T=20 hypothesis=x1 reps=3000", method=methods, n_jobs=n_jobs)
    assert_same_bits(tmp_path / "1", tmp_path / "2")
    chosen = rows(tmp_path / "1").bandwidth.dropna()
    assert chosen.nunique() == 3000 and stats.kstest(chosen, "uniform", (1, 8)).pvalue > 0.001


def test_an_estimator_with_a_bandwidth_and_no_df_says_that_its_values_are_normal(plugin):
    run_file(plugin)
    fit = harsim.har(OLS, EXAMPLE, kernel="looped_bartlett")
    assert "normal" in repr(fit) and "fixed-b" not in repr(fit)
    np.testing.assert_allclose(fit.pvalues, 2 * stats.norm.sf(fit.tvalues.abs()))


def lagged(rng, T, rho=0.5):
    y = signal.lfilter([1], [1, -rho], rng.standard_normal(T + 51))[50:]
    return y[1:], y[:-1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("constant", [True, False])
def test_true_coefficients_may_follow_the_parameters(tmp_path, constant):
    harsim.register_dgp(
        lagged, constant=constant, coefficients=lambda rho: [0, rho][1 - constant :]
    )
    results = harsim.run(
        ["dgp=lagged", "dgp.rho=0.2,0.7", "method=ols", "reps=1000"], output=tmp_path
    )
    assert results.summary.rejection.between(0.03, 0.08).all()
    assert list(results.sample(0, {"dgp.rho": 0.2})) == ["t", "y", "x1"]


def test_estimates_far_from_the_declared_truth_are_doubted(tmp_path):
    harsim.register_dgp(lagged)
    with pytest.warns(
        harsim.HarsimWarning, match=r"dgp.rho=0.5, the OLS estimates of x1 lie 0.4\d+ from"
    ):
        run(tmp_path, "dgp=lagged method=ols reps=100")


def test_a_plugin_hides_a_component_that_a_later_release_added(tmp_path):
    @harsim.register_dgp
    def gaussian(rng, T, scale=1.0):
        return scale * rng.standard_normal(T)

    with pytest.warns(harsim.HarsimWarning, match="dgp=gaussian is your function"):
        run(tmp_path, "dgp=gaussian dgp.scale=2 method=ols T=20 reps=10")
    assert summary(tmp_path).hypothesis.tolist() == ["Intercept"]
