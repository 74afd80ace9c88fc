"""The last step of a run: make the folder describe the study that has just finished."""

from collections.abc import Mapping
from typing import Any

import yaml

from harsim.study.planning.cells import Unit, code_fingerprint, digest
from harsim.study.planning.plan import Plan
from harsim.study.results import COMPARISON_FILE, SUMMARY_FILE
from harsim.study.statistics import summary
from harsim.study.statistics.totals import Totals
from harsim.study.storage.folder import Folder
from harsim.study.storage.segments import checksum
from harsim.study.storage.store import Store

STUDY_FILE = "study.yaml"


def manifest_contents(plan: Plan, command: str | None) -> dict[str, Any]:
    config, cells = plan.config, plan.cells
    seeds = list(dict.fromkeys(cell.draws.seed for cell in cells))
    shared = {k: v for k, v in cells[0].keys.items() if all(c.keys.get(k) == v for c in cells)}
    return {
        "name": config.name,
        "command": command,
        "config": config.resolved(shared),
        "seed": seeds[0] if len(seeds) == 1 else seeds,
        "code": code_fingerprint(),
        "cell_keys": summary.key_names(cell.keys for cell in cells),
        "method_keys": summary.key_names(unit.method_keys for unit in plan.units),
        "cells": {cell.id: {"keys": cell.keys, "dgp": digest(cell.draws.dgp)} for cell in cells},
    }


def publish(
    plan: Plan,
    folder: Folder,
    store: Store,
    totals: Mapping[Unit, list[Totals]],
    contents: Mapping[str, Any],
) -> None:
    """The manifest says "incomplete" for as long as the summary and the rows might disagree."""
    table = summary.summarise(totals).to_parquet(index=False)
    previous = folder.path / SUMMARY_FILE
    if not previous.is_file() or previous.read_bytes() != table:
        (folder.path / COMPARISON_FILE).unlink(missing_ok=True)  # it judged other numbers
    folder.write_manifest(contents, complete=False)
    current = {unit: store.cover(unit, total[0].reps)[0] for unit, total in totals.items()}
    store.publish(current, plan.config.options.prune)
    folder.write(SUMMARY_FILE, table)
    _write_study_file(folder, contents["config"])
    folder.write_manifest(contents, complete=True)


def _write_study_file(folder: Folder, config: Mapping[str, Any]) -> None:
    """Its first line holds a checksum of the rest, so that a user's edits are noticed and kept."""
    path = folder.path / STUDY_FILE
    if path.is_file():
        old = path.read_bytes()
        if old != _with_heading(old.partition(b"\n")[2]):
            path.replace(path.with_name(f"study.edited-{checksum(old)}.yaml"))
    text = yaml.safe_dump(config, sort_keys=False, default_flow_style=None)
    folder.write(STUDY_FILE, _with_heading(text.encode()))


def _with_heading(body: bytes) -> bytes:
    return f"# Every run rewrites this file, so edit a copy. ({checksum(body)})\n".encode() + body
