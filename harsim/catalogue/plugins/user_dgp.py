"""A user's function from random numbers to a sample, as a `DGP`."""

import warnings
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from math import prod

import numpy as np

from harsim.catalogue.plugins.exceptions import PluginError
from harsim.catalogue.plugins.function import RAISED, Arrays, UserFunction
from harsim.dgp.base import DGP
from harsim.errors import HarsimWarning
from harsim.inference.fit import Fit
from harsim.linalg import ROUNDING, Array
from harsim.sample import ModelShape, Sample, coefficient_names

_COMPARED_SAMPLES = 8
_FEWEST_OF_EACH_SIGN = 5
_TRIES_FOR_A_SHAPE = 100


@dataclass(frozen=True, kw_only=True)
class UserDGP(DGP):
    function: UserFunction
    true_values: tuple[float, ...] | UserFunction | None
    variance: UserFunction | None
    constant: bool
    response: UserFunction | None = None
    panel: bool = False
    _shapes: dict[int, ModelShape] = field(default_factory=dict, compare=False, repr=False)

    @property
    def needs_checks(self) -> bool:
        return True

    @property
    def may_have_effects(self) -> bool:
        return self.panel

    def shape(self, T: int) -> ModelShape:
        if T not in self._shapes:
            sample = self.draw(np.random.default_rng(0), 2, T)
            k = sample.X.shape[1]
            m = k if sample.Z is None else sample.Z.shape[1]
            if m < k:
                raise self.function.error("returned fewer instruments than regressors")
            names = coefficient_names(k - self.constant, self.constant)
            instrumented = sample.Z is not None
            self._shapes[T] = ModelShape(T, names, m, sample.units, self.constant, instrumented)
        return self._shapes[T]

    def check_draws(self, T: int) -> None:
        """The errors must differ between the samples of a batch, and between batches."""
        n = min(max(self.shape(T).block_size, 2), _COMPARED_SAMPLES)
        one, other = (self.draw(np.random.default_rng(seed), n, T) for seed in (0, 1))
        if _errors_repeat(one, other):
            raise self.function.error(
                "gives the same errors in different replications. It must draw them from its "
                "rng argument for each sample, with no seed of its own"
            )
        if _signs_repeat(one, other, self.coefficients(T)):
            warnings.warn(
                f"The errors of dgp={self.name} have the same signs in different replications. "
                "Unless that is meant, check that it draws them from its rng argument.",
                HarsimWarning,
                stacklevel=2,
            )

    def coefficients(self, T: int) -> Array:
        zeros = super().coefficients(T)
        if self.true_values is None:
            return zeros
        if isinstance(self.true_values, UserFunction):
            values = self.true_values.value("its coefficients").ravel()
        else:
            values = np.array(self.true_values)
        if len(values) != len(zeros) or not np.isfinite(values).all():
            order = ", the constant's first" if self.constant else ""
            raise self.function.error(f"needs {len(zeros)} coefficients{order}")
        return values

    def asymptotic_variance(self, T: int) -> Array | None:
        if self.variance is None:
            return None
        k = len(self.shape(T).names)
        return self.variance.shaped(self.variance.value("its variance"), (k, k), "its variance")

    def impulse_responses(self, horizon: int) -> Array | None:
        if self.response is None:
            return None
        responses = np.ones(horizon + 1)
        for h in range(1, horizon + 1):
            value = self.response.value("its response", h)
            responses[h] = self.response.shaped(value, (), "its response")
        if not np.isfinite(responses).all():
            raise self.response.error("has a response that is NaN or infinite")
        return responses

    def draw(self, rng: np.random.Generator, n: int, T: int) -> Sample:
        drawn = self.function.repeatably(partial(self._call, rng, T), n)
        y = drawn["y"].reshape(n, -1)
        n_obs = y.shape[1]
        if T in self._shapes and n_obs != self._shapes[T].n_obs:
            raise self.function.error("returned samples of different shapes")
        if "X" not in drawn and not self.constant:
            raise self.function.error("must return regressors, since it has no constant")

        def with_constant(name: str) -> Array:
            series = [np.ones((n, int(self.constant), n_obs))]
            if name in drawn:
                series.append(drawn[name].reshape(n, -1, n_obs))
            return np.concatenate(series, axis=1)

        Z = with_constant("Z") if "Z" in drawn else None
        return Sample(y, with_constant("X"), Z, self.constant, units=n_obs // T)

    def _call(self, rng: np.random.Generator, T: int, n: int) -> Arrays:
        """n samples. The generator is copied, so that a second call gives the same ones."""
        generator = deepcopy(rng)
        if self.function.batched:
            return self._series(self.function(generator, n, T), (n,), T)

        def draw_one(position: int) -> Arrays:
            return self._series(self.function(generator, T), (), T)

        samples = self.function.one_by_one(draw_one, n, stream=None)
        if any(sample is RAISED for sample in samples):
            blank = self._blank(rng, T)
            samples = [blank if sample is RAISED else sample for sample in samples]
        first = samples[0]
        for sample in samples:
            if len(sample) != len(first) or any(sample[k].shape != first[k].shape for k in first):
                raise self.function.error("returned samples of different shapes")
        return {name: np.stack([sample[name] for sample in samples]) for name in first}

    def _blank(self, rng: np.random.Generator, T: int) -> Arrays:
        """A sample of NaN. If no draw shows its shape, the DGP's exception stops the run."""
        generator = deepcopy(rng)
        for _ in range(_TRIES_FOR_A_SHAPE):
            try:
                sample = self._series(self.function(generator, T), (), T)
            except PluginError as error:
                last = error
            else:
                return {name: np.full_like(values, np.nan) for name, values in sample.items()}
        raise last

    def _series(self, result: object, batch: tuple[int, ...], T: int) -> Arrays:
        """y, and any X and Z, from one call. `batch` is (n,) for a batched function, or empty."""
        y, *others = result if isinstance(result, tuple) and result else (result,)
        if len(others) > 2:
            raise self.function.error("must return y, (y, X) or (y, X, Z)")
        y = self.function.as_array(y, "y")
        units = y.size // (prod(batch) * T)
        periods: tuple[int, ...] = (T,)
        what = "y"
        if self.panel:
            periods, what = (max(units, 2), T), "y, with two units or more and time last,"
        elif units > 1:
            what = "y, unless register_dgp has panel=True,"
        series = {"y": self.function.shaped(y, (*batch, *periods), what)}
        for name, values in zip(("X", "Z"), others, strict=False):
            array = self.function.as_array(values, name)
            rows = max(array.size // y.size, 1)
            series[name] = self.function.shaped(
                array, (*batch, rows, *periods), f"{name}, with time last,"
            )
        return series


@np.errstate(all="ignore")
def _errors_repeat(one: Sample, other: Sample) -> bool:
    """Whether the samples of a batch all have the same errors, or those of the other batch."""
    _, k, T = one.X.shape
    is_finite = all(np.isfinite(data).all() for data in (one.y, one.X, other.y, other.X))
    # A perfect fit has no errors to repeat, and is counted as a failed replication.
    if not is_finite or 2 * k >= T or Fit(one).is_perfect.any():
        return False
    n = len(one.y)
    if all(_have_same_errors(one, 0, one, i) for i in range(1, n)):
        return True
    return all(_have_same_errors(one, i, other, i) for i in range(n))


def _have_same_errors(one: Sample, i: int, other: Sample, j: int) -> bool:
    """If so, the regressors of both explain the difference in y, whatever the coefficients are."""
    difference, regressors = one.y[i] - other.y[j], np.vstack([one.X[i], other.X[j]]).T
    scales = np.abs(regressors).max(axis=0)
    regressors = regressors / np.where(scales > 0, scales, 1)
    unexplained = difference - regressors @ np.linalg.lstsq(regressors, difference)[0]
    return bool(np.linalg.norm(unexplained) <= ROUNDING * np.linalg.norm(one.y[i]))


@np.errstate(all="ignore")
def _signs_repeat(one: Sample, other: Sample, coefficients: Array) -> bool:
    """Whether the errors' signs repeat, as when a regressor scales errors that repeat."""
    signs, other_signs = (np.sign(sample.y - coefficients @ sample.X) for sample in (one, other))
    if min(np.sum(signs[0] > 0), np.sum(signs[0] < 0)) < _FEWEST_OF_EACH_SIGN:
        return False
    return bool((signs == signs[0]).all() or (signs == other_signs).all())
