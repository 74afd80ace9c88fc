"""`harsim plot`: check the options, choose the figures and save them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harsim.analysis.sharing import has_false_null
from harsim.catalogue.values import show
from harsim.errors import require, unknown
from harsim.report.figures import choice
from harsim.report.figures.curves import curves
from harsim.report.figures.frontier import tradeoff_chart
from harsim.report.figures.heatmap import heatmap
from harsim.report.figures.panels import Chart, PlotView
from harsim.report.figures.sheet import drawing, save_figure
from harsim.report.measures import MEASURES
from harsim.report.saving import FIGURES, check_output
from harsim.report.view import NEEDS_FALSE_NULL, Conditions
from harsim.report.wording import own_or_usual
from harsim.study.planning.cells import J_TEST, digest
from harsim.study.statistics.totals import binomial_error
from harsim.study.storage.rows import stored_columns
from harsim.study.stored import StoredResults

#: This prefix keeps the files apart from a reproduction's own figures in the same folder.
PREFIX = "plot_"

_MOST_PAGES = 24
_OPTIONS = {
    "rejection": ("x", "hue"),
    "coverage": ("x", "hue"),
    "power": ("x", "hue", "value"),
    "size-power": ("x", "hue", "value"),
    "tradeoff": ("x", "hue", "worst"),
    "heatmap": ("x", "y", "value"),
    "pvalue": ("hue",),
}
_POWERS = ("rejection", "adjusted_power")
_LEVELS = 20  # points on each line of a p-value plot


def make_charts(
    results: StoredResults,
    kind: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    value: str | None = None,
    where: Conditions = (),
    row: Sequence[str] | None = None,
    col: Sequence[str] | None = None,
    hue: str | None = None,
    worst: bool = False,
    free_scales: bool = False,
    labels: Mapping[str, Any] | None = None,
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
    kind = kind or ("heatmap" if y else None)
    given = {"x": x, "y": y, "value": value, "hue": hue, "worst": worst or None}
    for option in (name for name in given if kind and given[name] is not None):
        require(option in _OPTIONS[kind or ""], f"--kind {kind} takes no --{option}. Drop it.")
    view = PlotView.of(results, where, "field", labels)
    hues = [] if hue in (None, "method") else [str(hue)]
    view = replace(view, row=row or (), col=col or (), hue=hues, free_scales=free_scales)
    keys = [key for key in (x, y, *view.chosen) if key is not None]
    view.check_keys(keys)
    for key in keys:
        require(view.rows[key].notna().any(), f"None of these rows has {key}. Choose another key.")
    require(
        "delta" not in keys or (kind != "tradeoff" and value not in ("size", "power_loss")),
        "The size and the power loss do not vary with delta. Choose another key.",
    )

    if kind == "tradeoff":
        charts = [tradeoff_chart(view, x, worst=worst)]
    else:
        charts = _of_kind(view, kind, x, y, value)
    pages = sum(len(chart.pages) for chart in charts)
    require(
        pages <= _MOST_PAGES,
        f"That would take {pages} figures, and the limit is {_MOST_PAGES}. "
        "Choose fewer cells or methods with --where.",
    )
    return [
        replace(
            chart,
            name=_file_name(chart.name, view, where),
            title=own_or_usual(title, chart.subject),
            note=own_or_usual(note, chart.note),
        )
        for chart in charts
    ]


def _of_kind(
    view: PlotView, kind: str | None, x: str | None, y: str | None, value: str | None
) -> list[Chart]:
    if kind is None and x is None and value is None:
        return choice.usual_charts(view)
    if kind == "pvalue":
        return [_pvalue_plot(view)]
    if kind in ("power", "size-power"):
        return _power(view, kind, x, value)
    view, measure = view.measured("coverage" if kind == "coverage" else value or "rejection")
    if kind == "heatmap":
        x = x or choice.longest_sweep(view, without=y or "")
        y = y or choice.longest_sweep(view, without=x or "")
        require(x and y, "A heat map needs two keys. Name them, as in --x dgp.rho --y method.")
        return [heatmap(view, measure, str(x), str(y))]
    view = choice.defined(view, measure)
    return [curves(view, measure, x)] if x else choice.fitting_charts(view, measure)


def _power(view: PlotView, kind: str, x: str | None, value: str | None) -> list[Chart]:
    require(value in (None, *_POWERS), f"--kind {kind} takes --value {' or '.join(_POWERS)}.")
    shifted = view.only(has_false_null(view.rows))
    require(len(shifted.rows), NEEDS_FALSE_NULL)
    measures = [shifted.measured(name)[1] for name in ([value] if value else _POWERS)]
    if kind == "size-power":
        return [choice.size_against_power(shifted, measures[-1], x)]
    if x is None:
        return [chart for measure in measures for chart in choice.power_charts(view, measure)]
    rows = view.only(view.rows["hypothesis"] != J_TEST) if x == "delta" else shifted
    names = {"rejection": f"power_by_{x}"}
    return [curves(rows, m, x, names.get(m.name, "")) for m in measures]


def _pvalue_plot(view: PlotView) -> Chart:
    """Plot each test's rejection rate against the level, up to four times the study's alpha."""
    require(
        view.results.manifest["config"].get("keep") == "replications",
        f"A p-value plot needs replications, and {view.results.path} keeps none. "
        "Run the study with keep=replications.",
    )
    levels = min(4 * view.rows["alpha"].max(), 1) * np.arange(1, _LEVELS + 1) / _LEVELS
    counts, valid = np.zeros((len(view.rows), _LEVELS)), np.zeros(len(view.rows))
    for part in stored_columns(view.results, view.rows, ["pvalue"]):
        pvalues = part.columns.get("pvalue", np.zeros(0))
        counts[part.line] += np.searchsorted(np.sort(pvalues), levels)
        valid[part.line] += np.isfinite(pvalues).sum()
    lacking = pd.Series(valid == 0, view.rows.index) & (view.rows["failed"] < view.rows["reps"])
    require(not lacking.all(), "These methods give no p-values. Choose another --kind.")
    left_out = view.only(lacking).values("method")
    view, counts, valid = view.only(~lacking), counts[~lacking], valid[~lacking]
    source = view.rows.index.repeat(_LEVELS)
    rows, text = (frame.loc[source].reset_index(drop=True) for frame in (view.rows, view.text))

    valid = valid.repeat(_LEVELS)
    rows["rejection"] = pd.Series(counts.ravel()) / valid
    rows["mcse"] = list(map(binomial_error, rows["rejection"], valid))
    # With alpha set to the level, the nominal line becomes the diagonal.
    rows["level"] = rows["alpha"] = np.tile(levels, len(view.rows))
    expanded = replace(view, rows=rows, text=text.assign(level=rows["level"].astype(str)))
    measure = replace(MEASURES["rejection"], title="Share of p-values below the level")
    chart = curves(expanded, measure, "level", "pvalues", "P-value plot")
    return replace(chart, note=f"{chart.note} No p-values: {left_out}.") if left_out else chart


def _file_name(name: str, view: PlotView, where: Conditions) -> str:
    """Name a figure's file. A digest keeps names distinct if unsafe characters are replaced."""
    if isinstance(where, Mapping):
        where = [f"{key}={show(value).strip('[]')}" for key, value in where.items()]
    placed = {"row": view.row, "col": view.col, "hue": view.hue}
    layout = [f"{option}={','.join(keys)}" for option, keys in placed.items() if keys]
    wanted = "_".join([name, *layout, *where])
    safe = re.sub(r"[^A-Za-z0-9_.,=+-]", "_", wanted)[:120]
    return PREFIX + (safe if safe == wanted else f"{safe}_{digest(wanted)[:6]}")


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
            with drawing():
                name = f"{chart.name}_page{number}" if number > 1 else chart.name
                path = save_figure(page(), folder, name)
            yield path


def editable_figures(charts: Sequence[Chart]) -> list[Figure]:
    """Draw every page. A text that a user then replaces may hold $...$, as matplotlib allows."""
    with drawing():
        figures = [page() for chart in charts for page in chart.pages]
    for figure in figures:
        texts = [*figure.texts, *(text for legend in figure.legends for text in legend.get_texts())]
        for ax in figure.axes:
            texts += [ax.title, ax.xaxis.label, ax.yaxis.label]
        for text in texts:
            text.set_parse_math("$" not in text.get_text())
    return figures
