"""What the tests see of a fitted model: its estimates, its scores and their loading."""

from abc import ABC, abstractmethod
from functools import partial
from typing import TYPE_CHECKING, ClassVar

from harsim.errors import HarsimError
from harsim.linalg import Array, combine
from harsim.lrv.scores import Scores, demean, sum_over_units
from harsim.memo import Memo
from harsim.sample import ModelShape, RandomStream

if TYPE_CHECKING:
    from harsim.inference.fit import Fit


class FittedModel(Memo, ABC):
    """A model with k coefficients and m scores, fitted to each of n samples of N observations.

    A subclass gives `coefficients`, `score_values` and `loading`, which R's sandwich calls coef,
    estfun and bread. Every long-run variance estimator and every bandwidth rule works from those
    three. A method that needs more asks for the `regression`.

    Attributes:
        shape: The model's dimensions. Its `is_regression` says whether `regression` will answer.
        n: The number of replications.
        stream: The samples' random stream, from which a method that needs one derives its own.
    """

    #: Whether the scores are evaluated at `coefficients`, where the influence function sums to 0.
    scores_at_estimate: ClassVar[bool] = True

    def __init__(self, shape: ModelShape, n: int, stream: RandomStream):
        super().__init__()
        self.shape = shape
        self.n = n
        self.stream = stream
        self.T = shape.T
        self.n_obs = shape.n_obs
        self._influence = Memo()

    @property
    @abstractmethod
    def coefficients(self) -> Array:
        """The estimates (n, k). They are NaN in a replication that could not be fitted."""

    @abstractmethod
    def score_values(self) -> Array:
        """Each observation's scores (n, m, N). A panel's units lie end to end."""

    @abstractmethod
    def loading(self, R: Array) -> Array:
        """The matrices (n, p, m) that turn the mean score into the estimate's error in R theta."""

    def influence_values(self, R: Array) -> Array:
        """Each observation's influence (n, p, N) on R theta. A model may have a faster way."""
        return combine(self.loading(R), self.score_values())

    def regression(self, need: str) -> "Fit":
        """The least-squares fit, if the model is one. `need` tells the user why it was wanted."""
        raise no_regression(need)

    def scores(self, *, centred: bool = True) -> Scores:
        """The score vector, which all methods share. A panel's is summed over its units."""
        if self.scores_at_estimate and not self.shape.overidentification:
            centred = False  # These scores sum to zero already.
        return self.once(("scores", centred), partial(self._make_scores, centred))

    def _make_scores(self, centred: bool) -> Scores:
        values = self.by_period(self.score_values())
        if centred:
            values = demean(values)
        return Scores(values, constant=self.shape.constant, stream=self.stream)

    def influence(self, R: Array, *, pooled: bool = True) -> Scores:
        """The influence function, whose long-run variance is the variance of sqrt(N) R theta.

        A panel's is summed over its units if `pooled`, and otherwise they are left end to end.
        """
        pooled = pooled or self.shape.units == 1
        return self._influence.once((R.tobytes(), pooled), partial(self._make_influence, R, pooled))

    def _make_influence(self, R: Array, pooled: bool) -> Scores:
        values = self.influence_values(R)
        if pooled:
            values = self.by_period(values)
        if not self.scores_at_estimate:
            values = demean(values)
        return Scores(values, units=1 if pooled else self.shape.units, stream=self.stream)

    def forget_influence(self) -> None:
        """Free what `influence` has kept, which is a lot for one very long sample."""
        self._influence = Memo()

    def by_period(self, values: Array) -> Array:
        """A panel's series summed over its units and scaled. Any other is left as it is."""
        return sum_over_units(values, self.shape.units)


def no_regression(need: str) -> HarsimError:
    """The refusal of a model that is no regression. `need` says what wants one, and for what."""
    return HarsimError(
        f"{need}, so it needs a linear regression, and this model gives only estimates and "
        "scores. Leave it out, or use a model that is a regression."
    )
