"""A user's own groups, defaults lists and Hydra's flags."""

import numpy as np
import pandas as pd
import pytest
import yaml
from support.studies import plan, values

import harsim
from harsim.cli.main import main


@pytest.fixture
def study(write):
    """Plans a study file that lies beside conf/."""
    return lambda text="reps: 10", overrides="": plan(overrides, write("study.yaml", text))


def stored_as(planned):
    return [(each.cell.id, each.cell.keys, each.key) for each in planned.simulations]


@pytest.mark.parametrize(
    ("preset", "spelt_out"),
    [
        ("dgp=sticky", "dgp=ar dgp.rho=0.85"),
        ("dgp=sticky_mean", "dgp.rho=0.85 dgp.regressors=0"),
        ("dgp=sticky dgp.rho=0.1,0.2", "dgp.rho=0.1,0.2"),
        ("dgp=sticky,ar", "dgp.rho=0.85,0.5"),
        ("dgp=glob(stick?)", "dgp.rho=0.85"),
        ("estimator=whitened", "estimator=qs estimator.prewhiten=true"),
        ("method=kvb bandwidth=half", "method=kvb bandwidth.b=0.5"),
        ("reference=short", "reference=bootstrap reference.draws=19"),
        ("test=twelve", "method=s_q test.q=12"),
        ("method=mine", "method=kvb estimator=qs"),
        ("method=mine bandwidth=andrews", "estimator=qs"),
        ("experiment=trial", "dgp.rho=0.85 T=40 method=kvb estimator=qs"),
        ("dgp.name=ma", "dgp=ma"),
    ],
)
def test_a_preset_is_stored_as_the_keys_that_it_stands_for(study, preset, spelt_out):
    assert stored_as(study(overrides=preset)) == stored_as(plan(spelt_out))


@pytest.mark.parametrize(
    "text",
    [
        "defaults: [{/estimator: whitened}, {bandwidth: half}]",
        "# @package _global_\ndefaults: [kvb, {override /estimator: whitened}]\nbandwidth.b: 0.5",
        "name: kvb\nestimator: {name: qs, prewhiten: true}\nbandwidth: {b: 0.5}",
        "defaults: [mine]\nestimator.prewhiten: true\nbandwidth: half",
    ],
)
def test_ways_to_write_a_method(write, study, text):
    write("conf/method/other.yaml", text)
    planned = study("method: other")
    assert values(planned, "label", "estimator", "estimator.prewhiten", "bandwidth.b") == [
        ("other", "qs", True, 0.5)
    ]


def test_a_preset_of_a_plugin(write, study):
    definition = "def walk(rng, T, step=1.0): return step * rng.random(T)"
    write("walk.py", f"import harsim\n@harsim.register_dgp\n{definition}")
    write("conf/dgp/slow.yaml", "defaults: [walk]\nstep: 0.1")
    assert values(study("plugins: walk.py\ndgp: slow"), "dgp", "dgp.step") == [("walk", 0.1)]


@pytest.mark.parametrize(
    ("text", "overrides", "expected"),
    [
        ("dgp.rho: 0.3", "dgp=sticky", [0.85]),
        ("dgp.rho: 0.3", "dgp=sticky,ma", [0.85, 0.3]),
        ("dgp.rho: 0.3", "dgp={name:sticky,start:zero},ma", [0.85, 0.3]),
        ("grid: [{dgp.rho: 0.3}]", "dgp=sticky", [0.85]),
        ("defaults: [{dgp: sticky}, _self_]\ndgp: {rho: 0.3}", "", [0.3]),
        ("defaults: [_self_, {dgp: sticky}]\ndgp: {rho: 0.3}", "", [0.85]),
        ("defaults: [dgp/sticky]", "", [0.85]),
        ("defaults: [{dgp: sticky}]", "dgp=ar", [0.5]),
        ("defaults: [{dgp: [sticky, ma]}]", "", [0.85, 0.5]),
        ("defaults: [config, {optional dgp: absent}, {method: null}]", "", [0.5]),
        ("defaults:\n- dgp: ???", "dgp=sticky", [0.85]),
        ("dgp.rho: 0.3", "experiment=trial", [0.3]),
        ("dgp.rho: 0.3", "+experiment=trial", [0.85]),
        ("defaults: [_self_, {experiment: null}]\ndgp.rho: 0.3", "experiment=trial", [0.85]),
        ("dgp.rho: 0.3\nmethod: kvb", "+experiment=nber2008_size", [0.3]),
        ("dgp.rho: 0.3", "~dgp.rho", [0.5]),
        ("dgp.rho: 0.3", "~dgp.rho=0.3", [0.5]),
        ("dgp: {name: ma, rho: 0.3}", "~dgp", [0.5]),
        ("grid: [{dgp.rho: 0.3}]\nreps: 0", "~grid ~reps", [0.5]),
        ("experiment: trial", "~experiment", [0.5]),
    ],
)
def test_which_value_wins(study, text, overrides, expected):
    assert values(study(text, overrides), "dgp.rho") == expected


def test_a_study_extends_others(write, study):
    write("shared/base.yaml", "defaults: [{dgp: sticky}, /sizes]\nmethod: kvb\nseed: 3")
    write("sizes.yaml", "T: [30, 60]\nseed: 2")
    planned = study("defaults: [shared/base, _self_]\nmethod: newey")
    assert values(planned, "dgp.rho", "T", "seed", "label") == [
        (0.85, T, 3, "newey") for T in (30, 60)
    ]
    assert values(study("defaults: [kvb2000_table5]\ndgp.rho: 0\nmethod: kvb"), "T") == [256]


def test_a_group_that_the_user_has_added(write, study):
    write("conf/size/small.yaml", "---\n# @package _global_\nT: 25")
    write("conf/size/large.yaml", "# @package _global_\nT: 250")
    assert values(study("defaults: [{size: small}]"), "T") == [25]
    assert values(study("defaults: [{size: small}]", "size=large"), "T") == [250]
    assert values(study("T: 50", "+size=large"), "T") == [250]
    with pytest.raises(harsim.HarsimError, match="Could not override 'size'"):
        study("T: 50", "size=large")
    with pytest.raises(harsim.HarsimError, match="size cannot be an interpolation"):
        study("defaults: [{size: small}]", "size=${oc.decode:large}")


def test_an_experiment_that_is_run_as_a_file_finds_its_tree(write):
    assert values(plan(study="conf/experiment/trial.yaml"), "dgp.rho", "label") == [(0.85, "mine")]


def test_glob_and_quoted_text_in_a_sweep(study):
    chosen = study(overrides="method=glob([llsw*,m*],exclude=*ewc)")
    assert values(chosen, "label") == ["llsw_nw", "mine"]
    quoted = plan("method={name:kvb,label:'a,b'},{label:'B',estimator:{name:'qs'}}")
    assert values(quoted, "label", "estimator") == [("a,b", "bartlett"), ("B", "qs")]


def test_a_tree_serves_one_run_and_an_edit_is_seen(write, study):
    assert values(study("dgp: sticky_mean"), "dgp.rho") == [0.85]
    write("conf/dgp/sticky.yaml", "defaults: [ar]\nrho: 0.86")
    assert values(study("dgp: sticky_mean"), "dgp.rho") == [0.86]
    for key, name in (("dgp", "sticky"), ("method", "mine"), ("experiment", "trial")):
        with pytest.raises(harsim.HarsimError, match=f"Unknown {key} '{name}'"):
            plan(f"{key}={name}")


def test_the_commands_take_a_tree(write, capsys):
    assert main(["list", "--config-dir", "conf"]) == 0
    listed = " ".join(capsys.readouterr().out.split())
    assert "sticky Your own preset. dgp=ar dgp.rho=0.85" in listed
    assert "mine KVB with QS estimator=qs" in listed and "trial" in listed

    data = pd.DataFrame(np.random.default_rng(0).random((40, 2)), columns=["y", "x"])
    data.to_csv("data.csv", index=False)
    printed = []
    for flags in ("--method mine --config-dir conf", "--method kvb --kernel qs"):
        assert main(["har", "data.csv", "y x", *flags.split()]) == 0
        printed.append(capsys.readouterr().out.splitlines()[-8:])
    assert printed[0] == printed[1]


@pytest.mark.parametrize(
    "overrides",
    [
        "",
        "dgp.rho=0.1,0.2 bandwidth=half",
        "dgp=sticky,ma method=mine,newey",
        "dgp={name:sticky,start:zero},ma estimator=whitened estimator.cap=0.9",
    ],
)
def test_the_printed_config_is_the_same_study(write, capsys, tmp_path, overrides):
    path = write("conf/config.yaml", "defaults: [{dgp: sticky}, {method: mine}, _self_]\nT: 30")
    words = ["run", "--config-dir", "conf", "--config-name", "config", *overrides.split()]
    assert main([*words, "--cfg", "job"]) == 0
    printed = write("printed.yaml", capsys.readouterr().out)
    first, again = plan(overrides, path), plan(study=printed)
    assert stored_as(again) == stored_as(first) and values(again, "label") == values(first, "label")
    assert not (tmp_path / "results").exists()
    if not overrides:
        assert yaml.safe_load(printed.read_text())["dgp"]["rho"] == 0.85


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("dgp/ar", "rho: 0.9", "ar.yaml has the name of the packaged dgp.*Rename"),
        ("method/ols", "estimator: qs", "name of the packaged method"),
        ("dgp/bad", "rho: 0.9", "bad.yaml must say which dgp"),
        ("dgp/bad", "defaults: [ar]\nroh: 0.9", "bad.yaml.*Did you mean 'dgp.rho'"),
        ("dgp/bad", "defaults: [ar]\nrho: high", "bad.yaml.*must be a number"),
        ("dgp/bad", "defaults: [ar]\nrho: [0.1, 0.2]", "one value for each key"),
        ("dgp/bad", "defaults: [ar]\n_target_: os.getpid", "Unknown key.*_target_"),
        ("dgp/bad", "# @package _global_\ndgp: ar\nT: 50", "Unknown key.*'T'"),
        ("dgp/bad", "defaults: [arr]", "need dgp/arr.yaml"),
        ("dgp/bad", "defaults: [bad]", "no file extends itself"),
        ("dgp/bad", "defaults: [_self_, ar, _self_]", "Duplicate _self_"),
        ("dgp/bad", "defaults: ['${oc.env:HOME}']", "cannot hold an interpolation"),
        ("method/bad", "defaults: [kvb]\nbandwidth.value: 3", "bad.yaml.*bandwidth.value"),
        ("dgp/bad", "defaults: [{overide dgp: ar}]", "Only optional and override"),
        ("method/bad", "T: 50", "bad.yaml.*Unknown key 'T'"),
        ("experiment/bad", "experiment: bad", "extends itself"),
        ("experiment/bad", "hydra: {searchpath: ['pkg://this']}", "--config-dir"),
        ("experiment/bad", "defaults: [{override /hydra/launcher: joblib}]", "n_jobs.*backend"),
    ],
)
def test_bad_presets_are_refused(write, study, name, text, message):
    write(f"conf/{name}.yaml", text)
    with pytest.raises(harsim.HarsimError, match=message):
        study(overrides=name.replace("/", "="))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("hydra/launcher=joblib", "n_jobs for the number of cores, or backend"),
        ("hydra.run.dir=out", "Set output"),
        ("--config-dir absent", "no folder absent"),
        ("--config-dir conf dgp=stikcy", "Did you mean 'sticky'"),
        ("--config-name absent", "no study absent"),
        ("study.yaml --config-name other", "Give only one"),
        ("--cfg hydra", "choose from"),
        ("T=glob(*)", "glob works on"),
        ("dgp=glob(z*)", "matches none"),
        ("experiment=glob(*)", "takes one name"),
        ("~T", "Cannot delete T"),
        ("kvb2000_table5 ~T=100", "has another value"),
    ],
)
def test_bad_commands_get_one_line(write, capsys, words, message):
    assert main(["run", *words.split()]) == 2
    errors = capsys.readouterr().err
    assert message in errors and errors.count("\n") == 1


@pytest.mark.parametrize(
    "value", ["!!bool x", "!!float ''", "!!float x", "!!int [1]", "!!map x", "!!set [a]", "!x 1"]
)
def test_a_value_that_does_not_suit_its_tag_is_refused_with_its_line(study, value):
    with pytest.raises(harsim.HarsimError, match=r"study\.yaml, line 2 is not valid YAML"):
        study(f"seed: 1\nT: {value}")


def test_an_override_with_null_lets_the_methods_own_part_hold(write, study):
    write("base.yaml", "estimator: parzen\nmethod: andrews")
    assert values(study("defaults: [base, {override estimator: null}]"), "estimator") == ["qs"]
    write("conf/method/white_qs.yaml", "defaults: [{/estimator: whitened}]")
    write("conf/method/bare.yaml", "defaults: [white_qs, {override /estimator: null}]")
    assert values(study("method: bare"), "estimator", "estimator.prewhiten") == [
        ("bartlett", False)
    ]
