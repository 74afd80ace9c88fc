"""Check a request for reproductions, then run each and store what it finds.

A paper is a study file with a `published:` mapping. The packaged papers and a user's own folder
take the same path through this module.
"""

import shlex
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from harsim.catalogue import tree
from harsim.errors import HarsimError, require, unknown
from harsim.report.figures.sheet import drawing, save_figure
from harsim.report.html.page import render_report
from harsim.report.naming.labels import check_study_labels
from harsim.report.saving import FIGURES, write_output
from harsim.reproduce.comparison import is_exact, unjudged
from harsim.reproduce.drawing import AGREEMENT_FIGURE, agreement_figure
from harsim.reproduce.findings import Findings
from harsim.reproduce.judge import Judge
from harsim.reproduce.paper import Published, locate, packaged_papers
from harsim.reproduce.script import PaperScript
from harsim.results import Results, load
from harsim.settings.loading import load_study
from harsim.settings.overrides import parse_overrides
from harsim.settings.sweep import SWEEP_KEYS
from harsim.study.execution.runner import run_plan
from harsim.study.planning.plan import Plan, make_plan
from harsim.study.results import COMPARISON_FILE, SUMMARY_FILE
from harsim.study.storage.folder import check_writable, open_folder
from harsim.text import one_line
from harsim.threads import one_thread
from harsim.writing import user_path

TEXT_FILE = "comparison.txt"
REPORT_FILE = "report.html"


@dataclass(frozen=True, eq=False)
class Reproduction:
    """A paper that is ready to run.

    Attributes:
        source: The packaged name or the path by which the user named it.
        plan: Its study, or None if it simulates nothing.
        usual_reps: The replications that its study file asks for.
        computed: The numbers that its script computes, if any.
        judge: Its printed numbers, or None if it prints none.
    """

    name: str
    source: str
    description: str
    path: Path
    published: Published
    script: PaperScript
    plan: Plan | None
    usual_reps: int
    computed: pd.DataFrame | None
    judge: Judge | None

    def run(self, command: str | None = None) -> Findings:
        if self.plan:
            run_plan(self.plan, command)
        else:
            self._store_summary(command)
        with open_folder(self.path) as folder, drawing(math=True), one_thread():
            results = load(self.path)
            findings = self._examine(results)
            for name, figure in findings.figures.items():
                self._save(figure, name)
            for name, table in findings.tables.items():
                folder.write(f"{name}.parquet", table.to_parquet(index=False))
            stored = findings.stored(self.name, self.source)
            folder.write(COMPARISON_FILE, stored.to_parquet(index=False))
            folder.write(TEXT_FILE, f"{findings.text()}\n\n{findings.verdict}\n".encode())
        report = render_report(replace(results, comparison=stored))
        write_output(self.path / REPORT_FILE, report.encode())
        return findings

    def _examine(self, results: Results) -> Findings:
        judge, common, pooled, all_computed = self.judge, {}, [], False
        # The script gets copies, so that nothing it does can change a verdict or the report.
        for_script = replace(
            results, summary=results.summary.copy(), manifest=deepcopy(results.manifest)
        )
        if judge:
            comparison, pooled = judge.compare(results.summary), judge.pool(results)
            measures = [number.measure for number in judge.printed.numbers]
            all_computed = all(map(is_exact, measures))
            common[AGREEMENT_FIGURE] = agreement_figure(comparison, measures)
        else:
            comparison = unjudged(self.script.tabulate(for_script))
        for_script = replace(for_script, comparison=comparison.copy())
        figures, tables = self.script.exhibits(for_script)
        return Findings(
            comparison=comparison,
            figures=figures | common,
            tables=tables,
            note=" ".join([self.published.note, *(judge.notes if judge else [])]).strip(),
            remark=self.script.remark(for_script),
            pooled=pooled,
            known_offset=self.published.known_mismatch,
            all_computed=all_computed,
            shortfall=self._shortfall(results),
        )

    def _shortfall(self, results: Results) -> str:
        """Return a warning if the run had fewer replications than usual."""
        done = results.summary["reps"].min() if self.plan else self.usual_reps
        if done >= self.usual_reps:
            return ""
        return f"a short run: {done:,} of the usual {self.usual_reps:,} replications"

    def _save(self, figure: Figure, name: str) -> None:
        try:
            save_figure(figure, self.path / FIGURES, name)
        except HarsimError:
            raise
        except ValueError as error:  # Faulty TeX in a script's labels shows only now.
            raise HarsimError(
                f"The figure {name!r} of {self.source} cannot be drawn: {one_line(error).strip()}. "
                "Correct its labels, and run the same command."
            ) from None

    def _store_summary(self, command: str | None) -> None:
        summary = self.script.summarise() if self.script.has("summarise") else self.computed
        assert summary is not None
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


def prepare(sources: Sequence[str] = (), overrides: Sequence[str] = ()) -> list[Reproduction]:
    """Prepare the named papers, or all the packaged ones, and refuse whatever is wrong with any."""
    papers: dict[str, tuple[str, Path]] = {}
    for source in sources or packaged_papers():
        name, study = locate(source)
        other, its_study = papers.setdefault(name, (source, study))
        require(
            its_study == study,
            f"{other} and {source} would both be written to a folder named {name}. "
            "Reproduce them one at a time, each with its own output.",
        )
    settings = parse_overrides(overrides)
    _refuse_other_designs(settings, sources)
    make_plan(load_study(keywords=settings))  # This checks the values even if nothing is run.
    root = user_path(settings.pop("output", "results"))
    require(not root.is_file(), f"output={root} is a file. Name a folder.")
    return [_prepared(name, *papers[name], root / name, settings) for name in papers]


def _prepared(
    name: str, source: str, study: Path, path: Path, settings: Mapping[str, Any]
) -> Reproduction:
    check_writable(path)
    usual = load_study(study, keywords={"output": str(path)})
    published = Published.of(usual.published, study)
    chosen = load_study(study, keywords={**settings, "output": str(path)}) if settings else usual
    script, plan = PaperScript(published.script, chosen.catalogue), None
    require(
        published.file or script.has("tabulate"),
        f"{study} names no printed numbers. Set published.file or, if the paper prints none, "
        f"define tabulate in {published.script}.",
    )
    if usual.sweep or not script.has("compute"):
        plan = make_plan(replace(chosen, name=name))
        check_study_labels(plan)
    with one_thread():
        computed = script.compute()
    return Reproduction(
        name=name,
        source=source,
        description=usual.description,
        path=path,
        published=published,
        script=script,
        plan=plan,
        # With target_mcse, reps is only a cap, and a run that stops before it is not short.
        usual_reps=0 if usual.options.target_mcse else usual.options.reps,
        computed=computed,
        judge=Judge.of(published, plan, computed) if published.file else None,
    )


def _refuse_other_designs(settings: Mapping[str, Any], sources: Sequence[str]) -> None:
    """A paper's numbers say nothing of another design, so only the way of running may change."""
    allowed = ["seed", *tree.defaults("run")]
    for key, value in settings.items():
        require(key != "experiment", f"Name the experiment itself: harsim reproduce {value}")
        if key in allowed:
            require(not isinstance(value, list | dict), f"{key} takes one value in a reproduction.")
        elif key.partition(".")[0] in (*SWEEP_KEYS, "plugins"):
            study = next(filter(None, map(_study_word, sources)), "experiment=NAME")
            raise HarsimError(
                f"Setting {key} would change the design, and a paper's results hold only for its "
                f"own. To vary a simulation, use: harsim run {study} {key}=..."
            )
        else:
            raise unknown("key", key, allowed)


def _study_word(source: str) -> str | None:
    """Return the word that names a paper's study to `harsim run`, or None if it has no study."""
    study = locate(source)[1]
    if source not in packaged_papers():
        return shlex.quote(str(study))
    return f"experiment={source}" if load_study(study).sweep else None
