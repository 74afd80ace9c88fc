"""A user's function from a sample to a regression, or to estimates and scores, as a `Model`."""

import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from harsim.catalogue.plugins.exceptions import ErrorLog
from harsim.catalogue.plugins.function import RAISED, Arrays, UserFunction
from harsim.catalogue.plugins.returned_fit import read_returned
from harsim.catalogue.plugins.signature import signature_of
from harsim.catalogue.values import show
from harsim.dgp.base import DGP
from harsim.errors import HarsimError
from harsim.inference.fit import Fit
from harsim.inference.model import FittedModel
from harsim.inference.models.base import Model
from harsim.inference.scored import Scored, ScoredFit
from harsim.linalg import Array
from harsim.sample import ModelShape, RandomStream, Sample, coefficient_names

#: What a model may name among its arguments.
ARGUMENTS = ("y", "X", "Z", "units", "rng")

_LOOP_COST = 100
_TRIAL_BATCHES = 50
_TRIAL_BATCH_SIZE = 2
# statsmodels would give these for every sample that it cannot fit, which is counted instead.
_WARNINGS_OF_A_FAILED_FIT = (
    "ConvergenceWarning",
    "HessianInversionWarning",
    "PerfectSeparationWarning",
)


@dataclass(frozen=True, kw_only=True)
class UserModel(Model):
    """A plug-in model.

    Attributes:
        wants: The `ARGUMENTS` that the function names.
        declared: Its true values, if they are not the DGP's.
        panel: Whether what it makes of a panel is a panel, if the user has said.
    """

    function: UserFunction
    wants: tuple[str, ...]
    declared: tuple[float, ...] | UserFunction | None
    panel: bool | None

    needs_checks = True

    @property
    def cost(self) -> int:
        return 1 if self.function.batched else _LOOP_COST

    @property
    def has_own_true_values(self) -> bool:
        return self.declared is not None

    @property
    def estimand(self) -> str:
        if not isinstance(self.declared, UserFunction):
            return ""
        return ",".join(f"{name}={show(value)}" for name, value in self.declared.parameters)

    def true_values(
        self, dgp: DGP, T: int, shape: ModelShape, parameters: Mapping[str, Any]
    ) -> Array:
        if self.declared is None:
            return super().true_values(dgp, T, shape, parameters)
        if isinstance(self.declared, UserFunction):
            declared = _with_design(self.declared, dgp, {"T": T, **parameters})
            values = declared.value("its coefficients").ravel()
        else:
            values = np.array(self.declared)
        if len(values) != len(shape.names) or not np.isfinite(values).all():
            raise self.function.error(
                f"must declare a finite true value for each of {', '.join(shape.names)}, and its "
                f"coefficients are {show(values.tolist())}"
            )
        return values

    @np.errstate(all="ignore")
    def shape(self, dgp: DGP, T: int) -> ModelShape:
        """It is that of the first trial sample that the function can fit."""
        for number in range(_TRIAL_BATCHES):
            stream = RandomStream().child("trial").child(number)
            sample = replace(dgp.draw(stream.generator(), _TRIAL_BATCH_SIZE, T), stream=stream)
            with ErrorLog("fail", stream).listening():
                arrays = self._arrays(sample, _TRIAL_BATCH_SIZE)
            if arrays:
                return self._shape_of(arrays, sample)
        with ErrorLog("stop", stream).listening():
            self._arrays(sample, _TRIAL_BATCH_SIZE)  # If the cause is an exception, this shows it.
        raise HarsimError(
            f"The plug-in {self.function.title} gave no fit in any of "
            f"{_TRIAL_BATCHES * _TRIAL_BATCH_SIZE} samples of dgp={dgp.name} with T = {T}. It "
            "returned None or NaN, or did not converge. Check that it suits this DGP."
        )

    def _shape_of(self, arrays: Arrays, sample: Sample) -> ModelShape:
        is_regression = "y" in arrays
        if is_regression:
            _, k, length = arrays["X"].shape
            m = arrays.get("Z", arrays["X"]).shape[1]
        else:
            k = arrays["estimate"].shape[1]
            _, m, length = arrays["scores"].shape
        if m < k:
            counted = "instruments" if is_regression else "scores"
            raise self.function.error(f"returned fewer {counted} than coefficients")

        units = self._units(length, sample)
        constant = bool(np.nanmin(arrays["constant"]))
        names = coefficient_names(k - constant, constant)
        return ModelShape(length // units, names, m, units, constant, "Z" in arrays, is_regression)

    def _units(self, length: int, sample: Sample) -> int:
        """The number of units in a fit to this sample, which has this many observations."""
        units = sample.units
        periods = sample.y.shape[1] // units
        if units == 1 or self.panel is False:
            return 1
        if length % units == 0 and (self.panel or length > max(units, periods)):
            return units
        if self.panel is None and (length == units or (length % units and length <= periods)):
            return 1
        raise self.function.error(
            f"returned {length} observations for a panel of {units} units. If they are equally "
            "many for each unit, one unit after another, register it with panel=True, and if they "
            "are a single series, with panel=False"
        )

    def fit(self, sample: Sample, shape: ModelShape, needed: int) -> FittedModel:
        n = len(sample.y)
        returned = self._arrays(sample, n if self.function.batched else needed)
        batch = {name: np.full((n, *size), np.nan) for name, size in _sizes(shape).items()}
        if returned:
            self._require_alike(returned, {**batch, "constant": returned["constant"]})
            for name, values in batch.items():
                values[: len(returned[name])] = returned[name]
        if not shape.is_regression:
            scored = Scored(batch["estimate"], batch["scores"], batch["bread"])
            return ScoredFit(scored, shape, sample.stream)
        y, X, Z = batch["y"], batch["X"], batch.get("Z")
        return Fit(Sample(y, X, Z, shape.constant, shape.units, sample.stream))

    def _arrays(self, sample: Sample, n: int) -> Arrays:
        """What it returns for the first n samples, by name. It is empty if none has a fit."""
        with _without_warnings_of_failed_fits():
            return self.function.repeatably(partial(self._call, sample), n)

    def _call(self, sample: Sample, n: int) -> Arrays:
        function = self.function
        given: dict[str, object] = {"units": sample.units, "Z": None}
        shared = {name: value for name, value in given.items() if name in self.wants}
        shared |= function.rng_argument(sample.stream)
        data = {"y": sample.y, "X": sample.X, "Z": sample.Z}

        def call(rows: int | slice) -> Arrays:
            # Other methods share the sample, so the function gets copies that it may change.
            arguments = dict(shared)
            for name, values in data.items():
                if name in self.wants and values is not None:
                    arguments[name] = values[rows].copy()
            batch = sample.y[rows].shape[:-1]
            return read_returned(function, function(**arguments), batch, sample.constant)

        if function.batched:
            results = function.at_once(call, n, sample.stream)
        else:
            results = function.one_by_one(call, n, sample.stream)
        return self._stacked(results)

    def _stacked(self, results: list[Any]) -> Arrays:
        """One batch from those of all the calls. A sample with any NaN in it is NaN throughout."""
        fitted = [result for result in results if result is not RAISED and result]
        if not fitted:
            return {}
        first = fitted[0]
        for result in fitted:
            self._require_alike(result, first)
        blank = {name: np.full_like(values, np.nan) for name, values in first.items()}
        parts = [blank if result is RAISED or not result else result for result in results]
        arrays = {name: np.concatenate([part[name] for part in parts]) for name in first}

        is_whole = np.ones(len(arrays["constant"]), bool)
        for values in arrays.values():
            is_whole &= np.isfinite(values).reshape(len(values), -1).all(axis=1)
        if not is_whole.any():
            return {}
        for values in arrays.values():
            values[~is_whole] = np.nan
        return arrays

    def _require_alike(self, one: Arrays, other: Arrays) -> None:
        sizes = [{name: array.shape[1:] for name, array in each.items()} for each in (one, other)]
        if sizes[0] != sizes[1]:
            raise self.function.error(
                "must return the same numbers of observations and coefficients, in the same form, "
                "for every sample of a design"
            )


def _sizes(shape: ModelShape) -> dict[str, tuple[int, ...]]:
    """The shape of each array that makes up one sample's fit."""
    k, m, N = len(shape.names), shape.n_instruments, shape.n_obs
    if not shape.is_regression:
        return {"estimate": (k,), "scores": (m, N), "bread": (k, m)}
    if shape.instrumented:
        return {"y": (N,), "X": (k, N), "Z": (m, N)}
    return {"y": (N,), "X": (k, N)}


def _with_design(declared: UserFunction, dgp: DGP, offered: Mapping[str, Any]) -> UserFunction:
    """The function with T and the DGP's parameters that it names. The model's own come first."""
    given = dict(declared.parameters)
    for name, parameter in signature_of(declared.function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            given = {**offered, **given}
        elif name in offered:
            given.setdefault(name, offered[name])
        elif name not in given and parameter.default is parameter.empty:
            raise declared.error(
                f"has coefficients that ask for {name!r}, which is no parameter of it or of "
                f"dgp={dgp.name}"
            )
    return replace(declared, parameters=tuple(given.items()))


@contextmanager
def _without_warnings_of_failed_fits() -> Iterator[None]:
    categories = sys.modules.get("statsmodels.tools.sm_exceptions")
    if categories is None:
        yield
        return
    with warnings.catch_warnings():
        for name in _WARNINGS_OF_A_FAILED_FIT:
            if hasattr(categories, name):
                warnings.simplefilter("ignore", getattr(categories, name))
        yield
