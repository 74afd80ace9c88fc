"""Tables 2 and 3: the constants of the rules that minimise a loss in size and power."""

from itertools import product

import pandas as pd

from harsim.bandwidth.tradeoff import best_scale

from .theory import ALPHA, COSINE, NEWEY_WEST

_RHO_BARS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_KAPPAS = (0.5, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99)


def compute() -> pd.DataFrame:
    """Compute b_0 for Newey-West, and for the cosine series nu_0, which is 1 / b_0."""
    rows = []
    for m, rho_bar, kappa in product(range(1, 11), _RHO_BARS, _KAPPAS):
        nw, ewc = (best_scale(kernel, rho_bar, kappa, m, ALPHA) for kernel in (NEWEY_WEST, COSINE))
        rows += [(m, rho_bar, kappa, "nw", nw), (m, rho_bar, kappa, "ewc", 1 / ewc)]
    return pd.DataFrame(rows, columns=["m", "rho_bar", "kappa", "method", "value"])
