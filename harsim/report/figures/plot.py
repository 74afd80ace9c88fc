"""`harsim plot`: check the options, choose the figures and save them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from harsim.errors import require
from harsim.report.figures import choice
from harsim.report.figures.curves import curves, size_against_power
from harsim.report.figures.heatmap import heatmap
from harsim.report.figures.panels import Chart
from harsim.report.figures.sheet import drawing, save_figure
from harsim.report.measures import MEASURES
from harsim.report.saving import FIGURES, check_output
from harsim.report.view import View, is_study
from harsim.study.planning.cells import J_TEST, digest
from harsim.study.results import StoredResults
from harsim.study.statistics.totals import binomial_error
from harsim.study.storage.rows import stored_columns

#: This prefix keeps the files apart from a reproduction's own figures in the same folder.
PREFIX = "plot_"

_MOST_PAGES = 24
_OPTIONS = {
    "rejection": ("x",),
    "coverage": ("x",),
    "power": ("x", "value"),
    "size-power": ("x", "value"),
    "heatmap": ("x", "y", "value"),
    "pvalue": (),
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
    where: Sequence[str] = (),
) -> list[Chart]:
    require(
        is_study(results),
        f"{results.path} holds computed numbers, not a study, so there is nothing to plot. "
        f"See its own figures in {results.path / FIGURES}, or use harsim report.",
    )
    given = {"x": x, "y": y, "value": value}
    for option in (name for name in given if kind and given[name] is not None):
        require(option in _OPTIONS[kind or ""], f"--kind {kind} takes no --{option}. Drop it.")
    view = View.of(results, where)
    axes = [key for key in (x, y) if key is not None]
    view.check_keys(axes)
    for key in axes:
        require(view.rows[key].notna().any(), f"None of these rows has {key}. Choose another key.")

    charts = _of_kind(view, "heatmap" if y else kind, x, y, value)
    pages = sum(len(chart.pages) for chart in charts)
    require(
        pages <= _MOST_PAGES,
        f"That would take {pages} figures, and the limit is {_MOST_PAGES}. "
        "Choose fewer cells or methods with --where.",
    )
    return [replace(chart, name=_file_name(chart.name, where)) for chart in charts]


def _of_kind(
    view: View, kind: str | None, x: str | None, y: str | None, value: str | None
) -> list[Chart]:
    if kind is None and x is None and value is None:
        return choice.usual_charts(view)
    if kind == "pvalue":
        return [_pvalue_plot(view)]
    if kind in ("power", "size-power"):
        return _power(view, kind, x, value)
    measure = view.measure("coverage" if kind == "coverage" else value or "rejection")
    if kind == "heatmap":
        x = x or choice.longest_sweep(view, without=y or "")
        y = y or choice.longest_sweep(view, without=x or "")
        require(x and y, "A heat map needs two keys. Name them, as in --x dgp.rho --y method.")
        return [heatmap(view, measure, str(x), str(y))]
    view = choice.defined(view, measure)
    return [curves(view, measure, x)] if x else choice.fitting_charts(view, measure)


def _power(view: View, kind: str, x: str | None, value: str | None) -> list[Chart]:
    require(value in (None, *_POWERS), f"--kind {kind} takes --value {' or '.join(_POWERS)}.")
    shifted = view.only(choice.false_null(view))
    require(
        len(shifted.rows),
        "Power needs a false null, and these rows have none. Run the study with delta=0,1,2,3.",
    )
    measures = [shifted.measure(name) for name in ([value] if value else _POWERS)]
    if kind == "size-power":
        along = x or choice.longest_sweep(shifted, without="delta")
        return [size_against_power(shifted, measures[-1], along)]
    if x is None:
        return [chart for measure in measures for chart in choice.power_charts(view, measure)]
    rows = view.only(view.rows["hypothesis"] != J_TEST) if x == "delta" else shifted
    names = {"rejection": f"power_by_{x}"}
    return [curves(rows, m, x, names.get(m.name, "")) for m in measures]


def _pvalue_plot(view: View) -> Chart:
    """Plot each test's rejection rate against the level, up to four times the study's alpha."""
    require(
        view.results.manifest["config"].get("keep") == "replications",
        f"A p-value plot needs replications, and {view.results.path} keeps none. "
        "Run the study with keep=replications.",
    )
    levels = min(4 * view.rows["alpha"].max(), 1) * np.arange(1, _LEVELS + 1) / _LEVELS
    counts, valid = np.zeros((len(view.rows), _LEVELS)), np.zeros(len(view.rows))
    for part in stored_columns(view.results.path, view.results.manifest, view.rows, ["pvalue"]):
        counts[part.line] += np.searchsorted(np.sort(part.columns["pvalue"]), levels)
        valid[part.line] += np.isfinite(part.columns["pvalue"]).sum()
    source = view.rows.index.repeat(_LEVELS)
    rows, text = (frame.loc[source].reset_index(drop=True) for frame in (view.rows, view.text))

    valid = valid.repeat(_LEVELS)
    rows["rejection"] = pd.Series(counts.ravel()) / valid
    rows["mcse"] = list(map(binomial_error, rows["rejection"], valid))
    # With alpha set to the level, the nominal line becomes the diagonal.
    rows["level"] = rows["alpha"] = np.tile(levels, len(view.rows))
    expanded = replace(view, rows=rows, text=text.assign(level=rows["level"].astype(str)))
    measure = replace(MEASURES["rejection"], title="Share of p-values below the level")
    return curves(expanded, measure, "level", "pvalues", "P-value plot")


def _file_name(name: str, where: Sequence[str]) -> str:
    """Name a figure's file. A digest keeps names distinct if unsafe characters are replaced."""
    wanted = "_".join([name, *where])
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
