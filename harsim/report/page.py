"""`harsim report`: one HTML file that needs nothing else."""

from base64 import b64encode
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import pandas as pd
import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined

from harsim.report.choice import usual_charts
from harsim.report.reproduction import comparison, own_figures, rerun_commands
from harsim.report.sheets import drawing
from harsim.report.tables import Table, lay_out, plain_table, study_table
from harsim.report.view import View, is_study
from harsim.report.wording import percent
from harsim.study.results import Results


def render_report(results: Results) -> str:
    manifest, config = results.manifest, results.manifest.get("config", {})
    name = manifest.get("name", results.path.resolve().name)
    parts: dict[str, Any] = {
        "name": name,
        "description": config.get("description") or manifest.get("description"),
        "versions": manifest.get("versions", {}),
        "command": manifest.get("command"),
        "again": rerun_commands(results),
        "comparison": comparison(results.comparison),
        "figures": own_figures(results),
        "study": None,
    }
    if is_study(results):
        view = View.of(results)
        parts["study"] = _study(view)
        parts["tables"] = _tables(view)
        parts["figures"] += _drawn_figures(view)
    else:
        parts["tables"] = [plain_table(results.summary, "Computed values")]
    environment = Environment(
        loader=PackageLoader("harsim.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    return environment.get_template("report.html").render(parts)


def _study(view: View) -> dict[str, Any]:
    manifest, rows = view.results.manifest, view.rows
    keys = [*manifest["cell_keys"], "hypothesis"]
    design = {key: view.values(key) for key in keys}
    fixed = [key for key in keys if design[key] and not view.varies(key)]
    return {
        "cells": view.count(["cell"]),
        "reps": view.background(list(view.text.columns)).removesuffix("."),
        "swept": {key: design[key] for key in keys if view.varies(key)},
        "fixed": {key: design[key] for key in fixed if not view.is_idle(key)},
        "methods": {method: _settings(part) for (method,), part in view.groups(["method"])},
        "failures": _failures(rows),
        "any_failed": rows["failed"].any(),
        "yaml": yaml.safe_dump(
            manifest["config"], sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        "plugins": manifest["config"].get("plugins"),
    }


def _settings(method: View) -> str:
    """A method's keys, without the switches that are off and the settings that those govern."""
    keys = method.results.manifest["method_keys"]
    values = {key: method.values(key) for key in keys if not method.is_idle(key)}
    return "; ".join(f"{key} = {text}" for key, text in values.items() if text not in ("", "false"))


def _tables(view: View) -> list[Table]:
    shifted = view.only(view.rows["delta"] != 0)
    wanted = [(view, "rejection"), (shifted, "adjusted_power"), (view, "coverage")]
    wanted += [(view, "exact"), (view, "length"), (view, "mean_bandwidth")]
    return [
        study_table(lay_out(part, value=value))
        for part, value in wanted
        if value == "rejection" or part.rows[value].notna().any()
    ]


def _failures(rows: pd.DataFrame) -> Table:
    lines = []
    for method, part in rows.groupby("method", sort=False):
        tests, failed = part["reps"].sum(), part["failed"].sum()
        lines.append(
            {
                "method": method,
                "tests": f"{tests:,}",
                "failed": f"{failed:,}",
                "share": percent(failed / tests),
                "worst cell": percent((part["failed"] / part["reps"]).max()),
            }
        )
    return plain_table(pd.DataFrame(lines), "Failures by method", n_stubs=1)


def _drawn_figures(view: View) -> Iterator[tuple[str, bytes]]:
    for chart in usual_charts(view):
        for number, page in enumerate(chart.pages, 1):
            content = BytesIO()
            with drawing():
                page().savefig(content, format="png")
            of = f" ({number} of {len(chart.pages)})" if len(chart.pages) > 1 else ""
            yield chart.title + of, content.getvalue()
