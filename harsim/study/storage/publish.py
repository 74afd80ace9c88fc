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
from harsim.study.storage.folder import COMPARISON_FILE, SUMMARY_FILE, Folder
from harsim.study.storage.index import SimulationSegments
from harsim.study.storage.manifest import CellRecord, Manifest
from harsim.study.storage.recipe import recipe, write_copies, write_study_file
from harsim.study.storage.segments import StoredWork
from harsim.study.storage.store import Store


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
) -> None:
    """Write the summary, the rows and the recipe of the study, and then its manifest.

    The manifest says that it is incomplete for as long as the summary and the rows might disagree.
    """
    record = replace(record, copies=write_copies(folder, plan.settings))
    new_summary = summary.summarise(totals).to_parquet(index=False)
    old_summary = folder.path / SUMMARY_FILE
    if not old_summary.is_file() or old_summary.read_bytes() != new_summary:
        # A comparison with a paper would be that of other numbers.
        (folder.path / COMPARISON_FILE).unlink(missing_ok=True)

    labels = {}
    for simulation, segments in used.items():
        for segment in segments:
            labels[segment] = simulation.label

    folder.write_manifest(record, complete=False)
    store.arrange(labels, record.keeps_rows, plan.settings.options.prune)
    folder.write(SUMMARY_FILE, new_summary)
    write_study_file(folder, record.config)
    folder.write_manifest(replace(record, stored=_stored_work(used)), complete=True)


def _stored_work(used: SimulationSegments) -> dict[str, dict[str, StoredWork]]:
    stored: dict[str, dict[str, StoredWork]] = {}
    for simulation, segments in used.items():
        environments = sorted({segment.environment for segment in segments})
        by_label = stored.setdefault(simulation.cell.id, {})
        by_label[simulation.label] = StoredWork(simulation.key, environments)
    return stored
