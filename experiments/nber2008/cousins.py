"""KVB and the tests that the lecture calls its cousins. The designs are ours."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harsim.report.figures.curves import set_ticks
from harsim.reproduce.comparison import simulated_rates
from harsim.reproduce.drawing import draw_rates, paper_sheet
from harsim.results import Results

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


def tabulate(results: Results) -> pd.DataFrame:
    summary = results.summary
    design = np.where(summary["dgp.break_date"] != 0.5, "break", "persistence")
    return simulated_rates(
        summary,
        design=np.where(summary["dgp"] == "panel", "panel", design),
        parameter=summary["dgp.regressors"].map({0: "mean", 1: "slope"}),
        rho="dgp.rho",
        volatility_ratio="dgp.volatility_ratio",
        units=summary["dgp.units"].fillna(1).astype(int),
        method="method",
    ).sort_values("parameter", kind="stable")


def exhibits(results: Results) -> dict[str, Figure]:
    ours = tabulate(results)
    titles, keys, labels = zip(*_DESIGNS.values(), strict=True)
    sheet = paper_sheet([*titles, "", "", ""], 3, height=2.2, share_x="col")
    for column, (design, key) in enumerate(zip(_DESIGNS, keys, strict=True)):
        rows = ours[ours["design"] == design]
        for ax, parameter in zip(sheet.axes[column::3], ("mean", "slope"), strict=True):
            draw_rates(sheet, ax, rows[rows["parameter"] == parameter], key, _METHODS, 0.05)
        set_ticks(ax, rows[key])
    ax.set_ylim(0, None)
    sheet.label_axes(labels, ["Rejection rate, mean", "Rejection rate, slope"])
    return {"size": sheet.finish("Size of KVB's test and its cousins")}
