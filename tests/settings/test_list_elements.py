"""Keys such as dgp.ar.0, which set one element of a list."""

import numpy as np
import pytest
import yaml

import harsim
from harsim.errors import HarsimError
from harsim.report.notes import background
from harsim.report.view import View
from harsim.settings.loading import load_study
from harsim.settings.overrides import parse_value
from harsim.settings.written import as_yaml, in_full
from harsim.study.planning.plan import make_plan

AR2 = ["dgp=arma", "dgp.ar=[0.5,0.1]"]


def values(key, overrides, study=None):
    simulations = load_study(study, overrides).simulations
    return [(each.cell.keys | each.method.keys).get(key) for each in simulations]


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ([*AR2, "dgp.ar.0=0.2,0.4"], [(0.2, 0.1), (0.4, 0.1)]),
        (["dgp=arma", "dgp.ar.0=0.2"], [(0.2,)]),
        (["dgp=ar,arma", "dgp.ar.0=0.2"], [None, (0.2,)]),
        (["dgp=arma", "dgp.ar=[0,0],[0,0,0.1]", "dgp.ar.1=0.2"], [(0, 0.2), (0, 0.2, 0.1)]),
        ([*AR2, "dgp.ar.1=${eval:'-${dgp.ar.0} / 2'}"], [(0.5, -0.25)]),
        ([*AR2, "dgp.ar.0=0.2", "dgp.ar.1=${dgp.ar.0}"], [(0.2, 0.2)]),
    ],
)
def test_an_element_is_laid_over_the_list(overrides, expected):
    assert values("dgp.ar", overrides) == expected


def test_a_reference_to_the_list_sees_its_elements():
    assert values("dgp.ma", [*AR2, "dgp.ar.0=0.2", "dgp.ma=${dgp.ar}"]) == [(0.2, 0.1)]


def test_a_later_list_or_dgp_replaces_an_earlier_element():
    study = {"dgp": {"name": "arma", "ar.0": [0.2, 0.4]}}
    assert values("dgp.ar", [], study) == [(0.2,), (0.4,)]
    assert values("dgp.ar", ["dgp=arma"], study) == [(0.2,), (0.4,)]
    assert values("dgp.ar", ["dgp.ar=[0.7]"], study) == [(0.7,)]
    assert values("dgp.ar", ["dgp=ma"], study) == [None]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ([*AR2, "dgp.ar.2=0.1"], "has no item 2. Items count from 0"),
        (["dgp.rho.0=0.1"], "It is not a list, so write dgp.rho alone"),
        (["dgp.ar.0=0.1"], "dgp=ar has no parameter dgp.ar.0. .* arma"),
        ([*AR2, "dgp.ar.0=high"], "dgp.ar.0 must be a number"),
        ([*AR2, "dgp.ar.-1=0.1"], "Unknown key"),
        ([*AR2, "dgp.ar.0=${dgp.ar.1}", "dgp.ar.1=${dgp.ar.0}"], "refers to itself"),
    ],
)
def test_a_faulty_element_is_refused(overrides, message):
    with pytest.raises(HarsimError, match=message):
        values("dgp.ar", overrides)


def test_a_preset_must_give_the_whole_list(tmp_path):
    (tmp_path / "dgp").mkdir()
    (tmp_path / "dgp" / "mine.yaml").write_text("defaults: [arma]\nar.0: 0.2\n")
    with pytest.raises(HarsimError, match="a preset gives whole lists"):
        _ = load_study(None, ["dgp=mine"], config_dir=tmp_path).simulations


@pytest.mark.parametrize("element", ["dgp.ar.0=0.2,0.4", "dgp.ar.0=0.2"])
def test_the_full_config_gives_the_same_study(element):
    settings = load_study(None, [*AR2, element])
    plan = make_plan(settings)
    written = yaml.safe_load(as_yaml(in_full(settings, plan.shared_keys)))
    again = make_plan(load_study(written))
    assert [cell.keys for cell in again.cells] == [cell.keys for cell in plan.cells]


def test_an_element_of_a_plugins_list_names_the_method_and_finds_the_same_work():
    def weighted(y, X, weights=(1.0, 2.0)):
        return abs(y[:2] @ weights) > 2

    def simulations(keys):
        keys = {"method": weighted, "hypothesis": "x1", **keys}
        return make_plan(load_study(None, (), keys)).simulations

    by_element = simulations({"test.weights.1": [3, 4]})
    whole = simulations({"test.weights": [[1.0, 3], [1.0, 4]]})
    assert [each.label for each in by_element] == ["weighted[weights.1=3]", "weighted[weights.1=4]"]
    assert [each.key for each in by_element] == [each.key for each in whole]


def test_a_swept_element_is_a_column_of_numbers_with_the_draws_of_the_whole_list(tmp_path):
    common = {"dgp": "arma", "T": 30, "reps": 200, "n_jobs": 1, "method": "kvb", "hypothesis": "x1"}
    keys = {"dgp.ar": [0.5, 0.1], "dgp.ar.0": [0.2, 0.4]}
    results = harsim.run(**common, **keys, output=tmp_path / "elements")
    whole = harsim.run(**common, **{"dgp.ar": [[0.2, 0.1], [0.4, 0.1]]}, output=tmp_path / "whole")
    assert results.summary["dgp.ar.0"].tolist() == [0.2, 0.4]
    assert results.summary[whole.summary.columns].equals(whole.summary)
    assert np.array_equal(
        results.sample(0, where={"dgp.ar.0": 0.4}), whole.sample(0, where={"dgp.ar": [0.4, 0.1]})
    )
    assert results.table().index.names == ["dgp.ar.0"]
    assert "dgp.ar.1 = 0.1" in background(View.of(results), ["dgp.ar.0"])
    assert values("dgp.ar", [], tmp_path / "elements" / "study.yaml") == [(0.2, 0.1), (0.4, 0.1)]


def test_an_interval_in_a_list_is_refused_at_any_depth_and_text_is_not_taken_for_one():
    with pytest.raises(HarsimError, match="an interval is inside a list"):
        parse_value("dgp", "{name:arma,ar:[0,interval(0,0.5)]}")
    assert parse_value("test.words", "['IntervalSweep(']") == ["IntervalSweep("]
