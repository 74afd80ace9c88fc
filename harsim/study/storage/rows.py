"""Read stored replications back: for a finished study, and for size-adjusted power."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from harsim.errors import HarsimError, require
from harsim.linalg import Array
from harsim.study.statistics.adjusted_power import PowerCurve, needs_rows
from harsim.study.statistics.observation import RATIO_COLUMNS
from harsim.study.statistics.totals import Totals
from harsim.study.storage import format1
from harsim.study.storage.finished import finished_place
from harsim.study.storage.folder import SUMMARY_FILE
from harsim.study.storage.index import (
    Index,
    Owner,
    fresh_indexes,
    owners_of,
    take_inventory,
)
from harsim.study.storage.manifest import RERUN, Manifest
from harsim.study.storage.segments import (
    Columns,
    DamagedFileError,
    Segment,
    StoredWork,
    VanishedFileError,
)


class FinishedStudy(Protocol):
    """A results folder, with its manifest as it was when the results were loaded."""

    @property
    def path(self) -> Path: ...

    @property
    def record(self) -> Manifest: ...


class Part(NamedTuple):
    """Replications `start` to `stop` of the row of the summary at position `line`."""

    line: int
    start: int
    stop: int
    columns: Columns


def stored_columns(
    results: FinishedStudy, rows: pd.DataFrame, names: Sequence[str] | None = None
) -> Iterator[Part]:
    """Yield the stored columns, or the named ones, for these rows of a summary, a file at a time.

    With keep=summary there are only `reject`, `failed` and any `probability`. Whatever has been run
    in the folder since the manifest was read, these are that study's own replications.
    """
    done: set[Segment] = set()
    for index in fresh_indexes(results.path):
        try:
            wanted = _wanted_segments(index, results.record, rows)
            require(done <= wanted.keys(), f"{index.root} changed while it was read. Try again.")
            for file in index.files_of(segment for segment in wanted if segment not in done):
                for segment, columns in zip(file.segments, file.columns(names), strict=True):
                    if segment in wanted and segment not in done and index.counts_in(file, segment):
                        done.add(segment)
                        yield from _split_by_hypothesis(segment, columns, wanted[segment])
        except VanishedFileError:
            continue  # A run has moved the remaining segments to other files.
        except DamagedFileError as error:
            raise HarsimError(f"{error} is damaged. {RERUN}") from None
        return


def _wanted_segments(
    index: Index, record: Manifest, rows: pd.DataFrame
) -> dict[Segment, dict[str, int]]:
    """Return the segments behind the rows, each with the position of its hypotheses' rows."""
    positions: dict[tuple[str, str, int], dict[str, int]] = defaultdict(dict)
    identities = zip(rows["cell"], rows["method"], rows["reps"], rows["hypothesis"], strict=True)
    for line, (cell, method, reps, hypothesis) in enumerate(identities):
        positions[cell, method, reps][hypothesis] = line

    stored = record.stored
    if not stored:
        place = finished_place(index.root) or index.root
        stored = format1.stored_work(place / SUMMARY_FILE, index.files)
    wanted = {}
    for (cell, method, reps), lines in positions.items():
        work = stored.get(cell, {}).get(method)
        for segment in _segments_of(index, work, method, reps, record.keeps_rows):
            wanted[segment] = lines
    return wanted


def _segments_of(
    index: Index, work: StoredWork | None, method: str, reps: int, keeps_rows: bool
) -> list[Segment]:
    """Return the segments that have all of a simulation's replications, or say why none do."""
    usable = []
    has_only_sums = False
    if work is not None:
        for segment in index.segments(work.key):
            if segment.environment not in work.environments:
                continue
            if segment.kept == "nothing":
                has_only_sums = True
            elif segment.has_rows or not keeps_rows:
                usable.append(segment)

    inventory = take_inventory(usable, reps)
    if not inventory.gaps:
        return inventory.segments
    index.require_readable()
    if index.damaged:
        raise HarsimError(f"{index.damaged[0]} is damaged. {RERUN}")
    if has_only_sums:
        raise HarsimError(
            f"{index.root} has only sums for {method}, as an earlier harsim stored them. Run the "
            "study with keep=replications, or in a new folder."
        )
    raise HarsimError(
        f"{index.root} lacks replications of {method}. If the folder has changed since these "
        f"results were loaded, load it again. Otherwise: {RERUN}"
    )


def _split_by_hypothesis(
    segment: Segment, columns: Columns, lines: Mapping[str, int]
) -> Iterator[Part]:
    step = len(segment.hypotheses)
    for first, hypothesis in enumerate(segment.hypotheses):
        if hypothesis not in lines:
            continue
        own_columns = {}
        for name, values in columns.items():
            if name not in RATIO_COLUMNS:
                own_columns[name] = values[first::step]
        yield Part(lines[hypothesis], segment.start, segment.stop, own_columns)


def with_power_from_rows(
    index: Index,
    used: Mapping[Owner, Sequence[Segment]],
    totals: Mapping[Owner, list[Totals]],
    alpha_of: Callable[[Owner], float],
) -> dict[Owner, list[Totals]]:
    """Return the totals, with `power_from_rows` where the histograms are too coarse to give it.

    That takes the ratio of the statistic to its critical value, which not all rows have.
    """
    wanted = {}
    for simulation, segments in used.items():
        alpha = alpha_of(simulation)
        has_ratios = all(RATIO_COLUMNS[0] in segment.extras for segment in segments)
        if has_ratios and any(needs_rows(total, alpha) for total in totals[simulation]):
            wanted[simulation] = segments

    refined = dict(totals)
    for simulation, ratios in _stored_ratios(index, wanted):
        alpha = alpha_of(simulation)
        refined[simulation] = []
        for hypothesis, total in enumerate(totals[simulation]):
            if needs_rows(total, alpha):
                at_truth, at_null = ratios[:, :, hypothesis]
                power = PowerCurve.from_ratios(at_truth, at_null).at(alpha)
                total = replace(total, power_from_rows=power)
            refined[simulation].append(total)
    return refined


def _stored_ratios(
    index: Index, used: Mapping[Owner, Sequence[Segment]]
) -> Iterator[tuple[Owner, Array]]:
    """Yield each simulation's ratios, (2, replications, hypotheses), once all have been read."""
    owners = owners_of(used)
    chunks: dict[Owner, list[Array]] = defaultdict(list)
    for file in index.files_of(owners):
        for segment, columns in zip(file.segments, file.columns(RATIO_COLUMNS), strict=True):
            if segment not in owners or not index.counts_in(file, segment):
                continue
            simulation = owners[segment]
            both = np.array([columns[name] for name in RATIO_COLUMNS])
            chunks[simulation].append(both.reshape(2, -1, len(segment.hypotheses)))
            if len(chunks[simulation]) == len(used[simulation]):
                yield simulation, np.concatenate(chunks.pop(simulation), axis=1)
