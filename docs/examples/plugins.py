import numpy as np
from scipy import stats

import harsim


@harsim.register_dgp
def threshold(rng, T, low=0.2, high=0.8):
    """A regression whose error is more persistent after a positive value."""
    x, error = rng.standard_normal((2, T))
    for t in range(1, T):
        error[t] += (high if error[t - 1] > 0 else low) * error[t - 1]
    return error, x


@harsim.register_kernel
def bohman(x):
    """Bohman's kernel."""
    x = np.minimum(x, 1)
    return (1 - x) * np.cos(np.pi * x) + np.sin(np.pi * x) / np.pi


@harsim.register_estimator(batched=True, df=lambda batches: batches - 1)
def batch_means(scores, batches=10):
    """The variance of the means of equal batches."""
    length = scores.shape[-1] // batches
    means = scores[..., : length * batches].reshape(*scores.shape[:-1], batches, length).mean(-1)
    means -= means.mean(-1, keepdims=True)
    return length * means @ means.mT / (batches - 1)


@harsim.register_rule
def first_zero(scores, multiple=4):
    """A multiple of the first lag whose autocovariance is negative."""
    series = scores[0]
    autocovariances = np.correlate(series, series, "full")[len(series) - 1 :]
    return multiple * np.argmax(autocovariances < 0)


@harsim.register_test
def sign_test(y, null):
    """Whether the observations lie above the null as often as below it."""
    return stats.binomtest(int((y > null[0]).sum()), len(y)).pvalue
