"""Refuse, before any work, a method that cannot suit a model."""

import warnings

from harsim.errors import HarsimWarning, require
from harsim.inference.method import Method
from harsim.lrv.groups import Grouped, IbragimovMuller
from harsim.lrv.kernels import Kernel
from harsim.lrv.series import Series
from harsim.lrv.whole import prewhitens
from harsim.reference.references import FixedSmoothing, Normal
from harsim.sample import ModelShape


def check_method(method: Method, shape: ModelShape, n_restrictions: int, alpha: float) -> None:
    """Raise `HarsimError` unless the method can test so many restrictions in such a model."""
    estimator, rule, T, m = method.estimator, method.rule, shape.T, shape.n_instruments
    require(
        m + 1 < T,
        f"T = {T} is too small for a model with {m} "
        f"{'instruments' if shape.overidentification else 'coefficients'}. "
        f"It needs at least {m + 2} observations.",
    )
    if rule:
        rule.check(estimator)
    require(
        n_restrictions == 1 or not estimator.univariate,
        f"The {estimator.name} estimator tests one restriction at a time, not {n_restrictions}. "
        "Test them one by one, or choose another estimator.",
    )
    if method.fit != "one_step":
        _check_two_steps(method)
    if isinstance(estimator, IbragimovMuller):
        _check_group_fits(method, estimator, shape, alpha)

    bandwidth = method.preset_bandwidth(T, shape.units)
    if rule and bandwidth is None:
        least = rule.least_T(n_restrictions if rule.projected else m)
        require(
            least <= T,
            f"T = {T} is too small for the {rule.name} rule, which needs T >= {least} here.",
        )
    require(
        2 * m + 1 < T or not prewhitens(estimator),
        f"T = {T} is too small to prewhiten {m} series. That needs {2 * m + 2} observations.",
    )
    n_series = m if estimator.whole_vector or method.fit != "one_step" else n_restrictions
    length = T * shape.units if isinstance(estimator, Grouped) else T
    estimator.check(length, n_series, bandwidth)
    surplus = 0 if method.fit == "one_step" else shape.overidentification
    method.reference.check(estimator, bandwidth, T, min(n_restrictions + surplus, m))


def check_j_test(method: Method, shape: ModelShape, alpha: float) -> None:
    """Raise `HarsimError` unless there are overidentifying restrictions that the method tests."""
    require(
        shape.overidentification > 0,
        "The J test needs more instruments than coefficients. Add instruments, or drop "
        "hypothesis=J for this model.",
    )
    require(
        method.fit != "one_step",
        "The J test needs two-step GMM. Use a method such as gmmhar, or set fit=two_step.",
    )
    check_method(method, shape, shape.overidentification, alpha)


def _check_two_steps(method: Method) -> None:
    estimator, key = method.estimator, f"fit={method.fit}"
    require(
        not (estimator.univariate or isinstance(estimator, Grouped) or prewhitens(estimator)),
        f"{key} needs a weighting matrix from a kernel without prewhitening, a series or varhac. "
        f"Replace the {estimator.name} estimator or its options.",
    )
    require(
        not (method.rule and method.rule.projected),
        f"{key} uses one bandwidth for all hypotheses, and this rule gives one for each. "
        "Use bandwidth=amse with a series, or bandwidth=newey_west with a kernel.",
    )
    require(not method.null_imposed, f"null_imposed=true is for fit=one_step, not {key}.")
    has_own_distribution = isinstance(estimator, Series) or (
        isinstance(estimator, Kernel) and isinstance(method.reference, FixedSmoothing)
    )
    require(
        isinstance(method.reference, Normal)
        or estimator.smoothing is None
        or (has_own_distribution and method.fit == "two_step"),
        f"{key} with the {estimator.name} estimator has no {method.reference.name} distribution. Set "
        "reference=normal, or use fit=two_step and reference=fixed_smoothing with a kernel or a "
        "series.",
    )


def _check_group_fits(
    method: Method, estimator: IbragimovMuller, shape: ModelShape, alpha: float
) -> None:
    require(
        not (method.null_imposed or method.small_sample),
        f"{estimator.name} uses no residuals, so null_imposed and small_sample do not apply to it.",
    )
    groups = estimator.count(shape.units)
    require(
        groups * shape.n_instruments <= shape.T * shape.units,
        f"T = {shape.T} is too small to fit the model in each of {groups} groups. "
        "Raise T, or lower estimator.groups.",
    )
    if alpha > estimator.largest_safe_level:
        warnings.warn(
            f"With unequal variances, {estimator.name} is known to be conservative only for "
            f"two-sided levels up to {estimator.largest_safe_level}, and this one is {alpha:g}.",
            HarsimWarning,
            stacklevel=2,
        )
