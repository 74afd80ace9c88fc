"""Say before a run how much it will reuse and how much it will compute, and why."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from harsim.study.execution.reuse import Reuse
from harsim.study.planning.cells import Simulation
from harsim.study.storage.segments import Segment
from harsim.study.storage_key import StorageKey

_NEW = "are new"


@dataclass(frozen=True)
class Forecast:
    """Numbers of replications, each counted once for every method.

    Attributes:
        computed: The numbers by the words that say why, such as "are new".
        unchecked: How many of the reused ones come from another environment and await their check.
        is_upper_bound: Whether the run may stop sooner, because it has a `target_mcse`.
    """

    reused: int
    computed: Mapping[str, int]
    unchecked: int
    is_upper_bound: bool

    def __str__(self) -> str:
        at_most = "at most " if self.is_upper_bound else ""
        lines = [
            f"Over all methods, {at_most}{self.reused:,} stored replications will be reused, and "
            f"{at_most}{sum(self.computed.values()):,} will be computed."
        ]
        if any(why != _NEW for why in self.computed):
            for why, count in self.computed.items():
                lines.append(f"  {count:,} {why}.")
        if self.unchecked:
            lines.append(
                f"  {self.unchecked:,} of those reused come from another version of harsim, NumPy "
                "or SciPy. A run first computes one block of each again, and reuses them if the "
                "numbers agree."
            )
        return "\n".join(lines)


def make_forecast(reuse: Reuse, reps: int, is_upper_bound: bool) -> Forecast:
    by_cell_and_label: dict[tuple[str, str], list[Segment]] = defaultdict(list)
    for file in reuse.index.files:
        for segment in file.segments:
            by_cell_and_label[segment.cell, segment.method].append(segment)

    reused = 0
    unchecked = 0
    computed: Counter[str] = Counter()
    for simulation in reuse.simulations:
        inventory = reuse.inventory(simulation, reps)
        for segment in inventory.segments:
            reused += segment.reps
            if reuse.awaits_check(segment):
                unchecked += segment.reps

        # A user takes all of these for earlier runs of the simulation, whatever their keys.
        earlier = list(reuse.index.segments(simulation.key))
        earlier += by_cell_and_label[simulation.cell.id, simulation.label]
        for gap in inventory.gaps:
            overlapping = [segment for segment in earlier if _overlaps(segment, gap)]
            repeated = _count_repeated(gap, overlapping)
            computed[_NEW] += len(gap) - repeated
            if repeated:
                reason = _why_not_reused(reuse, simulation, overlapping)
                computed[f"are computed again because {reason}"] += repeated

    if not computed[_NEW]:
        del computed[_NEW]
    return Forecast(reused, computed, unchecked, is_upper_bound)


def _overlaps(segment: Segment, gap: range) -> bool:
    return segment.start < gap.stop and gap.start < segment.stop


def _count_repeated(gap: range, overlapping: Sequence[Segment]) -> int:
    """Count the replications of the gap up to the last one that an earlier run reached."""
    if not overlapping:
        return 0
    reached = max(segment.stop for segment in overlapping)
    return min(reached, gap.stop) - gap.start


def _why_not_reused(reuse: Reuse, simulation: Simulation, earlier: Sequence[Segment]) -> str:
    """Say why none of the earlier segments serves, going by the one that comes closest."""
    key = simulation.key
    same_key = [segment for segment in earlier if segment.key == key]
    if any(map(reuse.plugins_differ, same_key)):
        return "a plug-in gives other numbers than it did, though its code looks the same"
    if any(map(reuse.differs, same_key)):
        suspects = "harsim, NumPy or SciPy"
        if simulation.plugins:
            suspects = f"a plug-in, {suspects}"
        return f"a recomputed block differs from the stored one, so {suspects} has changed them"
    if same_key:
        if reuse.keep_rows and not any(segment.has_rows for segment in same_key):
            return "their rows were not kept"
        if not any(each.can_serve(reuse.keep_rows, simulation.on_error) for each in same_key):
            return "a plug-in raised an exception in them, and on_error is now stop"
        return (
            "they were stored with a different number of replications, which ends at another point"
        )

    changes = []
    for segment in earlier:
        if isinstance(segment.key, StorageKey):
            changes.append(_changes_between(segment.key, key))
    if not changes:
        return "their settings, hypotheses or plug-ins have changed"
    fewest = min(changes, key=len)
    return " and ".join(fewest)


def _changes_between(old: StorageKey, new: StorageKey) -> list[str]:
    changes = []
    if old.settings != new.settings:
        changes.append("the method's settings have changed")
    if old.hypotheses != new.hypotheses:
        changes.append("the list of hypotheses has changed")
    if old.plugins != new.plugins:
        changes.append("a plug-in, or a library that it calls, has changed")
    if old.numerics != new.numerics:
        changes.append("this harsim computes them differently")
    return changes
