"""Collinearity and identification, judged in a way that does not depend on units or means."""

from collections.abc import Sequence

import numpy as np

from harsim.data.data_table import DataTable
from harsim.data.numbers import Floats
from harsim.errors import require

Columns = dict[str, Floats]

# A regressor is collinear if its residual on the others is below this share of its variation.
# The share is about the rounding error of data stored in single precision, as Stata's often are.
_COLLINEAR = 1e-7
# The relative rounding error of a stored value. Spreadsheets keep 15 significant digits.
_ROUNDING = 1e-14
_BLOCK = 8192


def _triangle(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


class ColumnSpace:
    """Answers questions of rank about T x k data from the k x k factor R of its QR decomposition.

    R has the same inner products as the data, so regressions on its columns give the same
    residual norms. It is accumulated over blocks of rows, which keeps the memory small.
    """

    def __init__(self, columns: Sequence[Floats]) -> None:
        scales = np.array([np.abs(column).max() or 1.0 for column in columns])
        means = np.array([(c / scale).mean() for c, scale in zip(columns, scales, strict=True)])
        triangle: Floats = np.zeros((len(columns) + 1,) * 2)
        for start in range(0, len(columns[0]), _BLOCK):
            block = np.column_stack([c[start : start + _BLOCK] for c in columns]) / scales - means
            block = np.column_stack([np.ones(len(block)), block])
            triangle = _triangle(np.vstack([triangle, block]))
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
        """Whether the column's residual on the basis is negligible.

        It is if it is no larger than rounding error plus `tolerance` times the column's variation.
        """
        triangle = _triangle(self._columns[:, [*basis, column]])
        weights = np.linalg.solve(triangle[:-1, :-1], triangle[:-1, -1])
        rounding = _ROUNDING * (self._sizes[column] + np.abs(weights) @ self._sizes[list(basis)])
        return bool(abs(triangle[-1, -1]) <= rounding + tolerance * self._variation[column])

    def identifies(self, instruments: Sequence[int], regressors: Sequence[int]) -> bool:
        """Whether every combination of the regressors is correlated with some instrument."""
        z, x = (np.linalg.qr(self._columns[:, list(part)]).Q for part in (instruments, regressors))
        return bool(np.linalg.svd(z.T @ x, compute_uv=False).min() > _COLLINEAR)


def constant_combination(X: Floats) -> Floats | None:
    """The weights with which the rows of X, of full rank, add up to one in every period.

    A full set of dummies has such weights. A row that is not needed has a weight of exactly zero,
    and the result is None if the rows cannot make a constant.
    """
    k, T = X.shape
    space = ColumnSpace([*X, np.ones(T)])
    ones = k
    for last in range(k):
        if space.explains([ones, *range(last)], last, _COLLINEAR):
            break
    else:
        return None

    needed = [last]
    for row in range(last):
        others = [other for other in range(last) if other != row]
        if not space.explains([ones, *others], last, _COLLINEAR):
            needed.append(row)
    scales = np.abs(X[needed]).max(axis=1)
    solution = np.linalg.lstsq(X[needed].T / scales, np.ones(T))[0]
    weights = np.zeros(k)
    # Without their rounding errors, the weights of dummies are exactly equal.
    weights[needed] = [float(f"{weight:.12g}") for weight in solution / scales]
    return weights


def full_rank(
    table: DataTable, y: Floats, exog: Columns, endog: Columns, instruments: Columns
) -> tuple[Columns, Columns, Columns]:
    """Drop collinear columns, later ones first, and refuse a model that cannot be estimated."""
    needed = len(exog) + max(len(endog), len(instruments)) + 1
    require(
        len(y) >= needed,
        f"Too few observations: the sample has {len(y)} and this model needs at least {needed}. "
        "Use more rows, or fewer terms and lags.",
    )
    names = [*exog, *endog, *instruments]
    columns = [*exog.values(), *endog.values(), *instruments.values(), y]
    space = ColumnSpace(columns)
    n_regressors = len(exog) + len(endog)
    w = space.independent(range(len(exog)))
    x = space.independent(range(len(exog), n_regressors), given=w)
    z = space.independent(range(n_regressors, len(names)), given=w)

    dropped = [name for i, name in enumerate(names) if i not in (*w, *x, *z)]
    dropped_note = f"Dropped as collinear with earlier terms: {', '.join(dropped)}."
    if dropped:
        table.note(dropped_note)
    require(w or x, "Every regressor is zero throughout the sample.")
    require(
        len(z) >= len(x),
        f"The model is not identified: it has too few instruments, {len(z)} excluded for "
        f"{len(x)} endogenous. Add instruments. {dropped_note if dropped else ''}".strip(),
    )
    require(
        not x or space.identifies(w + z, w + x),
        f"The model is not identified: the instruments are uncorrelated with {', '.join(endog)}, "
        "or a combination of them, given the other regressors. Use other instruments.",
    )
    require(
        not space.explains(w + x, len(names)),
        "The regressors give a perfect fit, which leaves no error to do inference on. Check that "
        "the dependent variable varies, and that no regressor is computed from it.",
    )
    exog, endog, instruments = ({names[i]: columns[i] for i in kept} for kept in (w, x, z))
    return exog, endog, instruments if endog else {}
