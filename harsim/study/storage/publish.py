"""The last step of a run: make the folder describe the study that has just finished."""

from collections.abc import Mapping
from dataclasses import replace

from harsim.catalogue.versions import raised_versions
from harsim.study.environment import environment
from harsim.study.planning.cells import Simulation, by_draws
from harsim.study.planning.plan import Plan
from harsim.study.planning.probe import probe_of_draws
from harsim.study.statistics import summary
from harsim.study.statistics.totals import Totals
from harsim.study.storage.finished import replace_study
from harsim.study.storage.folder import SUMMARY_FILE, Folder
from harsim.study.storage.index import SimulationSegments
from harsim.study.storage.manifest import CellRecord, Manifest
from harsim.study.storage.recipe import (
    STUDY_FILE,
    keep_edited_study_file,
    recipe,
    study_file_content,
    write_copies,
)
from harsim.study.storage.segments import StoredWork
from harsim.study.storage.store import Layout, Store


def planned_manifest(plan: Plan, command: str | None) -> Manifest:
    """Return as much of a study's manifest as is known before it runs."""
    probes = {draws: probe_of_draws(draws) for draws in by_draws(plan.simulations)}
    cells = {}
    for cell in plan.cells:
        numerics = raised_versions(cell.keys)
        cells[cell.id] = CellRecord(cell.keys, cell.draws.identity, numerics, probes[cell.draws])
    seeds = list(dict.fromkeys(cell.draws.seed for cell in plan.cells))
    return Manifest(
        name=plan.settings.name,
        command=command,
        config=recipe(plan.settings, plan.shared_keys),
        seed=seeds[0] if len(seeds) == 1 else seeds,
        code=environment(),
        cell_keys=summary.key_names(cell.keys for cell in plan.cells),
        method_keys=summary.key_names(each.method_keys for each in plan.simulations),
        cells=cells,
    )


def publish(
    plan: Plan,
    folder: Folder,
    store: Store,
    used: SimulationSegments,
    totals: Mapping[Simulation, list[Totals]],
    record: Manifest,
    more_files: Mapping[str, bytes],
) -> None:
    """Make this study the folder's finished one. If that fails, the earlier one is still whole.

    First the new files are written, then they move into place, and only then do the old ones go.
    """
    labels = {}
    for simulation, segments in used.items():
        for segment in segments:
            labels[segment] = simulation.label
    layout = Layout.of_study(labels, record.keeps_rows, plan.settings.options.prune)
    own_files = store.prepare(layout)

    files = {
        SUMMARY_FILE: summary.summarise(totals).to_parquet(index=False),
        STUDY_FILE: study_file_content(record.config),
        **more_files,
    }
    record = replace(record, copies=write_copies(folder, plan.settings), stored=_stored_work(used))

    def move_the_rest() -> None:
        store.arrange(own_files, layout)
        keep_edited_study_file(folder)

    replace_study(folder, record, files, move_the_rest)
    store.tidy(own_files, layout)


def _stored_work(used: SimulationSegments) -> dict[str, dict[str, StoredWork]]:
    stored: dict[str, dict[str, StoredWork]] = {}
    for simulation, segments in used.items():
        environments = sorted({segment.environment for segment in segments})
        by_label = stored.setdefault(simulation.cell.id, {})
        by_label[simulation.label] = StoredWork(simulation.key, environments)
    return stored
