"""An estimator applied to a score vector, with prewhitening where it asks for that."""

from harsim.linalg import Array, combine, sandwich
from harsim.lrv.base import Estimator
from harsim.lrv.kernels import Kernel
from harsim.lrv.scores import Scores
from harsim.lrv.var import prewhiten


def prewhitens(estimator: Estimator) -> bool:
    return isinstance(estimator, Kernel) and estimator.prewhiten


def as_smoothed(estimator: Estimator, scores: Scores) -> tuple[Scores, Array | None]:
    """The series that the estimator smooths, and the matrix that recolours them, if any."""
    if isinstance(estimator, Kernel) and estimator.prewhiten:
        return prewhiten(scores, estimator.cap)
    return scores, None


def projected_variance(
    estimator: Estimator, scores: Scores, loading: Array, bandwidth: Array
) -> Array:
    """The long-run variance (n, p, p) of loading @ scores, for a loading (n, p, m)."""
    if estimator.whole_vector:
        whole = scores.once(estimator, lambda: estimator.estimate(scores, bandwidth))
        return sandwich(loading, whole)
    series, recolour = as_smoothed(estimator, scores)
    if recolour is not None:
        loading = loading @ recolour
    projected = Scores(combine(loading, series.values), divisor=series.divisor)
    return estimator.estimate(projected, bandwidth)
