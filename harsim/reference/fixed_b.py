"""The fixed-b distribution at any b, by cubic interpolation on a fixed grid of b.

The distribution at a node is computed when it is first needed, always in the same way, so no
result depends on what has been computed before.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from harsim.errors import require
from harsim.linalg import Array
from harsim.reference.distributions import ChiSquared, Distribution, chi_squared_tail
from harsim.reference.kernel_limit import LagWindow, is_regular, limit_distribution
from harsim.reference.tabulated import Tabulated, safe_log

MOST_RESTRICTIONS = 100

# Data-driven rules can give S > T, so the grid goes on beyond b = 1.
_NODES = np.round(np.concatenate([np.arange(50) / 50, 1.1 ** np.arange(74)]), 12)
_FINE_NODES = np.unique(np.concatenate([np.arange(15) / 250, np.arange(6, 30) / 100, _NODES]))


@dataclass(frozen=True)
class FixedBLimit(Distribution):
    """The limit of Wald / p when S = bT (Kiefer and Vogelsang 2005). NaN where it is singular.

    `q` is the number of overidentifying restrictions, if the test follows two-step GMM.
    """

    kernel: LagWindow
    b: Array
    p: int
    q: int = 0

    name = "fixed-b"
    is_fixed_b = True

    def _at(self, b: float) -> Tabulated | None:
        return limit_distribution(self.kernel, b, self.p, self.q)

    @property
    def _grid(self) -> Array:
        """A finer grid is needed where the critical value rises steeply with b."""
        size = self.p + self.q
        if size > 4 and self.kernel.constants.order > 1:
            return _FINE_NODES
        if size > 1 and not self.kernel.definite:
            return _FINE_NODES
        return _NODES

    @cached_property
    def _stencil(self) -> tuple[NDArray[np.intp], Array]:
        """For each b, four neighbouring nodes and their Lagrange weights, each (n, 4)."""
        b = np.where(self.b <= self._grid[-1], np.round(self.b, 12), np.nan)
        first = np.clip(np.searchsorted(self._grid, np.nan_to_num(b)) - 2, 0, len(self._grid) - 4)
        index = first[:, None] + np.arange(4)
        nodes = self._grid[index]
        weights = np.ones_like(nodes)
        for turn in (1, 2, 3):
            others = np.roll(nodes, turn, axis=1)
            weights *= (b[:, None] - others) / (nodes - others)
        return index, weights

    def _nodes_in_use(self) -> list[int]:
        index, weights = self._stencil
        nodes: list[int] = np.unique(index[np.abs(weights) > 0]).tolist()
        return nodes

    def _interpolate(self, at_node: Callable[[float, Array], Array], x: Array) -> Array:
        """The weighted sum over nodes of at_node(b, x), for an x with one entry per result."""
        index, weights = self._stencil
        index = np.broadcast_to(index, (len(x), 4))
        weights = np.broadcast_to(weights, (len(x), 4))
        total = np.where(np.isnan(weights[:, 0]), np.nan, 0.0)
        for node in self._nodes_in_use():
            rows, columns = np.nonzero((index == node) & (weights != 0))
            total[rows] += weights[rows, columns] * at_node(float(self._grid[node]), x[rows])
        return total

    def critical_value(self, alpha: float) -> Array:
        def at_node(b: float, _: Array) -> Array:
            distribution = self._at(b) if b else ChiSquared(self.p)
            if distribution is None:
                return np.array([np.nan])
            return np.log(distribution.critical_value(alpha))

        return np.exp(self._interpolate(at_node, self.b))

    def p_value(self, statistic: Array) -> Array:
        def at_node(b: float, x: Array) -> Array:
            if b == 0:
                return x
            distribution = self._at(b)
            if distribution is None:
                return np.array([np.nan])
            return distribution.log_equivalent(x)

        return chi_squared_tail(np.exp(self._interpolate(at_node, safe_log(statistic))), self.p)

    def _is_computable(self, b: float) -> bool:
        if b == 0:
            return True
        if self.kernel.definite:
            return self.p == 1 or is_regular(self.kernel, b, self.p)
        return self._at(b) is not None

    def check(self) -> None:
        """Refuse a b, known in advance, at which the distribution cannot be computed."""
        require(
            self.p <= MOST_RESTRICTIONS,
            f"Fixed-b distributions are computed for at most {MOST_RESTRICTIONS} restrictions, not "
            f"{self.p}. Test fewer, or use a series estimator.",
        )
        nodes = self._grid[self._nodes_in_use()].tolist()
        require(
            nodes and all(self._is_computable(b) for b in nodes),
            f"The fixed-b distribution of the {self.kernel.name} kernel cannot be computed at "
            f"b = {self.b[0]:g} with {self.p} restriction(s): the variance estimate is singular to "
            "working precision, or hardly ever positive. Use a smaller b, fewer restrictions, or "
            "the Bartlett kernel.",
        )
