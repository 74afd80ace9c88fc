"""KVB and the tests that the lecture calls its cousins. The designs are ours."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harsim.report.style import NOMINAL
from harsim.reproduce.comparison import simulated_rates, unjudged
from harsim.reproduce.drawing import draw_rates, finish, panels
from harsim.reproduce.findings import Findings
from harsim.study.results import Results

_METHODS = {
    "kvb": "KVB",
    "cosine": "Cosine, $K = 8$",
    "cluster": "Cluster",
    "ibragimov_muller": "Ibragimov-Müller",
}
# Each design's title, the key that it varies, and that key's name on the axis.
_DESIGNS = {
    "persistence": ("Persistence, $T = 200$", "rho", r"AR(1) coefficient $\rho$"),
    "break": (
        "Break at $0.9T$, $T = 200$",
        "volatility_ratio",
        "Standard deviation, after / before",
    ),
    "panel": (r"Panel, $T = 50$, $\rho = 0.8$", "units", "Units $n$"),
}

_NOTE = (
    "Rejection rates of a true null at the 5% level, for a mean and for a slope. The lecture "
    "describes these tests but prints no simulation of them."
)


def examine(results: Results) -> Findings:
    summary = results.summary
    design = np.select(
        [summary["dgp"] == "panel", summary["dgp.break_date"] != 0.5],
        ["panel", "break"],
        "persistence",
    )
    keys = {
        "design": pd.Series(design),
        "parameter": summary["dgp.regressors"].map({0: "mean", 1: "slope"}),
        "rho": summary["dgp.rho"],
        "volatility_ratio": summary["dgp.volatility_ratio"],
        "units": summary["dgp.units"].fillna(1).astype(int),
        "method": summary["method"],
    }
    ours = simulated_rates(summary, keys).sort_values("parameter", kind="stable")
    return Findings(unjudged(ours), {"size": _size(ours)}, _NOTE)


def _size(ours: pd.DataFrame) -> Figure:
    figure, grid = panels(2, 3, 5.4, sharex="col", sharey=True)
    for column, (design, (title, key, label)) in enumerate(_DESIGNS.items()):
        top, bottom = grid[column::3]
        rows = ours[ours["design"] == design]
        for axes, parameter in ((top, "mean"), (bottom, "slope")):
            draw_rates(axes, rows[rows["parameter"] == parameter], key, _METHODS)
            axes.axhline(0.05, label="Nominal 5%", **NOMINAL)
        top.set_title(title)
        bottom.set_xlabel(label)
        if design == "break":
            bottom.set_xscale("log", base=2)
        if design != "persistence":
            ticks = rows[key].unique()
            bottom.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    grid[0].set(ylabel="Rejection rate, mean", ylim=(0, None))
    grid[3].set(ylabel="Rejection rate, slope")
    return finish(figure, "Size of KVB's test and its cousins", columns=5)
