"""Check a request for reproductions, then run each and store what it finds.

A paper is a study file with a `published:` mapping. The packaged papers and a user's own folder
take the same path through this module.
"""

import shlex
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from harsim.catalogue import tree
from harsim.catalogue.values import is_unresolved
from harsim.errors import HarsimError, require, unknown
from harsim.report.figures.sheet import drawing, save_figure
from harsim.report.html.page import render_report
from harsim.report.naming.labels import check_study_labels
from harsim.report.saving import FIGURES, write_output
from harsim.reproduce.comparison import is_exact, unjudged
from harsim.reproduce.drawing import AGREEMENT_FIGURE, agreement_figure
from harsim.reproduce.findings import Findings
from harsim.reproduce.judging.judge import Judge
from harsim.reproduce.paper.script import PaperScript
from harsim.reproduce.paper.study_file import Paper, Published, locate, packaged_papers, script_file
from harsim.reproduce.verdict import Verdict
from harsim.results import Results, load
from harsim.settings.loading import WrittenStudy, load_study, read_study
from harsim.settings.overrides import parse_overrides
from harsim.settings.sweep import SWEEP_KEYS
from harsim.study.execution.runner import run_plan
from harsim.study.planning.plan import Plan, make_plan
from harsim.study.storage.finished import replace_study
from harsim.study.storage.folder import COMPARISON_FILE, SUMMARY_FILE, check_writable, open_folder
from harsim.study.storage.manifest import Manifest
from harsim.text import one_line
from harsim.threads import one_thread
from harsim.writing import user_path

TEXT_FILE = "comparison.txt"
REPORT_FILE = "report.html"

_ADDRESS = "backend.address"


@dataclass(frozen=True, eq=False)
class Reproduction:
    """A paper that is ready to run.

    Attributes:
        source: The packaged name or the path by which the user named it.
        path: Its results folder.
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
        """Simulate what the folder lacks, then judge the results and write the findings."""
        if self.plan:
            run_plan(self.plan, command)
        else:
            self._store_summary(command)
        with open_folder(self.path) as folder, drawing(math=True), one_thread():
            results = load(self.path)
            findings = self._examine(results)
            for name, figure in findings.figures.items():
                self._save_figure(figure, name)
            for name, table in findings.tables.items():
                folder.write(f"{name}.parquet", table.to_parquet(index=False))
            stored = findings.stored(self.name, self.source)
            folder.write(COMPARISON_FILE, stored.to_parquet(index=False))
            folder.write(TEXT_FILE, f"{findings.text()}\n\n{findings.verdict}\n".encode())
        report = render_report(replace(results, comparison=stored))
        write_output(self.path / REPORT_FILE, report.encode())
        return findings

    def _examine(self, results: Results) -> Findings:
        # The script gets copies, so that nothing it does can change a verdict or the report.
        for_script = replace(
            results, summary=results.summary.copy(), manifest=deepcopy(results.manifest)
        )
        notes = [self.published.note]
        if self.judge:
            comparison = self.judge.compare(results.summary)
            pooled = self.judge.pool(results)
            all_computed = all(map(is_exact, self.judge.measures))
            our_figures = {AGREEMENT_FIGURE: agreement_figure(comparison, self.judge.measures)}
            notes += self.judge.notes
        else:
            comparison = unjudged(self.script.tabulate(for_script))
            pooled = []
            all_computed = False
            our_figures = {}

        for_script = replace(for_script, comparison=comparison.copy())
        figures, tables = self.script.exhibits(for_script)
        verdict = Verdict(
            comparison=comparison,
            pooled=pooled,
            known_offset=self.published.known_mismatch,
            all_computed=all_computed,
            remark=self.script.remark(for_script),
            short_run=self._short_run_warning(results),
        )
        return Findings(verdict, figures | our_figures, tables, note=" ".join(notes).strip())

    def _short_run_warning(self, results: Results) -> str:
        if self.plan is None:
            return ""
        fewest_reps = results.summary["reps"].min()
        if fewest_reps >= self.usual_reps:
            return ""
        return f"a short run: {fewest_reps:,} of the usual {self.usual_reps:,} replications"

    def _save_figure(self, figure: Figure, name: str) -> None:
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
        """Write a results folder for a paper that simulates nothing."""
        summary = self.script.summarise()
        if summary is None:
            summary = self.computed
        assert summary is not None
        record = Manifest(name=self.name, command=command, config={"description": self.description})
        with open_folder(self.path) as folder:
            replace_study(folder, record, {SUMMARY_FILE: summary.to_parquet(index=False)})


def prepare(
    sources: Sequence[str] = (),
    overrides: Sequence[str] = (),
    announce: Callable[[str], object] = lambda text: None,
) -> list[Reproduction]:
    """Prepare the named papers, or all the packaged ones, and refuse whatever is wrong with any.

    `announce` is told of the Python files of all the papers, before any of them is run.
    """
    papers = _locate_all(sources or list(packaged_papers()))
    settings = parse_overrides(overrides)
    _refuse_other_designs(settings, sources)
    make_plan(load_study(keywords=settings))  # This checks the values even if nothing is run.
    root = user_path(settings.pop("output", "results"))
    require(not root.is_file(), f"output={root} is a file. Name a folder.")
    studies = {paper: _read_paper(paper, root / paper.name, settings) for paper in papers}
    for paper, study in studies.items():
        _announce_code(paper, study, announce)
    return [_prepare_paper(paper, studies[paper], root / paper.name, settings) for paper in papers]


def _locate_all(sources: Sequence[str]) -> list[Paper]:
    """Find each paper once, and refuse two that would share a results folder."""
    papers: dict[str, Paper] = {}
    for source in sources:
        paper = locate(source)
        first = papers.setdefault(paper.name, paper)
        require(
            first.study_file == paper.study_file,
            f"{first.source} and {source} would both be written to a folder named {paper.name}. "
            "Reproduce them one at a time, each with its own output.",
        )
    return list(papers.values())


def _read_paper(paper: Paper, path: Path, settings: Mapping[str, object]) -> WrittenStudy:
    """Read a paper's study without running its code. It may not say where work is sent."""
    check_writable(path)
    study = read_study(paper.study_file, keywords={**settings, "output": str(path)})
    address = study.run_key(_ADDRESS)
    require(
        address is None or (_ADDRESS in settings and not is_unresolved(address)),
        f"A reproduction takes {_ADDRESS} only as you type it on the command line, never from "
        f"the files of {paper.source}. Remove it from them, or name a scheduler that you trust: "
        f"harsim reproduce {shlex.quote(paper.source)} backend=dask {_ADDRESS}=tcp://HOST:PORT",
    )
    return study


def _announce_code(paper: Paper, study: WrittenStudy, announce: Callable[[str], object]) -> None:
    if paper.is_packaged:
        return
    files = list(study.plugins)
    script = script_file(study.published, paper.study_file)
    if script:
        files.append(str(script))
    if files:
        announce(f"About to run these Python files of {paper.source}, and whatever they import:")
    for file in dict.fromkeys(files):
        announce(f"  {file}")


def _prepare_paper(
    paper: Paper, written: WrittenStudy, path: Path, settings: Mapping[str, object]
) -> Reproduction:
    study = written.load()
    published = Published.of(study.published, paper.study_file)
    script = PaperScript(published.script, study.catalogue)
    require(
        published.file or script.has("tabulate"),
        f"{paper.study_file} names no printed numbers. Set published.file or, if the paper prints "
        f"none, define tabulate in {published.script}.",
    )
    require(
        not study.options.goal,
        f"{paper.study_file} is a search, whose cells are not known before it runs, so printed "
        "numbers cannot be matched with them. Use harsim run, or list the points that it found.",
    )
    plan = None
    has_design = study.sweep.keys() - settings.keys()
    if has_design or not script.has("compute"):
        plan = make_plan(replace(study, name=paper.name))
        check_study_labels(plan)
    with one_thread():
        computed = script.compute()
    judge = None
    if published.file:
        judge = Judge(published, plan, computed)

    # With target_mcse, reps is only a cap, and a run that stops before it is not short.
    as_written = study.own_options()
    usual_reps = 0 if as_written.target_mcse else as_written.reps
    return Reproduction(
        name=paper.name,
        source=paper.source,
        description=study.description,
        path=path,
        published=published,
        script=script,
        plan=plan,
        usual_reps=usual_reps,
        computed=computed,
        judge=judge,
    )


def _refuse_other_designs(settings: Mapping[str, object], sources: Sequence[str]) -> None:
    """A paper's numbers say nothing of another design, so only the way of running may change."""
    allowed = ["seed", *tree.defaults("run")]
    for key, value in settings.items():
        require(key != "experiment", f"Name the experiment itself: harsim reproduce {value}")
        group = key.partition(".")[0]
        if key in allowed:
            require(not isinstance(value, list | dict), f"{key} takes one value in a reproduction.")
        elif group in SWEEP_KEYS or group == "plugins":
            raise HarsimError(
                f"Setting {key} would change the design, and a paper's results hold only for its "
                f"own. To vary a simulation, use: harsim run {_example_study(sources)} {key}=..."
            )
        else:
            raise unknown("key", key, allowed)


def _example_study(sources: Sequence[str]) -> str:
    """Name the first of the papers that has a study, as `harsim run` takes it."""
    for source in sources:
        paper = locate(source)
        if not paper.is_packaged:
            return shlex.quote(str(paper.study_file))
        if load_study(paper.study_file).sweep:
            return f"experiment={source}"
    return "experiment=NAME"
