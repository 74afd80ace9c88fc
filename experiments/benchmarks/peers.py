"""harsim against other packages, each in its best loop, after a check that they agree."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import statsmodels.api as sm
import tsecon
from arch.bootstrap import CircularBlockBootstrap
from linearmodels.iv import IVGMM

import harsim
from harsim.linalg import Array

from . import sandwich
from .designs import KERNEL_GMM, LAGS, NEWEY_WEST, samples
from .timing import Contender, Row, faster, medians, study, timed

#: The standard errors of the slopes, or of a mean, from y (T,), X (T, k) and, for GMM, Z (T, m).
Peer = Callable[..., Array]


def tsecon_ols(y: Array, X: Array) -> Array:
    errors: Array = tsecon.ols(y, X, se_type="hac", maxlags=LAGS, use_correction=True)["bse"]
    return errors[1:] if len(errors) > 1 else errors


def _statsmodels(y: Array, X: Array) -> Array:
    options = {"maxlags": LAGS, "use_correction": True}
    errors: Array = sm.OLS(y, X, hasconst=True).fit(cov_type="HAC", cov_kwds=options).bse[1:]
    return errors


def _tsecon_gmm(y: Array, X: Array, Z: Array) -> Array:
    fit = tsecon.iv_gmm(x=X, z=Z, y=y, method="2step", weight="hac", bandwidth=float(LAGS))
    errors: Array = fit["bse"][1:]
    return errors


def _linearmodels(y: Array, X: Array, Z: Array) -> Array:
    kernel = {"kernel": "bartlett", "bandwidth": LAGS}
    model = IVGMM(y, X[:, :1], X[:, 1:], Z[:, 1:], weight_type="kernel", **kernel)
    return np.asarray(model.fit(cov_type="kernel", **kernel).std_errors)[1:]


def _check_agreement(name: str, peer: Peer, settings: Mapping[str, Any]) -> None:
    with TemporaryDirectory() as folder:
        results = harsim.run(settings, reps=1, output=folder)
        data = results.sample(0)
        ours = results.replications()["se"].to_numpy()
    ones = np.ones(len(data))
    matrices = [np.column_stack([ones, data.filter(regex="^x")])]
    if "z1" in data:
        matrices.append(np.column_stack([ones, data.filter(regex="^z")]))
    theirs = peer(data["y"].to_numpy(), *matrices)
    np.testing.assert_allclose(ours, theirs, rtol=1e-8, err_msg=f"{name} disagrees with harsim")


def loop_of(name: str, peer: Peer, settings: Mapping[str, Any], reps: int) -> Contender:
    _check_agreement(name, peer, settings)
    return lambda: timed(lambda: [peer(*sample) for sample in samples(settings, reps)], reps)


def newey_west(rounds: int) -> Iterator[Row]:
    targets = {"tsecon.ols": 4, "statsmodels": 35}
    contenders = {
        "harsim": study(NEWEY_WEST, 500_000),
        "tsecon.ols": loop_of("tsecon", tsecon_ols, NEWEY_WEST, 50_000),
        "statsmodels": loop_of("statsmodels", _statsmodels, NEWEY_WEST, 4000),
    }
    if sandwich.is_installed():
        _check_agreement("sandwich", sandwich.standard_errors, NEWEY_WEST)
        targets["R sandwich"] = 100
        contenders["R sandwich"] = partial(sandwich.seconds_each, 1000)
    times = medians(contenders, rounds)
    for name, target in targets.items():
        yield faster("Newey-West, both slopes", name, times["harsim"], times[name], target)


def gmm(rounds: int) -> Iterator[Row]:
    contenders = {
        "harsim": study(KERNEL_GMM, 100_000),
        "linearmodels IVGMM": loop_of("linearmodels", _linearmodels, KERNEL_GMM, 200),
        "tsecon.iv_gmm": loop_of("tsecon", _tsecon_gmm, KERNEL_GMM, 10_000),
    }
    times = medians(contenders, rounds)
    for name, target in (("linearmodels IVGMM", 150), ("tsecon.iv_gmm", 2)):
        yield faster("Kernel two-step GMM, m = 5", name, times["harsim"], times[name], target)


def precision(rounds: int) -> Iterator[Row]:
    """The time to a given error is the time for a replication, times its variance."""
    for name, regressors, target in (("two slopes", 2, 20), ("a mean", 0, 60)):
        design = NEWEY_WEST | {"dgp.regressors": regressors}
        conditional = design | {"conditional": True, "keep": "summary"}
        with TemporaryDirectory() as folder:
            line = harsim.run(conditional, reps=100_000, n_jobs=1, output=folder).summary.iloc[0]
        saving = line.rejection * (1 - line.rejection) / (line.mcse**2 * line.reps)
        contenders = {
            "harsim": study(conditional, 200_000),
            "tsecon": loop_of("tsecon", tsecon_ols, design, 30_000),
        }
        ours, theirs = medians(contenders, rounds).values()
        work = f"Newey-West's size to a given error, `conditional=true`, {name}"
        yield faster(work, "tsecon.ols, to the same error", ours / saving, theirs, target)


def bootstrap(rounds: int) -> Iterator[Row]:
    """A peer resamples one sample and finds its standard errors. harsim finishes the test."""
    block, draws = 5, 399
    resampled = {"name": "bootstrap", "block": block, "draws": draws}
    each_replication = study(NEWEY_WEST, 1000, reference=resampled, hypothesis="x1")

    def resampling(peer: Peer, count: int) -> Contender:
        resampler = CircularBlockBootstrap(block, *next(samples(NEWEY_WEST, 1)), seed=0)
        return lambda: timed(lambda: resampler.apply(peer, count), count)

    contenders = {
        "harsim": lambda: each_replication() / draws,
        "tsecon.ols": resampling(tsecon_ols, 20_000),
        "statsmodels": resampling(_statsmodels, 3000),
    }
    times = medians(contenders, rounds)
    for name, target in (("tsecon.ols", 5), ("statsmodels", 40)):
        work = "Block bootstrap of the Newey-West t, for each resample"
        yield faster(work, f"arch with {name}", times["harsim"], times[name], target)
