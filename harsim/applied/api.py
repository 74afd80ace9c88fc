"""`harsim.har`, `harsim.newey` and `harsim.gmmhar`."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from harsim.applied.estimation import Estimation
from harsim.applied.first_stage import FirstStages, first_stages
from harsim.applied.inputs.data import Data, DataOptions, build_model
from harsim.applied.inputs.keywords import explain_unknown_keywords, take_stata_options
from harsim.applied.inputs.method import (
    MethodOptions,
    Named,
    choose_method,
    first_stage_method,
    significance,
)
from harsim.applied.method_parts import MethodParts
from harsim.applied.printing import table_title
from harsim.applied.regression import Regression
from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.methods import preset_settings
from harsim.errors import HarsimWarning, require


@dataclass(frozen=True)
class _Command:
    """What sets one of the three functions apart. `errors` is what a title calls its errors."""

    name: str
    errors: str = "HAR"
    takes_kernel: bool = True


_HAR = _Command("har")
_NEWEY = _Command("newey", "Newey-West", takes_kernel=False)
_GMMHAR = _Command("gmmhar")


@explain_unknown_keywords
def har(
    formula: str | ArrayLike,
    data: Data = None,
    *,
    kernel: Named | None = None,
    level: float | None = None,
    method: Named | None = None,
    bandwidth: float | Named | None = None,
    b: float | None = None,
    K: int | None = None,
    lag: int | None = None,
    reference: str | None = None,
    critical_factor: float | None = None,
    settings: Mapping[str, Any] | None = None,
    time: str | None = None,
    subset: str | ArrayLike | None = None,
    constant: bool | None = None,
    close_gaps: bool = False,
    missing: Sequence[str | float] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    endog: ArrayLike | None = None,
    instruments: ArrayLike | None = None,
) -> Regression:
    """Fit a regression, with tests that are robust to heteroskedasticity and autocorrelation.

    The coefficients are estimated by OLS, or by two-stage least squares if there are instruments.
    By default the tests are those of Ye and Sun (2018). For each hypothesis, they choose the
    bandwidth that gives the most power while keeping the size near its nominal level, and they take
    critical values from t and F distributions. The options below select any other method.

    Give at most one of `bandwidth`, `b`, `K` and `lag`.

    Parameters
    ----------
    formula : str, array_like or statsmodels fit
        The model, as `"y ~ x1 + [x2 ~ z1 + z2]"` or in Stata's form `"y x1 (x2 = z1 z2)"`, where z1
        and z2 are the instruments for x2. Stata's options `noconstant`, `kernel()`, `level()` and
        `lag()` may follow a comma. In place of a formula you can give the dependent variable as an
        array, or a fitted statsmodels OLS, WLS, GLM, Logit, Probit or Poisson, which brings its own
        data. The last four keep their estimates, and take no method that fits the model again.
    data : pandas.DataFrame, str, path or array_like, optional
        With a formula, this is a data frame or the path of a CSV, TSV, Stata, Excel or Parquet
        file. With an array, it holds the exogenous regressors, with a row for each period. A column
        of ones among them is the constant. Leave it out to estimate the mean of the array.
    kernel : str or callable, optional
        The long-run variance estimator: "bartlett" (the default), "parzen", "qs", "fourier", or any
        other name from `harsim list estimator`. Stata's "b", "p", "q" and "o" work too, and so does
        a function as for `register_kernel`.
    level : float, default 0.95
        The confidence level, written as 0.95 or as 95. The default bandwidth depends on it.
    method : str or callable, optional
        A preset from `harsim list method`, such as "kvb", which the other options then change. It
        can also be a test that has no kernel, such as "s_q", or a function as for `register_test`.
    bandwidth : float, str or callable, optional
        The bandwidth S of a kernel, the number of terms of a series estimator, the name of a rule
        from `harsim list bandwidth`, or a function as for `register_rule`. The default for the
        usual kernels and for a series estimator is the rule "testing_optimal".
    b : float, optional
        A kernel's bandwidth as a share of the sample size, S / T.
    K : int, optional
        The number of terms of a series estimator. If you name no kernel or method, the estimator is
        then "fourier", for which K must be even.
    lag : int, optional
        A kernel's bandwidth as a number of lags, so that S = lag + 1. For "truncated", S = lag.
    reference : str, optional
        The distribution that gives the critical values: "sun_f", "fixed_smoothing", "normal", "t",
        "design" or "bootstrap". Without a `method`, a kernel uses Sun's F approximation ("sun_f")
        under the testing-optimal rule, and fixed-b values ("fixed_smoothing") with any other
        bandwidth. Use "design" for a trend or a step, where those are too small.
    critical_factor : float, default 1
        It multiplies the critical value of every test's statistic, which for a Wald test is F or
        the square of t. The p-values and the intervals follow, and the standard errors do not
        change. A study's `size_correction` is the factor that gives the right size.
    settings : mapping, optional
        Further parameters of the test, the estimator, the rule or the reference distribution, under
        their config keys, such as `{"estimator.prewhiten": True}`. `harsim list` shows them all.
    time : str, optional
        The column that puts the rows in time order. By default harsim looks for dates in the index
        and the columns. With "_n" it keeps the rows in the order given.
    subset : str or array_like of bool, optional
        The rows to use, as a condition such as `"date >= 1980q1"`, or as one boolean for each row.
        Lags are formed first, so they can reach back before the subsample.
    constant : bool, optional
        False leaves out the constant. By default there is one, unless the formula removes it.
    close_gaps : bool, default False
        Treat the rows on either side of a gap as consecutive periods. Otherwise a missing value or
        a missing date inside the sample is an error.
    missing : list of float or str, optional
        Further codes that stand for a missing value, such as `[-99.99]`.
    encoding : str, optional
        The encoding of a text file, such as "cp1251". UTF-8 and UTF-16 are recognised without it.
    decimal : str, optional
        The decimal mark, "." or ",", of numbers that are stored as text. By default it is inferred.
    date_order : str, optional
        It is "dmy" or "mdy", and says whether the day or the month comes first in a date such as
        01/02/2024. You need it only if the dates make sense both ways.
    sheet : str, optional
        The sheet of an Excel workbook. The default is the one that has the most of the model's
        variables.
    endog : array_like, optional
        The endogenous regressors, if you gave arrays and not a formula.
    instruments : array_like, optional
        The excluded instruments that go with `endog`.

    Returns
    -------
    Regression
        The estimates with their tests and intervals. Print it to see the table.

    Raises
    ------
    HarsimError
        If an option is unknown or invalid, or if the data cannot be read or the model estimated.

    Warns
    -----
    HarsimWarning
        If there is a reason to doubt the tests, such as weak instruments or a near unit root.

    References
    ----------
    Ye and Sun (2018), "Heteroscedasticity and Autocorrelation Robust F and t Tests in Stata". This
    function follows their command `har`.

    Examples
    --------
    The regressor and the error are both moving averages here, and the true slope is 0.5.

    >>> import harsim, numpy as np, pandas as pd
    >>> shocks = np.random.default_rng(0).standard_normal((2, 201))
    >>> x, error = shocks[:, 1:] + 0.8 * shocks[:, :-1]
    >>> data = pd.DataFrame({"y": 1 + 0.5 * x + error, "x": x})
    >>> harsim.har("y ~ x", data)
    Regression with HAR standard errors                   Number of obs  =     200
    Kernel: Bartlett                                      F(1, 48)       =   22.80
    Data-driven optimal lag: 6                            Prob > F       =  0.0000
    ------------------------------------------------------------------------------
    y              Coef.   Std.Err.     t  df  P>|t|  [95% Conf.  Interval]      S
    ------------------------------------------------------------------------------
    Intercept  0.8510678  0.1057337  8.05  20  0.000   0.6305111   1.071625  14.44
    x          0.4294105  0.0899224  4.78  48  0.000   0.2486094  0.6102116   6.13
    ------------------------------------------------------------------------------
    Note: No date column was found, so rows are taken as given, oldest first; --time (time=)
      names a column to order them by.
    >>> print(harsim.har("y ~ x", data, method="kvb").conf_int().round(3))
               lower  upper
    Intercept  0.663  1.039
    x          0.288  0.571
    """
    method_options = MethodOptions(
        level=level,
        method=method,
        kernel=kernel,
        bandwidth=bandwidth,
        b=b,
        K=K,
        lag=lag,
        reference=reference,
        critical_factor=critical_factor,
        settings=settings,
    )
    data_options = DataOptions(
        time=time,
        subset=subset,
        constant=constant,
        close_gaps=close_gaps,
        missing=missing,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        sheet=sheet,
        endog=endog,
        instruments=instruments,
    )
    return _fit(Catalogue.of_caller(), _HAR, formula, data, method_options, data_options)


@explain_unknown_keywords
def newey(
    formula: str | ArrayLike,
    data: Data = None,
    *,
    lag: int | None = None,
    level: float | None = None,
    reference: str | None = None,
    critical_factor: float | None = None,
    time: str | None = None,
    subset: str | ArrayLike | None = None,
    constant: bool | None = None,
    close_gaps: bool = False,
    missing: Sequence[str | float] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    endog: ArrayLike | None = None,
    instruments: ArrayLike | None = None,
) -> Regression:
    """Fit a regression with Newey-West standard errors, as Stata's `newey` does.

    The coefficients are estimated by OLS, or by two-stage least squares if there are instruments.
    The variance estimate gives the autocovariance at lag j the weight 1 - j / (lag + 1), and is
    multiplied by T / (T - k) for T observations and k coefficients. When the data are persistent
    these tests reject a true null too often, and those of `har` are usually more accurate.

    Parameters
    ----------
    formula : str, array_like or statsmodels fit
        The model, such as `"y ~ x1 + x2"`, in any of the forms that `har` takes.
    data : pandas.DataFrame, str, path or array_like, optional
        A data frame or the path of a file. If `formula` is an array, these are the exogenous
        regressors.
    lag : int, optional
        The last lag that has a positive weight. The default is 4 (T / 100)^(2/9), rounded down.
    level : float, default 0.95
        The confidence level, written as 0.95 or as 95.
    reference : str, default "t"
        The distribution that gives the critical values. "t" gives t and F tests with T - k degrees
        of freedom, and "normal" gives normal and chi-squared tests. The other choices of `har` work
        too.
    critical_factor : float, default 1
        It multiplies the critical values of F and of the square of t, as in `har`.
    time : str, optional
        The column that puts the rows in time order. `har` says more about this and the options
        below.
    subset : str or array_like of bool, optional
        The rows to use, as a condition such as `"date >= 1980q1"`, or as one boolean for each row.
    constant : bool, optional
        False leaves out the constant.
    close_gaps : bool, default False
        Treat the rows on either side of a gap as consecutive periods.
    missing : list of float or str, optional
        Further codes that stand for a missing value.
    encoding : str, optional
        The encoding of a text file.
    decimal : str, optional
        The decimal mark, "." or ",", of numbers that are stored as text.
    date_order : str, optional
        The order of the day and the month in dates, "dmy" or "mdy".
    sheet : str, optional
        The sheet of an Excel workbook.
    endog : array_like, optional
        The endogenous regressors, if you gave arrays and not a formula.
    instruments : array_like, optional
        The excluded instruments that go with `endog`.

    Returns
    -------
    Regression
        The estimates with their tests and intervals. Print it to see the table.

    References
    ----------
    The estimator is that of Newey and West (1987), and the default lag is from Newey and West
    (1994).

    Examples
    --------
    >>> import harsim, numpy as np, pandas as pd
    >>> shocks = np.random.default_rng(0).standard_normal((2, 201))
    >>> x, error = shocks[:, 1:] + 0.8 * shocks[:, :-1]
    >>> data = pd.DataFrame({"y": 1 + 0.5 * x + error, "x": x})
    >>> fit = harsim.newey("y ~ x", data, lag=4)
    >>> print(fit.summary()[["coef", "se", "lower", "upper"]].round(3))
                coef     se  lower  upper
    Intercept  0.851  0.106  0.641  1.061
    x          0.429  0.087  0.258  0.601
    """
    if reference is None:
        reference = "t"
    method_options = MethodOptions(
        level=level, method="newey", lag=lag, reference=reference, critical_factor=critical_factor
    )
    data_options = DataOptions(
        time=time,
        subset=subset,
        constant=constant,
        close_gaps=close_gaps,
        missing=missing,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        sheet=sheet,
        endog=endog,
        instruments=instruments,
    )
    return _fit(Catalogue.of_caller(), _NEWEY, formula, data, method_options, data_options)


@explain_unknown_keywords
def gmmhar(
    formula: str | ArrayLike,
    data: Data = None,
    *,
    K: int | None = None,
    level: float | None = None,
    kernel: str | None = None,
    method: str | None = None,
    bandwidth: float | str | None = None,
    lag: int | None = None,
    reference: str | None = None,
    critical_factor: float | None = None,
    settings: Mapping[str, Any] | None = None,
    time: str | None = None,
    subset: str | ArrayLike | None = None,
    constant: bool | None = None,
    close_gaps: bool = False,
    missing: Sequence[str | float] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    endog: ArrayLike | None = None,
    instruments: ArrayLike | None = None,
) -> Regression:
    """Fit a linear model by two-step GMM, with robust t, F and J tests.

    The second step weights the moments by the inverse of their estimated long-run variance. By
    default that is a series estimate with K terms, and the tests allow for its sampling error. The
    J test of the overidentifying restrictions is the result's `j_test`.

    Give at most one of `K`, `bandwidth` and `lag`.

    Parameters
    ----------
    formula : str, array_like or fitted statsmodels OLS or WLS
        The model, such as `"y ~ x1 + [x2 ~ z1 + z2]"`, in any of the forms that `har` takes.
    data : pandas.DataFrame, str, path or array_like, optional
        A data frame or the path of a file. If `formula` is an array, these are the exogenous
        regressors.
    K : int, optional
        The number of series terms, which must be even for the default estimator. By default the
        rule "amse" chooses it, to minimise the asymptotic mean squared error of the variance
        estimate.
    level : float, default 0.95
        The confidence level, written as 0.95 or as 95.
    kernel : str, optional
        The long-run variance estimator: the series "fourier" (the default) or "cosine", a kernel
        such as "bartlett", or "varhac". By default a kernel gets the bandwidth of Andrews (1991),
        and fixed-b critical values.
    method : str, optional
        A two-step preset. "gmm_bartlett", "gmm_parzen" and "gmm_qs" give conventional GMM with
        normal and chi-squared critical values, as in Stata's `ivregress gmm`.
    bandwidth : float or str, optional
        The bandwidth S of a kernel, the number of terms of a series estimator, or the name of a
        rule.
    lag : int, optional
        A kernel's bandwidth as a number of lags, so that S = lag + 1. For "truncated", S = lag.
    reference : str, optional
        The distribution that gives the critical values, as in `har`. Without a `method`, the
        default is "fixed_smoothing", which allows for the sampling error of the weights. "normal"
        ignores it.
    critical_factor : float, default 1
        It multiplies the critical values of F and of the square of t, and that of J, as in `har`.
    settings : mapping, optional
        Further parameters of the estimator, the rule or the reference distribution, under their
        config keys. `harsim list` shows them all.
    time : str, optional
        The column that puts the rows in time order. `har` says more about this and the options
        below.
    subset : str or array_like of bool, optional
        The rows to use, as a condition such as `"date >= 1980q1"`, or as one boolean for each row.
    constant : bool, optional
        False leaves out the constant.
    close_gaps : bool, default False
        Treat the rows on either side of a gap as consecutive periods.
    missing : list of float or str, optional
        Further codes that stand for a missing value.
    encoding : str, optional
        The encoding of a text file.
    decimal : str, optional
        The decimal mark, "." or ",", of numbers that are stored as text.
    date_order : str, optional
        The order of the day and the month in dates, "dmy" or "mdy".
    sheet : str, optional
        The sheet of an Excel workbook.
    endog : array_like, optional
        The endogenous regressors, if you gave arrays and not a formula.
    instruments : array_like, optional
        The excluded instruments that go with `endog`.

    Returns
    -------
    Regression
        The estimates with their tests and intervals. Print it to see the table.

    Notes
    -----
    The automatic K follows the formula of Ye and Sun (2018), but on their data it is smaller than
    the K that they report. To match a run in Stata, pass the K that it printed.

    References
    ----------
    The tests are those of Hwang and Sun (2017). This function follows the command `gmmhar` of Ye
    and Sun (2018), "Heteroscedasticity and Autocorrelation Robust F and t Tests in Stata".

    Examples
    --------
    The regressor is correlated with the error, there are two valid instruments, and the true slope
    is 0.5.

    >>> import harsim, numpy as np, pandas as pd
    >>> z1, z2, error = np.random.default_rng(0).standard_normal((3, 200))
    >>> x = z1 + z2 + error
    >>> data = pd.DataFrame({"y": 1 + 0.5 * x + error, "x": x, "z1": z1, "z2": z2})
    >>> fit = harsim.gmmhar("y ~ [x ~ z1 + z2]", data, K=12)
    >>> fit.params.round(3).to_dict()
    {'Intercept': 1.01, 'x': 0.56}
    >>> fit.j_test
    F(1, 12) = 0.01, p-value = 0.9194
    """
    catalogue = Catalogue.of_caller()
    if method is None:
        method = "gmmhar"
    else:
        fit = preset_settings(catalogue, method).get("fit", "one_step")
        require(
            fit != "one_step", f"{method} is not a two-step GMM method. Ask har for it, not gmmhar."
        )
    method_options = MethodOptions(
        level=level,
        method=method,
        kernel=kernel,
        bandwidth=bandwidth,
        K=K,
        lag=lag,
        reference=reference,
        critical_factor=critical_factor,
        settings=settings,
    )
    data_options = DataOptions(
        time=time,
        subset=subset,
        constant=constant,
        close_gaps=close_gaps,
        missing=missing,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        sheet=sheet,
        endog=endog,
        instruments=instruments,
    )
    return _fit(catalogue, _GMMHAR, formula, data, method_options, data_options)


def _fit(
    catalogue: Catalogue,
    command: _Command,
    formula: str | ArrayLike,
    data: Data,
    method_options: MethodOptions,
    data_options: DataOptions,
) -> Regression:
    """Choose the method, read the data, fit the regression, and give its warnings."""
    model = formula
    typed_formula = None
    if isinstance(formula, str):
        typed_formula = formula
        model, method_options = take_stata_options(
            catalogue,
            command.name,
            formula,
            method_options,
            constant=data_options.constant,
            takes_kernel=command.takes_kernel,
        )
    alpha = significance(method_options.level)
    settings = choose_method(catalogue, method_options)
    parts = MethodParts.of(settings)
    method = settings.method
    estimation = Estimation(build_model(model, data, data_options), method, alpha)

    T = estimation.shape.T
    if parts.rule:
        stated = parts.rule.stated_bandwidth
        require(
            stated is None or stated <= T,
            f"The bandwidth or lag reaches beyond the {T} observations. Choose a smaller one.",
        )

    title = table_title(estimation.model.title, command.errors, parts)
    stages = FirstStages()
    if estimation.design.endog:
        stages = first_stages(estimation.design, *first_stage_method(catalogue, method_options))
    regression = Regression(command.name, typed_formula, title, estimation, parts, stages)
    for sentence in regression.warnings:
        # The fourth level is the line at which the user called the function.
        warnings.warn(sentence, HarsimWarning, stacklevel=4)
    return regression
