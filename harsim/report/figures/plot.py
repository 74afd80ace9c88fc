"""`harsim plot`: check the options, choose the figures and save them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from harsim.errors import require, unknown
from harsim.report.derived import at_false_nulls, with_measure
from harsim.report.figures import choice
from harsim.report.figures.curves import curves
from harsim.report.figures.distribution import distribution_plot
from harsim.report.figures.frontier import tradeoff_chart
from harsim.report.figures.heatmap import heatmap
from harsim.report.figures.panels import Chart, PlotView, count_pages
from harsim.report.figures.pvalues import pvalue_plot
from harsim.report.figures.search import search_charts
from harsim.report.figures.sheet import drawing, save_figure
from harsim.report.naming.labels import GivenLabels
from harsim.report.saving import FIGURES, check_output
from harsim.report.wording import own_or_usual
from harsim.study.planning.cells import J_TEST, digest
from harsim.study.selection import ALL_ROWS, Filter
from harsim.study.stored import StoredResults

#: This prefix keeps the files apart from a reproduction's own figures in the same folder.
PREFIX = "plot_"

_MOST_PAGES = 24
# These are the kinds of figure, and the options that each one takes.
_OPTIONS = {
    "rejection": ("x", "hue"),
    "coverage": ("x", "hue"),
    "power": ("x", "hue", "value"),
    "size-power": ("x", "hue", "value"),
    "tradeoff": ("x", "hue", "worst"),
    "heatmap": ("x", "y", "value"),
    "pvalue": ("hue",),
    "distribution": ("hue", "value"),
    "search": (),
}
_POWERS = ("rejection", "adjusted_power")


def make_charts(
    results: StoredResults,
    kind: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    value: str | None = None,
    where: Filter = ALL_ROWS,
    row: Sequence[str] | None = None,
    col: Sequence[str] | None = None,
    hue: str | None = None,
    worst: bool = False,
    free_scales: bool = False,
    labels: GivenLabels | None = None,
    title: str | bool = True,
    note: str | bool = True,
) -> list[Chart]:
    """Return the figures that the options of `harsim plot` ask for, ready to be drawn."""
    require(
        results.is_study,
        f"{results.path} holds computed numbers, not a study, so there is nothing to plot. "
        f"See its own figures in {results.path / FIGURES}, or use harsim report.",
    )
    if kind is not None and kind not in list(_OPTIONS):
        raise unknown("kind", kind, _OPTIONS)
    require(kind or not worst, "--worst needs --kind tradeoff.")
    if kind is None and y:
        kind = "heatmap"
    if kind is not None:
        _check_options(kind, {"x": x, "y": y, "value": value, "hue": hue, "worst": worst or None})

    view = replace(
        PlotView.of(results, where, "field", labels),
        row=row or (),
        col=col or (),
        hue=[] if hue in (None, "method") else [str(hue)],
        free_scales=free_scales,
    )
    placed = [key for key in (x, y, *view.chosen) if key is not None]
    view.check_keys(placed)
    for key in placed:
        require(view.rows[key].notna().any(), f"None of these rows has {key}. Choose another key.")
    if kind == "tradeoff" or value in ("size", "power_loss"):
        require(
            "delta" not in placed,
            "The size and the power loss do not vary with delta. Choose another key.",
        )

    if kind == "tradeoff":
        charts = [tradeoff_chart(view, x, worst=worst)]
    else:
        charts = _charts_of_kind(view, kind, x, y, value)
    n_pages = count_pages(charts)
    require(
        n_pages <= _MOST_PAGES,
        f"That would take {n_pages} figures, and the limit is {_MOST_PAGES}. "
        "Choose fewer cells or methods with --where.",
    )
    finished = []
    for chart in charts:
        finished.append(
            replace(
                chart,
                name=_file_name(chart.name, view, where),
                title=own_or_usual(title, chart.subject),
                note=own_or_usual(note, chart.note),
            )
        )
    return finished


def _check_options(kind: str, given: Mapping[str, object]) -> None:
    for option, setting in given.items():
        if setting is not None:
            require(option in _OPTIONS[kind], f"--kind {kind} takes no --{option}. Drop it.")


def _charts_of_kind(
    view: PlotView, kind: str | None, x: str | None, y: str | None, value: str | None
) -> list[Chart]:
    is_usual = kind is None and x is None and value is None
    if kind == "search" or (is_usual and view.results.search is not None and not view.chosen):
        require(
            not (view.chosen or view.free_scales),
            "--kind search takes no --row, --col or --free-scales. Choose searches with --where.",
        )
        return search_charts(view)
    if is_usual:
        return choice.usual_charts(view)
    if kind == "pvalue":
        return [pvalue_plot(view)]
    if kind == "distribution":
        return [distribution_plot(view, value or "estimate")]
    if kind in ("power", "size-power"):
        return _power_charts(view, kind, x, value)
    if kind == "coverage":
        value = "coverage"
    view, measure = with_measure(view, value or "rejection")
    if kind == "heatmap":
        x = x or choice.longest_sweep(view, without=y)
        y = y or choice.longest_sweep(view, without=x)
        require(x and y, "A heat map needs two keys. Name them, as in --x dgp.rho --y method.")
        return [heatmap(view, measure, str(x), str(y))]
    # Leave out the hypotheses that never have the measure, such as J for adjusted power.
    view = view.only(measure.applies(view.rows).groupby(view.rows["hypothesis"]).transform("any"))
    if x:
        return [curves(view, measure, x)]
    return choice.fitting_charts(view, measure)


def _power_charts(view: PlotView, kind: str, x: str | None, value: str | None) -> list[Chart]:
    require(value in (None, *_POWERS), f"--kind {kind} takes --value {' or '.join(_POWERS)}.")
    powers = at_false_nulls(view)
    measures = []
    for name in _POWERS:
        if value in (None, name):
            _, measure = with_measure(powers, name)
            measures.append(measure)
    if kind == "size-power":
        return [choice.size_against_power(powers, measures[-1], x)]

    if x == "delta":  # A power curve starts from the null.
        powers = view.only(view.rows["hypothesis"] != J_TEST)
    charts = []
    for measure in measures:
        if x is None:
            charts += choice.power_charts(view, measure)
        elif measure.name == "rejection":
            charts.append(curves(powers, measure, x, f"power_by_{x}"))
        else:
            charts.append(curves(powers, measure, x))
    return charts


def _file_name(name: str, view: PlotView, where: Filter) -> str:
    """Name a figure's file. A digest keeps names distinct if unsafe characters are replaced."""
    parts = [name]
    for option, keys in (("row", view.row), ("col", view.col), ("hue", view.hue)):
        if keys:
            parts.append(f"{option}={','.join(keys)}")
    wanted = "_".join(parts + where.words)
    safe = re.sub(r"[^A-Za-z0-9_.,=+-]", "_", wanted)[:120]
    if safe != wanted:
        safe += f"_{digest(wanted)[:6]}"
    return PREFIX + safe


def save_charts(charts: Sequence[Chart], folder: Path) -> Iterator[Path]:
    """Save the charts and yield each PNG's path.

    Pages after the first are named NAME_page2 and so on. Such pages from an earlier call are
    deleted first, since the chart may now have fewer.
    """
    check_output(folder / "figure")  # Check the folder before anything in it is deleted.
    for chart in charts:
        for suffix in ("png", "pdf"):
            for stale in folder.glob(f"{chart.name}_page[0-9]*.{suffix}"):
                stale.unlink()
        for number, page in enumerate(chart.pages, 1):
            name = f"{chart.name}_page{number}" if number > 1 else chart.name
            with drawing():
                path = save_figure(page(), folder, name)
            yield path


def editable_figures(charts: Sequence[Chart]) -> list[Figure]:
    """Draw every page. A text that a user then replaces may hold $...$, as matplotlib allows."""
    figures = []
    with drawing():
        for chart in charts:
            figures += [page() for page in chart.pages]
    for figure in figures:
        texts = list(figure.texts)
        for legend in figure.legends:
            texts += legend.get_texts()
        for ax in figure.axes:
            texts += [ax.title, ax.xaxis.label, ax.yaxis.label]
        for text in texts:
            text.set_parse_math("$" not in text.get_text())
    return figures
