"""A model that is known only by its estimates, its scores and its bread."""

from typing import NamedTuple

from harsim.inference.model import FittedModel
from harsim.linalg import Array
from harsim.sample import DATA_STREAM, ModelShape, RandomStream


class Regression(NamedTuple):
    """One sample's linear regression: `y` is (N,), `X` is (k, N) and `Z` is (m, N) or None.

    Row 0 of `X` is the constant if it is all ones. `constant` says that it is so in any case, as in
    a weighted regression, where it holds the roots of the weights. The bandwidth rules then leave
    out its score, as R's sandwich does, but the coefficient is not the mean of `y`.
    """

    y: Array
    X: Array
    Z: Array | None = None
    constant: bool = False


class Scored(NamedTuple):
    """A fit whose error is about `bread` (k, m) times the mean of its `scores` (m, N).

    In a batch, each of the three has the replications as a further, first axis. `constant`
    says that coefficient 0 is an intercept, whose score the bandwidth rules leave out.
    """

    estimate: Array
    scores: Array
    bread: Array
    constant: bool = False


class ScoredFit(FittedModel):
    """A batch of fits of any model, such as a probit. One that failed is NaN throughout."""

    # A user's scores need not sum to zero exactly, as those of a quantile do not.
    scores_at_estimate = False

    def __init__(self, batch: Scored, shape: ModelShape, stream: RandomStream = DATA_STREAM):
        super().__init__(shape, len(batch.estimate), stream)
        self._batch = batch

    @property
    def coefficients(self) -> Array:
        return self._batch.estimate

    def score_values(self) -> Array:
        return self._batch.scores

    def loading(self, R: Array) -> Array:
        return R @ self._batch.bread
