"""The sums that are kept of a set of replications, and the names under which they are stored.

The names are part of the results format. A sum that an older folder lacks is read as NaN.
"""

from collections.abc import Mapping
from math import isnan, nan, sqrt
from typing import NamedTuple, Self

#: Starts the names of the sums of a plug-in test's own numbers.
EXTRA_PREFIX = "extra:"

#: The sums of the products of each two of 1, e, e^2, v and v^2, as a symmetric 5 x 5 table. Here e
#: is an estimate's error, and v is the method's estimate of N times its variance.
Products = list[list[float]]

_POWERS_OF_E_AND_V = [(0, 0), (1, 0), (2, 0), (0, 1), (0, 2)]


def _product_names() -> list[list[str]]:
    """The name of each entry of `Products`. The sum of e^2 v is e2v1."""
    names = []
    for e_row, v_row in _POWERS_OF_E_AND_V:
        names.append([f"e{e_row + e}v{v_row + v}" for e, v in _POWERS_OF_E_AND_V])
    return names


_PRODUCT_NAMES = _product_names()


def products_by_name(products: Products) -> dict[str, float]:
    """Entries that are the same product share a name, and the last of them is kept."""
    named: dict[str, float] = {}
    for names, row in zip(_PRODUCT_NAMES, products, strict=True):
        named.update(zip(names, row, strict=True))
    return named


def _read_products(named: Mapping[str, float]) -> Products:
    products = []
    for names in _PRODUCT_NAMES:
        products.append([named.get(name, nan) for name in names])
    return products


def mean_of(total: float, n: float) -> float:
    return total / n if n else nan


class Moments(NamedTuple):
    """How many values there are, their sum, and the sum of their squares."""

    n: float
    total: float
    squares: float

    @property
    def mean(self) -> float:
        return mean_of(self.total, self.n)

    @property
    def error(self) -> float:
        """The Monte Carlo standard error of the mean."""
        mean = self.mean
        variance = max(mean_of(self.squares, self.n) - mean * mean, 0)
        return sqrt(variance / max(self.n, 1))

    @property
    def sd(self) -> float:
        return self.error * sqrt(self.n)

    def by_name(self, stem: str) -> dict[str, float]:
        return {f"{stem}_count": self.n, f"{stem}_sum": self.total, f"{stem}_square": self.squares}

    @classmethod
    def read(cls, named: Mapping[str, float], stem: str) -> Self:
        return cls(
            named.get(f"{stem}_count", nan),
            named.get(f"{stem}_sum", nan),
            named.get(f"{stem}_square", nan),
        )


class DecisionSums(NamedTuple):
    """What a method decided.

    Attributes:
        reps: The number of replications.
        valid: How many of them have a test.
        rejection: Of 1 where the null is rejected and 0 elsewhere, or of the chance of that under
            conditional Monte Carlo. It has the failed replications too, unless they are dropped.
        coverage: The same for not rejecting the true value.
        perfect_fits: How many samples the model fits perfectly. NaN if the DGP needs no checks.
    """

    reps: float
    valid: float
    rejection: Moments
    coverage: Moments
    perfect_fits: float

    @property
    def counted(self) -> float:
        """The number of replications that the rates are shares of."""
        return self.rejection.n

    def by_name(self) -> dict[str, float]:
        named = {
            "reps": self.reps,
            "valid": self.valid,
            "counted": self.rejection.n,
            "rejected": self.rejection.total,
            "rejected_square": self.rejection.squares,
            "covered": self.coverage.total,
            "covered_square": self.coverage.squares,
        }
        if not isnan(self.perfect_fits):
            named["perfect"] = self.perfect_fits
        return named

    @classmethod
    def read(cls, named: Mapping[str, float]) -> Self:
        counted = named["counted"]
        return cls(
            reps=named["reps"],
            valid=named["valid"],
            rejection=Moments(counted, named["rejected"], named["rejected_square"]),
            coverage=Moments(counted, named["covered"], named["covered_square"]),
            perfect_fits=named.get("perfect", nan),
        )


class EstimateSums(NamedTuple):
    """What a method estimated. The first five are over the replications that have a test.

    Attributes:
        fallback: How often the variance estimate was not positive, and the test used another.
        length: Of the confidence interval.
        bandwidth: Of S, K or the number of groups.
        statistic: Of the test statistic.
        se: Of the standard error, where it is finite.
        variance: Of the estimate of N times the variance, even where that gave no test.
        products: From these come the moments of the estimate and of its variance estimate.
        model_error: Of the error of the model's own estimate, such as that of OLS, added over the
            restrictions. It is None if the DGP needs no checks.
        extras: Of each of a plug-in test's own numbers.
    """

    fallback: float
    length: float
    bandwidth: float
    statistic: float
    se: Moments
    variance: Moments
    products: Products
    model_error: Moments | None
    extras: dict[str, Moments]

    @property
    def error(self) -> Moments:
        """Of the error of the method's own estimate."""
        n, total, squares, _, _ = self.products[0]
        return Moments(n, total, squares)

    def by_name(self) -> dict[str, float]:
        named = {
            "fallback": self.fallback,
            "length": self.length,
            "bandwidth": self.bandwidth,
            "statistic": self.statistic,
        }
        named |= self.se.by_name("se")
        named |= self.variance.by_name("lrv")
        named |= products_by_name(self.products)
        if self.model_error is not None:
            named |= self.model_error.by_name("gap")
        for name, moments in self.extras.items():
            named |= moments.by_name(EXTRA_PREFIX + name)
        return named

    @classmethod
    def read(cls, named: Mapping[str, float]) -> Self:
        extras = {}
        for name in named:
            if name.startswith(EXTRA_PREFIX) and name.endswith("_count"):
                stem = name.removesuffix("_count")
                extras[stem.removeprefix(EXTRA_PREFIX)] = Moments.read(named, stem)
        return cls(
            fallback=named["fallback"],
            length=named["length"],
            bandwidth=named["bandwidth"],
            statistic=named.get("statistic", nan),
            se=Moments.read(named, "se"),
            variance=Moments.read(named, "lrv"),
            products=_read_products(named),
            model_error=Moments.read(named, "gap") if "gap_count" in named else None,
            extras=extras,
        )
