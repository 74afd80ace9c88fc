"""Slow bandwidth rules, as the formulas are printed: one series (T, p) at a time."""

from math import pi

import numpy as np
from scipy import optimize, stats
from support import literal

#: The order q and Andrews's constant.
ANDREWS = {
    "bartlett": (1, 1.1447),
    "parzen": (2, 2.6614),
    "qs": (2, 1.3221),
    "tukey_hanning": (2, 1.7462),
    "truncated": (2, 0.6611),
}
PILOT_POWERS = {"bartlett": 2 / 9, "parzen": 4 / 25, "qs": 2 / 25}
#: q, rho_q, c1 and c2, as Ye and Sun (2018) print them.
YE_SUN = {
    "bartlett": (1, 1, 1, 2 / 3),
    "parzen": (2, 6, 3 / 4, 0.539285),
    "qs": (2, 1.421223, 1.25, 1),
    "fourier": (2, pi**2 / 6, None, 1),
}


def autoregression(w):
    rho, intercept = np.polyfit(w[:-1], w[1:], 1)
    return rho, np.mean((w[1:] - intercept - rho * w[:-1]) ** 2)


def andrews(v, name):
    q, c = ANDREWS[name]
    top = bottom = 0
    for rho, noise in map(autoregression, v.T):
        below = (1 - rho) ** 6 * (1 + rho) ** 2 if q == 1 else (1 - rho) ** 8
        top += 4 * rho**2 * noise**2 / below
        bottom += noise**2 / (1 - rho) ** 4
    return c * (top / bottom * len(v)) ** (1 / (2 * q + 1))


def newey_west(v, name, pilot):
    """The bandwidth and the pilot lag."""
    (q, c), T, f = ANDREWS[name], len(v), v.sum(axis=1)
    lags = int(pilot * (T / 100) ** PILOT_POWERS[name])
    sigma = [f[j:] @ f[: T - j] / T for j in range(lags + 1)]
    s_q = 2 * sum(j**q * sigma[j] for j in range(1, lags + 1))
    s_0 = sigma[0] + 2 * sum(sigma[1:])
    return c * ((s_q / s_0) ** 2 * T) ** (1 / (2 * q + 1)), lags


def stata_lag(v, name):
    """The lag of `ivregress gmm, wmatrix(hac KERNEL opt)`, from that command's manual."""
    m, most = newey_west(v, name, 20)
    return min(m if name == "qs" else int(m), most)


def plug_in(v, q):
    """Omega and the sum of |h|^q Gamma_h under the fitted VAR(1), by adding up 500 lags."""
    (A,), e = literal.var(v, 1)
    noise = gamma = e.T @ e / len(v)
    for _ in range(500):
        gamma = A @ gamma @ A.T + noise
    omega, moment = gamma, 0
    for h in range(1, 500):
        gamma = A @ gamma
        omega, moment = omega + gamma + gamma.T, moment + h**q * (gamma + gamma.T)
    return omega, moment


def optimal_b(u, name, alpha, tau=1.15):
    """Ye and Sun's eq. 11, before any bound."""
    (T, p), (q, rho_q, _, c2) = u.shape, YE_SUN[name]
    omega, moment = plug_in(u, q)
    B = np.trace(-rho_q * moment @ np.linalg.inv(omega)) / p
    x = stats.chi2.isf(alpha, p)
    if B <= 0:
        return (stats.chi2.pdf(x, p) * x * abs(B) / ((tau - 1) * alpha)) ** (1 / q) / T
    d = optimize.brentq(lambda d: stats.ncx2.sf(x, p, d) - 0.75, 0.01, 100)
    ratio = 2 * q * stats.ncx2.pdf(x, p, d) * B / (d * stats.ncx2.pdf(x, p + 2, d) * c2)
    return ratio ** (1 / (q + 1)) * T ** (-q / (q + 1))


def amse(v):
    """Hwang and Sun's K before rounding, with the commutation matrix written out."""
    T, m = v.shape
    omega, moment = plug_in(v, 2)
    commutation = np.eye(m * m)[np.arange(m * m).reshape(m, m).T.ravel()]
    bias = (-(pi**2) / 6 * moment).ravel()
    variance = np.trace((np.eye(m * m) + commutation) @ np.kron(omega, omega))
    return (variance / (4 * bias @ bias)) ** (1 / 5) * T ** (4 / 5)
