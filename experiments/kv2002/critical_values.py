"""Table I, the critical values of F*, and how fast the finite-sample test approaches its limit."""

from math import copysign, sqrt
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import harsim
from harsim.report.style import NOMINAL
from harsim.reproduce.comparison import beside, half_unit, judged, read_printed, simulated_rates
from harsim.reproduce.drawing import BARS, draw_rates, finish, look, panels
from harsim.reproduce.findings import Findings
from harsim.study.results import Results

from . import limits

PRINTED = Path(__file__).with_name("table1.csv")

RESTRICTIONS = range(1, 31)
LEVELS = (0.1, 0.05, 0.025, 0.01)

_NOTE = (
    "Quantiles of t*, computed by numerical integration. f_star gives the critical values of "
    "F* = Wald / q by level. The paper prints no numbers for those or for the figures, so no match "
    "is claimed for them."
)


def quantile(probability: float) -> float:
    """Of t*, whose distribution is symmetric."""
    if probability == 0.5:
        return 0.0
    alpha = 2 * min(probability, 1 - probability)
    return copysign(sqrt(harsim.critical_value(alpha=alpha).F), probability - 0.5)


def examine(results: Results) -> Findings:
    printed = read_printed(PRINTED)
    computed = printed[["probability"]]
    computed = computed.assign(simulated=computed["probability"].map(quantile), mcse=0.0)
    comparison = judged(beside(printed, computed), half_unit(3))

    f_star = pd.DataFrame({"q": RESTRICTIONS})
    for alpha in LEVELS:
        f_star[f"alpha={alpha}"] = [harsim.critical_value(q=q, alpha=alpha).F for q in RESTRICTIONS]
    seed, reps = results.manifest["seed"], results.manifest["config"]["reps"]
    figures = {
        "f_star": _f_star(f_star),
        "density": limits.density(seed, reps),
        "convergence": _convergence(results.summary),
        "partial_sums": limits.partial_sums(seed, reps),
    }
    return Findings(comparison, figures, _NOTE, {"f_star": f_star.round(2)})


def _f_star(table: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(1, 1, 3.6)
    for index, alpha in enumerate(LEVELS):
        style = look(index, markersize=3, label=f"{100 * alpha:g}% level")
        axes.plot(table["q"], table[f"alpha={alpha}"], **style)
    axes.set(xlabel="Restrictions $q$", ylabel="Critical value", ylim=(0, None))
    return finish(figure, "Asymptotic critical values of $F^*$", columns=4, note="")


def _convergence(summary: pd.DataFrame) -> Figure:
    keys = {name: summary[name] for name in ("T", "alpha", "exact")}
    ours = simulated_rates(summary, keys | {"method": summary["dgp.rho"].map("{:g}".format)})
    labels = {rho: rf"$\rho = {rho}$" for rho in ours["method"].unique()}
    figure, grid = panels(2, 2, 5.4, sharex=True)
    for axes, alpha in zip(grid, ours["alpha"].unique(), strict=True):
        rows = ours[ours["alpha"] == alpha]
        draw_rates(axes, rows, "T", labels, linestyle="none")
        for index, rho in enumerate(labels):
            line = rows[rows["method"] == rho]
            axes.plot(line["T"], line["exact"], **look(index, marker=""))
        axes.axhline(alpha, label="Limit", **NOMINAL)
        axes.set(title=f"$|t^*| > {quantile(1 - alpha / 2):.3f}$", xscale="log", ylim=(0, None))
        axes.set_xticks(rows["T"].unique(), map(str, rows["T"].unique()))
        axes.minorticks_off()
    for axes in grid[::2]:
        axes.set_ylabel("Probability")
    for axes in grid[2:]:
        axes.set_xlabel("Sample size $T$")
    title = "Convergence of $t^*$ to its limit: the mean of a Gaussian AR(1)"
    return finish(figure, title, columns=4, note=f"Points are simulated and lines exact. {BARS}")
