"""The distribution of the A-matrix test at the actual T and S, under Gaussian independence."""

from functools import lru_cache

import numpy as np

from harsim.lrv.bias_corrected import AMatrix
from harsim.lrv.scores import Scores, demean
from harsim.reference.tabulated import Tabulated, scale_mixture
from harsim.threads import one_thread

LARGEST_T = 5000

_DRAWS = 100_000
_CHUNK = 500
_SEED = 0


@lru_cache(maxsize=256)
@one_thread()
def a_matrix_distribution(estimator: AMatrix, S: float, T: int) -> Tabulated:
    """The mean is independent of the estimate, so only the estimate, with fall-back, is drawn."""
    rng = np.random.Generator(np.random.SFC64(_SEED))
    bandwidth = np.array([S])
    draws = []
    for _ in range(_DRAWS // _CHUNK):
        scores = Scores(demean(rng.standard_normal((_CHUNK, 1, T))))
        draws.append(estimator.fall_back(estimator.estimate(scores, bandwidth), scores, bandwidth))
    return scale_mixture(np.concatenate(draws, axis=None), 1, 1)
