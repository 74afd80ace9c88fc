"""The size distortion and the power loss of a 5% test, by the article's Edgeworth expansion."""

from harsim.bandwidth.tradeoff import power_slope, size_slope, spectral_curvature
from harsim.lrv.bias_corrected import BARTLETT
from harsim.lrv.kernels import Daniell, QuadraticSpectral
from harsim.reference.kernel_limit import KernelConstants

ALPHA = 0.05

NEWEY_WEST = BARTLETT.constants
QS = QuadraticSpectral.constants
#: A cosine or Fourier series of K terms acts as Daniell's kernel with S = T / K.
COSINE = Daniell.constants


def size_distortion(kernel: KernelConstants, S: float, rho: float, m: int = 1) -> float:
    """Return the size less 5%, for m restrictions on the mean of an AR(1) with coefficient rho."""
    bias = spectral_curvature(rho, kernel.order) * kernel.curvature / S**kernel.order
    return size_slope(m, ALPHA) * bias


def power_loss(kernel: KernelConstants, b: float, m: int = 1) -> float:
    """Return the largest gap between the oracle's power and the size-adjusted power at S = bT."""
    return power_slope(m, ALPHA) * b * kernel.square_integral
