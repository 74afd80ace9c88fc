"""The power loss in each row of a summary, and the benchmark that it is measured against."""

import numpy as np
import pandas as pd

from harsim.catalogue import packaged
from harsim.inference.oracle import normal_power

#: The benchmarks, best first. The first three are ways of knowing the oracle's power.
EXACT = "exact"
SIMULATED = "simulated oracle"
APPROXIMATE = "normal approximation"
BEST_IN_STUDY = "best in study"

# With these settings the estimate is the mean of a Gaussian series, so it is exactly normal.
_GAUSSIAN_MEAN = {"dgp.regressors": 0, "dgp.innovations": "normal", "dgp.arch": 0, "dgp.garch": 0}
# Only the packaged designs with strictly exogenous regressors have this key.
_KEY_OF_EXOGENOUS_DESIGNS = "dgp.orthonormal"

UNCHECKED_POWER = (
    "These results come from an earlier harsim, which could get the size-adjusted power of your "
    "own test wrong. Run the study again."
)
_UNCHECKED_ORACLE = "These results do not record whether the oracle is sound. Run the study again."
_UNKNOWN_ORACLE = "The oracle's power is not known. Add method=oracle, or set delta_unit=simulated."
_AGAINST_THE_BEST = "So the loss is measured against the best size-adjusted power in the study."
_NO_RIVAL = "No other method has a size-adjusted power to serve as the benchmark."
_NO_POWER = "The size-adjusted power is not known."


def is_oracle(rows: pd.DataFrame) -> "pd.Series[bool]":
    if "test" not in rows:
        return pd.Series(False, rows.index)
    tests = packaged.PACKAGED["test"]
    oracles = [name for name in tests if packaged.component("test", name).kind.is_oracle]
    return rows["test"].isin(oracles)


def note_of(rows: pd.DataFrame, measure: str) -> "pd.Series[str]":
    """The summary's note on a measure. Results of version 1.1 and earlier have none."""
    return rows.get(f"{measure}_note", pd.Series("", rows.index))


def has_unchecked_power(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the plug-in tests of version 1.1, whose statistics were not checked for ties."""
    if "adjusted_power_note" in rows or "test" not in rows:
        return pd.Series(False, rows.index)
    return rows["test"].notna() & ~rows["test"].isin(list(packaged.PACKAGED["test"]))


def rate_source(rows: pd.DataFrame, exact: "pd.Series[bool]") -> "pd.Series[str]":
    conditional = rows.get("conditional", pd.Series(False, rows.index))
    names = np.select([exact, conditional], ["exact", "conditional"], "counts")
    return pd.Series(names, rows.index)


def power_losses(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the benchmark's power less each row's size-adjusted power.

    That is the column `gap`. Against the best in the study, it is the gap to the best of `rivals`
    other methods, and `power_loss` is 0 where it is negative. A simulated benchmark's error is
    added as if it were independent. That overstates the total, since the draws are shared.
    """
    exact = summary.get("exact_adjusted_power", pd.Series(np.nan, summary.index))
    power = exact.fillna(summary["adjusted_power"])
    error = summary["adjusted_power_mcse"].mask(exact.notna(), 0.0)

    benchmark = _oracle(summary)
    no_oracle = _why_no_oracle(summary)
    no_oracle = no_oracle.mask(benchmark["power"].isna() & (no_oracle == ""), _UNKNOWN_ORACLE)
    # Methods that test the same thing have one benchmark, or their losses could not be compared.
    reasons = no_oracle.where(no_oracle != "")
    no_oracle = reasons.fillna(reasons.groupby(problems(summary)).transform("first")).fillna("")
    against_best = no_oracle != ""
    benchmark = benchmark.mask(against_best, _best_rival(summary, power, error), axis=0)

    gap = benchmark["power"] - power
    is_benchmark = is_oracle(summary) & (benchmark["name"] == SIMULATED)
    losses = pd.DataFrame(
        {
            "power_loss": gap.mask(against_best, gap.clip(lower=0)),
            "power_loss_mcse": np.hypot(error, benchmark["error"]),
            "power_loss_delta": summary["delta"],
            "power_from": rate_source(summary, exact.notna()),
            "benchmark": benchmark["name"],
            "gap": gap,
            "rivals": benchmark["rivals"],
        }
    )
    losses.loc[is_benchmark, "power_loss_mcse"] = 0.0

    note = (no_oracle + " " + _AGAINST_THE_BEST).where(against_best, "")
    note = note.mask(benchmark["power"].isna(), no_oracle + " " + _NO_RIVAL)
    note = note.mask(has_unchecked_power(summary), UNCHECKED_POWER)
    note = note.mask(power.isna(), _why_no_power(summary))
    return losses.where(gap.notna(), axis=0).assign(power_loss_note=note)


def problems(summary: pd.DataFrame) -> "pd.Series[int]":
    """Number the rows so that the methods which test the same thing in a cell share a number.

    The same name stands for different things in different models, as x1 does at two horizons.
    """
    keys = [summary["cell"], summary["hypothesis"]]
    if "estimand" in summary:
        # One model may call h what another calls horizon.
        keys.append(summary["estimand"].str.replace(r"\w+=", "", regex=True))
        keys.append((summary["true_value"] + 0).map("{:.9g}".format))
    return summary.groupby(keys, sort=False).ngroup()


def _oracle(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the oracle's `power`, its `error`, and the `name` of the way in which it is known.

    An exact value is preferred, then the size-adjusted power of `method=oracle` in the same cell,
    and then the summary's `oracle_power`, which takes the estimate to be normal.
    """
    problem = problems(summary)
    if "oracle_power" in summary:
        computed = summary["oracle_power"]
        settings = summary.reindex(columns=list(_GAUSSIAN_MEAN))
        exact = settings.eq(pd.Series(_GAUSSIAN_MEAN)).all(axis=1)
        exact |= summary["exact_adjusted_power"].notna().groupby(problem).transform("any")
        exact &= computed.notna()
    else:
        # In format 1, a true long-run variance marks one restriction whose sd is delta's unit.
        is_single = summary["lrv_true"].notna().groupby(problem).transform("any")
        power = normal_power(summary["delta"].to_numpy(), summary["alpha"], summary["alternative"])
        computed = pd.Series(power, summary.index).where(is_single)
        exact = pd.Series(False, summary.index)

    own = summary[["adjusted_power", "adjusted_power_mcse"]].where(is_oracle(summary), axis=0)
    own = own.groupby(problem).transform("first")
    simulated = own["adjusted_power"].notna() & ~exact
    return pd.DataFrame(
        {
            "power": computed.mask(simulated, own["adjusted_power"]),
            "error": own["adjusted_power_mcse"].where(simulated, 0.0),
            "name": np.select([exact, simulated], [EXACT, SIMULATED], APPROXIMATE),
            "rivals": 1,
        }
    )


def _why_no_oracle(summary: pd.DataFrame) -> "pd.Series[str]":
    """The reason why the oracle is no benchmark in each row, or nothing where it is one."""
    if "oracle_power_note" in summary:
        return summary["oracle_power_note"]
    key = summary.get(_KEY_OF_EXOGENOUS_DESIGNS, pd.Series(np.nan, summary.index))
    return pd.Series("", summary.index).mask(key.isna(), _UNCHECKED_ORACLE)


def _best_rival(
    summary: pd.DataFrame, power: "pd.Series[float]", error: "pd.Series[float]"
) -> pd.DataFrame:
    """Return the largest size-adjusted power among the other methods that test the same thing."""
    problem = problems(summary)
    place = power.groupby(problem).rank(method="first", ascending=False)
    own = pd.DataFrame({"power": power, "error": error})
    best = own.where(place == 1, axis=0).groupby(problem).transform("first")
    second = own.where(place == 2, axis=0).groupby(problem).transform("first")
    rivals = power.groupby(problem).transform("count") - 1
    return best.mask(place == 1, second, axis=0).assign(name=BEST_IN_STUDY, rivals=rivals)


def _why_no_power(summary: pd.DataFrame) -> "pd.Series[str]":
    note = note_of(summary, "adjusted_power")
    note = note.mask(summary["failed"] == summary["reps"], note_of(summary, "failed"))
    return note.mask(note == "", _NO_POWER)
