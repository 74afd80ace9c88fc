"""What `har`, `newey` and `gmmhar` return."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from functools import reduce
from math import isfinite
from operator import and_
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from harsim.applied import printing
from harsim.applied.estimation import Estimation, HypothesisTest, checked_alpha
from harsim.applied.method_options import TESTING_OPTIMAL
from harsim.catalogue.values import coerce
from harsim.errors import HarsimError, require
from harsim.inference.hypothesis import Restrictions
from harsim.inference.protocol import Alternative
from harsim.linalg import safe_ceil, safe_floor

if TYPE_CHECKING:
    from harsim.applied.check import Check

_OTHER_SPELLINGS = {"two-sided": "two_sided", "larger": "greater", "smaller": "less"}
_COLUMNS = ["coef", "se", "t", "df", "pvalue", "lower", "upper", "bandwidth"]


def _unit_root_bound(T: int) -> float:
    """An AR(1) coefficient above this is hard to tell from one, whose estimates lie O(1/T) away."""
    return min(max(1 - 25 / T, 0.8), 0.97)


class Regression:
    """A regression with HAR inference. docs/stata.md describes the attributes.

    `params`, `bse`, `tvalues`, `df`, `pvalues` and `bandwidths` are Series by coefficient name.
    `df` is NaN unless the tests are t tests. `f_test` and `j_test` are None where there is none.
    `resid` and `fittedvalues` are Series in time order, labelled by the data's index.
    """

    def __init__(
        self, command: str, formula: str | None, estimation: Estimation, keys: dict[str, Any]
    ):
        design = estimation.design
        self.command, self.formula, self.method = command, formula, keys
        self._estimation = estimation
        self.kernel: str | None = keys.get("estimator")
        self.level = round(1 - estimation.alpha, 12)
        self.nobs, self.sample, self.constant = len(design.y), design.sample, design.constant
        self.depvar, self.exog = design.depvar, design.exog
        self.endog, self.instruments = design.endog, design.instruments
        self.title = printing.title(command, keys)
        self.notes = list(design.notes)
        #: The notes that are reasons to doubt the results.
        self.warnings: list[str] = []
        self._previous: Restrictions | None = None

        self._table = table = self._coefficients()
        self.params, self.bse, self.tvalues = (table[key].copy() for key in ("coef", "se", "t"))
        self.df, self.pvalues = table["df"].copy(), table["pvalue"].copy()
        self.bandwidths = table["bandwidth"].copy()
        self.fittedvalues = pd.Series(self.params.to_numpy() @ design.X, design.index)
        self.resid = pd.Series(design.y, design.index) - self.fittedvalues.to_numpy()
        self.ssr = float(np.sum(self.resid.to_numpy() ** 2))
        centre = design.y.mean() if design.constant else 0.0
        self.rsquared = 1 - self.ssr / float(np.sum((design.y - centre) ** 2))
        self.f_test = self._test_slopes()
        self.j_test = self._test_instruments()
        self.lag, self.K = self._header_smoothing()
        self._look_for_unit_root()
        if names := estimation.resting_on_one_observation():
            self._doubt(
                f"One observation determines the coefficient of {', '.join(names)}, as with a "
                "dummy for a single period. The residual cannot show that period's error, so the "
                "standard error, test and interval of such a coefficient are invalid."
            )

    def conf_int(self, alpha: float | None = None) -> pd.DataFrame:
        """The intervals at `level`, or those that a fit at the level 1 - `alpha` gives."""
        table = self._table
        if alpha is not None:
            other = Estimation(
                self._estimation.design, self._estimation.method, checked_alpha(alpha)
            )
            rows = map(other.coefficient, range(len(table)))
            table = pd.DataFrame(map(asdict, rows), index=table.index)
        return table[["lower", "upper"]]

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients, whose diagonal is `bse` squared.

        Where each coefficient has a bandwidth of its own, as in `har`'s default, no one matrix
        gives every test. The correlations are then those at the bandwidth that the rule chooses for
        all the coefficients together. Use `test` for the standard error of a combination.

        Returns
        -------
        DataFrame
            With a row and a column for each coefficient.
        """
        covariance = self._estimation.correlation() * np.outer(self._table["se"], self._table["se"])
        return pd.DataFrame(covariance, self._table.index, self._table.index)

    def check(self, reps: int = 2000) -> "Check":
        """Simulate how each main method's intervals cover in data like these, as `--check` does.

        Parameters
        ----------
        reps : int
            The number of samples, which are drawn with a fixed seed from a VAR fitted to the data.

        Returns
        -------
        Check
            It prints as a table. Its `table` is a DataFrame with a row for each coefficient and
            method, and `notes` describe the fitted process.
        """
        from harsim.applied.check import check

        reps = coerce("reps", reps, int)
        require(1 <= reps <= 1_000_000, "reps must be from 1 to 1,000,000.")
        return check(self._estimation, reps)

    def summary(self) -> printing.Summary:
        """The coefficient table as a DataFrame, which prints with its header and notes."""
        return printing.summarise(
            self, self._estimation.method.smoothing, self._distribution, self._table
        )

    def test(
        self,
        hypothesis: str | Sequence[str] | ArrayLike,
        r: ArrayLike | None = None,
        *,
        accumulate: bool = False,
        alternative: str = "two_sided",
    ) -> HypothesisTest:
        """Test linear restrictions, with a bandwidth chosen for them where the method does so.

        Args:
            hypothesis: Text such as "x1 x2" or "x1 = 2*x2", a list of such texts to test jointly,
                or the matrix R of R params = r.
            r: The right-hand side for a matrix; zeros by default.
            accumulate: Test jointly with the restrictions of the previous call.
            alternative: "greater" or "less" tests one restriction against a left-hand side that
                is above or below its right-hand side.

        Returns:
            The test. For one restriction it also has `estimate`, `se` and `conf_int()`.
        """
        names = self._estimation.design.names
        side = coerce(
            "alternative", _OTHER_SPELLINGS.get(str(alternative), alternative), Alternative
        )
        if texts := _as_texts(hypothesis):
            require(r is None, "r goes with a matrix R. In text, write the values: 'x1 = 0.5'.")
            restrictions = reduce(and_, (Restrictions.parse(text, names) for text in texts))
        else:
            if isinstance(hypothesis, pd.Series | pd.DataFrame):
                labels = list(hypothesis.keys())
                require(
                    labels in (list(names), list(range(len(labels)))),
                    f"The columns of R must be {', '.join(names)}, in that order.",
                )
            restrictions = Restrictions.from_matrix(hypothesis, r, len(names))
        if accumulate and self._previous is not None:
            restrictions = self._previous & restrictions
        result = self._estimation.test(restrictions, side)
        self._previous = restrictions
        return result

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values that JSON can hold, with None for what does not exist."""
        plain = (
            *("command", "formula", "title", "nobs", "level", "depvar", "constant", "exog"),
            *("endog", "instruments", "kernel", "lag", "K", "ssr", "rsquared", "method"),
        )
        series = ("params", "bse", "tvalues", "df", "pvalues", "bandwidths")
        tests = {"f_test": self.f_test, "j_test": self.j_test}
        contents: dict[str, Any] = without_nan(
            {key: getattr(self, key) for key in plain}
            | {key: getattr(self, key).to_dict() for key in series}
            | {"conf_int": {name: row.tolist() for name, row in self.conf_int().iterrows()}}
            | {key: asdict(test) if test else None for key, test in tests.items()}
            | {"notes": self.notes, "warnings": self.warnings}
        )
        return contents

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _doubt(self, sentence: str) -> None:
        self.notes.append(sentence)
        self.warnings.append(sentence)

    def _coefficients(self) -> pd.DataFrame:
        names = self._estimation.design.names
        rows = [self._estimation.coefficient(i) for i in range(len(names))]
        require(not all(row.problem for row in rows), rows[0].problem)
        failed = defaultdict(list)
        for name, row in zip(names, rows, strict=True):
            if row.problem:
                failed[row.problem].append(name)
        for problem, which in failed.items():
            self._doubt(f"No standard error for {', '.join(which)}. {problem}")
        for name, row in zip(names, rows, strict=True):
            if row.remark:
                self._doubt(f"Within the interval for {name}, {row.remark}")
        self._distribution = next(row.distribution for row in rows if not row.problem)
        return pd.DataFrame(map(asdict, rows), index=list(names))[_COLUMNS]

    def _test_slopes(self) -> HypothesisTest | None:
        slopes = np.eye(len(self.params))[int(self.constant) :]
        if not len(slopes):
            return None
        try:
            return self._estimation.test(Restrictions(slopes, np.zeros(len(slopes))))
        except HarsimError as error:
            self.notes.append(f"No joint test of the slopes. {error}")
            return None

    def _test_instruments(self) -> HypothesisTest | None:
        if self.method.get("fit", "one_step") == "one_step":
            return None
        if not self._estimation.shape.overidentification:
            self.notes.append("The model is exactly identified, so there is no J test.")
            return None
        try:
            return self._estimation.j_test()
        except HarsimError as error:
            self.notes.append(f"No J test. {error}")
            return None

    def _header_smoothing(self) -> tuple[int | None, int | None]:
        """The lag or the K of the joint test, or else that which all coefficients share."""
        shared = self.bandwidths.iloc[0] if self.bandwidths.nunique(False) == 1 else None
        size = self.f_test.bandwidth if self.f_test else shared
        smoothing = self._estimation.method.smoothing
        if size is None or smoothing is None:
            return None, None
        if smoothing == "K":
            return None, int(size)
        # Ye and Sun report floor(S), the truncated kernel's last lag. Elsewhere, S = lag + 1.
        if self.method["bandwidth"] == TESTING_OPTIMAL or self.kernel == "truncated":
            return int(safe_floor(size)), None
        return max(int(safe_ceil(size)) - 1, 0), None

    def _look_for_unit_root(self) -> None:
        root = self._estimation.persistence()
        if root >= _unit_root_bound(self.nobs) and self.method.get("test") != "s_q":
            self._doubt(
                f"The scores are near a unit root (autocorrelation {root:.3f}), where most HAR "
                "tests reject far too often. Consider differencing the series, or Müller's test, "
                'which is built for this case: har with --method s_q (method="s_q").'
            )


def _as_texts(hypothesis: object) -> list[str]:
    """The hypotheses, if they are in words and not a matrix."""
    if isinstance(hypothesis, str):
        return [hypothesis]
    items = list(hypothesis) if isinstance(hypothesis, list | tuple | pd.Index) else []
    return items if all(isinstance(item, str) for item in items) else []


def without_nan(value: Any) -> Any:
    """Nested containers as JSON's, with None in place of NaN."""
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [without_nan(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value
