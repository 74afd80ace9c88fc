"""Figure 2: local asymptotic power, and the NBER lecture's number for what KVB's test loses."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import optimize, special

import harsim
from harsim.linalg import Array
from harsim.lrv.bias_corrected import BARTLETT
from harsim.reference.kernel_limit import eigenvalues
from harsim.reference.quadratic_forms import QuadraticForm
from harsim.report.style import NOMINAL
from harsim.reproduce.comparison import beside, half_unit, judged, read_printed, simulated_rates
from harsim.reproduce.drawing import draw_rates, finish, look, panels
from harsim.reproduce.findings import Findings
from harsim.study.results import Results

PRINTED = Path(__file__).with_name("power.csv")

ALPHA = 0.05  # one-sided, so each interval that goes with the tests has 90% coverage

_TERMS = 120  # of the series in kvb_power: ample up to delta = 6

_NOTE = (
    "How often KVB's 90% interval covers a false value that the 90% HAC interval covers with "
    "probability 0.1, computed from the limit distributions. The paper's power curves have no printed "
    "numbers, so no match is claimed for them."
)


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
    """KVB's coverage of the false value that the HAC interval covers with that probability."""

    def excess(delta: float) -> float:
        return float(1 - normal_power(np.array([delta, -delta])).sum() - hac_coverage)

    delta = optimize.brentq(excess, 0, 6)
    return float(1 - kvb_power(np.array([delta, -delta])).sum())


def examine(results: Results) -> Findings:
    printed = read_printed(PRINTED)
    computed = printed.drop(columns="published")
    computed = computed.assign(simulated=computed["hac_coverage"].map(false_coverage), mcse=0.0)
    comparison = judged(beside(printed, computed), half_unit(2))

    summary = results.summary
    delta = np.arange(61.0) / 10
    limits = pd.DataFrame({"delta": delta, "normal": normal_power(delta), "kvb": kvb_power(delta)})
    ours = simulated_rates(summary, {"delta": summary["delta"], "method": summary["method"]})
    figure = _power(limits, ours, summary["T"].iloc[0])
    table = limits[limits["delta"].isin(ours["delta"])]
    return Findings(comparison, {"power": figure}, _NOTE, {"asymptotic_power": table})


def _power(limits: pd.DataFrame, ours: pd.DataFrame, T: int) -> Figure:
    figure, (axes,) = panels(1, 1, 4.2)
    for index, (column, label) in enumerate({"normal": "Normal", "kvb": "KVB"}.items()):
        style = look(index, marker="")
        axes.plot(limits["delta"], limits[column], label=f"{label}, limit", **style)
    labels = {"newey": f"Newey-West, $T = {T}$", "kvb": f"KVB, $T = {T}$"}
    draw_rates(axes, ours, "delta", labels, linestyle="none")
    axes.axhline(ALPHA, label="Nominal 5%", **NOMINAL)
    axes.set(xlabel=r"Distance $\delta$ from the null, in standard deviations of the estimate")
    axes.set(ylabel="Power", ylim=(0, 1.02))
    return finish(figure, "Local power of one-sided 5% tests", columns=3)
