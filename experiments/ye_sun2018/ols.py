"""Figures 1 and 2: har against newey in model 21."""

from harsim.reproduce.comparison import simulated_rates, unjudged
from harsim.reproduce.drawing import finish, panels
from harsim.reproduce.findings import Findings
from harsim.study.results import Results

from .dots import NOTE, SLOPES, draw_coverage

_METHODS = {
    "newey": "newey",
    "bartlett": "har, Bartlett",
    "parzen": "har, Parzen",
    "qs": "har, QS",
    "fourier": "har, Fourier",
}


def examine(results: Results) -> Findings:
    summary = results.summary
    keys = {
        "dgp": summary["dgp"],
        "rho": summary["dgp.rho"],
        "hypothesis": summary["hypothesis"],
        "method": summary["method"].str.removeprefix("har_"),
    }
    ours = simulated_rates(summary, keys, "coverage")

    figures = {}
    for number, (slope, symbol) in enumerate(SLOPES.items(), start=1):
        figure, both = panels(1, 2, 4.0, sharex=True, sharey=True)
        for axes, dgp in zip(both, ("ar", "ma"), strict=True):
            rows = ours[(ours["dgp"] == dgp) & (ours["hypothesis"] == slope)]
            draw_coverage(axes, rows, "rho", _METHODS)
            axes.set_title(f"{dgp.upper()}(1)")
        both[0].set_ylabel(r"Coefficient $\rho$")
        title = f"Coverage of 95% intervals for {symbol}: OLS, $T = 100$"
        figures[f"figure{number}"] = finish(figure, title, columns=3)
    return Findings(unjudged(ours), figures, NOTE)
