"""The benchmark's studies, all from Ye and Sun (2018) at rho = 0.5, and their samples."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from harsim.catalogue.catalogue import Catalogue
from harsim.linalg import Array
from harsim.settings.simulations import parse_cell
from harsim.study.planning.cells import Cell

T = 100
RHO = 0.5
LAGS = 4

OLS = {"dgp": "ar", "dgp.rho": RHO, "dgp.start": "zero", "T": T}
NEWEY_WEST = OLS | {"method": "newey"}
METHODS = ["newey", "har_bartlett", "har_parzen", "har_qs", "har_fourier"]
FIVE_METHODS = OLS | {"method": METHODS}

# The peers share no automatic lag, so the lag is fixed for all.
KERNEL_GMM = {
    "dgp": "ar_iv",
    "dgp.rho": RHO,
    "dgp.instruments": 5,
    "T": T,
    "method": "gmm_bartlett",
    "bandwidth": "fixed",
    "bandwidth.value": LAGS + 1,
}


def samples(settings: Mapping[str, Any], reps: int) -> Iterator[tuple[Array, ...]]:
    """The peers get harsim's own batched draws, which are faster than drawing inside the loop."""
    draws = Cell.of(
        parse_cell({k: v for k, v in settings.items() if k.startswith(("dgp", "T"))}, Catalogue())
    ).draws
    rng = np.random.Generator(np.random.SFC64(0))
    for start in range(0, reps, draws.block_size):
        block = draws.dgp.draw(rng, min(draws.block_size, reps - start), draws.T)
        matrices = [np.ascontiguousarray(M.mT) for M in (block.X, block.Z) if M is not None]
        yield from zip(block.y, *matrices, strict=True)
