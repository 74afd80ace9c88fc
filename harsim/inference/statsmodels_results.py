"""What the tests need from a model that statsmodels has fitted. statsmodels is not imported."""

from functools import lru_cache
from typing import Any

import numpy as np

from harsim.errors import HarsimError, require
from harsim.inference.scored import Regression, Scored
from harsim.linalg import Array

# A subclass may change the estimator in any way, so a model is known by its own class's name.
_LEAST_SQUARES = ("OLS", "WLS")
_LIKELIHOOD = ("GLM", "Logit", "Probit", "Poisson")

# An estimate counts as least squares if its sum of squares exceeds the least by no more than this
# many error variances. No coefficient is then off by more than 0.001 classical standard errors.
_EXCESS = 1e-6
# The rounding error of a sum, such as a residual, as a share of its largest term.
_ROUNDING = 1e-12
# With regressors of length one, the information is singular if its eigenvalues have this ratio.
_SINGULAR = 1e-14
# By default, statsmodels stops Newton's method at a step of this size.
_NEWTON_TOLERANCE = 1e-8
# Collinearity makes a variance inflation factor huge, and separation makes it vanish. Between this
# and its inverse, there is neither.
_CLEAR = 1e-6
# At a maximum, a further Newton step is less than this many standard errors.
_LAST_STEP = 0.01
# Under separation the standard errors explode, but each step still adds a percent or more to some
# period's linear predictor. At a maximum it adds less than this share to any.
_LAST_GROWTH = 0.005


def is_statsmodels_fit(value: object) -> bool:
    """Whether this comes from statsmodels. `read_fit` refuses what is no fit that it knows."""
    return type(value).__module__.startswith("statsmodels.")


def has_converged(results: Any) -> bool:
    """Whether the estimates are a unique, finite maximum, which they are not under separation.

    A fit that no other sample would make readable, such as a penalised one, raises a HarsimError.
    """
    results = _unwrapped(results)
    model = _supported_model(results)
    if type(model).__name__ in _LEAST_SQUARES:
        return bool(np.isfinite(getattr(results, "params", 0.0)).all())
    return _at_maximum(results) is not None


def read_fit(results: Any, *, close_gaps: bool = False) -> Regression | Scored:
    """Read a fit, with its coefficients in statsmodels' order. Its `cov_type` plays no part.

    OLS gives its regression, and WLS that of its data times the roots of the weights. Neither need
    have been fitted. `close_gaps` accepts a sample from inside which statsmodels dropped rows.
    """
    results = _unwrapped(results)
    model = _supported_model(results)
    require(
        close_gaps or not has_gaps(model),
        "statsmodels dropped rows with missing values from inside the sample, so its rows are not "
        "consecutive periods. Fit a sample without gaps.",
    )
    if type(model).__name__ in _LEAST_SQUARES:
        return _read_least_squares(model, getattr(results, "params", None))

    scored = _at_maximum(results)
    if scored is None:
        raise HarsimError(
            f"This {type(model).__name__} has not converged to a unique, finite maximum, so it has "
            "no standard errors. Drop any regressor that is collinear or that predicts some "
            "outcomes perfectly (separation), or fit it again with centred regressors, a larger "
            "maxiter or another method."
        )
    return scored


def dropped_rows(model: Any) -> list[int]:
    """The positions, in the data that the model was given, of the rows with missing values."""
    return list(getattr(model.data, "missing_row_idx", None) or [])


def has_gaps(model: Any) -> bool:
    """Whether a row was dropped from between two that were kept."""
    dropped = dropped_rows(model)
    if not dropped:
        return False
    kept = np.delete(np.arange(len(model.endog) + len(dropped)), dropped)
    return bool(np.ptp(kept) >= len(kept))


def _unwrapped(results: Any) -> Any:
    """The results without the wrapper that labels them for pandas, which slows every look-up."""
    return getattr(results, "_results", results)


def _supported_model(results: Any) -> Any:
    """Return the model of a fit, unless it is of a kind for which the tests do not hold."""
    model = getattr(results, "model", results)
    kind = type(model).__name__
    require(
        kind in _LEAST_SQUARES + _LIKELIHOOD and hasattr(model, "endog"),
        f"harsim takes a statsmodels OLS, WLS, GLM, Logit, Probit or Poisson, and this is a "
        f"{kind}. For GLS, fit an OLS to the whitened data. For a negative binomial, fit a GLM of "
        "that family.",
    )
    require(
        model.endog is not None,
        "This statsmodels result has lost its data to remove_data(). Fit the model again.",
    )
    if kind in _LIKELIHOOD:
        require(model is not results, f"This {kind} has not been fitted. Pass model.fit().")
        require(
            not _is_penalised_or_constrained(results),
            f"This {kind} comes from fit_regularized or fit_constrained, and harsim's tests hold "
            "only where the scores sum to zero. Use fit(), and test any restriction afterwards.",
        )
    if kind == "GLM":
        require(
            bool(np.all(model.freq_weights == 1)),
            "With freq_weights a row stands for several observations, which have no order in "
            "time. Give each period one row, and use var_weights if it is an average.",
        )
        _check_weights(model.var_weights)
    if kind == "WLS":
        _check_weights(model.weights)
    return model


def _is_penalised_or_constrained(results: Any) -> bool:
    is_penalised = type(results).__name__.startswith(("Regularized", "L1"))
    return is_penalised or hasattr(results, "regularized") or hasattr(results, "constraints")


def _check_weights(weights: Array) -> None:
    require(
        bool(np.all((weights > 0) & np.isfinite(weights))),
        "Every weight must be positive and finite, since a row of weight zero would count as an "
        "observation without being one. Leave such rows out of the model.",
    )


def _starts_with_constant(model: Any) -> bool:
    return bool((model.exog[:, 0] == 1).all())


def _read_least_squares(model: Any, estimate: Array | None) -> Regression:
    y = np.asarray(model.wendog, dtype=float)
    X = np.asarray(model.wexog, dtype=float)
    require(y.ndim == 1, "This statsmodels model has several dependent variables. Fit each alone.")
    require(
        estimate is None or _is_least_squares(np.asarray(estimate), y, X),
        "The coefficients of this statsmodels result are not the least-squares ones, as happens "
        "with fit_regularized or with very badly scaled regressors, and harsim's tests hold only "
        "for least squares. To fit its data by least squares, pass result.model.",
    )
    return Regression(y, X.T, constant=_starts_with_constant(model))


def _is_least_squares(estimate: Array, y: Array, X: Array) -> bool:
    """Judge by the residuals, since collinear regressors have many least-squares estimates."""
    scales = np.abs(X).max(axis=0)
    scaled = X / np.where(scales > 0, scales, 1)
    least = np.linalg.norm(y - scaled @ np.linalg.lstsq(scaled, y)[0])
    allowed = least * np.sqrt(1 + _EXCESS / len(y)) + _ROUNDING * np.linalg.norm(y)
    return bool(np.linalg.norm(y - X @ estimate) <= allowed)


# A study asks `has_converged` and then `read_fit` about each fit, and the work is done once.
@lru_cache(maxsize=1)
@np.errstate(all="ignore")
def _at_maximum(results: Any) -> Scored | None:
    """The estimates, scores and bread of a likelihood, or None if it is not at its maximum.

    The bread inverts the observed information. That is the derivative of the scores even if the
    model is wrong, which the expected information is only under a canonical link. The model's own
    derivatives allow for its offset, exposure and weights.
    """
    if not _optimiser_converged(results):
        return None
    model = results.model
    estimate = np.asarray(results.params, dtype=float)
    constant = _starts_with_constant(model)
    if _was_solved_by_newton(results):
        # This is the usual fit in a study. Its last step was tiny, and it has inverted the Hessian.
        scores = model.score_obs(estimate).T
        bread = len(model.endog) * results.normalized_cov_params
        inflation = bread.diagonal() * np.vecdot(scores, scores) / len(model.endog)
        if all(_CLEAR < factor < 1 / _CLEAR for factor in inflation.tolist()):
            return Scored(estimate, scores, bread, constant)

    scores, information = _derivatives(model, estimate)
    bread = _inverse(information / len(model.endog), model.exog)
    if bread is None:
        return None
    scored = Scored(estimate, scores, bread, constant)
    return scored if _is_stationary(scored, model.exog) else None


def _was_solved_by_newton(results: Any) -> bool:
    """Whether it is a Logit, Probit or Poisson with the default optimiser and tolerance."""
    if type(results.model).__name__ == "GLM":
        return False
    settings = results.mle_settings
    return bool(settings["optimizer"] == "newton" and settings.get("tol", 0) <= _NEWTON_TOLERANCE)


def _optimiser_converged(results: Any) -> bool:
    """What statsmodels says. Its iterated least squares keeps this apart from other optimisers."""
    report = getattr(results, "mle_retvals", None)
    if report:
        return bool(report["converged"])
    return bool(getattr(results, "converged", True))


def _derivatives(model: Any, estimate: Array) -> tuple[Array, Array]:
    """The scores (k, N) and the observed information (k, k)."""
    if type(model).__name__ != "GLM":
        return model.score_obs(estimate).T, -model.hessian(estimate)
    # The scale cancels between the scores and the bread, so it need not be estimated.
    slopes = model.score_factor(estimate, scale=1.0)
    observed = model.hessian_factor(estimate, scale=1.0, observed=True)
    expected = model.hessian_factor(estimate, scale=1.0, observed=False)
    # Where a probability rounds to 0 or 1, statsmodels' observed information is NaN or far off.
    curvatures = np.where(expected > _ROUNDING * expected.max(), observed, expected)
    return slopes * model.exog.T, (curvatures * model.exog.T) @ model.exog


def _inverse(information: Array, regressors: Array) -> Array | None:
    """The inverse, or None if there is no information on some combination of the regressors."""
    roots = np.linalg.norm(regressors, axis=0)
    scales = roots[:, None] * roots
    scaled = information / scales
    if not np.isfinite(scaled).all():
        return None
    values, vectors = np.linalg.eigh(scaled)
    if values[0] <= _SINGULAR * values[-1]:
        return None
    inverse: Array = (vectors / values) @ vectors.T / scales
    return inverse


def _is_stationary(fit: Scored, regressors: Array) -> bool:
    """Whether a further Newton step would change nothing. An optimiser may stop before that."""
    k, N = fit.scores.shape
    mean_score = fit.scores.sum(axis=1) / N
    step = fit.bread @ mean_score
    dispersion = np.vdot(fit.bread @ fit.scores, fit.scores) / (k * N)
    is_short = N * (mean_score @ step) <= _LAST_STEP**2 * dispersion
    growth = np.abs(regressors @ step) / (1 + np.abs(regressors @ fit.estimate))
    return bool(is_short and growth.max() <= _LAST_GROWTH)
