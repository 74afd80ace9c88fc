"""One number that stands for a few samples, or for what a method makes of them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from harsim.catalogue.plugins.exceptions import ErrorLog
from harsim.catalogue.plugins.function import user_functions
from harsim.errors import HarsimError
from harsim.linalg import Array
from harsim.sample import Sample
from harsim.study.planning.cells import Draws
from harsim.threads import one_thread

# A change to any of these constants has all stored work with plug-ins computed again.
_TRIAL_SAMPLES = 10
_SMALLEST_SCALE = 1e-6
_FOR_NAN = 1000.0
_GOLDEN_RATIO = (1 + 5**0.5) / 2

_TOLERANCE = 1e-6


def trial_sample(draws: Draws) -> Sample:
    """A few samples from the first block's stream. One for which the DGP raises is all NaN."""
    stream = draws.stream_of(0)
    with ErrorLog("fail").listening():
        sample = draws.dgp.draw(stream.generator(), min(_TRIAL_SAMPLES, draws.block_size), draws.T)
    return replace(sample, stream=stream)


@one_thread()
def probe_of_draws(draws: Draws) -> float | None:
    """It is None for a packaged DGP."""
    if not any(user_functions(draws.dgp)):
        return None
    try:
        with np.errstate(all="ignore"):
            sample = trial_sample(draws)
    except HarsimError:
        return _FOR_NAN  # The run itself will say what is wrong.
    return condense(data for data in (sample.y, sample.X, sample.Z) if data is not None)


def condense(arrays: Iterable[Array]) -> float:
    """A sum that moves by about the relative change in any one of the numbers.

    The numbers are put on a logarithmic scale. No two have the same weight, so their order counts.
    """
    numbers = np.concatenate([np.ravel(array) for array in arrays])
    scaled = np.arcsinh(np.clip(numbers, -1e300, 1e300) / _SMALLEST_SCALE)
    weights = 1 + np.arange(len(numbers)) * _GOLDEN_RATIO % 1
    return float(np.sum(weights * np.nan_to_num(scaled, nan=_FOR_NAN)))


def probes_agree(one: float, other: float) -> bool:
    """Whether they differ by no more than rounding error on another machine could explain."""
    return abs(one - other) <= _TOLERANCE
