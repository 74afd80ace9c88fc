import pytest
from support.studies import run, summary

from harsim.catalogue import registry, tree


@pytest.mark.parametrize("group", tree.GROUPS)
def test_each_component_has_a_yaml_file_and_a_description(group):
    assert sorted(registry.PACKAGED[group]) == tree.option_names(group)
    assert all(registry.entry(group, name).description for name in registry.PACKAGED[group])


RULES = [f"bandwidth={name}" for name in registry.PACKAGED["bandwidth"]]
CHOICES = [
    *(f"dgp={name} method=gmmhar" for name in registry.PACKAGED["dgp"] if name != "fitted"),
    *(f"estimator={name}" for name in registry.PACKAGED["estimator"]),
    *(f"{rule} estimator=cosine" if rule.endswith(("amse", "period")) else rule for rule in RULES),
    *(f"method={name} dgp=ar_iv" for name in tree.option_names("method")),
]


@pytest.mark.parametrize("choice", CHOICES)
def test_every_choice_runs_from_config_with_a_plausible_size(tmp_path, choice):
    run(tmp_path, f"{choice} hypothesis=x1 reps=1000")
    line = summary(tmp_path).iloc[0]
    assert line.failed < 20
    assert 0.02 < line.rejection < 0.3
