"""R's sandwich as a peer, where it is installed."""

import shutil
import subprocess

import numpy as np

from harsim.linalg import Array

from .designs import LAGS, RHO, T

_ERRORS = (
    "errors <- function(d) sqrt(diag(sandwich::NeweyWest("
    f"lm(d[, 1] ~ d[, -1]), lag = {LAGS}, prewhite = FALSE, adjust = TRUE)))[-1]"
)


def _run(*statements: str, data: str = "") -> list[float]:
    command = ["Rscript", "-e", "; ".join((_ERRORS, *statements))]
    done = subprocess.run(command, input=data, capture_output=True, text=True, check=True)
    return [float(word) for word in done.stdout.split()]


def is_installed() -> bool:
    found = "cat(as.integer(requireNamespace('sandwich', quietly = TRUE)))"
    return shutil.which("Rscript") is not None and _run(found) == [1]


def standard_errors(y: Array, X: Array) -> Array:
    data = " ".join(map(repr, np.concatenate([y, *X.T[1:]]).tolist()))
    read = f"d <- matrix(scan(file('stdin'), quiet = TRUE), {T})"
    return np.array(_run(read, "cat(format(errors(d), digits = 17))", data=data))


def seconds_each(reps: int) -> float:
    """Timed inside R, so its start-up does not count."""
    draw = (
        f"draw <- function() matrix(stats::filter(matrix(rnorm(3 * {T} * {reps}), {T}) * "
        f"sqrt(1 - {RHO}^2), {RHO}, method = 'recursive'), {T})"
    )
    loop = f"loop <- function(all) for (i in 1:{reps}) errors(all[, 3 * i - 2:0])"
    warm = "invisible(errors(matrix(rnorm(300), 100)))"
    return _run(draw, loop, warm, "cat(system.time(loop(draw()))[['elapsed']])")[0] / reps
