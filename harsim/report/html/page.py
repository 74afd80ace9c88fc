"""`harsim report`: write results as one self-contained HTML file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd
import yaml

from harsim.analysis.places import NO_SHARED_DESIGN
from harsim.analysis.sharing import has_false_null
from harsim.errors import require
from harsim.report import notes, varying
from harsim.report.derived import with_measure, with_tradeoff
from harsim.report.figures.choice import usual_charts
from harsim.report.figures.frontier import tradeoff_chart
from harsim.report.figures.panels import Chart, PlotView
from harsim.report.figures.search import search_charts
from harsim.report.figures.sheet import drawing, render
from harsim.report.html import reproduction
from harsim.report.html.reproduction import Picture, Record
from harsim.report.html.templates import fill_template
from harsim.report.naming.labels import GivenLabels
from harsim.report.naming.names import Names
from harsim.report.searches import search_table, searches_in
from harsim.report.tables.comparison import comparison_table, conclusion, ranked
from harsim.report.tables.layout import lay_out
from harsim.report.tables.pivot import study_table
from harsim.report.tables.table import Table, plain_table
from harsim.report.view import View
from harsim.report.wording import percent
from harsim.study.selection import ALL_ROWS, Filter
from harsim.study.stored import StoredResults

_MOST_TRADEOFF_PAGES = 2
_TABULATED = ("rejection", "adjusted_power", "coverage", "exact", "length", "mean_bandwidth")
_RERUN_STUDY = ("harsim run study.yaml output=results/again", "harsim report results/again")


@dataclass(frozen=True)
class _StudyParts:
    """What the template shows of a study, apart from its usual figures and tables."""

    n_cells: int
    reps: str
    ranking: Table
    conclusion: str | None
    tradeoffs: list[Picture]
    swept: dict[str, str]
    fixed: dict[str, str]
    methods: dict[str, str]
    failures: Table
    any_failed: bool
    yaml: str
    has_plugins: bool


def render_report(
    results: StoredResults,
    where: Filter = ALL_ROWS,
    max_size: float | None = None,
    labels: GivenLabels | None = None,
) -> str:
    """Return the page. With `max_size`, its comparison names the best method of that size."""
    manifest = results.record
    record = Record.of(results)
    figures = reproduction.own_figures(results)
    search = None
    if results.is_study:
        view = PlotView.of(results, where, "field", labels)
        study = _study_parts(view, max_size)
        tables = _tables(view)
        if results.search is None:
            figures += _pictures(usual_charts(view))
        else:
            search = search_table(view)
            if any(each.is_drawable for each in searches_in(view)):
                figures += _pictures(search_charts(view))
    else:
        require(
            not where.conditions and max_size is None and not labels,
            f"{results.path} holds computed numbers, not a study, so its report takes no options.",
        )
        study = None
        tables = [plain_table(results.summary, "Computed values")]
    is_reproduction = record.experiment or not results.is_study

    parts = {
        "name": manifest.name or results.path.resolve().name,
        "description": manifest.description,
        "versions": manifest.versions,
        "command": manifest.command,
        "again": reproduction.rerun_commands(results) if is_reproduction else _RERUN_STUDY,
        "has_paper": results.comparison is not None,
        "record": record,
        "comparison": reproduction.comparison(results),
        "search": search,
        "study": study,
        "figures": figures,
        "tables": tables,
    }
    return fill_template("report.html", parts)


def _study_parts(view: PlotView, max_size: float | None) -> _StudyParts:
    manifest = view.results.record
    ranking = ranked(view, max_size)

    # The design is given in the config's own names, so that it can be typed again.
    typed = replace(view, names=Names(view.results, view.study_text, "stored"))
    swept = {}
    fixed = {}
    for key in [*manifest.cell_keys, "hypothesis"]:
        values = notes.list_values(typed, key)
        if typed.varies(key):
            swept[key] = values
        elif values and not notes.has_no_effect(typed, key):
            fixed[key] = values
    methods = {}
    for (method,), own in typed.groups(["method"]):
        methods[_both_names(view, method)] = _method_settings(own)

    return _StudyParts(
        n_cells=view.count(["cell"]),
        reps=notes.replications(view),
        ranking=comparison_table(view, ranking, max_size),
        conclusion=None if max_size is None else conclusion(view, ranking, max_size),
        tradeoffs=_pictures(_tradeoff_charts(view, ranking)),
        swept=swept,
        fixed=fixed,
        methods=methods,
        failures=_failures(view),
        any_failed=bool(view.rows["failed"].any()),
        yaml=yaml.safe_dump(
            manifest.config, sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        has_plugins=bool(manifest.plugins),
    )


def _tradeoff_charts(view: PlotView, ranking: pd.DataFrame) -> list[Chart]:
    """Draw the trade-off at worst, and in each design if they are few."""
    if ranking["power_loss"].isna().all():
        return []
    in_each_design = tradeoff_chart(view)
    has_several_designs = bool(varying.design_keys(with_tradeoff(view)))
    if not has_several_designs or ranking.attrs["left_out"] == NO_SHARED_DESIGN:
        return [in_each_design]
    at_worst = tradeoff_chart(view, worst=True)
    if len(in_each_design.pages) > _MOST_TRADEOFF_PAGES:
        return [at_worst]
    return [at_worst, in_each_design]


def _both_names(view: View, method: str) -> str:
    name = view.names.method(method)
    return name if name == method else f"{name} ({method})"


def _method_settings(method: View) -> str:
    """List a method's settings, leaving out options that are off and those with no effect."""
    settings = []
    for key in method.results.record.method_keys:
        values = notes.list_values(method, key)
        if values not in ("", "false") and not notes.has_no_effect(method, key):
            settings.append(f"{key} = {values}")
    return "; ".join(settings)


def _tables(view: View) -> list[Table]:
    """Tabulate the rejection rate, and each of the other usual measures that the study has."""
    tables = []
    for name in _TABULATED:
        shown = view
        if name == "adjusted_power":
            shown = view.only(has_false_null(view.rows))
        if name == "rejection" or shown.rows[name].notna().any():
            tables.append(study_table(lay_out([with_measure(shown, name)])))
    return tables


def _failures(view: View) -> Table:
    lines = []
    for method, rows in view.rows.groupby("method", sort=False):
        n_tests = rows["reps"].sum()
        n_failed = rows["failed"].sum()
        lines.append(
            {
                "method": view.names.method(str(method)),
                "tests": f"{n_tests:,}",
                "failed": f"{n_failed:,}",
                "share": percent(n_failed / n_tests),
                "worst cell": percent((rows["failed"] / rows["reps"]).max()),
            }
        )
    return plain_table(pd.DataFrame(lines), "Failures by method", n_stubs=1)


def _pictures(charts: Sequence[Chart]) -> list[Picture]:
    pictures = []
    for chart in charts:
        pages = chart.pages
        for number, page in enumerate(pages, 1):
            caption = chart.subject
            if len(pages) > 1:
                caption += f" ({number} of {len(pages)})"
            with drawing():
                pictures.append(Picture(caption, render(page(), "png")))
    return pictures
