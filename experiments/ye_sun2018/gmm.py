"""Figures 3 to 6: gmmhar against conventional two-step GMM in model 22."""

import pandas as pd
from matplotlib.figure import Figure

from harsim.reproduce.comparison import simulated_rates, unjudged
from harsim.reproduce.drawing import finish, panels
from harsim.reproduce.findings import Findings
from harsim.study.results import Results

from .dots import NOTE, SLOPES, draw_coverage

_METHODS = {
    "gmm_bartlett": "Conventional, Bartlett",
    "gmm_parzen": "Conventional, Parzen",
    "gmm_qs": "Conventional, QS",
    "gmmhar": "gmmhar",
}
_DESIGNS = {"ar_iv": "AR", "cma": "CMA"}


def examine(results: Results) -> Findings:
    summary = results.summary
    keys = {
        "dgp": summary["dgp"],
        "rho": summary["dgp.rho"],
        "instruments": summary["dgp.instruments"],
        "hypothesis": summary["hypothesis"],
        "method": summary["method"],
    }
    ours = simulated_rates(summary, keys, "coverage")
    ours = ours.sort_values(["dgp", "rho", "instruments"], kind="stable")

    figures: dict[str, Figure] = {}
    for dgp, design in _DESIGNS.items():
        for slope, symbol in SLOPES.items():
            rows = ours[(ours["dgp"] == dgp) & (ours["hypothesis"] == slope)]
            title = f"Coverage of 95% intervals for {symbol}: GMM, {design} design, $T = 100$"
            figures[f"figure{3 + len(figures)}"] = _coverage(rows, title)
    return Findings(unjudged(ours), figures, NOTE)


def _coverage(rows: pd.DataFrame, title: str) -> Figure:
    """A panel for each rho. The CMA design has none, and so one panel."""
    by_rho = rows.groupby("rho", dropna=False)
    figure, row = panels(1, by_rho.ngroups, 3.8, sharex=True, sharey=True)
    for axes, (rho, part) in zip(row, by_rho, strict=True):
        draw_coverage(axes, part, "instruments", _METHODS, step=0.1 if len(row) > 1 else 0.05)
        if len(row) > 1:
            axes.set_title(rf"$\rho = {rho}$")
    row[0].set_ylabel("Instruments $m$, with the constant")
    return finish(figure, title, columns=3)
