"""The promises of a release: these names stay, and each has a manual entry whose example runs."""

import doctest
import inspect
import re
import tempfile
from dataclasses import fields, is_dataclass

import numpy as np
import pytest

import harsim
from harsim.catalogue import packaged

PUBLIC = {
    *("run", "load", "har", "newey", "gmmhar", "long_run_variance", "critical_value"),
    *("register_dgp", "register_kernel", "register_estimator", "register_rule", "register_test"),
    "register_model",
    *("Results", "Regression", "Summary", "HypothesisTest", "Interval", "Check", "CriticalValue"),
    *("HarsimError", "HarsimWarning"),
}


def _entries():
    """The public names, and the public methods and properties that harsim gives its classes."""
    entries = {name: getattr(harsim, name) for name in harsim.__all__}
    for name, entry in list(entries.items()):
        for base in reversed(getattr(entry, "__mro__", ())):
            for key, member in vars(base).items():
                is_ours = base.__module__.startswith("harsim.") and not key.startswith("_")
                if is_ours and (inspect.isroutine(member) or isinstance(member, property)):
                    entries[f"{name}.{key}"] = getattr(entry, key)
    del entries["Results.record"]  # It is for harsim's own code, and the site leaves it out.
    return entries


ENTRIES = _entries()
FUNCTIONS = [name for name, entry in ENTRIES.items() if inspect.isroutine(entry)]
WITH_EXAMPLES = [name for name, entry in ENTRIES.items() if not isinstance(entry, property)]


def section(entry, title):
    """The text under a numpydoc heading, or nothing if there is no such heading."""
    _, *parts = re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(entry.__doc__), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True)).get(title, "")


def described(entry, title):
    """The names that a section lists and describes, without the stars of `*args` and `**keys`."""
    heads = re.findall(r"^(\S.*?)(?: : .*)?\n {4}\S", section(entry, title), flags=re.M)
    return [head.lstrip("*") for head in heads]


def test_the_public_names():
    assert set(harsim.__all__) == PUBLIC
    assert {"Results.sample", "Results.is_study", "Regression.test"} <= ENTRIES.keys()


@pytest.mark.parametrize("name", ENTRIES)
def test_a_docstring_begins_with_a_sentence(name):
    assert (ENTRIES[name].__doc__ or "").partition("\n")[0].endswith(".")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_parameters_and_the_result_are_described(name):
    function = ENTRIES[name]
    parameters = [key for key in inspect.signature(function).parameters if key != "self"]
    assert described(function, "Parameters") == parameters
    assert described(function, "Returns")


def test_results_are_of_the_public_classes_and_their_attributes_are_described(tmp_path):
    fit = harsim.har(np.random.default_rng(0).standard_normal(50))
    test = fit.test("Intercept")
    examples = {
        harsim.Results: harsim.run(method="newey", reps=10, output=tmp_path),
        harsim.Regression: fit,
        harsim.HypothesisTest: test,
        harsim.Interval: test.conf_int(),
        harsim.Check: fit.check(reps=10),
        harsim.CriticalValue: harsim.critical_value(),
    }
    for kind, result in examples.items():
        assert type(result) is kind
        if is_dataclass(result):
            names = [field.name for field in fields(result)]
        else:
            names = getattr(result, "_fields", None) or vars(result)
        assert set(described(kind, "Attributes")) == {n for n in names if not n.startswith("_")}
    assert type(fit.summary()) is harsim.Summary
    assert [name for name in fit.summary() if f"`{name}`" not in harsim.Summary.__doc__] == []


def test_the_open_keywords_of_a_long_run_variance_are_listed():
    listed = set(re.findall(r"`(\w+)`", section(harsim.long_run_variance, "Parameters")))
    for group in ("estimator", "bandwidth"):
        for name in packaged.PACKAGED[group].keys() - {"fixed"}:  # its value is `bandwidth` itself
            assert packaged.component(group, name).defaults.keys() <= listed


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_runs_by_itself(name, tmp_path, monkeypatch):
    """It sees no plug-in of another test and leaves none, and writes only to a temporary folder."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (working := tmp_path / "working").mkdir()
    monkeypatch.chdir(working)

    text, report = section(ENTRIES[name], "Examples"), []
    example = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    failed, _ = runner.run(example, out=report.append)
    assert not failed, "".join(report)
    assert any(step.want for step in example.examples), "Give an example that shows its output."
    assert list(working.iterdir()) == []
