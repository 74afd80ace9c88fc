"""Bias, size and power across b. The paper's design was not available, so this one is ours."""

from itertools import product

import pandas as pd
from matplotlib.figure import Figure

from harsim.reproduce.comparison import simulated_rates, unjudged
from harsim.reproduce.drawing import draw_rates, paper_sheet
from harsim.reproduce.findings import Findings
from harsim.results import Results

_METHODS = {"bartlett": "Bartlett", "okui": "Okui", "a_matrix": "A-matrix"}

_NOTE = (
    "bias is the estimate's, as a share of the true long-run variance. size, power and "
    "adjusted_power are those of two-sided 5% tests, with the alternative 3 standard deviations "
    "away. fallback is how often the A-matrix estimate is not positive. The part of the paper that "
    "we could read prints no numbers, and the design is ours."
)


def examine(results: Results) -> Findings:
    summary = results.summary
    summary = summary.assign(
        bias=summary["lrv_bias"] / summary["lrv_true"],
        bias_mcse=summary["lrv_mcse"] / summary["lrv_true"],
    )
    null, alternative = summary[summary["delta"] == 0], summary[summary["delta"] != 0]
    sources = {
        "bias": (null, "bias"),
        "size": (null, "rejection"),
        "power": (alternative, "rejection"),
        "adjusted_power": (alternative, "adjusted_power"),
        "fallback": (null[null["estimator"] == "a_matrix"], "fallback"),
    }
    keys = {"measure": "measure", "rho": "dgp.rho", "method": "estimator", "b": "bandwidth.b"}
    ours = pd.concat(
        simulated_rates(rows.assign(measure=name), column, **keys)
        for name, (rows, column) in sources.items()
    )
    bias = {"bias": "Bias / true value", "fallback": "Share not positive"}
    power = {"power": "Power", "adjusted_power": "Size-adjusted power"}
    figures = {
        "bias": _across_b(ours, "Bias of the long-run variance", bias),
        "size": _across_b(ours, "Size of 5% tests of the mean", {"size": "Rejection rate"}),
        "power": _across_b(ours, r"Power of 5% tests at $\delta = 3$", power),
    }
    return Findings(unjudged(ours), figures, _NOTE, across="b")


def _across_b(ours: pd.DataFrame, title: str, measures: dict[str, str]) -> Figure:
    """Plot against b, with a row of panels for each measure and a column for each rho."""
    rhos = ours["rho"].unique()
    titles = [rf"$\rho = {rho:g}$" for rho in rhos] + [""] * len(rhos) * (len(measures) - 1)
    sheet = paper_sheet(titles, len(rhos), height=2.0, share_y="row")
    for ax, (measure, rho) in zip(sheet.axes, product(measures, rhos), strict=True):
        rows = ours[(ours["measure"] == measure) & (ours["rho"] == rho)]
        draw_rates(sheet, ax, rows, "b", _METHODS, 0.05 if measure == "size" else None)
        if measure == "bias":
            sheet.nominal(ax, 0, "No bias")
    sheet.label_axes("$b = S / T$", list(measures.values()))
    return sheet.finish(f"{title}, AR(1), $T = 100$")
