"""Whole distributions beside their limits: that of t*, and that of partial sums."""

from collections.abc import Callable
from math import ceil, pi, sqrt
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harsim.catalogue.methods import build_method
from harsim.inference.fit import Fit
from harsim.linalg import Array
from harsim.lrv.bias_corrected import BARTLETT
from harsim.reference.fixed_b import FixedBLaw
from harsim.report.style import series_style
from harsim.reproduce.drawing import BAR, finish, panels
from harsim.sample import Sample
from harsim.study.cells import Draws
from harsim.study.plan import make_cell

_MOST_REPS = 100_000  # these draws are kept in memory, and more would not show in a figure
_PATHS = 4


def kvb_density(t: Array) -> Array:
    """The limiting density of t*, as the slope of its tail probability."""
    law, step = FixedBLaw(BARTLETT, np.ones(1), 1), 0.005
    low, high = np.maximum(np.abs(t) - step, 0), np.abs(t) + step
    slope: Array = (law.p_value(low**2) - law.p_value(high**2)) / (2 * (high - low))
    return slope


def density(seed: int, reps: int) -> Figure:
    method, T = build_method("kvb"), 250

    def t_star(sample: Sample) -> Array:
        outcome = method.infer(Fit(sample), np.ones((1, 1)), 0.05)
        return outcome.estimate[:, 0] / outcome.standard_error()

    simulated = _collect(_draws(seed, T), reps, t_star)
    # Q has mean 1/3, so this scale puts the estimate's mean at the true long-run variance.
    scale = sqrt(3)
    figure, (own, scaled) = panels(1, 2, 3.6, sharey=True)
    for axes, factor, end in ((own, 1.0, 8), (scaled, scale, 5)):
        x = np.linspace(-end, end, 401, dtype=float)
        _draw_histogram(axes, simulated / factor, -end, end, f"Simulated, $T = {T}$")
        axes.plot(x, factor * kvb_density(factor * x), label="KVB limit", **_line(1))
        axes.plot(x, _normal_density(x), label="Standard normal", **_line(3))
    own.set(xlabel="$t^*$", ylabel="Density", ylim=(0, None))
    scaled.set(xlabel=r"$t^* / \sqrt{3}$, which has an unbiased variance estimate")
    return finish(figure, "The density of $t^*$ beside the normal", columns=3)


def partial_sums(seed: int, reps: int) -> Figure:
    """Paths, and the law of their maximum, which for Brownian motion is that of |Z|."""
    figure, grid = panels(2, 3, 5.2, sharex="row", sharey="row")
    for column, T in enumerate((10, 100, 1000)):
        draws = _draws(seed, T, innovations="skewed")
        paths, maxima = grid[column::3]
        for index, path in enumerate(_scaled_sums(draws, draws.block(0))[:_PATHS]):
            style = _line(index) | {"linestyle": "-", "linewidth": 0.8}
            paths.step(np.arange(T + 1) / T, path, where="post", **style)
        paths.set(title=f"$T = {T}$", xlabel="Share $r$ of the sample")
        _draw_histogram(maxima, _maxima(draws, reps), 0, 3.5, "Simulated")
        x = np.linspace(0, 3.5, 100, dtype=float)
        maxima.plot(x, 2 * _normal_density(x), label="Brownian motion", **_line(1))
        maxima.set(xlabel="Maximum of the path")
    grid[0].set(ylabel="Scaled partial sum")
    grid[3].set(ylabel="Density", ylim=(0, None))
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


def _draw_histogram(axes: Axes, values: Array, low: float, high: float, label: str) -> None:
    counts, edges = np.histogram(values, 25, (low, high))
    share, width = counts / len(values), edges[1] - edges[0]
    error = BAR * np.sqrt(share * (1 - share) / len(values))
    style = series_style(0) | {"linestyle": "none", "markersize": 2.5}
    axes.errorbar(edges[:-1] + width / 2, share / width, error / width, label=label, **style)


def _normal_density(x: Array) -> Array:
    values: Array = np.exp(-x * x / 2) / sqrt(2 * pi)
    return values


def _line(index: int) -> dict[str, Any]:
    return series_style(index) | {"marker": ""}
