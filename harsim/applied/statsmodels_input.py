"""The data of a regression that statsmodels has fitted. statsmodels itself is not imported."""

from typing import Any

import numpy as np
import pandas as pd

from harsim.errors import require


def is_fitted_model(value: object) -> bool:
    return type(value).__module__.startswith("statsmodels.")


def fitted_data(result: Any, close_gaps: bool) -> tuple[pd.Series, pd.DataFrame | None, bool]:
    """y, the regressors without any column of ones, and whether there was such a column."""
    model = getattr(result, "model", result)
    kind = type(model).__name__
    require(
        kind == "OLS",
        f"harsim takes a statsmodels OLS, and this is a {kind}. Weights and other models are not "
        "supported. Transform the data yourself, and pass y and the regressors.",
    )
    dropped = np.array(getattr(model.data, "missing_row_idx", None) or [], dtype=int)
    kept = np.delete(np.arange(len(model.endog) + len(dropped)), dropped)
    require(
        close_gaps or np.ptp(kept) < len(kept),
        "statsmodels dropped rows with missing values from inside the sample, so its rows are not "
        "consecutive periods. Fit a sample without gaps, or pass close_gaps=True to treat the rows "
        "around each gap as consecutive.",
    )
    index = model.data.row_labels
    X = pd.DataFrame(model.exog, index, model.exog_names)
    ones = (X == 1).all()
    slopes = X.loc[:, ~ones]
    y = pd.Series(model.endog, index, name=model.endog_names)
    return y, slopes if slopes.shape[1] else None, bool(ones.any())
