"""The parts of a method that a regression and its printed table ask about."""

from dataclasses import dataclass
from typing import Self

from harsim.bandwidth.base import Rule
from harsim.catalogue.methods import MethodSettings
from harsim.catalogue.values import Settings
from harsim.inference.critical_values import Reference
from harsim.inference.methods.wald import FitName
from harsim.lrv.base import Estimator


@dataclass(frozen=True, kw_only=True, eq=False)
class MethodParts:
    """A method's components, each of which is None where it does not apply.

    Unlike `MethodSettings`, it holds nothing of the catalogue, so that a fit can be pickled.

    Attributes:
        keys: All the config keys that apply to the method, with their values.
        name: The name of the estimator, or else that of the test which needs none.
        parameters: The parameters of that estimator or test.
    """

    keys: Settings
    name: str
    parameters: Settings
    estimator: Estimator | None
    rule: Rule | None
    reference: Reference | None
    fit: FitName

    @classmethod
    def of(cls, settings: MethodSettings) -> Self:
        main_part = settings.estimator or settings.test
        assert main_part is not None
        return cls(
            keys={key: value for key, value in settings.keys.items() if key != "model"},
            name=main_part.name,
            parameters=main_part.parameters,
            estimator=settings.estimator.instance if settings.estimator else None,
            rule=settings.bandwidth.instance if settings.bandwidth else None,
            reference=settings.reference.instance if settings.reference else None,
            fit=settings.options.fit if settings.options else "one_step",
        )
