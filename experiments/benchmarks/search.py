"""Many values of a parameter on common draws, against a loop over another package."""

from collections.abc import Iterator
from statistics import mean

from .designs import NEWEY_WEST
from .peers import loop_of, tsecon_ols
from .timing import Row, faster, medians, study

_RHOS = [tenths / 10 for tenths in range(10)]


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
