"""Plot the simulated distributions of t* and of partial sums beside their limits."""

from math import ceil, pi, sqrt
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import special

from harsim.catalogue.catalogue import Catalogue
from harsim.linalg import Array
from harsim.lrv.bias_corrected import BARTLETT
from harsim.reference.fixed_b import FixedBLimit
from harsim.report.figures.sheet import Sheet, series_style
from harsim.report.measures import Z
from harsim.reproduce.drawing import paper_sheet
from harsim.sample import Sample
from harsim.settings.loading import load_study
from harsim.settings.simulations import parse_cell
from harsim.study.execution.replication import replicate
from harsim.study.planning.cells import Cell, Draws
from harsim.study.planning.plan import make_plan

# The draws are kept in memory, and more than this would not change the figures visibly.
_MOST_REPS = 100_000
_PATHS = 4


def kvb_density(t: Array) -> Array:
    """Compute the limiting density of t* by differentiating its tail probability numerically."""
    distribution, step = FixedBLimit(BARTLETT, np.ones(1), 1), 0.005
    low, high = np.maximum(np.abs(t) - step, 0), np.abs(t) + step
    slope: Array = (distribution.p_value(low**2) - distribution.p_value(high**2)) / (
        2 * (high - low)
    )
    return slope


def density(seed: int, reps: int) -> Figure:
    T = 250
    plan = make_plan(load_study(keywords=_design(seed, T) | {"method": "kvb"}))
    blocks = replicate(plan.simulations, 0, min(reps, _MOST_REPS))
    simulated = np.concatenate([b.each(b.decision.estimate / b.decision.se) for _, _, b in blocks])
    # KVB's estimate has a limiting mean of a third of the long-run variance, hence this scale.
    scale = sqrt(3)
    sheet = paper_sheet(["", ""], share_x=False)
    for ax, factor, end in zip(sheet.axes, (1.0, scale), (8, 5), strict=True):
        x = np.linspace(-end, end, 401, dtype=float)
        counts, edges = np.histogram(simulated / factor, 25, (-end, end))
        width, label = edges[1] - edges[0], f"Simulated, $T = {T}$"
        _draw_shares(sheet, ax, edges[:-1] + width / 2, counts, len(simulated), label, per=width)
        limit, normal = factor * kvb_density(factor * x), np.exp(-x * x / 2) / sqrt(2 * pi)
        sheet.series(ax, x, limit, series_style(1, marker=""), "KVB limit")
        sheet.series(ax, x, normal, series_style(3, marker=""), "Standard normal")
    sheet.axes[0].set_ylim(0, None)
    sheet.label_axes(["$t^*$", r"Normalised: $t^* / \sqrt{3}$"], "Density")
    return sheet.finish("The density of $t^*$ beside the normal")


def partial_sums(seed: int, reps: int) -> Figure:
    """Plot paths of scaled partial sums, and the distribution of their maximum.

    The maximum of Brownian motion on [0, 1] is distributed as the absolute value of a standard
    normal.
    """
    sizes = (10, 100, 1000)
    titles = [f"$T = {T}$" for T in sizes] + [""] * 3
    sheet = paper_sheet(titles, 3, height=2.1, share_x="row", share_y="row")
    for column, T in enumerate(sizes):
        draws = Cell.of(parse_cell(_design(seed, T, "skewed"), Catalogue())).draws
        paths, maxima = sheet.axes[column::3]
        for index, path in enumerate(_scaled_sums(draws, draws.block(0))[:_PATHS]):
            style = series_style(index, marker="", linestyle="-", linewidth=0.8)
            sheet.series(paths, np.arange(T + 1) / T, path, style, drawstyle="steps-post")
        paths.set_xlabel("Share $r$ of the sample")
        x, values = np.arange(16) / 5, _maxima(draws, reps)
        above = (values[:, None] > x).sum(axis=0)
        _draw_shares(sheet, maxima, x, above, len(values), "Simulated")
        sheet.series(maxima, x, 2 * special.ndtr(-x), series_style(1, marker=""), "Brownian motion")
        maxima.set_ylim(0, 1.02)
    sheet.label_axes("Level $x$", ["Scaled partial sum", "Share of maxima above $x$"])
    return sheet.finish(r"Partial sums of a skewed AR(1), $\rho = 0.5$, approach Brownian motion")


def _design(seed: int, T: int, innovations: str = "normal") -> dict[str, Any]:
    dgp = {"dgp": "ar", "dgp.regressors": 0, "dgp.rho": 0.5, "dgp.innovations": innovations}
    return dgp | {"T": T, "seed": seed}


def _scaled_sums(draws: Draws, sample: Sample) -> Array:
    """Return the partial sums from t = 0 to T, divided by sqrt(T * long-run variance)."""
    variance = draws.dgp.asymptotic_variance(draws.T)
    assert variance is not None
    sums: Array = np.pad(sample.y, ((0, 0), (1, 0))).cumsum(axis=1)
    return sums / sqrt(draws.T * variance.item())


def _maxima(draws: Draws, reps: int) -> Array:
    reps = min(reps, _MOST_REPS)
    blocks = map(draws.block, range(ceil(reps / draws.block_size)))
    return np.concatenate([_scaled_sums(draws, block).max(axis=1) for block in blocks])[:reps]


def _draw_shares(
    sheet: Sheet,
    ax: Axes,
    x: Array,
    counts: NDArray[np.integer],
    n: int,
    label: str,
    per: float = 1,
) -> None:
    share = counts / n
    error = Z * np.sqrt(share * (1 - share) / n)
    style = series_style(0, linestyle="none", markersize=2.5)
    sheet.series(ax, x, share / per, style, label, yerr=error / per)
