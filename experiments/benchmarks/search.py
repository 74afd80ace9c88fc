"""Common draws against a loop over another package, and searches against a grid."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import mean

from .designs import NEWEY_WEST
from .peers import loop_of, tsecon_ols
from .timing import Row, faster, medians, study

_RHOS = [tenths / 10 for tenths in range(10)]

_AR_2_CLASS = {
    "dgp": "arma",
    "dgp.regressors": 0,
    "dgp.ma": [],
    "dgp.ar": [0, 0],
    "dgp.partial": True,
    "dgp.ar.0": "interval(-0.7,0.7)",
    "dgp.ar.1": "interval(-0.5,0.5)",
    "bandwidth": "fixed",
    "bandwidth.value": 10,
}
# R's acrt searches that class in about the time of so many of our Newey-West replications.
_REPS_IN_THE_TIME_OF_ACRT = 2_500_000

_ANDREWS = {"method": "andrews", "hypothesis": "x1", "target_mcse": 0.003, "keep": "summary"}
_PERSISTENCE = ("dgp.rho", "dgp.regressor_rho")
_WORST = {"search.maximize": "rejection"}


def common_draws(rounds: int) -> Iterator[Row]:
    """Both times are for one replication at one value of rho."""
    loops = [loop_of("tsecon", tsecon_ols, NEWEY_WEST | {"dgp.rho": rho}, 5000) for rho in _RHOS]
    contenders = {
        "harsim": study(NEWEY_WEST | {"dgp.rho": _RHOS, "common_draws": True}, 50_000),
        "tsecon.ols": lambda: mean(loop() for loop in loops),
    }
    ours, theirs = medians(contenders, rounds).values()
    work = "Newey-West over ten values of rho, `common_draws=true`"
    yield faster(work, "tsecon.ols", ours / len(_RHOS), theirs, 4)


def worst_exact(rounds: int) -> Iterator[Row]:
    """The search's time includes a study of 10,000 replications at its answer."""
    reps = 10_000
    contenders = {"search": study(_AR_2_CLASS | _WORST, reps), "acrt": study(NEWEY_WEST, 250_000)}
    search, each = medians(contenders, rounds).values()
    work = "The worst size over a class of AR(2) errors, which is exact"
    against = "2,500,000 Newey-West replications, for R's acrt"
    yield _sooner(work, against, search * reps, each * _REPS_IN_THE_TIME_OF_ACRT, 20)


def worst_simulated(rounds: int) -> Iterator[Row]:
    cap = 100_000
    grid = _ANDREWS | dict.fromkeys(_PERSISTENCE, "range(0,0.91,0.09)")
    contenders = {
        "search": study(_ANDREWS | _WORST | dict.fromkeys(_PERSISTENCE, "interval(0,0.9)"), cap),
        "an 11 by 11 grid": study(grid, cap),
        "that grid with `conditional=true`": study(grid, cap, conditional=True),
    }
    seconds = {name: each * cap for name, each in medians(contenders, rounds).items()}
    search = seconds.pop("search")
    work = "The worst size of `andrews` over two parameters, to an error of 0.003"
    for against, theirs in seconds.items():
        yield _sooner(work, against, search, theirs, 5)


def _sooner(work: str, against: str, ours: float, theirs: float, target: float) -> Row:
    row = faster(work, against, ours, theirs, target)
    return replace(row, figures=f"{ours:.2f} and {theirs:.1f} s")
