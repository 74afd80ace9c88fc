"""The strength of the instruments: a HAC F test in each endogenous regressor's first stage."""

from dataclasses import dataclass, field, replace
from math import nan

import numpy as np

from harsim.applied.estimation import Estimation
from harsim.applied.models import DataModel
from harsim.data.design import Design
from harsim.errors import HarsimError, require
from harsim.inference.hypothesis import Restrictions
from harsim.inference.protocol import Level, Method
from harsim.sample import coefficient_names

#: The usual rule of thumb calls instruments weak below this F.
_WEAK = 10
#: The bandwidth of `har` depends on a level, and this one keeps F the same for fits at all levels.
_ALPHA = 0.05


@dataclass(frozen=True)
class FirstStages:
    """The F of the excluded instruments for each endogenous regressor.

    Attributes:
        statistics: Each regressor's F. It is NaN where there is none, and a note then says why.
        test: What the printed table calls the test.
    """

    statistics: dict[str, float] = field(default_factory=dict)
    test: str = ""
    notes: tuple[str, ...] = ()

    def warning(self) -> str:
        """Name the regressors whose instruments are weak, or say nothing if there are none."""
        weak = [name for name, statistic in self.statistics.items() if statistic < _WEAK]
        if not weak:
            return ""
        return (
            f"The instruments are weak for {', '.join(weak)} (first-stage F below {_WEAK}), so the "
            f"estimates may be biased and the tests and intervals invalid. {_WEAK} is a rule of "
            "thumb for iid errors and one endogenous regressor: a larger F does not prove "
            "strength, and choosing instruments by F distorts the tests."
        )


def first_stages(design: Design, method: Method, test: str) -> FirstStages:
    """Test the excluded instruments by this method, which the table calls `test`."""
    statistics = {}
    notes = []
    for name in design.endog:
        try:
            statistics[name] = _statistic(design, name, method)
        except HarsimError as error:
            statistics[name] = nan
            notes.append(f"No first-stage F for {name}. {error}")
    if len(design.endog) > 1:
        notes.append(
            "Each first-stage F is for one regressor alone. All can be large while the "
            "instruments fail to tell the regressors apart."
        )
    return FirstStages(statistics, test, tuple(notes))


@np.errstate(all="ignore")
def _statistic(design: Design, name: str, method: Method) -> float:
    """Regress one endogenous regressor on all the instruments, and test the excluded ones."""
    assert design.Z is not None
    names = coefficient_names(len(design.Z) - design.constant, design.constant)
    regressor = design.X[design.names.index(name)]
    first_stage = replace(design, y=regressor, X=design.Z, Z=None, names=names, given_names=names)
    estimation = Estimation(DataModel(first_stage), method, _ALPHA)
    require(
        not estimation.fit.regression("A first stage is a regression").is_perfect[0],
        "The instruments fit it exactly.",
    )
    excluded = np.eye(len(names))[-len(design.instruments) :]
    restrictions = Restrictions(excluded, np.zeros(len(excluded)))
    return estimation.test(restrictions, Level(_ALPHA)).test.statistic
