"""Whole distributions beside their limits: that of t*, and that of partial sums."""

from collections.abc import Callable
from math import ceil, pi, sqrt

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import special

from harsim.catalogue.methods import build_method
from harsim.inference.fit import Fit
from harsim.linalg import Array
from harsim.lrv.bias_corrected import BARTLETT
from harsim.reference.fixed_b import FixedBLimit
from harsim.report.measures import Z
from harsim.reproduce.drawing import finish, look, panels
from harsim.sample import Sample
from harsim.study.planning.cells import Draws
from harsim.study.planning.plan import make_cell

_MOST_REPS = 100_000  # these draws are kept in memory, and more would not show in a figure
_PATHS = 4


def kvb_density(t: Array) -> Array:
    """The limiting density of t*, as the slope of its tail probability."""
    distribution, step = FixedBLimit(BARTLETT, np.ones(1), 1), 0.005
    low, high = np.maximum(np.abs(t) - step, 0), np.abs(t) + step
    slope: Array = (distribution.p_value(low**2) - distribution.p_value(high**2)) / (
        2 * (high - low)
    )
    return slope


def density(seed: int, reps: int) -> Figure:
    method, T = build_method("kvb"), 250

    def t_star(sample: Sample) -> Array:
        outcome = method.infer(Fit(sample), np.ones((1, 1)), 0.05)
        return outcome.estimate[:, 0] / outcome.standard_error()

    simulated = _collect(_draws(seed, T), reps, t_star)
    # In the limit KVB's estimate averages a third of the long-run variance. This scale undoes that.
    scale = sqrt(3)
    figure, (own, scaled) = panels(1, 2, 3.6, sharey=True)
    for axes, factor, end in ((own, 1.0, 8), (scaled, scale, 5)):
        x = np.linspace(-end, end, 401, dtype=float)
        counts, edges = np.histogram(simulated / factor, 25, (-end, end))
        width, label = edges[1] - edges[0], f"Simulated, $T = {T}$"
        _draw_shares(axes, edges[:-1] + width / 2, counts, len(simulated), label, per=width)
        axes.plot(x, factor * kvb_density(factor * x), label="KVB limit", **look(1, marker=""))
        axes.plot(
            x, np.exp(-x * x / 2) / sqrt(2 * pi), label="Standard normal", **look(3, marker="")
        )
    own.set(xlabel="$t^*$", ylabel="Density", ylim=(0, None))
    scaled.set(xlabel=r"Normalised: $t^* / \sqrt{3}$")
    return finish(figure, "The density of $t^*$ beside the normal", columns=3)


def partial_sums(seed: int, reps: int) -> Figure:
    """Paths, and the distribution of their maximum, which for Brownian motion is that of |Z|."""
    figure, grid = panels(2, 3, 5.2, sharex="row", sharey="row")
    for column, T in enumerate((10, 100, 1000)):
        draws = _draws(seed, T, innovations="skewed")
        paths, maxima = grid[column::3]
        for index, path in enumerate(_scaled_sums(draws, draws.block(0))[:_PATHS]):
            style = look(index, marker="", linestyle="-", linewidth=0.8)
            paths.step(np.arange(T + 1) / T, path, where="post", **style)
        paths.set(title=f"$T = {T}$", xlabel="Share $r$ of the sample")
        x, values = np.arange(16) / 5, _maxima(draws, reps)
        _draw_shares(maxima, x, (values[:, None] > x).sum(axis=0), len(values), "Simulated")
        maxima.plot(x, 2 * special.ndtr(-x), label="Brownian motion", **look(1, marker=""))
        maxima.set(xlabel="Level $x$")
    grid[0].set(ylabel="Scaled partial sum")
    grid[3].set(ylabel="Share of maxima above $x$", ylim=(0, 1.02))
    title = r"Partial sums of a skewed AR(1), $\rho = 0.5$, approach Brownian motion"
    return finish(figure, title, columns=2)


def _draws(seed: int, T: int, innovations: str = "normal") -> Draws:
    dgp = {"dgp": "ar", "dgp.regressors": 0, "dgp.rho": 0.5, "dgp.innovations": innovations}
    return make_cell(dgp | {"T": T, "seed": seed}).draws


def _collect(draws: Draws, reps: int, statistic: Callable[[Sample], Array]) -> Array:
    reps = min(reps, _MOST_REPS)
    blocks = range(ceil(reps / draws.block_size))
    return np.concatenate([statistic(draws.block(number)) for number in blocks])[:reps]


def _scaled_sums(draws: Draws, sample: Sample) -> Array:
    """(n, T + 1), from zero, over the root of T times the long-run variance."""
    variance = draws.dgp.asymptotic_variance(draws.T)
    assert variance is not None
    sums: Array = np.pad(sample.y, ((0, 0), (1, 0))).cumsum(axis=1)
    return sums / sqrt(draws.T * variance.item())


def _maxima(draws: Draws, reps: int) -> Array:
    return _collect(draws, reps, lambda sample: _scaled_sums(draws, sample).max(axis=1))


def _draw_shares(
    axes: Axes, x: Array, counts: NDArray[np.integer], n: int, label: str, per: float = 1
) -> None:
    share = counts / n
    error = Z * np.sqrt(share * (1 - share) / n)
    style = look(0, linestyle="none", markersize=2.5)
    axes.errorbar(x, share / per, error / per, label=label, **style)
