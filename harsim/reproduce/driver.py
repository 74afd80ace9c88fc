"""Check a request for reproductions, then run each and store what it finds.

An experiment is conf/experiment/NAME.yaml and a script with `examine(results) -> Findings`. If the
YAML file describes no study, the script also has `compute() -> DataFrame`, which gives the summary.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from harsim.catalogue import tree
from harsim.errors import HarsimError, require, unknown
from harsim.report.figures.sheet import drawing, save_figure
from harsim.report.saving import FIGURES
from harsim.reproduce.findings import Findings
from harsim.results import load
from harsim.study.config.layers import experiment_settings, simulates
from harsim.study.config.loading import load_config
from harsim.study.config.sources import parse_overrides
from harsim.study.config.sweep import SWEEP_KEYS
from harsim.study.execution.runner import run_plan
from harsim.study.planning.plan import Plan, make_plan
from harsim.study.results import COMPARISON_FILE, SUMMARY_FILE
from harsim.study.storage.folder import check_writable, open_folder
from harsim.threads import one_thread
from harsim.writing import user_path

#: Each experiment's script in harsim.experiments, in the order in which they run.
SCRIPTS = {
    "nber2008_size": "nber2008.size",
    "kvb2000_table5": "kvb2000.table5",
    "ye_sun2018_ols": "ye_sun2018.ols",
    "ye_sun2018_gmm": "ye_sun2018.gmm",
    "kv2002_critical_values": "kv2002.critical_values",
    "kvb2000_power": "kvb2000.power",
    "yang_vogelsang2018": "yang_vogelsang2018.bandwidths",
    "llsw2018_table1": "llsw2018.table1",
    "nber2008_windows": "nber2008.windows",
    "nber2008_cousins": "nber2008.cousins",
}


@dataclass(frozen=True)
class Reproduction:
    """An experiment that is ready to run. `plan` is None if it simulates no study."""

    name: str
    description: str
    path: Path
    plan: Plan | None

    def run(self, command: str | None = None) -> Findings:
        script = import_module(f"harsim.experiments.{SCRIPTS[self.name]}")
        if self.plan:
            run_plan(self.plan, command)
        else:
            self._store_summary(script.compute(), command)
        with open_folder(self.path) as folder, drawing(math=True), one_thread():
            findings: Findings = script.examine(load(self.path))
            for name, figure in findings.figures.items():
                save_figure(figure, self.path / FIGURES, name)
            for name, table in findings.tables.items():
                folder.write(f"{name}.parquet", table.to_parquet(index=False))
            folder.write(COMPARISON_FILE, findings.stored(self.name).to_parquet(index=False))
        return findings

    def shortfall(self) -> str:
        """After a run, a warning if it had fewer replications than usual. Otherwise empty."""
        if not self.plan:
            return ""
        done, usual = load(self.path).summary["reps"].min(), experiment_settings(self.name)["reps"]
        return f"a short run: {done:,} of the usual {usual:,} replications" if done < usual else ""

    def _store_summary(self, summary: pd.DataFrame, command: str | None) -> None:
        contents: dict[str, Any] = {
            "name": self.name,
            "command": command,
            "config": {"description": self.description},
            "seed": None,
            "cell_keys": [],
            "method_keys": [],
            "cells": {},
        }
        with open_folder(self.path) as folder:
            folder.write_manifest(contents, complete=False)
            folder.write(SUMMARY_FILE, summary.to_parquet(index=False))
            folder.write_manifest(contents, complete=True)


def prepare(names: Sequence[str] = (), overrides: Sequence[str] = ()) -> list[Reproduction]:
    """The named experiments, or all. Whatever is wrong with any of them is refused here."""
    for name in names:
        if name not in SCRIPTS:
            raise unknown("experiment", name, SCRIPTS)
    settings = parse_overrides(overrides)
    studies = (name for name in names if simulates(experiment_settings(name)))
    _refuse_other_designs(settings, next(studies, "NAME"))
    make_plan(load_config(settings=settings))  # checks the values even if nothing is simulated
    root = user_path(settings.pop("output", "results"))
    require(not root.is_file(), f"output={root} is a file. Name a folder.")

    reproductions = []
    for name in dict.fromkeys(names or SCRIPTS):
        check_writable(root / name)
        design, plan = experiment_settings(name), None
        if simulates(design):
            own = {"experiment": name, "output": str(root / name)}
            plan = make_plan(load_config(settings=settings | own))
        reproductions.append(Reproduction(name, design["description"], root / name, plan))
    return reproductions


def _refuse_other_designs(settings: Mapping[str, Any], name: str) -> None:
    """A paper's numbers say nothing of another design, so only the way of running may change."""
    allowed = ["seed", *tree.defaults("run")]
    for key, value in settings.items():
        require(key != "experiment", f"Name the experiment itself: harsim reproduce {value}")
        if key in allowed:
            require(not isinstance(value, list | dict), f"{key} takes one value in a reproduction.")
        elif key.partition(".")[0] in (*SWEEP_KEYS, "plugins"):
            raise HarsimError(
                f"Setting {key} would change the design, and a paper's results hold only for its "
                f"own. To vary a simulation, use: harsim run experiment={name} {key}=..."
            )
        else:
            raise unknown("key", key, allowed)
