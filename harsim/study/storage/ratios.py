"""Size-adjusted power from the stored rows, where the histograms are too coarse to give it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from harsim.linalg import Array
from harsim.study.planning.cells import Simulation
from harsim.study.statistics.adjusted_power import PowerCurve, needs_rows
from harsim.study.statistics.observation import RATIO_COLUMNS
from harsim.study.statistics.totals import Totals
from harsim.study.storage.index import Index
from harsim.study.storage.segments import Segment


def with_power_from_rows(
    index: Index,
    segments: Mapping[Simulation, Sequence[Segment]],
    totals: Mapping[Simulation, list[Totals]],
) -> dict[Simulation, list[Totals]]:
    """The totals, with `power_from_rows` where it is needed and all the rows have their ratios."""
    wanted = {}
    for simulation, own in segments.items():
        alpha = simulation.cell.level.alpha
        has_ratios = all(RATIO_COLUMNS[0] in segment.extras for segment in own)
        if has_ratios and any(needs_rows(total, alpha) for total in totals[simulation]):
            wanted[simulation] = own

    refined = {simulation: list(own) for simulation, own in totals.items()}
    for simulation, ratios in _stored_ratios(index, wanted):
        alpha = simulation.cell.level.alpha
        for i, total in enumerate(totals[simulation]):
            if needs_rows(total, alpha):
                power = PowerCurve.from_ratios(*ratios[:, :, i]).at(alpha)
                refined[simulation][i] = replace(total, power_from_rows=power)
    return refined


def _stored_ratios(
    index: Index, segments: Mapping[Simulation, Sequence[Segment]]
) -> Iterator[tuple[Simulation, Array]]:
    """Each simulation's ratios (2, replications, hypotheses), as soon as all have been read."""
    owners = {segment: simulation for simulation, own in segments.items() for segment in own}
    parts: dict[Simulation, list[Array]] = defaultdict(list)
    for file in dict.fromkeys(map(index.file_of, owners)):
        for segment, columns in zip(file.segments, file.columns(RATIO_COLUMNS), strict=True):
            if segment not in owners or index.file_of(segment) is not file:
                continue
            simulation = owners[segment]
            both = np.array([columns[name] for name in RATIO_COLUMNS])
            parts[simulation].append(both.reshape(2, -1, len(segment.hypotheses)))
            if len(parts[simulation]) == len(segments[simulation]):
                yield simulation, np.concatenate(parts.pop(simulation), axis=1)
