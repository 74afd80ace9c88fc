"""Figures 3 to 6: gmmhar against conventional two-step GMM in model 22."""

from matplotlib.figure import Figure

from harsim.reproduce.comparison import simulated_rates, unjudged
from harsim.reproduce.findings import Findings
from harsim.study.results import Results

from .dots import NOTE, SLOPES, coverage_figure

_METHODS = {
    "gmm_bartlett": "Conventional, Bartlett",
    "gmm_parzen": "Conventional, Parzen",
    "gmm_qs": "Conventional, QS",
    "gmmhar": "gmmhar",
}
_DESIGNS = {"ar_iv": "AR", "cma": "CMA"}
_AXIS = "Instruments $m$, with the constant"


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
            # The CMA design has no rho, so it takes a single panel.
            panels = {rf"$\rho = {rho}$": part for rho, part in rows.groupby("rho")} or {"": rows}
            figure = coverage_figure(title, panels, "instruments", _AXIS, _METHODS)
            figures[f"figure{3 + len(figures)}"] = figure
    return Findings(unjudged(ours), figures, NOTE)
