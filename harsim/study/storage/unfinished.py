"""blocks/running.json: what a run set out to do, so that its work so far can be summarised."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import pandas as pd

from harsim.catalogue.values import Settings
from harsim.errors import HarsimError
from harsim.study.planning.cells import Simulation
from harsim.study.statistics.row_design import RowDesign
from harsim.study.statistics.summary import summarise_so_far
from harsim.study.storage.folder import RUNNING_FILE
from harsim.study.storage.index import Index, read_steadily, take_inventory
from harsim.study.storage.manifest import RERUN, Manifest, parse_manifest
from harsim.study.storage.rows import with_power_from_rows
from harsim.study.storage.segments import Segment, StoredWork, UnreadableFileError
from harsim.study.storage_key import StorageKey
from harsim.writing import write_inside


@dataclass(frozen=True, eq=False)
class PlannedWork:
    """One simulation of the run. Work from the `rejected` environments does not serve it."""

    key: StorageKey
    rejected: Sequence[str]
    method_keys: Settings
    rows: Sequence[RowDesign]

    @classmethod
    def of(cls, simulation: Simulation, rejected: Sequence[str]) -> Self:
        rows = [RowDesign.of(simulation, hypothesis) for hypothesis in simulation.hypotheses]
        return cls(simulation.key, rejected, simulation.method_keys, rows)


class StudySoFar(NamedTuple):
    """A manifest that is marked as incomplete, and the summary of the work that it lists."""

    record: Manifest
    summary: pd.DataFrame


def write_running(root: Path, record: Manifest, planned: Iterable[PlannedWork]) -> None:
    simulations = []
    for work in planned:
        simulations.append([str(work.key), work.rejected, work.method_keys, work.rows])
    text = json.dumps({"manifest": record.to_json(), "simulations": simulations})
    write_inside(root, RUNNING_FILE, text.encode())


def read_unfinished(root: Path) -> StudySoFar | None:
    """Return None if the last run in the folder has finished, or has left no record."""
    path = root / RUNNING_FILE
    try:
        entries = json.loads(path.read_bytes())
        record = parse_manifest(entries["manifest"], root)
        planned = []
        for key, rejected, method_keys, rows in entries["simulations"]:
            designs = [RowDesign(*row) for row in rows]
            planned.append(PlannedWork(StorageKey.parse(key), rejected, method_keys, designs))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise UnreadableFileError.of(path, error) from None
    except (ValueError, KeyError, TypeError):
        raise HarsimError(f"{path} is damaged. {RERUN}") from None
    return read_steadily(root, lambda index: _summarise(index, record, planned))


def _summarise(index: Index, record: Manifest, planned: Sequence[PlannedWork]) -> StudySoFar:
    used = {}
    for work in planned:
        segments = _up_to_the_first_gap(index, record, work)
        if segments:
            used[work] = segments
    totals = index.add_up(used)
    if record.keeps_rows:
        totals = with_power_from_rows(index, used, totals, lambda work: work.rows[0].alpha)

    rows = []
    stored: dict[str, dict[str, StoredWork]] = {}
    for work, segments in used.items():
        first = work.rows[0]
        keys = {**record.cells[first.cell].keys, **work.method_keys}
        for design, total in zip(work.rows, totals[work], strict=True):
            rows.append((keys, design, total))
        environments = sorted({segment.environment for segment in segments})
        stored.setdefault(first.cell, {})[first.method] = StoredWork(work.key, environments)

    summary = summarise_so_far(rows)
    # A key of the cells or methods that have yet to start has no column.
    cell_keys = [key for key in record.cell_keys if key in summary or summary.empty]
    method_keys = [key for key in record.method_keys if key in summary]
    record = replace(record, stored=stored, cell_keys=cell_keys, method_keys=method_keys)
    return StudySoFar(record, summary)


def _up_to_the_first_gap(index: Index, record: Manifest, work: PlannedWork) -> list[Segment]:
    """These are the replications of a shorter run, whichever workers have finished first."""
    usable = []
    for segment in index.segments(work.key):
        can_serve = segment.can_serve(record.keeps_rows, record.on_error)
        if can_serve and segment.environment not in work.rejected:
            usable.append(segment)
    inventory = take_inventory(usable, record.reps or 0)
    if not inventory.gaps:
        return inventory.segments
    return [segment for segment in inventory.segments if segment.stop <= inventory.gaps[0].start]
