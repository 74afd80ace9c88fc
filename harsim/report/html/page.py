"""`harsim report`: write results as one self-contained HTML file."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import yaml

from harsim.analysis.places import NO_SHARED_DESIGN
from harsim.analysis.sharing import has_false_null
from harsim.errors import require
from harsim.report.figures.choice import usual_charts
from harsim.report.figures.frontier import tradeoff_chart
from harsim.report.figures.panels import Chart, PlotView
from harsim.report.figures.sheet import drawing, render
from harsim.report.html.templates import fill_template
from harsim.report.naming.names import Names
from harsim.report.saving import FIGURES
from harsim.report.tables.comparison import comparison_table, conclusion, ranked
from harsim.report.tables.layout import lay_out
from harsim.report.tables.pivot import Table, plain_table, study_table
from harsim.report.view import Conditions, View
from harsim.report.wording import number, percent
from harsim.study.stored import StoredResults

_PNG = b"\x89PNG\r\n\x1a\n"
_MOST_TRADEOFF_PAGES = 2


def render_report(
    results: StoredResults,
    where: Conditions = (),
    max_size: float | None = None,
    labels: Mapping[str, Any] | None = None,
) -> str:
    """Return the page. With `max_size`, its comparison names the best method of that size."""
    manifest, config = results.manifest, results.manifest.get("config", {})
    name = manifest.get("name", results.path.resolve().name)
    parts: dict[str, Any] = {
        "name": name,
        "description": config.get("description") or manifest.get("description"),
        "versions": manifest.get("versions", {}),
        "command": manifest.get("command"),
        "again": _rerun_commands(results),
        "comparison": _comparison(results.comparison),
        "figures": _own_figures(results),
        "study": None,
    }
    if results.is_study:
        view = PlotView.of(results, where, "field", labels)
        parts["study"] = _study(view) | _answers(view, max_size)
        parts["tables"] = _tables(view)
        parts["figures"] += _drawn(usual_charts(view))
    else:
        require(
            not where and max_size is None and not labels,
            f"{results.path} holds computed numbers, not a study, so its report takes no options.",
        )
        parts["tables"] = [plain_table(results.summary, "Computed values")]
    return fill_template("report.html", parts)


def _answers(view: PlotView, max_size: float | None) -> dict[str, Any]:
    """Compare the methods, and draw the trade-off: at worst, and in each design if they are few."""
    found, charts = ranked(view, max_size), []
    if found["power_loss"].notna().any():
        each = tradeoff_chart(view)
        if view.tradeoff().design_keys() and found.attrs["left_out"] != NO_SHARED_DESIGN:
            charts.append(tradeoff_chart(view, worst=True))
        charts += [each] if len(each.pages) <= _MOST_TRADEOFF_PAGES or not charts else []
    return {
        "ranking": comparison_table(view, found, max_size),
        "conclusion": None if max_size is None else conclusion(view, found, max_size),
        "tradeoffs": list(_drawn(charts)),
    }


def _study(named: View) -> dict[str, Any]:
    """Describe the design in the config's own names, so that it can be typed again."""
    view = replace(named, names=Names(named.results, named.study, "stored"))
    manifest, rows = view.results.manifest, view.rows
    keys = [*manifest["cell_keys"], "hypothesis"]
    design = {key: view.values(key) for key in keys}
    fixed = [key for key in keys if design[key] and not view.varies(key)]
    return {
        "cells": view.count(["cell"]),
        "reps": view.replications(),
        "swept": {key: design[key] for key in keys if view.varies(key)},
        "fixed": {key: design[key] for key in fixed if not view.is_idle(key)},
        "methods": {
            _both_names(named, method): _settings(part)
            for (method,), part in view.groups(["method"])
        },
        "failures": _failures(named),
        "any_failed": rows["failed"].any(),
        "yaml": yaml.safe_dump(
            manifest["config"], sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        "plugins": manifest["config"].get("plugins"),
    }


def _both_names(view: View, method: str) -> str:
    name = view.names.value("method", method)
    return name if name == method else f"{name} ({method})"


def _settings(method: View) -> str:
    """List a method's settings, leaving out options that are off and those with no effect."""
    keys = method.results.manifest["method_keys"]
    values = {key: method.values(key) for key in keys if not method.is_idle(key)}
    return "; ".join(f"{key} = {text}" for key, text in values.items() if text not in ("", "false"))


def _tables(view: View) -> list[Table]:
    shifted = view.only(has_false_null(view.rows))
    wanted = [(view, "rejection"), (shifted, "adjusted_power"), (view, "coverage")]
    wanted += [(view, "exact"), (view, "length"), (view, "mean_bandwidth")]
    return [
        study_table(lay_out([part.measured(value)]))
        for part, value in wanted
        if value == "rejection" or part.rows[value].notna().any()
    ]


def _failures(view: View) -> Table:
    lines = []
    for label, part in view.rows.groupby("method", sort=False):
        method = view.names.value("method", str(label))
        tests, failed = part["reps"].sum(), part["failed"].sum()
        shares = failed / tests, (part["failed"] / part["reps"]).max()
        lines.append([method, f"{tests:,}", f"{failed:,}", *map(percent, shares)])
    frame = pd.DataFrame(lines, columns=["method", "tests", "failed", "share", "worst cell"])
    return plain_table(frame, "Failures by method", n_stubs=1)


def _drawn(charts: Sequence[Chart]) -> Iterator[tuple[str, bytes]]:
    for chart in charts:
        for count, page in enumerate(chart.pages, 1):
            with drawing():
                content = render(page(), "png")
            of = f" ({count} of {len(chart.pages)})" if len(chart.pages) > 1 else ""
            yield chart.subject + of, content


def _comparison(frame: pd.DataFrame | None) -> dict[str, Any] | None:
    if frame is None:
        return None
    said = {key: frame.attrs.get(key) for key in ("note", "caveat")}
    if frame["published"].isna().all():
        return said | {"total": 0}
    n_keys = list(frame.columns).index("published")
    ok = frame["ok"].astype(bool)
    known = frame.get("known_mismatch", pd.Series(None, frame.index, object)).notna()
    floats = frame.iloc[:, n_keys:].select_dtypes("float")
    numbers = {str(name): column.map(_count_or_decimal) for name, column in floats.items()}
    verdicts = ok.map({True: "yes", False: "NO"}).mask(known, "known mismatch")
    shown = frame.assign(**numbers, ok=verdicts)
    return said | {
        "total": len(frame),
        "verdict": frame.attrs.get("verdict"),
        "mismatch": frame.attrs.get("mismatch"),
        "pooled": _pooled_table(frame.attrs),
        "pooled_note": frame.attrs.get("pooled_note"),
        "agree": int(ok.sum()),
        "misses": plain_table(shown[~ok & ~known], "Outside the tolerance", n_stubs=n_keys),
        "known": plain_table(shown[known], "Known not to reproduce", n_stubs=n_keys),
        "all": plain_table(shown, "All comparisons", n_stubs=n_keys),
    }


def _pooled_table(record: Mapping[Any, Any]) -> Table | None:
    """Lay out the tests of the table as a whole, if the reproduction made any."""
    if not record.get("pooled"):
        return None
    tests = pd.DataFrame(record["pooled"])
    failure = "known mismatch" if record.get("known_mismatch") else "NO"
    verdicts = tests["ok"].map({True: "yes", False: failure})
    shown = tests.drop(columns=["ok", "bounded"]).assign(ok=verdicts)
    return plain_table(shown, "The table as a whole", digits=4, n_stubs=1)


def _own_figures(results: StoredResults) -> list[tuple[str, bytes]]:
    """Return the caption and PNG of each figure that the reproduction drew.

    Other pictures in the folder may show older numbers, and a symbolic link may point to a private
    file, so neither is included.
    """
    folder = results.path / FIGURES
    paths = [] if folder.is_symlink() else folder.glob("*.png")
    stored = {path.stem: path for path in paths if path.is_file() and not path.is_symlink()}
    captions = _record(results).get("captions", {})
    figures = [
        (text, stored[name].read_bytes()) for name, text in captions.items() if name in stored
    ]
    return [(text, content) for text, content in figures if content.startswith(_PNG)]


def _rerun_commands(results: StoredResults) -> list[str]:
    """Return the commands that make these results and this report again, in a new folder."""
    manifest, name = results.manifest, _record(results).get("experiment")
    if not name and results.is_study:
        return ["harsim run study.yaml output=results/again", "harsim report results/again"]
    name = name or manifest["name"]
    chosen = {key: manifest["config"].get(key) for key in ("reps", "target_mcse")}
    chosen |= {"seed": manifest.get("seed"), "output": "results/again"}
    words = [f"{key}={value}" for key, value in chosen.items() if value is not None]
    return [
        shlex.join(["harsim", "reproduce", _record(results).get("source", name), *words]),
        shlex.join(["harsim", "report", f"results/again/{name}"]),
    ]


def _record(results: StoredResults) -> dict[Any, Any]:
    """Return what `harsim reproduce` recorded in the `attrs` of comparison.parquet.

    `Findings.stored` sets the keys, and older results lack some. A later run that changes the
    numbers deletes that file, and the report then treats the folder as an ordinary study.
    """
    return {} if results.comparison is None else results.comparison.attrs


def _count_or_decimal(value: float) -> str:
    """Write a whole number, such as a lag, without decimals, and any other with four."""
    return number(value, 0 if value % 1 == 0 else 4)
