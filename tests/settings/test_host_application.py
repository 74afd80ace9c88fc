"""harsim called from a user's own Hydra application."""

import json
import subprocess
import sys

import hydra
import pytest
from omegaconf import OmegaConf
from support.studies import plan, values

import harsim
from harsim.catalogue import tree

#: The oldest behaviour that an application can ask of the installed Hydra.
OLDEST = "1.1" if hydra.__version__.startswith("1.3.") else "1.3"

APPLICATION = """
import json, os, sys
import hydra, harsim
from hydra import version

@hydra.main(version_base="VERSION", config_path="conf", config_name="app")
def main(cfg):
    results = harsim.run(cfg.study, config_dir=cfg.presets)
    row = [os.path.basename(os.getcwd()), str(version.getbase()), results.path.name]
    print(json.dumps(row + results.summary["dgp.rho"].tolist()))

main()
"""


def test_a_multirun_keeps_its_version_and_its_folders(write, tmp_path):
    write(
        "conf/app.yaml",
        f"presets: {tmp_path / 'conf'}\nseed: 0\nstudy:\n  dgp: sticky_mean\n  T: [20, 30]\n"
        "  method: newey\n  reps: 10\n  seed: ${seed}\n  output: seed${study.seed}",
    )
    application = write("app.py", APPLICATION.replace("VERSION", OLDEST))
    command = [sys.executable, application, "-m", "seed=1,2", "hydra.job.chdir=true"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert [json.loads(line) for line in lines if line.startswith('["')] == [
        ["0", OLDEST, "seed1", 0.85, 0.85],
        ["1", OLDEST, "seed2", 0.85, 0.85],
    ]


@pytest.mark.parametrize("base", [OLDEST, None])
def test_the_callers_hydra_goes_on_as_it_was(write, tmp_path, base):
    write("conf/own.yaml", "T: 7")
    tree._merged.cache_clear()
    with hydra.initialize_config_dir(str(tmp_path / "conf"), version_base=base):
        before = hydra.version.getbase()
        assert values(plan(study=write("study.yaml", "dgp: sticky")), "dgp.regressors") == [2]
        assert hydra.version.getbase() == before
        assert hydra.compose("own").T == 7


def test_the_callers_resolvers_are_neither_used_nor_replaced():
    calls = []
    for name in ("eval", "spy"):
        OmegaConf.register_new_resolver(name, lambda text: calls.append(text) or 77, replace=True)
    try:
        config = OmegaConf.create({"T": "${eval:'5 * 6'}", "seed": "${spy:1}"})
        assert values(plan("seed=0", config), "T") == [30]
        with pytest.raises(harsim.HarsimError, match="not spy"):
            plan(study=config)
        assert calls == []
        assert config.T == 77
    finally:
        for name in ("eval", "spy"):
            OmegaConf.clear_resolver(name)


def test_parts_of_a_larger_config():
    config = OmegaConf.create(
        {
            "c": -5,
            "sizes": [50, "${largest}"],
            "largest": 100,
            "study": {"T": "${sizes}", "dgp": {"rho": "${eval:'1 - ${c}**2 / ${study.T}'}"}},
            "methods": [{"name": "kvb", "description": "KVB", "label": "n${largest}"}],
        }
    )
    planned = plan(study=config.study, method=config.methods)
    assert values(planned, "T", "dgp.rho", "label") == [(50, 0.5, "n100"), (100, 0.75, "n100")]
    assert values(plan(T=config.sizes), "T") == [50, 100]
    assert values(plan(study={"grid": [OmegaConf.create({"T": [20, 30]})]}), "T") == [20, 30]
    with pytest.raises(harsim.HarsimError, match="refers to itself"):
        plan(T=OmegaConf.create({"a": ["${b}"], "b": "${a}"}).a)
