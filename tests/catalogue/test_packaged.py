import subprocess
import sys

import pytest
from omegaconf import OmegaConf
from support.studies import run, summary

from harsim.catalogue import packaged, tree


@pytest.mark.parametrize("group", tree.GROUPS)
def test_each_component_has_a_yaml_file_and_a_description(group):
    assert sorted(packaged.PACKAGED[group]) == tree.option_names(group)
    assert all(packaged.component(group, name).description for name in packaged.PACKAGED[group])


RULES = [f"bandwidth={name}" for name in packaged.PACKAGED["bandwidth"]]
FOR_PANELS = ["chs", "fama_macbeth", "two_way"]
CHOICES = [
    *(f"dgp={name} method=gmmhar" for name in packaged.PACKAGED["dgp"] if name != "fitted"),
    *(f"estimator={name}" for name in packaged.PACKAGED["estimator"]),
    *(f"{rule} estimator=cosine" if rule.endswith(("amse", "period")) else rule for rule in RULES),
    *(f"method={name} dgp=panel" for name in FOR_PANELS),
    *(f"method={name} dgp=ar_iv" for name in tree.option_names("method") if name not in FOR_PANELS),
]


@pytest.mark.parametrize("choice", CHOICES)
def test_every_choice_runs_from_config_with_a_plausible_size(tmp_path, choice):
    run(tmp_path, f"{choice} hypothesis=x1 reps=1000")
    line = summary(tmp_path).iloc[0]
    assert line.failed < 20
    assert 0.02 < line.rejection < 0.3


@pytest.mark.parametrize("group", [*tree.GROUPS, "method"])
def test_each_option_has_a_title_of_its_own(group):
    titles = packaged.titles(group)
    assert titles.keys() >= set(tree.option_names(group))
    assert len(set(titles.values())) == len(titles)
    if group != "method":
        assert all("title" in vars(packaged.component(group, name).kind) for name in titles)


@pytest.mark.parametrize("group", [*tree.GROUPS, "method"])
def test_packaged_defaults_are_merged_as_hydra_merges_them(group):
    from hydra import compose, initialize_config_dir

    with initialize_config_dir(str(tree.folder(group)), version_base="1.3"):
        for name in tree.option_names(group):
            composed = OmegaConf.to_container(compose(name))
            composed.pop("title", None)
            assert list(tree.option(group, name).items()) == list(composed.items())


def test_packaged_options_need_none_of_hydras_internals(tmp_path):
    code = (
        "import sys, harsim\n"
        "harsim.run('nber2008_size', dgp='panel', method='kvb', T=20, reps=5, n_jobs=1)\n"
        "assert 'harsim.catalogue.composing.defaults_list' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
