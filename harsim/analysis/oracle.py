"""The power of the oracle, the test that knows the variance. Power loss is measured against it."""

import numpy as np
import pandas as pd

from harsim.inference.exact import normal_power

#: The ways in which the oracle's power can be known, best first.
EXACT, SIMULATED, APPROXIMATE = "exact", "simulated oracle", "normal approximation"

# With these settings the estimate is the mean of a Gaussian series, so it is exactly normal.
_GAUSSIAN_MEAN = {"dgp.regressors": 0, "dgp.innovations": "normal", "dgp.arch": 0, "dgp.garch": 0}


def is_oracle(rows: pd.DataFrame) -> "pd.Series[bool]":
    return rows["test"].isin(["oracle"]) if "test" in rows else pd.Series(False, rows.index)


def oracle_power(summary: pd.DataFrame) -> pd.DataFrame:
    """Return `power`, its error `mcse` and the name of the `benchmark` for each row of a summary.

    An exact value is preferred, then the size-adjusted power of `method=oracle` in the same cell,
    and then the summary's `oracle_power`, which takes the estimate to be normal. The three columns
    are missing where there is none of these.
    """
    problem = [summary["cell"], summary["hypothesis"]]
    if "oracle_power" in summary:
        computed = summary["oracle_power"]
        exact = (
            summary.reindex(columns=list(_GAUSSIAN_MEAN)).eq(pd.Series(_GAUSSIAN_MEAN)).all(axis=1)
        )
        exact |= summary["exact_adjusted_power"].notna().groupby(problem).transform("any")
        exact &= computed.notna()
    else:
        # In format 1, a true long-run variance marks one restriction whose sd is delta's unit.
        is_single = summary["lrv_true"].notna().groupby(problem).transform("any")
        settings = (summary[key].to_numpy() for key in ("delta", "alpha", "alternative"))
        computed = pd.Series(normal_power(*settings), summary.index).where(is_single)
        exact = pd.Series(False, summary.index)

    own = summary[["adjusted_power", "adjusted_power_mcse"]].where(is_oracle(summary), axis=0)
    own = own.groupby(problem).transform("first")
    simulated = own["adjusted_power"].notna() & ~exact
    power = computed.mask(simulated, own["adjusted_power"])
    names = np.select([exact, simulated], [EXACT, SIMULATED], APPROXIMATE)
    found = {"power": power, "mcse": own["adjusted_power_mcse"].where(simulated, 0.0)}
    return pd.DataFrame(found | {"benchmark": names}).where(power.notna(), axis=0)
