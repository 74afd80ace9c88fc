"""`harsim report`: one HTML file that needs nothing else."""

import shlex
from base64 import b64encode
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import pandas as pd
import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined

from harsim.report.choice import usual_charts
from harsim.report.figures import FOLDER, PREFIX
from harsim.report.sheets import drawing
from harsim.report.tables import Table, lay_out, plain_table, study_table
from harsim.report.view import View, is_study
from harsim.report.wording import percent
from harsim.study.results import Results

_PNG = b"\x89PNG\r\n\x1a\n"


def render_report(results: Results) -> str:
    manifest, config = results.manifest, results.manifest.get("config", {})
    name = manifest.get("name", results.path.resolve().name)
    parts: dict[str, Any] = {
        "name": name,
        "description": config.get("description") or manifest.get("description"),
        "versions": manifest.get("versions", {}),
        "command": manifest.get("command"),
        "report_command": shlex.join(["harsim", "report", str(results.path)]),
        "comparison": _comparison(results.comparison),
        "figures": list(_stored_figures(results)),
        "study": None,
    }
    if is_study(results):
        view = View.of(results)
        parts["study"] = _study(view)
        parts["tables"] = _tables(view)
        parts["figures"] += _drawn_figures(view)
    else:
        parts["tables"] = [plain_table(results.summary, "Computed values")]
        parts["command"] = parts["command"] or shlex.join(["harsim", "reproduce", name])
    environment = Environment(
        loader=PackageLoader("harsim.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(parts)


def _study(view: View) -> dict[str, Any]:
    manifest, rows = view.results.manifest, view.rows
    keys = [*manifest["cell_keys"], "hypothesis"]
    design = {key: view.values(key) for key in keys}
    return {
        "cells": view.count(["cell"]),
        "reps": view.background(list(view.text.columns)).removesuffix("."),
        "swept": {key: design[key] for key in keys if view.varies(key)},
        "fixed": {key: design[key] for key in keys if design[key] and not view.varies(key)},
        "methods": {method: _settings(part) for (method,), part in view.groups(["method"])},
        "failures": _failures(rows),
        "any_failed": rows["failed"].any(),
        "yaml": yaml.safe_dump(
            manifest["config"], sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        "plugins": manifest["config"].get("plugins"),
    }


def _settings(method: View) -> str:
    """A method's keys, without the switches that are off."""
    values = {key: method.values(key) for key in method.results.manifest["method_keys"]}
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


def _comparison(frame: pd.DataFrame | None) -> dict[str, Any] | None:
    if frame is None:
        return None
    if frame["published"].isna().all():
        return {"total": 0}
    n_keys = list(frame.columns).index("published")
    ok = frame["ok"].astype(bool)
    shown = frame.assign(ok=ok.map({True: "yes", False: "NO"}))
    return {
        "total": len(frame),
        "agree": int(ok.sum()),
        "misses": plain_table(shown[~ok], "Outside the tolerance", 4, n_keys),
        "all": plain_table(shown, "All comparisons", 4, n_keys),
    }


def _stored_figures(results: Results) -> Iterator[tuple[str, str]]:
    """A reproduction's own figures. Those of `harsim plot` may be older than the numbers."""
    for path in sorted((results.path / FOLDER).glob("*.png")):
        if path.is_file() and not path.name.startswith(PREFIX):
            content = path.read_bytes()
            if content.startswith(_PNG):
                yield f"{FOLDER}/{path.name}", b64encode(content).decode()


def _drawn_figures(view: View) -> Iterator[tuple[str, str]]:
    for chart in usual_charts(view):
        for number, page in enumerate(chart.pages, 1):
            content = BytesIO()
            with drawing():
                page().savefig(content, format="png")
            of = f" ({number} of {len(chart.pages)})" if len(chart.pages) > 1 else ""
            yield chart.title + of, b64encode(content.getvalue()).decode()
