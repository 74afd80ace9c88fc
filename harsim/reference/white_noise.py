"""Seeded draws of a statistic under Gaussian white noise, at the actual sample size."""

from collections.abc import Callable
from math import ceil

import numpy as np

from harsim.linalg import Array
from harsim.sample import RandomStream
from harsim.threads import one_thread

#: The most observations at which critical values are simulated, since the work grows with them.
LARGEST_T = 5000


@one_thread()
def simulate(
    statistic: Callable[[Array, RandomStream], Array],
    batch_shape: tuple[int, int, int],
    draws: int,
    *,
    stream_per_batch: bool,
) -> Array:
    """The statistic in `draws` samples, rounded up to whole batches.

    `statistic` gets a batch of independent N(0, 1) values, (replications, series, T), which it may
    overwrite, and the stream that they came from. One that draws random numbers of its own needs
    a `stream_per_batch`. Otherwise one stream runs through all the batches. The draws are the same
    in every study, and they depend on both `batch_shape` and `stream_per_batch`.
    """
    stream = RandomStream()
    rng = stream.generator()
    statistics = []
    for number in range(ceil(draws / batch_shape[0])):
        if stream_per_batch:
            stream = RandomStream().child("white noise").child(number)
            rng = stream.generator()
        statistics.append(statistic(rng.standard_normal(batch_shape), stream))
    return np.concatenate(statistics, axis=None)
