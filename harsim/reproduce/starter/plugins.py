"""The paper's own DGPs, kernels, estimators, rules and tests."""

import numpy as np
from numpy.typing import NDArray

import harsim


@harsim.register_kernel
def triangle(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """Bartlett's kernel, written here as an example of a plug-in."""
    weights: NDArray[np.float64] = np.maximum(1 - np.abs(x), 0)
    return weights
