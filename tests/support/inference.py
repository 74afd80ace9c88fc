"""A studentised method's estimate and reference distribution, side by side."""

from types import SimpleNamespace

import numpy as np

from harsim.inference.protocol import Level, Problem


def infer(method, fit, R, alpha, null=None):
    found = method.estimate(fit, R, alpha, np.zeros(len(R)) if null is None else null)
    return SimpleNamespace(
        estimate=found.value,
        variance=found.variance,
        n_obs=found.n_obs,
        bandwidth=found.bandwidth,
        statistic=found.statistic,
        standard_error=found.standard_error,
        distribution=method.distribution(Problem(fit, R, Level(alpha)), found),
    )
