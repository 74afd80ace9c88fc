"""The last step of a run: make the folder describe the study that has just finished."""

from collections.abc import Mapping, Sequence
from typing import Any

from harsim.catalogue.versions import raised_versions
from harsim.study.environment import environment
from harsim.study.planning.cells import Simulation
from harsim.study.planning.plan import Plan
from harsim.study.results import COMPARISON_FILE, SUMMARY_FILE
from harsim.study.statistics import summary
from harsim.study.statistics.totals import Totals
from harsim.study.storage.folder import Folder
from harsim.study.storage.recipe import recipe, write_copies, write_study_file
from harsim.study.storage.segments import Segment
from harsim.study.storage.store import Store


def manifest_contents(plan: Plan, command: str | None) -> dict[str, Any]:
    config, cells = plan.settings, plan.cells
    seeds = list(dict.fromkeys(cell.draws.seed for cell in cells))
    return {
        "name": config.name,
        "command": command,
        "config": recipe(config, plan.shared_keys),
        "seed": seeds[0] if len(seeds) == 1 else seeds,
        "code": environment(),
        "cell_keys": summary.key_names(cell.keys for cell in cells),
        "method_keys": summary.key_names(each.method_keys for each in plan.simulations),
        "cells": {
            cell.id: {
                "keys": cell.keys,
                "dgp": cell.draws.identity,
                "numerics": raised_versions(cell.keys),
            }
            for cell in cells
        },
    }


def publish(
    plan: Plan,
    folder: Folder,
    store: Store,
    covers: Mapping[Simulation, Sequence[Segment]],
    totals: Mapping[Simulation, list[Totals]],
    contents: Mapping[str, Any],
) -> None:
    """The manifest says "incomplete" for as long as the summary and the rows might disagree."""
    options = plan.settings.options
    if copies := write_copies(folder, plan.settings):
        contents = {**contents, "copies": copies}
    table = summary.summarise(totals).to_parquet(index=False)
    previous = folder.path / SUMMARY_FILE
    if not previous.is_file() or previous.read_bytes() != table:
        (folder.path / COMPARISON_FILE).unlink(missing_ok=True)  # it judged other numbers
    folder.write_manifest(contents, complete=False)
    current = {segment: each.label for each, cover in covers.items() for segment in cover}
    store.arrange(current, options.keep == "replications", options.prune)
    folder.write(SUMMARY_FILE, table)
    write_study_file(folder, contents["config"])
    # By these, a `Results` finds its own rows even after another study has been run in the folder.
    stored: dict[str, dict[str, list[str]]] = {cell.id: {} for cell in plan.cells}
    for each, cover in covers.items():
        stored[each.cell.id][each.label] = [each.key, *sorted({s.environment for s in cover})]
    folder.write_manifest({**contents, "stored": stored}, complete=True)
