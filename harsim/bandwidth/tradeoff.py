"""The higher-order theory of size and power in Lazarus, Lewis, Stock and Watson (2018).

With p restrictions, a kernel of order q and curvature k_q, and a bandwidth S:

    size distortion = A_p w_q k_q S^-q        power loss = P_p S I / T

where I is the integral of the squared kernel, and w_q is the curvature of the spectrum at zero.
"""

from functools import lru_cache
from math import exp, lgamma, log, sqrt

from scipy import special

from harsim.reference.kernel_limit import KernelConstants


def size_slope(p: int, alpha: float) -> float:
    """A_p = c g(c), where c is the critical value of chi2(p) and g its density."""
    c = float(special.chdtri(p, alpha))
    return exp(p / 2 * log(c / 2) - c / 2 - lgamma(p / 2))


@lru_cache(maxsize=256)
def power_slope(p: int, alpha: float) -> float:
    """P_p = (c / 2) max_d d g_d(c), for the density g_d of chi2(p + 2) with noncentrality d."""
    from scipy.optimize import minimize_scalar

    c = float(special.chdtri(p, alpha))

    def loss(d: float) -> float:
        bessel = float(special.ive(p / 2, sqrt(d * c)))
        return float(d * exp(-((sqrt(c) - sqrt(d)) ** 2) / 2) * (c / d) ** (p / 4) * bessel / 2)

    best = minimize_scalar(lambda d: -loss(d), bounds=(0.1, c + 10), options={"xatol": 1e-9})
    return c / 2 * loss(best.x)


def spectral_curvature(rho: float, order: int) -> float:
    """w_q = sum_j |j|^q gamma_j / sum_j gamma_j for an AR(1), with q = 1 or 2."""
    return 2 * rho / ((1 - rho) * (1 + rho if order == 1 else 1 - rho))


def best_scale(kernel: KernelConstants, rho: float, kappa: float, p: int, alpha: float) -> float:
    """b_0 in S = b_0 T^(1 / (1 + q)), for an AR(1) with coefficient rho.

    It minimises kappa (size distortion)^2 + (1 - kappa) (power loss)^2.
    """
    q = kernel.order
    slopes = size_slope(p, alpha) / power_slope(p, alpha)
    bias = kernel.curvature / kernel.square_integral * spectral_curvature(rho, q)
    return float((sqrt(q * kappa / (1 - kappa)) * slopes * bias) ** (1 / (1 + q)))
