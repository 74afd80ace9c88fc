"""Figures 1 and 2: har against newey in model 21."""

import pandas as pd
from matplotlib.figure import Figure

from harsim.reproduce.comparison import simulated_rates
from harsim.results import Results

from .dots import SLOPES, coverage_figure

_METHODS = {
    "newey": "newey",
    "bartlett": "har, Bartlett",
    "parzen": "har, Parzen",
    "qs": "har, QS",
    "fourier": "har, Fourier",
}


def tabulate(results: Results) -> pd.DataFrame:
    keys = {"dgp": "dgp", "rho": "dgp.rho", "hypothesis": "hypothesis"}
    method = results.summary["method"].str.removeprefix("har_")
    return simulated_rates(results.summary, "coverage", **keys, method=method)


def exhibits(results: Results) -> dict[str, Figure]:
    ours, figures = tabulate(results), {}
    for number, (slope, symbol) in enumerate(SLOPES.items(), start=1):
        rows = ours[ours["hypothesis"] == slope]
        panels = {f"{dgp.upper()}(1)": rows[rows["dgp"] == dgp] for dgp in ("ar", "ma")}
        title = f"Coverage of 95% intervals for {symbol}: OLS, $T = 100$"
        figure = coverage_figure(title, panels, "rho", r"Coefficient $\rho$", _METHODS)
        figures[f"figure{number}"] = figure
    return figures
