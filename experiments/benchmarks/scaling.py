"""harsim against the floor and against itself: more cores, periods, cells and replications."""

import subprocess
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
from scipy import special

import harsim
from harsim.linalg import Array

from .designs import FIVE_METHODS, METHODS, NEWEY_WEST, OLS, T
from .timing import Contender, Row, faster, medians, microseconds, study, timed, within

_MOST_MEGABYTES = 600


def _draw_normals(reps: int) -> None:
    """With harsim's generator, which is NumPy's fastest, into a buffer that is reused."""
    rng, buffer = np.random.Generator(np.random.SFC64(0)), np.empty((1000, 3, T))
    for _ in range(reps // len(buffer)):
        rng.standard_normal(out=buffer)


def floor(rounds: int) -> Iterator[Row]:
    contenders = {
        keep: study(FIVE_METHODS, 200_000, keep=keep) for keep in ("summary", "replications")
    }
    contenders["floor"] = partial(timed, partial(_draw_normals, 500_000), 500_000)
    times = medians(contenders, rounds)
    for keep, target in (("summary", 5), ("replications", 9)):
        figures, ratio = microseconds(times[keep], times["floor"]), times[keep] / times["floor"]
        yield within(
            f"All five methods, keep={keep}", "drawing the normals", figures, ratio, target
        )


def _nothing(y: Array, X: Array, R: Array) -> float:
    return 0.5


def plugin(rounds: int) -> Iterator[Row]:
    contenders: dict[str, Contender] = {
        "plug-in": study(OLS, 200_000, method=_nothing),
        "floor": partial(timed, partial(_draw_normals, 500_000), 500_000),
    }
    ours, normals = medians(contenders, rounds).values()
    work = "A looped plug-in test that does nothing, both slopes"
    yield within(work, "drawing the normals", microseconds(ours, normals), ours / normals, 4)


def _curve_against_size(work: str, settings: Mapping[str, object], reps: int, rounds: int) -> Row:
    contenders = {
        "curve": study(settings, reps, keep="summary", delta=np.arange(20) / 4),
        "size": study(settings, reps, keep="summary"),
    }
    curve, size = medians(contenders, rounds).values()
    work += " at 20 values of `delta`, keep=summary"
    return within(work, "the size alone", microseconds(curve, size), curve / size, 2)


def power(rounds: int) -> Iterator[Row]:
    yield _curve_against_size("Five methods", FIVE_METHODS, 100_000, rounds)


def _grouped_t(y: Array, X: Array, R: Array, null: Array, alpha: float) -> dict[str, float]:
    """A t test of the estimates from five groups, as a user would write it for one sample."""
    X_groups = X.reshape(len(X), 5, -1).swapaxes(0, 1)
    coefficients = np.linalg.solve(X_groups @ X_groups.mT, X_groups @ y.reshape(5, -1, 1))
    estimates = coefficients[..., 0] @ R[0]
    estimate = estimates.mean()
    se = estimates.std(ddof=1) / np.sqrt(5)
    half_width = se * special.stdtrit(4, 1 - alpha / 2)
    return {
        "pvalue": 2 * special.stdtr(4, -abs(estimate - null[0]) / se),
        "estimate": estimate,
        "lower": estimate - half_width,
        "upper": estimate + half_width,
    }


def equivariant(rounds: int) -> Iterator[Row]:
    test = harsim.register_test(_grouped_t, equivariant=True)
    work = "A looped plug-in test with `equivariant=True`"
    yield _curve_against_size(work, OLS | {"method": test}, 10_000, rounds)


def cores(rounds: int) -> Iterator[Row]:
    times = medians({str(n): study(FIVE_METHODS, 1_000_000, n_jobs=n) for n in (1, 2)}, rounds)
    yield faster("All five methods, n_jobs=2", "n_jobs=1", times["2"], times["1"], 1.7)


def length(rounds: int) -> Iterator[Row]:
    settings = OLS | {"method": "andrews"}
    contenders = {str(n): study(settings, 20_000_000 // n, T=n) for n in (10_000, 1000)}
    long, short = medians(contenders, rounds).values()
    yield within(
        "QS, Andrews's rule, T = 10,000", "T = 1,000", microseconds(long, short), long / short, 14
    )


def cells(rounds: int) -> Iterator[Row]:
    grid = NEWEY_WEST | {"dgp.rho": np.arange(1000) / 1100}
    times = medians({"many": study(grid, 1000), "one": study(NEWEY_WEST, 1_000_000)}, rounds)
    many, one = times["many"] / 1000, times["one"]
    yield within(
        "Newey-West, 1,000 cells of 1,000",
        "one of 1,000,000",
        microseconds(many, one),
        many / one,
        2,
    )


def _command(*words: str) -> float:
    """The seconds that a harsim command takes in a new process and folder."""
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "harsim", *words]
        return timed(
            lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True), 1
        )


def peak_megabytes(*words: str) -> float:
    """A process inherits its parent's peak on Linux, so a small one starts and measures it."""
    measure = (
        "import resource, subprocess, sys; "
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-c", measure, sys.executable, "-m", "harsim", *words]
        peak = int(subprocess.check_output(command, cwd=folder))
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def memory(rounds: int) -> Iterator[Row]:
    """One round is enough, since memory is steady from run to run."""
    words = ["run", *(f"{key}={value}" for key, value in NEWEY_WEST.items()), "n_jobs=1"]
    long, short = (peak_megabytes(*words, f"reps={reps}") for reps in (10_000_000, 1_000_000))
    yield Row(
        "Peak memory, Newey-West, 10,000,000 kept",
        "1,000,000",
        f"{long:.0f} and {short:.0f} MB",
        f"{long / short:.2f}x",
        f"at most 1.2x, and {_MOST_MEGABYTES} MB",
        long <= min(1.2 * short, _MOST_MEGABYTES),
    )


def commands(rounds: int) -> Iterator[Row]:
    planning = ["run", "--dry-run", "dgp.rho=range(0,0.995,0.01)", "T=range(100,200,10)"]
    planning.append(f"method={','.join(METHODS)}")
    for work, words, target in (
        ("harsim --help", ["--help"], 0.3),
        ("harsim run --dry-run, 1,000 cells, five methods", planning, 3),
    ):
        seconds = float(np.median([_command(*words) for _ in range(rounds)]))
        yield Row(work, "-", "-", f"{seconds:.3g} s", f"about {target:g} s", seconds <= target)


def reproduce(rounds: int) -> Iterator[Row]:
    seconds = _command("reproduce", "n_jobs=2")
    yield Row(
        "harsim reproduce, two cores", "-", "-", f"{seconds:.3g} s", "about 180 s", seconds <= 180
    )
