"""Which columns add something to the others, judged without regard to their units or means."""

from collections.abc import Sequence

import numpy as np

from harsim.applied.numbers import Floats

# What is left of a collinear regressor, relative to its variation: single precision's worth.
_COLLINEAR = 1e-7
# The rounding in a stored value, relative to its size: spreadsheets keep 15 digits.
_ROUNDING = 1e-14
_BLOCK = 8192


class Span:
    """The geometry of some long columns, held in the small triangle of their QR factorisation."""

    def __init__(self, columns: Sequence[Floats]) -> None:
        scales = np.array([np.abs(column).max() or 1.0 for column in columns])
        means = np.array([(c / scale).mean() for c, scale in zip(columns, scales, strict=True)])
        triangle = np.zeros((len(columns) + 1,) * 2)
        for start in range(0, len(columns[0]), _BLOCK):
            block = np.column_stack([c[start : start + _BLOCK] for c in columns]) / scales - means
            block = np.column_stack([np.ones(len(block)), block])
            triangle = np.linalg.qr(np.vstack([triangle, block]), mode="r")
        self._variation = np.linalg.norm(triangle[1:, 1:], axis=0)
        self._columns = triangle[:, 1:] + np.outer(triangle[:, 0], means)
        self._sizes = np.linalg.norm(self._columns, axis=0)

    def independent(self, candidates: Sequence[int], given: Sequence[int] = ()) -> list[int]:
        """The candidates that are not collinear with the given columns and earlier candidates."""
        kept: list[int] = []
        for column in candidates:
            if not self.explains([*given, *kept], column, _COLLINEAR):
                kept.append(column)
        return kept

    def explains(self, basis: Sequence[int], column: int, tolerance: float = 0.0) -> bool:
        """Whether the basis gives the column, to within rounding and a share of its variation."""
        triangle = np.linalg.qr(self._columns[:, [*basis, column]], mode="r")
        weights = np.linalg.solve(triangle[:-1, :-1], triangle[:-1, -1])
        rounding = _ROUNDING * (self._sizes[column] + np.abs(weights) @ self._sizes[list(basis)])
        return bool(abs(triangle[-1, -1]) <= rounding + tolerance * self._variation[column])

    def identifies(self, instruments: Sequence[int], regressors: Sequence[int]) -> bool:
        """Whether every combination of the regressors is correlated with some instrument."""
        z, x = (np.linalg.qr(self._columns[:, list(part)]).Q for part in (instruments, regressors))
        return bool(np.linalg.svd(z.T @ x, compute_uv=False).min() > _COLLINEAR)
