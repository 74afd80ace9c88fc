"""Time rivals in turn, so that a change in the machine's speed affects them alike."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import harsim

#: Does some work, and returns the seconds that it took for each replication.
Contender = Callable[[], float]


@dataclass(frozen=True)
class Row:
    work: str
    against: str
    figures: str
    result: str
    target: str
    met: bool


def medians(contenders: Mapping[str, Contender], rounds: int) -> dict[str, float]:
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, run in contenders.items():
            times[name].append(run())
    return {name: median(seconds) for name, seconds in times.items()}


def timed(work: Callable[[], object], reps: int) -> float:
    start = perf_counter()
    work()
    return (perf_counter() - start) / reps


def study(settings: Mapping[str, Any], reps: int, **more: Any) -> Contender:
    """The whole of `harsim.run` into a new folder, on one core unless told otherwise."""
    settings = {"n_jobs": 1, **settings, **more}

    def run(count: int = reps) -> float:
        with TemporaryDirectory() as folder:
            return timed(lambda: harsim.run(settings, reps=count, output=folder), count)

    with warnings.catch_warnings(action="ignore", category=harsim.HarsimWarning):
        run(10)  # This pays for the imports, and for critical values that are computed once.
    return run


def microseconds(*seconds: float) -> str:
    figures = []
    for value in seconds:
        decimals = 1 if value < 1e-4 else 0
        figures.append(f"{1e6 * value:,.{decimals}f}")
    return " and ".join(figures) + " µs"


def faster(work: str, against: str, ours: float, theirs: float, target: float) -> Row:
    ratio = theirs / ours
    figures = microseconds(ours, theirs)
    return Row(work, against, figures, f"{ratio:.1f}x faster", f"{target:g}x", ratio >= target)


def within(work: str, against: str, figures: str, ratio: float, target: float) -> Row:
    return Row(work, against, figures, f"{ratio:.2f}x", f"at most {target:g}x", ratio <= target)
