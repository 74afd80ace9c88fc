"""Linear algebra on stacks of small matrices. A singular member gives NaN, never an exception."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

#: A difference below this share of the numbers that went into it is rounding error.
ROUNDING = 1e-13

# A pivot is the share of a series' variance that the series before it leave unexplained.
_SINGULAR_PIVOT = 1e-14
_WELL_CONDITIONED_PIVOT = 1e-4
_MOST_DOT_PRODUCTS = 9  # up to this many beat a matrix product for each member of a stack


def safe_floor(x: ArrayLike) -> Array:
    """Floor that forgives rounding error: `1000 ** (1/3)` is 9.999... and gives 10."""
    rounded: Array = np.floor(np.asarray(x, dtype=float) + 1e-9)
    return rounded


def safe_ceil(x: ArrayLike) -> Array:
    """Ceiling that forgives rounding error."""
    rounded: Array = np.ceil(np.asarray(x, dtype=float) - 1e-9)
    return rounded


def cross(left: Array, right: Array) -> Array:
    """Sums of products over time: (n, a, T) and (n, b, T) give (n, a, b)."""
    a, b = left.shape[-2], right.shape[-2]
    if min(a, b) == 1 or (len(left) > 1 and a * b <= _MOST_DOT_PRODUCTS):
        products: Array = np.vecdot(left[..., :, None, :], right[..., None, :, :])
        return products
    # NumPy sends `a @ a.T` to BLAS's syrk, which is five times slower than gemm on small matrices.
    return left @ (right.copy() if left is right else right).mT


def combine(weights: Array, series: Array) -> Array:
    """Linear combinations of series: (n, a, b) and (n, b, T) give (n, a, T)."""
    return weights * series if series.shape[-2] == 1 else weights @ series


def sandwich(bread: Array, meat: Array) -> Array:
    """bread @ meat @ bread'."""
    return bread @ meat @ bread.mT


def diagonal(matrices: Array) -> Array:
    """The diagonals (n, p) of matrices (n, p, p)."""
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def inverse_root(matrices: Array) -> Array:
    """Lower-triangular W with W S W' = I, for each symmetric S in (n, p, p).

    This is Cholesky's elimination on [S | I], vectorised over the stack. A member that is not
    positive definite gives NaN. The result does not depend on the scale of the rows.
    """
    n, p, _ = matrices.shape
    floors = _SINGULAR_PIVOT * np.abs(diagonal(matrices).T)
    work = np.zeros((p, 2 * p, n))
    work[:, :p] = matrices.transpose(1, 2, 0)
    for j in range(p):
        work[j, p + j] = 1
        row = work[j, j : p + j + 1]
        row /= np.sqrt(np.where(row[0] > floors[j], row[0], np.nan))
        work[j + 1 :, j : p + j + 1] -= row[1 : p - j, None] * row
    return np.ascontiguousarray(work[:, p:].transpose(2, 0, 1))


def inverse_quadratic(vectors: Array, matrices: Array) -> Array:
    """v' S^-1 v for v in (n, p) and S in (n, p, p); NaN unless S is positive definite."""
    whitened = np.matvec(inverse_root(matrices), vectors)
    squares: Array = np.vecdot(whitened, whitened)
    return squares


def inverse(matrices: Array) -> Array:
    """The inverses of general square matrices (n, p, p)."""
    if matrices.shape[-1] == 1:
        return 1 / np.where(matrices == 0, np.nan, matrices)
    try:
        return np.linalg.inv(matrices).astype(float, copy=False)
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(matrices).sign == 0
        return inverse(np.where(singular[:, None, None], np.nan, matrices))


def triangular_factor(series: Array) -> Array:
    """Upper-triangular U with U'U = series @ series', by QR."""
    return np.asarray(np.linalg.qr(series.mT, mode="r"))


def orthonormal_root(series: Array) -> Array:
    """Triangular W (n, k, k) such that the rows of W @ series are orthonormal.

    Cholesky's factor of the cross products is fast but squares the condition number, so the
    members that are close to collinear are done again by QR.
    """
    products = cross(series, series)
    root = inverse_root(products)
    squares = diagonal(products)
    inverse_pivots = diagonal(root) ** 2 * squares
    delicate = ~(inverse_pivots < 1 / _WELL_CONDITIONED_PIVOT).all(axis=1)
    if delicate.any():
        triangle = triangular_factor(series[delicate])
        collinear = (diagonal(triangle) ** 2 <= 1e-26 * squares[delicate]).any(axis=1)
        triangle[collinear] = np.nan
        root[delicate] = inverse(triangle).mT
    return root


def orthonormalise(series: Array) -> tuple[Array, Array]:
    """The `orthonormal_root` W, and the orthonormal rows W @ series."""
    root = orthonormal_root(series)
    return root, combine(root, series)


def pseudo_inverse(columns: Array) -> Array:
    """(A'A)^-1 A' for each A of full column rank in (n, m, k)."""
    root, basis = orthonormalise(np.ascontiguousarray(columns.mT))
    return root.mT @ basis
