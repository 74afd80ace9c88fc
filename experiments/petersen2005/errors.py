"""Draw each mean standard error as a share of the slope's true spread, beside the printed ones."""

import pandas as pd
from matplotlib.figure import Figure

from harsim.report.figures.sheet import NOMINAL
from harsim.report.measures import BARS
from harsim.reproduce.drawing import draw_rates, paper_sheet
from harsim.results import Results

_METHODS = {"OLS": "OLS", "Clustered": "Clustered by the effect", "Fama-MacBeth": "Fama-MacBeth"}
#: For each effect: its tables, and the keys of its share in the error and in the regressor.
_EFFECTS = {
    "Firm effect": ([1, 2], "unit_share", "regressor_unit_share"),
    "Year effect": ([3, 4], "time_share", "regressor_time_share"),
}
_SHARE_IN_REGRESSOR = 0.5


def _ratios(rows: pd.DataFrame, share: str) -> pd.DataFrame:
    """The clustered errors belong to the OLS estimate, whose spread is in the same table."""
    place = ["table", share]
    spreads = rows[rows["measure"] == "estimate_sd"].set_index(place)
    errors = rows[rows["measure"] == "mean_se"].join(spreads.add_suffix("_sd"), on=place)
    ratio = errors["simulated"] / errors["simulated_sd"]
    relative_variance = (errors["mcse"] / errors["simulated"]) ** 2
    relative_variance += (errors["mcse_sd"] / errors["simulated_sd"]) ** 2
    return errors.assign(
        method=errors["method"].str.partition(" by ")[0],
        simulated=ratio,
        mcse=ratio * relative_variance**0.5,
        published=errors["published"] / errors["published_sd"],
    )


def exhibits(results: Results) -> dict[str, Figure]:
    comparison = results.comparison
    assert comparison is not None
    sheet = paper_sheet(_EFFECTS)
    for ax, (tables, share, of_regressor) in zip(sheet.axes, _EFFECTS.values(), strict=True):
        is_drawn = comparison["table"].isin(tables)
        is_drawn &= comparison[of_regressor] == _SHARE_IN_REGRESSOR
        ratios = _ratios(comparison[is_drawn], share)
        draw_rates(sheet, ax, ratios, share, _METHODS)
        ax.axhline(1, **NOMINAL)
        ax.set_xticks(ratios[share].unique())
    sheet.label_axes("The effect's share of the error's variance", "Mean standard error / true")
    note = f"{BARS} The effect is half of the regressor's variance."
    return {"errors": sheet.finish("Standard errors against the slope's true spread", note)}
