"""The decorators that register a user's function under its name.

A function's arguments after the required ones need defaults, and become config keys.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal
from uuid import uuid4

from harsim.catalogue import tree
from harsim.catalogue.plugins import user_model
from harsim.catalogue.plugins.function import Function
from harsim.catalogue.plugins.registration import Bind, Interface, decorate
from harsim.catalogue.plugins.signature import signature_of
from harsim.catalogue.plugins.user_dgp import UserDGP
from harsim.catalogue.plugins.user_estimator import SmoothingUserEstimator, UserEstimator, UserRule
from harsim.catalogue.plugins.user_kernel import UserKernel, as_it_behaves_now
from harsim.catalogue.plugins.user_test.calling import ARGUMENTS, Caller
from harsim.catalogue.plugins.user_test.equivariant import EquivariantTest
from harsim.catalogue.plugins.user_test.method import UserTest
from harsim.catalogue.plugins.user_test.simulated import SimulatedTest
from harsim.catalogue.values import coerce
from harsim.errors import HarsimError


def register_test(
    function: Function | None = None,
    *,
    batched: bool = False,
    critical_values: Literal["simulated"] | None = None,
    equivariant: bool = False,
) -> Function:
    """Register a function of yours as a test, so that `method` can name it.

    The function gets one sample and tests the hypothesis `R @ beta = null`. It can then be used in
    a study, on the same draws as the packaged methods, or on data with `harsim.har`. It names the
    arguments that it wants, in any order, from among these:

    - `y` is the dependent variable, of shape (T,).
    - `X` holds the regressors, of shape (k, T), with the constant as row 0.
    - `Z` holds the instruments, of shape (m, T), or is None.
    - `units` is the number N of a panel's units, or else 1. They lie end to end, so `y` is then
      (N * T,). Give this argument no default, or it is a parameter of your own.
    - `R` and `null` state the p restrictions, and have the shapes (p, k) and (p,).
    - `alpha` is the significance level, and `alternative` is "two_sided", "greater" or "less".
    - `rng` is a NumPy generator, from which the function must take any random numbers.

    It returns a p-value, or a mapping that has either `pvalue`, or `statistic` and
    `critical_value`. The mapping may also have `estimate`, `se`, `lower`, `upper` and `bandwidth`.
    Any other number in it is stored under its name, and averaged in a study's summary as
    `mean_NAME`.

    Parameters
    ----------
    function : callable, optional
        The test, which is registered under its own name. Any further argument needs a default, and
        becomes the config key `test.NAME`. Leave this out to give the decorator options, as in
        `@harsim.register_test(batched=True)`.
    batched : bool, default False
        If true, the function handles many samples at once, which is faster. Then `y`, `X`, `Z` and
        the results gain a first axis of replications.
    critical_values : str, optional
        With "simulated", the function returns only a statistic whose large values reject. Its
        critical values are then simulated from Gaussian white noise at the same T, up to a T of
        5,000.
    equivariant : bool, default False
        If true, the test rejects exactly outside its `lower` and `upper`, which move one for one
        with the coefficients and do not depend on the null. One call then serves every `delta`,
        `conditional=true` applies, and the function need not return a p-value. A study checks the
        claim on a few samples before it runs. Joint hypotheses are tested as without it.

    Returns
    -------
    callable
        The function, unchanged, or a decorator if you gave no function.

    Examples
    --------
    >>> import harsim
    >>> from scipy import stats
    >>> @harsim.register_test
    ... def sign_test(y, null):
    ...     return stats.binomtest(int((y > null[0]).sum()), len(y)).pvalue
    >>> harsim.har([1, 3, 2, 5, 4, 2, 6], method="sign_test").pvalues.round(4).to_dict()
    {'Intercept': 0.0156}
    """
    source = coerce("critical_values", critical_values, Literal["simulated"] | None)
    kind: type[UserTest] = SimulatedTest if source else UserTest
    options = source
    if coerce("equivariant", equivariant, bool):
        if source:
            raise HarsimError(
                "A test with equivariant=True returns its own interval, so it must know its "
                'critical value. Leave out equivariant=True or critical_values="simulated".'
            )
        kind, options = EquivariantTest, "equivariant"

    def describe(plugin: Function) -> Interface:
        offered = _unless_its_own(plugin, ARGUMENTS, later="units")
        wants = tuple(name for name in signature_of(plugin).parameters if name in offered)

        def make(bind: Bind, name: str) -> UserTest:
            return kind(name=name, caller=Caller(bind(plugin), wants, bool(source)))

        return Interface(kind, make, offered=offered, batched=batched, options=options)

    return decorate(function, "test", describe)


def register_dgp(
    function: Function | None = None,
    *,
    batched: bool = False,
    coefficients: Sequence[float] | Function | None = None,
    variance: Function | None = None,
    constant: bool = True,
    response: Function | None = None,
    panel: bool = False,
) -> Function:
    """Register a function of yours as a data-generating process, so that `dgp` can name it.

    The function `f(rng, T)` draws one sample of T periods, and takes all its random numbers from
    the NumPy generator `rng`. It returns `y`, `(y, X)` or `(y, X, Z)`, with the shapes (T,), (k, T)
    and (m, T). The regressors in `X` are named `x1`, `x2` and so on. The instruments in `Z` must
    include the exogenous regressors. Leave the constant out of both.

    Parameters
    ----------
    function : callable, optional
        The process, which is registered under its own name. Any further argument needs a default,
        and becomes the config key `dgp.NAME`. Leave this out to give the decorator options, as in
        `@harsim.register_dgp(coefficients=[0, 1])`.
    batched : bool, default False
        If true, the function is `f(rng, n, T)` and draws n samples at once, which is faster. Each
        array then gains a first axis of length n.
    coefficients : sequence of float or callable, optional
        The true coefficients, starting with the constant's, or a function of the process's
        parameters that returns them. The default is zeros. If they are wrong, the null that a study
        tests is false, and what it reports as a size is really a power.
    variance : callable, optional
        A function of the process's parameters that returns the limiting covariance matrix of
        sqrt(T) times the estimated coefficients. It sets the unit of `delta`, and the summary's
        `lrv_true`.
    constant : bool, default True
        Whether harsim adds a constant to `X` and `Z`.
    response : callable, optional
        For a single series, its impulse response, which `model=projection` needs as the true value.
        The function's first argument is a horizon of 1 or more, and it may name any of the
        process's parameters. The shock is one that moves `y` by 1 on impact.
    panel : bool, default False
        If true, it draws a panel of N units, where N is up to the function. Then `y` is (N, T), and
        `X` and `Z` are (k, N, T), or (N, T) for one series. A `variance` is then that of sqrt(N T)
        times the estimates.

    Returns
    -------
    callable
        The function, unchanged, or a decorator if you gave no function.

    Examples
    --------
    >>> import tempfile, harsim
    >>> @harsim.register_dgp(coefficients=[0, 1])
    ... def heteroskedastic(rng, T, power=1.0):
    ...     x, error = rng.standard_normal((2, T))
    ...     return x + abs(x) ** power * error, x
    >>> study = {"dgp": "heteroskedastic", "dgp.power": [0, 1], "method": ["ols", "white"]}
    >>> results = harsim.run(study, reps=1000, output=tempfile.mkdtemp())
    >>> print(results.summary[["dgp.power", "method", "rejection"]])
       dgp.power method  rejection
    0        0.0    ols      0.051
    1        0.0  white      0.051
    2        1.0    ols      0.276
    3        1.0  white      0.072
    """
    fixed = _listed(coefficients)
    constant = coerce("constant", constant, bool)
    panel = coerce("panel", panel, bool)
    options = (fixed, constant, "panel") if panel else (fixed, constant)

    def describe(plugin: Function) -> Interface:
        def make(bind: Bind, name: str) -> UserDGP:
            return UserDGP(
                name=name,
                # What is cached of a DGP, such as the spread of its estimates, serves one run.
                function=replace(bind(plugin), behaviour=uuid4()),
                true_values=bind(coefficients) if callable(coefficients) else fixed,
                variance=bind(variance) if variance else None,
                constant=constant,
                response=bind(response) if response else None,
                panel=panel,
            )

        required = ("rng", "n", "T") if batched else ("rng", "T")
        return Interface(UserDGP, make, required, batched=batched, options=options)

    return decorate(function, "dgp", describe)


def register_model(
    function: Function | None = None,
    *,
    batched: bool = False,
    coefficients: Sequence[float] | Function | None = None,
    panel: bool | None = None,
) -> Function:
    """Register a function of yours as a model, so that `model` can name it.

    The function fits one sample, and harsim's estimators, rules and critical values then work on
    that fit. It names the arguments that it wants, in any order, from among `y`, `X`, `Z`, `units`
    and `rng`, which are as for `register_test`. It returns one of these:

    - A regression, `(y, X)` or `(y, X, Z)`, of any length, which harsim fits by least squares.
      Nothing is added to `X`. Its row 0 is the constant if it is all ones.
    - A mapping with `estimate` (k,), `scores` (m, n) and `bread` (k, m), such that the estimate's
      error is about `bread` times the mean score. Without `bread`, the scores are the influence
      function.
    - A fitted statsmodels OLS, WLS, GLM, Logit, Probit or Poisson.

    The coefficients are named by position: `Intercept`, if there is a constant, and then `x1`, `x2`
    and so on. A mapping has a constant if the sample has one, unless its entry `constant` says
    otherwise. A replication fails if the function returns None or any NaN, or a statsmodels fit
    that has not converged.

    Parameters
    ----------
    function : callable, optional
        The model, which is registered under its own name. Any further argument needs a default, and
        becomes the config key `model.NAME`. Leave this out to give the decorator options, as in
        `@harsim.register_model(batched=True)`.
    batched : bool, default False
        If true, the function fits many samples at once, which is faster. Then `y`, `X`, `Z` and
        each array that it returns gain a first axis of replications.
    coefficients : sequence of float or callable, optional
        The true values of its coefficients, or a function that returns them. That function may name
        any of the model's parameters, any of the DGP's, and `T`. By default each true value is that
        of the DGP's coefficient of the same name.
    panel : bool, optional
        Whether what it returns for a panel is again a panel, with one unit after another, or else a
        single series. You need to say so only where the number of observations leaves that open.

    Returns
    -------
    callable
        The function, unchanged, or a decorator if you gave no function.

    Examples
    --------
    >>> import tempfile, harsim, numpy as np
    >>> @harsim.register_model(coefficients=lambda rho, h: [0, rho**h])
    ... def ahead(y, h=1):
    ...     return y[h:], np.stack([np.ones(len(y) - h), y[:-h]])
    >>> study = {"dgp.regressors": 0, "model": "ahead", "model.h": [1, 4], "method": "white"}
    >>> results = harsim.run(study, reps=1000, output=tempfile.mkdtemp())
    >>> print(results.summary[["model.h", "true_value", "coverage"]])
       model.h  true_value  coverage
    0        1      0.5000     0.946
    1        4      0.0625     0.871
    """
    fixed = _listed(coefficients)
    panel = coerce("panel", panel, bool | None)

    def describe(plugin: Function) -> Interface:
        offered = user_model.ARGUMENTS
        wants = tuple(name for name in signature_of(plugin).parameters if name in offered)

        def make(bind: Bind, name: str) -> user_model.UserModel:
            declared = bind(coefficients) if callable(coefficients) else fixed
            return user_model.UserModel(
                name=name, function=bind(plugin), wants=wants, declared=declared, panel=panel
            )

        return Interface(
            user_model.UserModel, make, offered=offered, batched=batched, options=(fixed, panel)
        )

    return decorate(function, "model", describe)


def _unless_its_own(plugin: Function, names: Iterable[str], later: str) -> tuple[str, ...]:
    """The names, less one that came after version 1.1 if the plug-in has such a parameter."""
    parameter = signature_of(plugin).parameters.get(later)
    is_own = parameter is not None and parameter.default is not parameter.empty
    return tuple(name for name in names if name != later or not is_own)


def _listed(coefficients: Sequence[float] | Function | None) -> tuple[float, ...] | None:
    """The true values, if they are given as a list."""
    if coefficients is None or callable(coefficients):
        return None
    try:
        return tuple(map(float, coefficients))
    except (TypeError, ValueError):
        raise HarsimError("coefficients must be a list of numbers, or a function.") from None


def register_kernel(function: Function) -> Function:
    """Register a function of yours as a kernel, so that `estimator` or `kernel` can name it.

    The estimator gives the sample autocovariance at lag j the weight k(j / S), where S is the
    bandwidth. harsim computes the kernel's constants and its fixed-b critical values numerically.

    Parameters
    ----------
    function : callable
        The kernel `k(x)` for x >= 0, with k(0) = 1. It may be written for an array or for one
        number, and is registered under its own name. Any further argument needs a default, and
        becomes the config key `estimator.NAME`.

    Returns
    -------
    callable
        The function, unchanged.

    References
    ----------
    A kernel of order 1 or 2 can use the bandwidth rules of Andrews (1991), Newey and West (1994)
    and Ye and Sun (2018).

    Examples
    --------
    >>> import harsim, numpy as np
    >>> @harsim.register_kernel
    ... def squared_bartlett(x):
    ...     return np.maximum(1 - x, 0) ** 2
    >>> round(harsim.critical_value("squared_bartlett", b=0.5).t, 2)
    2.82
    """

    def describe(plugin: Function) -> Interface:
        def make(bind: Bind, **settings: Any) -> UserKernel:
            return UserKernel(function=as_it_behaves_now(bind(plugin)), **settings)

        defaults = tree.option("estimator", "_kernel")
        shared = {key: defaults[key] for key in _unless_its_own(plugin, defaults, later="panel")}
        return Interface(UserKernel, make, ("x",), batched=True, shared=shared)

    return decorate(function, "kernel", describe)


def register_estimator(
    function: Function | None = None, *, batched: bool = False, df: Function | None = None
) -> Function:
    """Register a function as a long-run variance estimator, so that `estimator` can name it.

    The function is `f(scores)`, or `f(scores, bandwidth)` if it needs a bandwidth from a rule. It
    gets p series with mean zero, as an array of shape (p, T), and returns their (p, p) long-run
    covariance matrix. In a test the series are the influence function of the p restrictions, which
    for a mean is just the residual. In two-step GMM they are the moments.

    Parameters
    ----------
    function : callable, optional
        The estimator, which is registered under its own name. It may also ask for a NumPy generator
        `rng`. Any further argument needs a default, and becomes the config key `estimator.NAME`.
        Leave this out to give the decorator options, as in
        `@harsim.register_estimator(batched=True)`.
    batched : bool, default False
        If true, the function handles n samples at once, which is faster. The scores, the bandwidth
        and the result then have the shapes (n, p, T), (n,) and (n, p, p).
    df : callable, optional
        A function that returns the degrees of freedom K, so that t statistics are compared with
        t(K). Its first argument is the bandwidth, if the estimator has one, and it may name any of
        the estimator's parameters. By default the tests use normal and chi-squared critical values.

    Returns
    -------
    callable
        The function, unchanged, or a decorator if you gave no function.

    Examples
    --------
    >>> import harsim, numpy as np
    >>> @harsim.register_estimator(df=lambda batches: batches - 1)
    ... def batch_means(scores, batches=10):
    ...     sums = np.array([part.sum(axis=1) for part in np.array_split(scores, batches, axis=1)])
    ...     return sums.T @ sums / scores.shape[1] * batches / (batches - 1)
    >>> y = np.random.default_rng(0).standard_normal(200)
    >>> print(harsim.har(y, kernel="batch_means").summary()[["coef", "se", "df"]].round(3))
                coef     se   df
    Intercept  0.015  0.065  9.0
    """

    def describe(plugin: Function) -> Interface:
        kind = UserEstimator
        required: tuple[str, ...] = ("scores",)
        if list(signature_of(plugin).parameters)[1:2] == ["bandwidth"]:
            kind, required = SmoothingUserEstimator, ("scores", "bandwidth")

        def make(bind: Bind, name: str) -> UserEstimator:
            return kind(name=name, function=bind(plugin), df=bind(df) if df else None)

        return Interface(kind, make, required, ("rng",), batched)

    return decorate(function, "estimator", describe)


def register_rule(
    function: Function | None = None, *, batched: bool = False, projected: bool = True
) -> Function:
    """Register a function of yours as a bandwidth rule, so that `bandwidth` can name it.

    The function `f(scores)` gets an array with a row for each series and a column for each of the T
    periods. It returns the bandwidth S of a kernel, or the number of terms K of a series estimator,
    which is rounded down.

    Parameters
    ----------
    function : callable, optional
        The rule, which is registered under its own name. It may also ask for a NumPy generator
        `rng`. Any further argument needs a default, and becomes the config key `bandwidth.NAME`.
        Leave this out to give the decorator options, as in
        `@harsim.register_rule(projected=False)`.
    batched : bool, default False
        If true, the function handles n samples at once, which is faster. The scores then gain a
        first axis of length n, and the result has the shape (n,).
    projected : bool, default True
        If true, the series are the influence function of the hypothesis, with a row for each
        restriction, so each hypothesis gets its own bandwidth. If false, they are the score vector,
        which is each regressor or instrument times the residual, starting with the constant.

    Returns
    -------
    callable
        The function, unchanged, or a decorator if you gave no function.

    Examples
    --------
    >>> import harsim, numpy as np
    >>> @harsim.register_rule
    ... def square_root(scores, multiple=1.5):
    ...     return multiple * np.sqrt(scores.shape[1])
    >>> y = np.random.default_rng(0).standard_normal(100)
    >>> harsim.har(y, bandwidth="square_root").bandwidths.to_dict()
    {'Intercept': 15.0}
    """

    def describe(plugin: Function) -> Interface:
        def make(bind: Bind, name: str) -> UserRule:
            return UserRule(name=name, function=bind(plugin), projected=bool(projected))

        return Interface(UserRule, make, ("scores",), ("rng",), batched, projected)

    return decorate(function, "rule", describe)
