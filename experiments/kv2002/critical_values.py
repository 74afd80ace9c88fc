"""Table I, the critical values of F*, and how fast the finite-sample test approaches its limit."""

from math import copysign, sqrt

import pandas as pd
from matplotlib.figure import Figure

import harsim
from harsim.report.figures.curves import set_ticks
from harsim.report.figures.sheet import series_style
from harsim.report.measures import BARS
from harsim.reproduce.comparison import simulated_rates
from harsim.reproduce.drawing import draw_rates, paper_sheet
from harsim.results import Results

from . import limits

PROBABILITIES = (0.01, 0.025, 0.05, 0.1, 0.5, 0.9, 0.95, 0.975, 0.99)
RESTRICTIONS = range(1, 31)
LEVELS = (0.1, 0.05, 0.025, 0.01)


def quantile(probability: float) -> float:
    """Return a quantile of t*. Its distribution is symmetric, and its square is F* with q = 1."""
    if probability == 0.5:
        return 0.0
    alpha = 2 * min(probability, 1 - probability)
    return copysign(sqrt(harsim.critical_value(alpha=alpha).F), probability - 0.5)


def compute() -> pd.DataFrame:
    return pd.DataFrame({"probability": PROBABILITIES, "value": list(map(quantile, PROBABILITIES))})


def exhibits(results: Results) -> dict[str, Figure | tuple[Figure, pd.DataFrame]]:
    f_star = pd.DataFrame({"q": RESTRICTIONS})
    for alpha in LEVELS:
        f_star[f"alpha={alpha}"] = [harsim.critical_value(q=q, alpha=alpha).F for q in RESTRICTIONS]
    seed, reps = results.manifest["seed"], results.manifest["config"]["reps"]
    return {
        "f_star": (_f_star(f_star), f_star.round(2)),
        "density": limits.density(seed, reps),
        "convergence": _convergence(results.summary),
        "partial_sums": limits.partial_sums(seed, reps),
    }


def _f_star(table: pd.DataFrame) -> Figure:
    sheet = paper_sheet(height=2.2)
    (ax,) = sheet.axes
    for index, alpha in enumerate(LEVELS):
        style = series_style(index, markersize=3.5)
        sheet.series(ax, table["q"], table[f"alpha={alpha}"], style, f"{100 * alpha:g}% level")
    ax.set(xlabel="Restrictions $q$", ylabel="Critical value", ylim=(0, None))
    return sheet.finish("Asymptotic critical values of $F^*$", note="")


def _convergence(summary: pd.DataFrame) -> Figure:
    rho = summary["dgp.rho"].map("{:g}".format)
    ours = simulated_rates(summary, T="T", alpha="alpha", exact="exact", method=rho)
    labels = {rho: rf"$\rho = {rho}$" for rho in ours["method"].unique()}
    levels = ours["alpha"].unique()
    titles = [f"$|t^*| > {quantile(1 - alpha / 2):.3f}$" for alpha in levels]
    sheet = paper_sheet(titles, height=2.2, share_y=False)
    for ax, alpha in zip(sheet.axes, levels, strict=True):
        rows = ours[ours["alpha"] == alpha]
        draw_rates(sheet, ax, rows, "T", labels, linestyle="none")
        for index, (_, line) in enumerate(rows.groupby("method", sort=False)):
            sheet.series(ax, line["T"], line["exact"], series_style(index, marker=""))
        sheet.nominal(ax, alpha, "Limit")
        set_ticks(ax, rows["T"])
        ax.set_ylim(0, None)
    sheet.label_axes("Sample size $T$ (log scale)", "Probability")
    title = "Convergence of $t^*$ to its limit: the mean of a Gaussian AR(1)"
    return sheet.finish(title, f"Points are simulated and lines exact. {BARS}")
