"""The impulse response that an estimated AR(1) implies, with its delta-method error."""

import numpy as np

from harsim.linalg import Array


def autoregression(y: Array, horizon: int = 1) -> dict[str, Array]:
    """The AR(1) regression's intercept, and its slope a raised to the power `horizon`."""
    now, past = y[:, 1:], y[:, :-1]
    X = np.stack([np.ones_like(past), past], axis=1)
    bread = np.linalg.inv(X @ X.mT / past.shape[1])
    estimate = np.matvec(bread, np.matvec(X, now) / past.shape[1])
    residuals = now - np.vecmat(estimate, X)

    slope = estimate[:, 1].copy()
    estimate[:, 1] = slope**horizon
    bread[:, 1] *= (horizon * slope ** (horizon - 1))[:, None]
    return {"estimate": estimate, "scores": X * residuals[:, None], "bread": bread}


def true_values(rho: float, horizon: int) -> list[float]:
    return [0, rho**horizon]
