"""Draw the lecture's table of rejection rates."""

from matplotlib.figure import Figure

from harsim.reproduce.drawing import draw_rates, paper_sheet
from harsim.results import Results

_PANELS = {
    "Newey-West": {"m_hat": r"Estimated $m^*$", "m_star": "True $m^*$", "twice_m_star": "$2m^*$"},
    "With an AR(1) fit": {"ar1": "Parametric AR(1)", "m_hat_prewhitened": "Prewhitened"},
}


def exhibits(results: Results) -> dict[str, Figure]:
    comparison = results.comparison
    assert comparison is not None
    sheet = paper_sheet(_PANELS)
    every = {method: label for labels in _PANELS.values() for method, label in labels.items()}
    for ax, labels in zip(sheet.axes, _PANELS.values(), strict=True):
        draw_rates(sheet, ax, comparison[comparison["method"].isin(labels)], "rho", every, 0.1)
    ax.set_ylim(0, None)
    sheet.label_axes(r"AR(1) coefficient $\phi$", "Rejection rate")
    return {"size": sheet.finish("Size of a two-sided 10% test of the mean, $T = 250$")}
