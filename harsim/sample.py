"""What a DGP hands to the estimators: a batch of samples and a description of its shape."""

from dataclasses import dataclass

from harsim.linalg import Array

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Sample:
    """n replications of a regression. Real data is a batch of one.

    `y` is (n, T), `X` is (n, k, T) and `Z` is (n, m, T), or None for OLS. With `constant`, row 0 of
    `X` and `Z` is the constant. A panel lays its units end to end along the last axis.
    """

    y: Array
    X: Array
    Z: Array | None = None
    constant: bool = True
    units: int = 1


@dataclass(frozen=True)
class ModelShape:
    """The shape of a model: enough to tell, before any draw, whether a method suits it."""

    T: int
    names: tuple[str, ...]
    n_instruments: int
    units: int = 1

    @property
    def overidentification(self) -> int:
        return self.n_instruments - len(self.names)


def coefficient_names(n_regressors: int) -> tuple[str, ...]:
    """Intercept, x1, x2, ..."""
    return (INTERCEPT, *(f"x{i + 1}" for i in range(n_regressors)))
