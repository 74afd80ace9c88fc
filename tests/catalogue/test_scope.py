"""A run's plug-in files and presets belong to that run. A decorated function stays by its name."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

import harsim
from harsim import HarsimError
from harsim.catalogue.registry import SESSION, Registry
from harsim.cli.main import main

PLUGINS = """
import harsim

@harsim.register_dgp
def gaussian(rng, T):
    return rng.standard_normal(T).cumsum()

@harsim.register_kernel
def triangle(x):
    return max(1 - x, 0)

@harsim.register_test
def calls_back(y, null):
    return harsim.har(y - null, kernel="triangle", lag=3, reference="normal").pvalues.iloc[0]
"""


@pytest.fixture
def run(tmp_path):
    def run(*words, folder="out", **keys):
        usual = {"T": 30, "reps": 100, "method": "ols", "n_jobs": 1, "output": tmp_path / folder}
        return harsim.run(usual | keys, *words)

    return run


@pytest.fixture
def plugins(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGINS)
    return tmp_path / "mine.py"


def test_a_later_run_gets_the_packaged_component_that_a_file_hid(run, plugins, tmp_path):
    before = run(dgp="gaussian", folder="before").summary
    hidden = run(dgp="gaussian", plugins=plugins, folder="hidden")
    after = run(dgp="gaussian", folder="after").summary
    assert hidden.summary.rejection.item() > 0.5
    assert after.equals(before)
    assert harsim.run(tmp_path / "after/study.yaml", output=tmp_path / "again").summary.equals(
        before
    )
    again = harsim.run(hidden.path / "study.yaml", output=tmp_path / "hidden again")
    assert again.summary.equals(hidden.summary)
    # The results of the run keep its plug-ins, and so can draw its samples.
    assert hidden.sample(3).y.mean() == pytest.approx(hidden.replications().estimate[3])


def test_a_function_that_is_passed_hides_nothing_afterwards(run):
    def gaussian(rng, T):
        return rng.standard_normal(T).cumsum()

    def walk(rng, T):
        return rng.standard_normal(T).cumsum()

    with pytest.warns(harsim.HarsimWarning, match="on its own would run harsim's of that name"):
        assert run(dgp=gaussian).summary.hypothesis.tolist() == ["Intercept"]
    assert run(dgp="gaussian").summary.hypothesis.tolist() == ["x1", "x2"]
    assert run(dgp=walk).summary.equals(run(dgp="walk").summary)


def test_the_plugins_of_a_run_or_a_command_end_with_it(run, plugins, capsys):
    run(plugins=plugins)
    assert main(["list", "estimator", "--plugins", str(plugins)]) == 0
    assert "triangle" in capsys.readouterr().out
    for later in (lambda: run(method="calls_back"), lambda: harsim.critical_value("triangle")):
        with pytest.raises(HarsimError, match=r"Unknown .* its file (with|under) plugins"):
            later()


def test_a_plugin_that_calls_harsim_sees_the_others_of_its_run(run, plugins):
    same = {
        "estimator": "bartlett",
        "bandwidth": "fixed",
        "bandwidth.value": 4,
        "reference": "normal",
    }
    results = run("dgp.regressors=0", method=["calls_back", same], plugins=plugins, reps=10)
    own, packaged = (rows.pvalue for _, rows in results.replications().groupby("method"))
    np.testing.assert_allclose(own, packaged)


def test_a_library_that_a_file_imports_serves_every_run(run, tmp_path, monkeypatch):
    """Python runs its decorators only once."""
    (site := tmp_path / "site-packages").mkdir()
    (site / "walks.py").write_text(
        "import harsim\n@harsim.register_dgp\ndef library_walk(rng, T):\n"
        "    return rng.standard_normal(T).cumsum()"
    )
    (tmp_path / "uses.py").write_text("import walks")
    monkeypatch.syspath_prepend(site)
    first = run(dgp="library_walk", plugins=tmp_path / "uses.py").summary
    assert "walks" in sys.modules and "library_walk" in SESSION.names("dgp")
    with Registry(SESSION).running_user_code():  # This stands for the rest of the session.
        assert run(dgp="library_walk", plugins=tmp_path / "uses.py").summary.equals(first)


def test_a_loaded_folder_gives_its_samples_here_and_elsewhere_says_how(run, plugins, tmp_path):
    results = run(dgp="gaussian", plugins=plugins, seed=[0, 1])
    assert harsim.load(results.path).sample(3, seed=0).equals(results.sample(3, seed=0))

    plugins.write_text(PLUGINS.replace("gaussian", "walk"))
    code = f"import harsim; harsim.load({str(run(dgp='walk', plugins=plugins).path)!r}).sample(0)"
    elsewhere = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "dgp=walk is a plug-in. To draw its samples, first import its file." in elsewhere.stderr


def test_results_with_a_plugin_can_be_pickled(run, plugins):
    results = run(dgp="gaussian", plugins=plugins)
    assert pickle.loads(pickle.dumps(results)).sample(1).equals(results.sample(1))


def test_a_function_goes_by_the_name_that_it_has_now(run):
    def walk(rng, T):
        return rng.standard_normal(T).cumsum()

    run(dgp=walk)
    walk.__name__ = "renamed"
    assert run(dgp=walk).summary.dgp.tolist() == ["renamed"]


def test_one_number_serves_a_list_and_a_number_of_the_same_name(run):
    @harsim.register_dgp
    def scaled(rng, T, ar=0.5):
        return ar * rng.standard_normal(T)

    summary = run("dgp.ar=0.2", dgp=["arma", "scaled"]).summary
    assert set(summary.dgp) == {"arma", "scaled"}


def test_a_sample_comes_from_the_folders_own_file(run):
    """Version 1.1 recorded one identity for every value of `file`."""

    @harsim.register_dgp(coefficients=lambda file: [100 * file.endswith("b")])
    def shifted(rng, T, file="a"):
        return rng.standard_normal(T) + 100 * file.endswith("b")

    first = run(dgp=shifted, folder="a")
    second = run("dgp.file=b", dgp=shifted, folder="b")
    (of_first,), (of_second,) = (found.manifest["cells"].values() for found in (first, second))
    manifest = second.path / "manifest.json"
    manifest.write_text(manifest.read_text().replace(of_second["dgp"], of_first["dgp"]))
    assert harsim.load(second.path).sample(0).y.mean() > 90
