"""Figures 3 to 6: gmmhar against conventional two-step GMM in model 22."""

import pandas as pd
from matplotlib.figure import Figure

from harsim.reproduce.comparison import simulated_rates
from harsim.results import Results

from .dots import SLOPES, coverage_figure
from .larger_k import effect_of_larger_k

_METHODS = {
    "gmm_bartlett": "Conventional, Bartlett",
    "gmm_parzen": "Conventional, Parzen",
    "gmm_qs": "Conventional, QS",
    "gmmhar": "gmmhar",
}
_DESIGNS = {"ar_iv": "AR", "cma": "CMA"}
_AXIS = "Instruments $m$, with the constant"


def tabulate(results: Results) -> pd.DataFrame:
    design_keys = {"dgp": "dgp", "rho": "dgp.rho", "instruments": "dgp.instruments"}
    keys = design_keys | {"hypothesis": "hypothesis", "method": "method"}
    ours = simulated_rates(results.summary, "coverage", **keys)
    return ours.sort_values(list(design_keys), kind="stable")


def exhibits(results: Results) -> dict[str, Figure | pd.DataFrame]:
    ours = tabulate(results)
    figures: dict[str, Figure] = {}
    for dgp, design in _DESIGNS.items():
        for slope, symbol in SLOPES.items():
            rows = ours[(ours["dgp"] == dgp) & (ours["hypothesis"] == slope)]
            title = f"Coverage of 95% intervals for {symbol}: GMM, {design} design, $T = 100$"
            # The CMA design has no rho, so it takes a single panel.
            panels = {rf"$\rho = {rho}$": part for rho, part in rows.groupby("rho")} or {"": rows}
            figure = coverage_figure(title, panels, "instruments", _AXIS, _METHODS)
            figures[f"figure{3 + len(figures)}"] = figure
    return {**figures, "larger_k": effect_of_larger_k(results)}
