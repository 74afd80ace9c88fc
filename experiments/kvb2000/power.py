"""Figure 2, local asymptotic power, and the NBER lecture's measure of KVB's loss of power."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import optimize, special

import harsim
from harsim.linalg import Array
from harsim.lrv.bias_corrected import BARTLETT
from harsim.reference.kernel_limit import eigenvalues
from harsim.reference.quadratic_forms import QuadraticForm
from harsim.report.figures.sheet import series_style
from harsim.reproduce.comparison import simulated_rates
from harsim.reproduce.drawing import draw_rates, paper_sheet
from harsim.results import Results

ALPHA = 0.05  # The tests are one-sided, so the matching intervals have 90% coverage.

_TERMS = 120  # This many terms of the series in kvb_power are ample up to delta = 6.


def normal_power(delta: Array) -> Array:
    """P(Z + delta > z) for the one-sided normal critical value z."""
    power: Array = special.ndtr(delta + special.ndtri(ALPHA))
    return power


def kvb_power(delta: Array) -> Array:
    """P(Z + delta > c sqrt(Q)), where Q is the limit of KVB's estimate over the true variance.

    On the positive side, the density of Z + delta is a series in those of chi(1), chi(2), ...
    So the power is the same series in P(chi2(k) > c^2 Q), and each of those is one integral.
    """
    scaled = -harsim.critical_value(alpha=2 * ALPHA).F * eigenvalues(BARTLETT, 1.0)
    head, rest = np.split(scaled, [100])
    k = np.arange(_TERMS)
    tails = [
        QuadraticForm.of(
            np.append(1.0, head), degrees=np.append(n + 1, np.ones_like(head)), constant=rest.sum()
        ).probability_positive()
        for n in k
    ]
    x = delta[:, None] / np.sqrt(2)
    power: Array = (np.exp(-x * x) * x**k / special.gamma(k / 2 + 1) / 2) @ tails
    return power


def false_coverage(hac_coverage: float) -> float:
    """Return KVB's coverage of the false value that HAC covers with probability `hac_coverage`."""

    def gap(delta: float) -> float:
        return float(1 - normal_power(np.array([delta, -delta])).sum() - hac_coverage)

    delta = optimize.brentq(gap, 0, 6)
    return float(1 - kvb_power(np.array([delta, -delta])).sum())


def compute() -> pd.DataFrame:
    return pd.DataFrame([{"method": "kvb", "hac_coverage": 0.1, "value": false_coverage(0.1)}])


def exhibits(results: Results) -> dict[str, Figure | pd.DataFrame]:
    summary = results.summary
    delta = np.arange(61.0) / 10
    limits = pd.DataFrame({"delta": delta, "normal": normal_power(delta), "kvb": kvb_power(delta)})
    ours = simulated_rates(summary, delta="delta", method="method")
    figure = _power(limits, ours, summary["T"].iloc[0])
    table = limits[limits["delta"].isin(ours["delta"])]
    return {"power": figure, "asymptotic_power": table}


def _power(limits: pd.DataFrame, ours: pd.DataFrame, T: int) -> Figure:
    sheet = paper_sheet()
    (ax,) = sheet.axes
    labels = {"newey": f"Newey-West, $T = {T}$", "kvb": f"KVB, $T = {T}$"}
    draw_rates(sheet, ax, ours, "delta", labels, linestyle="none")
    for index, (column, label) in enumerate({"normal": "Normal", "kvb": "KVB"}.items()):
        style = series_style(index, marker="")
        sheet.series(ax, limits["delta"], limits[column], style, f"{label}, limit")
    sheet.nominal(ax, ALPHA, "Nominal 5%")
    ax.set(xlabel=r"Distance $\delta$ from the null, in standard deviations of the estimate")
    ax.set(ylabel="Power", ylim=(0, 1.02))
    return sheet.finish("Local power of one-sided 5% tests")
