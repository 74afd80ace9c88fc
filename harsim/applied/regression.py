"""What `har`, `newey` and `gmmhar` return."""

from collections.abc import Sequence
from dataclasses import asdict
from math import isnan, sqrt
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from harsim.applied.check import Check, check_methods
from harsim.applied.design_note import design_notes
from harsim.applied.estimation import Coefficient, DistributionLabel, Estimation, LabelledTest
from harsim.applied.first_stage import FirstStages
from harsim.applied.formats import for_json
from harsim.applied.hypothesis_test import HypothesisTest, checked_alpha
from harsim.applied.method_parts import MethodParts
from harsim.applied.printing import Printout, Summary, summarise
from harsim.catalogue.values import coerce
from harsim.data.rank import constant_combination
from harsim.errors import HarsimError, require
from harsim.inference.hypothesis import Restrictions
from harsim.inference.protocol import Alternative, Level
from harsim.linalg import Array, safe_ceil, safe_floor
from harsim.sample import INTERCEPT

#: SciPy and statsmodels have these words for the alternatives.
_OTHER_SPELLINGS = {"two-sided": "two_sided", "larger": "greater", "smaller": "less"}
_COLUMNS = ["coef", "se", "t", "df", "pvalue", "lower", "upper", "bandwidth"]


class Regression:
    """A fitted regression with its tests, as `har`, `newey` and `gmmhar` return it.

    Print it to see the table of coefficients. Each Series of estimates below is indexed by the
    names of the coefficients: the exogenous regressors in the order given, then the endogenous
    ones. The constant is called "Intercept", and comes first unless you gave a column of ones in
    another place. Where a method does not give a number, such as a standard error, it is NaN.

    Attributes
    ----------
    params : pandas.Series
        The estimated coefficients.
    bse : pandas.Series
        Their standard errors. If the method has a finite-sample correction, as `har` and `gmmhar`
        do by default, they include it.
    tvalues : pandas.Series
        Each coefficient divided by its standard error.
    df : pandas.Series
        The degrees of freedom of each t test. They are NaN under a distribution that has none, such
        as the normal or a fixed-b distribution.
    pvalues : pandas.Series
        The two-sided p-value of the test that each coefficient is zero.
    bandwidths : pandas.Series
        The bandwidth S, or the number of series terms K, that each coefficient's test used.
    f_test : HypothesisTest or None
        The joint test that all the slopes are zero. If some regressors add up to a constant, as a
        full set of dummies does, it tests that the fitted values are constant. It is None if there
        are no slopes, or if the test cannot be computed, and then a note says why.
    j_test : HypothesisTest or None
        The J test of the overidentifying restrictions. It is None unless the fit is two-step GMM
        with more instruments than coefficients.
    first_stage_f : pandas.Series
        For each endogenous regressor, the HAC F statistic of the excluded instruments in its
        regression on all the instruments. It is the F of `newey` if the fit is by `newey` or was
        given a lag, and otherwise that of `har` with its defaults. One below 10 brings a warning,
        but a larger one does not prove the instruments strong. It is empty without instruments.
    fittedvalues : pandas.Series
        The fitted values, in time order and labelled by the index of the data. After a GLM, Logit,
        Probit or Poisson they are the fitted means, such as probabilities.
    resid : pandas.Series
        The dependent variable less its fitted values, in the same order. They are not weighted.
    ssr : float
        The sum of squared residuals, weighted after WLS. It is NaN after a GLM, Logit, Probit or
        Poisson.
    rsquared : float
        The R-squared. It is uncentred if the regressors neither include a constant nor add up to
        one, and it can be negative with instruments. It is weighted, or NaN, where `ssr` is.
    rsquared_adj : float
        The adjusted R-squared, 1 - (1 - `rsquared`) (T - 1) / (T - k) for T observations and k
        coefficients. Where `rsquared` is uncentred, T takes the place of T - 1.
    nobs : int
        The number of observations used.
    sample : pandas.Series
        For each row of the data, whether it was used.
    level : float
        The confidence level, such as 0.95.
    kernel : str or None
        The name of the long-run variance estimator, or None if the method has none.
    lag : int or None
        The lag in the header of the table, which is that of `f_test`, or else the one that all the
        coefficients share. It is S rounded down under the testing-optimal rule and for the
        truncated kernel, and otherwise S rounded up, less one. It is None if the estimator has no
        bandwidth S.
    K : int or None
        The number of series terms in the header, or None unless a series estimator was used.
    method : dict
        Every setting of the method, under its config key.
    command : str
        The function that made the fit: "har", "newey" or "gmmhar".
    formula : str or None
        The model as you typed it, or None if you gave no formula.
    title : str
        The heading of the table.
    depvar : str
        The name of the dependent variable.
    constant : bool
        Whether the model has the constant "Intercept".
    exog : tuple of str
        The names of the exogenous regressors, without the constant.
    endog : tuple of str
        The names of the endogenous regressors. As in Stata, this is not the dependent variable.
    instruments : tuple of str
        The names of the excluded instruments.
    notes : list of str
        The sentences under the table, which say for example what rows were sorted or dropped.
    warnings : list of str
        Those notes that are reasons to doubt the results.

    Examples
    --------
    >>> import harsim, numpy as np
    >>> x, error = np.random.default_rng(0).standard_normal((2, 200))
    >>> fit = harsim.har(1 + 0.5 * x + error, x)
    >>> fit.params.round(3).to_dict()
    {'Intercept': 0.913, 'x1': 0.431}
    >>> fit.nobs, fit.kernel, round(fit.rsquared, 3)
    (200, 'bartlett', 0.141)
    """

    def __init__(
        self,
        command: str,
        formula: str | None,
        title: str,
        estimation: Estimation,
        parts: MethodParts,
        first_stages: FirstStages,
    ):
        self._estimation = estimation
        self._parts = parts
        self._first_stages = first_stages
        self._last_restrictions: Restrictions | None = None

        self.command = command
        self.formula = formula
        self.title = title
        self.method = dict(parts.keys)
        self.kernel = parts.estimator.name if parts.estimator else None
        self.level = round(1 - estimation.alpha, 12)

        model = estimation.model
        design = model.design
        self.nobs = len(design.y)
        self.sample = design.sample
        self.constant = design.constant
        self.depvar = design.depvar
        self.exog = design.exog
        self.endog = design.endog
        self.instruments = design.instruments
        self.notes = [*model.notes, *design.notes]
        self.warnings: list[str] = []

        coefficients = estimation.coefficients()
        self._distribution = _distribution_of(coefficients)
        self._note_critical_factor(coefficients)
        self.notes += design_notes(estimation, parts, coefficients)
        self._warn_of_coefficients(coefficients)
        self._table = _coefficient_table(coefficients, estimation.names)
        self.params = self._table["coef"].copy()
        self.bse = self._table["se"].copy()
        self.tvalues = self._table["t"].copy()
        self.df = self._table["df"].copy()
        self.pvalues = self._table["pvalue"].copy()
        self.bandwidths = self._table["bandwidth"].copy()

        fitted = model.fitted_values(self.params.to_numpy() @ estimation.regressors)
        self.fittedvalues = pd.Series(fitted, design.index)
        self.resid = pd.Series(design.y - fitted, design.index)
        self.ssr = model.sum_of_squares(design.y - fitted)
        constant_weights = self._find_constant()
        centred = constant_weights is not None
        self.rsquared = 1 - self.ssr / model.sum_of_squares(design.y, centred=centred)
        total_df = self.nobs - 1 if centred else self.nobs
        self.rsquared_adj = 1 - (1 - self.rsquared) * total_df / estimation.shape.residual_df

        self._f_test = self._test_slopes(constant_weights)
        self._j_test = self._test_instruments()
        self.f_test = self._f_test.test if self._f_test else None
        self.j_test = self._j_test.test if self._j_test else None
        self.lag = self._header_lag()
        self.K = self._header_terms()

        self.first_stage_f = pd.Series(first_stages.statistics, dtype=float)
        self.notes += first_stages.notes

        self._warn_of_weak_instruments()
        self._warn_of_unit_root()
        self._warn_of_exact_fits()

    def conf_int(self, alpha: float | None = None) -> pd.DataFrame:
        """Give a confidence interval for each coefficient.

        Parameters
        ----------
        alpha : float, optional
            One minus the confidence level, such as 0.1 for 90% intervals. By default the level is
            that of the fit. The intervals are those of a new fit at this level, so a bandwidth that
            depends on the level, as the default of `har` does, is chosen again.

        Returns
        -------
        pandas.DataFrame
            It has a row for each coefficient, and the columns `lower` and `upper`.

        Examples
        --------
        >>> import harsim, numpy as np
        >>> x, error = np.random.default_rng(0).standard_normal((2, 200))
        >>> fit = harsim.har(1 + 0.5 * x + error, x)
        >>> print(fit.conf_int(alpha=0.1).round(3))
                   lower  upper
        Intercept  0.804  1.021
        x1         0.306  0.556
        """
        if alpha is None:
            return self._table[["lower", "upper"]]
        again = Estimation(self._estimation.model, self._estimation.method, checked_alpha(alpha))
        return _coefficient_table(again.coefficients(), again.names)[["lower", "upper"]]

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance matrix of the coefficients, whose diagonal is `bse` squared.

        By default `har` chooses a bandwidth for each hypothesis, so no single matrix gives all its
        tests. The correlations are then those at the bandwidth that the rule chooses for all the
        coefficients together. For the standard error of a combination of coefficients, use `test`.

        Returns
        -------
        pandas.DataFrame
            It has a row and a column for each coefficient.

        Raises
        ------
        HarsimError
            If the method has no covariance matrix, as with "s_q".

        Examples
        --------
        >>> import harsim, numpy as np
        >>> x, error = np.random.default_rng(0).standard_normal((2, 200))
        >>> fit = harsim.newey(1 + 0.5 * x + error, x, lag=4)
        >>> print(fit.cov_params().round(4))
                   Intercept      x1
        Intercept     0.0040  0.0001
        x1            0.0001  0.0052
        """
        errors = self._table["se"]
        covariance = self._estimation.correlation() * np.outer(errors, errors)
        return pd.DataFrame(covariance, self._table.index, self._table.index)

    def check(self, reps: int = 2000) -> Check:
        """Simulate how often each main method's intervals cover the truth in data like yours.

        This fits a vector autoregression (VAR) to the residual, the regressors and any instruments,
        and draws samples of your size from it. The answer is only as good as that model, which has
        no breaks and no changing volatility. The flag `--check` of the shell commands does the
        same.

        Parameters
        ----------
        reps : int, default 2000
            The number of samples to simulate, at most 1,000,000. The seed is fixed.

        Returns
        -------
        Check
            Each method's interval on your data, beside its simulated coverage and length. Prefer a
            method whose coverage is near the confidence level, and among those the one with the
            shortest interval.

        Raises
        ------
        HarsimError
            If the fit is a statsmodels model other than OLS, whose data a VAR cannot imitate.

        References
        ----------
        The bias of the VAR's coefficients is removed by the formula of Pope (1990).

        Examples
        --------
        >>> import harsim, numpy as np
        >>> shocks = np.random.default_rng(0).standard_normal(101)
        >>> check = harsim.har(shocks[1:] + 0.8 * shocks[:-1]).check(reps=200)
        >>> print(check.table[["method", "coverage", "length"]].round(3))
                    method  coverage  length
        0     har_bartlett     0.940   1.031
        1            newey     0.855   0.736
        2  andrews_monahan     0.950   1.004
        3           har_qs     0.930   0.965
        4      har_fourier     0.935   1.003
        5          llsw_nw     0.930   0.906
        6         llsw_ewc     0.930   0.982
        7              kvb     0.950   1.066
        8              s_q     0.945   1.018
        """
        reps = coerce("reps", reps, int)
        require(1 <= reps <= 1_000_000, "reps must be from 1 to 1,000,000.")
        return check_methods(self._estimation, reps)

    def summary(self) -> Summary:
        """Give the table of coefficients.

        Returns
        -------
        Summary
            A data frame with a row for each coefficient. It prints with its header and notes, as
            the fit itself does.

        Examples
        --------
        >>> import harsim, numpy as np
        >>> x, error = np.random.default_rng(0).standard_normal((2, 200))
        >>> fit = harsim.har(1 + 0.5 * x + error, x)
        >>> print(fit.summary()[["coef", "se", "pvalue"]].round(3))
                    coef     se  pvalue
        Intercept  0.913  0.066     0.0
        x1         0.431  0.076     0.0
        """
        printout = Printout(
            title=self.title,
            method=self._parts,
            nobs=self.nobs,
            level=self.level,
            lag=self.lag,
            K=self.K,
            depvar=self.depvar,
            exog=self.exog,
            endog=self.endog,
            instruments=self.instruments,
            coefficients=self._table,
            distribution=self._distribution,
            f_test=self._f_test,
            j_test=self._j_test,
            first_stages=self._first_stages,
            notes=self.notes,
        )
        return summarise(printout)

    def test(
        self,
        hypothesis: str | Sequence[str] | ArrayLike,
        r: ArrayLike | None = None,
        *,
        accumulate: bool = False,
        alternative: str = "two_sided",
    ) -> HypothesisTest:
        """Test linear restrictions on the coefficients, with the method and the level of the fit.

        If the method chooses a bandwidth for each hypothesis, as `har` does by default, it chooses
        one for these restrictions.

        Parameters
        ----------
        hypothesis : str, list of str or array_like
            Text such as `"x1 = 2*x2"`, or `"x1 x2"` to test that both coefficients are zero. The
            texts in a list are tested jointly. You can also give the matrix R of the hypothesis
            `R @ params = r`, with its columns in the order of `params`.
        r : array_like, optional
            The right-hand side that goes with a matrix R. The default is zeros.
        accumulate : bool, default False
            Test these restrictions jointly with those of the previous call.
        alternative : str, default "two_sided"
            For a one-sided test of a single restriction, "greater" is the alternative that its
            left-hand side exceeds its right-hand side, and "less" is the opposite.

        Returns
        -------
        HypothesisTest
            The statistic, the p-value and the decision. For a single restriction it also has the
            estimate, standard error and confidence interval of the left-hand side.

        Raises
        ------
        HarsimError
            If the restrictions are not linear or contradict each other, or if their estimated
            variance is negative or singular.

        References
        ----------
        This does the work of the Stata commands `hart` and `gmmhart` of Ye and Sun (2018).

        Examples
        --------
        >>> import harsim, numpy as np
        >>> rng = np.random.default_rng(0)
        >>> X = rng.standard_normal((200, 2))
        >>> fit = harsim.newey(X @ [0.5, 0.5] + rng.standard_normal(200), X)
        >>> fit.test("x1 = x2 = 0.5")
        (1) x1 - x2 = 0
        (2) x1 = 0.5
        F(2, 197) = 1.75, p-value = 0.1766
        >>> round(fit.test("x1 + x2 = 0.8", alternative="greater").pvalue, 3)
        0.004
        """
        spelling = _OTHER_SPELLINGS.get(str(alternative), alternative)
        level = Level(self._estimation.alpha, coerce("alternative", spelling, Alternative))
        restrictions = _read_hypothesis(hypothesis, r, self._estimation.names)
        if accumulate and self._last_restrictions is not None:
            restrictions = self._last_restrictions & restrictions
        outcome = self._estimation.test(restrictions, level)
        self._last_restrictions = restrictions
        return outcome.test

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain Python values, which `json.dumps` can write.

        Returns
        -------
        dict
            It holds `conf_int`, and every attribute but `sample`, `fittedvalues` and `resid`. A
            Series or a test becomes a dictionary. A number that is NaN or infinite becomes None.

        Examples
        --------
        >>> import harsim, numpy as np
        >>> x, error = np.random.default_rng(0).standard_normal((2, 200))
        >>> stored = harsim.newey(1 + 0.5 * x + error, x, lag=4).to_dict()
        >>> stored["nobs"], stored["lag"], round(stored["params"]["x1"], 3)
        (200, 4, 0.431)
        """
        intervals = {name: ends.tolist() for name, ends in self.conf_int().iterrows()}
        contents = {
            "command": self.command,
            "formula": self.formula,
            "title": self.title,
            "nobs": self.nobs,
            "level": self.level,
            "depvar": self.depvar,
            "constant": self.constant,
            "exog": self.exog,
            "endog": self.endog,
            "instruments": self.instruments,
            "kernel": self.kernel,
            "lag": self.lag,
            "K": self.K,
            "ssr": self.ssr,
            "rsquared": self.rsquared,
            "rsquared_adj": self.rsquared_adj,
            "method": self.method,
            "params": self.params.to_dict(),
            "bse": self.bse.to_dict(),
            "tvalues": self.tvalues.to_dict(),
            "df": self.df.to_dict(),
            "pvalues": self.pvalues.to_dict(),
            "bandwidths": self.bandwidths.to_dict(),
            "conf_int": intervals,
            "f_test": asdict(self.f_test) if self.f_test else None,
            "j_test": asdict(self.j_test) if self.j_test else None,
            "first_stage_f": self.first_stage_f.to_dict(),
            "notes": self.notes,
            "warnings": self.warnings,
        }
        return for_json(contents)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _find_constant(self) -> Array | None:
        """The weights with which the regressors add up to one, or None if there are none."""
        names = self.params.index
        if self.constant:
            return np.array(names == INTERCEPT, dtype=float)
        weights = constant_combination(self._estimation.regressors)
        if weights is not None:
            use = "R-squared and the joint test compare it with a constant mean"
            if not self._estimation.shape.is_regression:
                use = "the joint test compares it with a model that has only a constant"
            self.notes.append(
                f"The model has a constant in {', '.join(names[weights != 0])}, so {use}."
            )
        return weights

    def _test_slopes(self, constant_weights: Array | None) -> LabelledTest | None:
        """Test that the fitted values are constant, or zero if the model has no constant."""
        slopes = np.eye(len(self.params))
        if constant_weights is not None:
            # The fitted values are constant if the coefficients are proportional to the weights.
            base = np.flatnonzero(constant_weights)[0]
            slopes[:, base] -= constant_weights / constant_weights[base]
            slopes = np.delete(slopes, base, axis=0)
        if not len(slopes):
            return None
        restrictions = Restrictions(slopes, np.zeros(len(slopes)))
        try:
            return self._estimation.test(restrictions, Level(self._estimation.alpha))
        except HarsimError as error:
            self.notes.append(f"No joint test of the slopes. {error}")
            return None

    def _test_instruments(self) -> LabelledTest | None:
        """Give the J test after two-step GMM."""
        if self._parts.fit == "one_step":
            return None
        if not self._estimation.shape.overidentification:
            self.notes.append("The model is exactly identified, so there is no J test.")
            return None
        try:
            return self._estimation.j_test()
        except HarsimError as error:
            self.notes.append(f"No J test. {error}")
            return None

    def _header_bandwidth(self) -> float | None:
        """The bandwidth of the joint test, or else the one that all the coefficients share."""
        if self.f_test:
            return self.f_test.bandwidth
        if self.bandwidths.nunique(dropna=False) == 1:
            return float(self.bandwidths.iloc[0])
        return None

    def _header_terms(self) -> int | None:
        terms = self._header_bandwidth()
        if terms is None or self._estimation.method.smoothing != "K":
            return None
        return int(terms)

    def _header_lag(self) -> int | None:
        bandwidth = self._header_bandwidth()
        if bandwidth is None or self._estimation.method.smoothing != "S":
            return None
        estimator = self._parts.estimator
        rule = self._parts.rule
        assert estimator is not None and rule is not None
        if estimator.bandwidth_is_last_lag or rule.rounds_lag_down:
            return int(safe_floor(bandwidth))
        return max(int(safe_ceil(bandwidth)) - 1, 0)

    def _note_critical_factor(self, coefficients: Sequence[Coefficient]) -> None:
        factor = self._estimation.method.critical_factor
        if factor == 1:
            return
        sentence = f"Critical values are multiplied by {factor:g}"
        if self._distribution:
            sentence += f", and so those of |t| by {sqrt(factor):.4g}"
        if all(isnan(coefficient.lower) for coefficient in coefficients):
            sentence += (
                ". Any p-value or interval that the test computes itself would not allow for "
                "that, and is left out. Use --test (fit.test) for its decisions."
            )
        else:
            sentence += ". The tests and the intervals allow for that."
        self.notes.append(sentence)

    def _warn(self, sentence: str) -> None:
        self.notes.append(sentence)
        self.warnings.append(sentence)

    def _warn_of_coefficients(self, coefficients: Sequence[Coefficient]) -> None:
        """Name the coefficients that have no test, and pass on any remark on an interval."""
        by_name = dict(zip(self._estimation.names, coefficients, strict=True))
        names_by_problem: dict[str, list[str]] = {}
        for name, coefficient in by_name.items():
            if coefficient.problem:
                names_by_problem.setdefault(coefficient.problem, []).append(name)
        for problem, names in names_by_problem.items():
            self._warn(f"No standard error for {', '.join(names)}. {problem}")
        for name, coefficient in by_name.items():
            if coefficient.remark:
                self._warn(f"Within the interval for {name}, {coefficient.remark}")

    def _warn_of_weak_instruments(self) -> None:
        sentence = self._first_stages.warning()
        if sentence:
            self._warn(sentence)

    def _warn_of_unit_root(self) -> None:
        if self._estimation.method.allows_unit_root:
            return
        root = self._estimation.persistence()
        if root < _unit_root_bound(self.nobs):
            return
        sentence = (
            f"The scores are near a unit root (autocorrelation {root:.3f}), where most HAR tests "
            "reject far too often."
        )
        if self._estimation.shape.is_regression:
            sentence += (
                " Consider differencing the series, or Müller's test, which is built for this "
                'case: har with --method s_q (method="s_q").'
            )
        self._warn(sentence)

    def _warn_of_exact_fits(self) -> None:
        names = self._estimation.resting_on_one_observation()
        if names:
            self._warn(
                f"One observation determines the coefficient of {', '.join(names)}, as with a "
                "dummy for a single period. The residual cannot show that period's error, so the "
                "standard error, test and interval of such a coefficient are invalid."
            )


def _coefficient_table(coefficients: Sequence[Coefficient], names: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(coefficients, index=list(names))[_COLUMNS]


def _distribution_of(coefficients: Sequence[Coefficient]) -> DistributionLabel | None:
    """Return the distribution of the coefficients' tests. Refuse a fit that has no test at all."""
    for coefficient in coefficients:
        if not coefficient.problem:
            return coefficient.distribution
    raise HarsimError(coefficients[0].problem)


def _unit_root_bound(T: int) -> float:
    """An AR(1) coefficient above this is hard to tell from one, whose estimates lie O(1/T) away."""
    return min(max(1 - 25 / T, 0.8), 0.97)


def _read_hypothesis(
    hypothesis: str | Sequence[str] | ArrayLike, r: ArrayLike | None, names: Sequence[str]
) -> Restrictions:
    """Read a hypothesis that is given as text, as several texts, or as a matrix."""
    texts = _as_texts(hypothesis)
    if texts:
        require(r is None, "r goes with a matrix R. In text, write the values: 'x1 = 0.5'.")
        restrictions = Restrictions.parse(texts[0], names)
        for text in texts[1:]:
            restrictions = restrictions & Restrictions.parse(text, names)
        return restrictions

    if isinstance(hypothesis, pd.Series | pd.DataFrame):
        labels = list(hypothesis.keys())
        is_unlabelled = labels == list(range(len(labels)))
        require(
            is_unlabelled or labels == list(names),
            f"The columns of R must be {', '.join(names)}, in that order.",
        )
    return Restrictions.from_matrix(hypothesis, r, len(names))


def _as_texts(hypothesis: object) -> list[str]:
    """List the hypotheses if they are in words. A matrix gives an empty list."""
    if isinstance(hypothesis, str):
        return [hypothesis]
    if not isinstance(hypothesis, list | tuple | pd.Index):
        return []
    if all(isinstance(item, str) for item in hypothesis):
        return list(hypothesis)
    return []
