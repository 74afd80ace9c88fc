"""The lecture's lag and spectral windows, its comparison of kernels, and its table of m*."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harsim.catalogue.catalogue import Catalogue
from harsim.linalg import Array, safe_floor
from harsim.lrv.bias_corrected import BARTLETT
from harsim.report.figures.sheet import series_style
from harsim.reproduce.comparison import agrees
from harsim.reproduce.drawing import paper_sheet
from harsim.results import Results
from harsim.study.stored import select

T = 250
WINDOWS = [("truncated", 12), *(("bartlett", m) for m in (5, 10, 12, 20, 50))]
KERNELS = {
    "truncated": "Truncated",
    "bartlett": "Bartlett",
    "parzen": "Parzen",
    "tukey_hanning": "Tukey-Hanning",
    "qs": "Quadratic spectral",
}


def summarise() -> pd.DataFrame:
    """Tabulate the windows and the kernels, with a row for each point of each curve.

    `x` is the lag, the frequency or the kernel's argument, according to `curve`.
    """
    curves = []

    def add(curve: str, kernel: str, m: float, x: Array, weight: Array) -> None:
        row = {"curve": curve, "kernel": kernel, "m": m, "x": x, "weight": weight}
        curves.append(pd.DataFrame(row))

    lags = np.arange(float(T))
    for name, m in WINDOWS:
        S = m if name == "truncated" else m + 1
        weights = Catalogue().build("estimator", name).weight(lags / S)
        add("lag_window", name, m, lags, weights)
        spectral = spectral_weights(weights)
        add("spectral_window", name, m, 2 * np.pi * lags[: len(spectral)] / T, spectral)
    x = np.arange(1501.0) / 500
    for name in KERNELS:
        kernel = Catalogue().build("estimator", name)
        add("kernel", name, np.nan, x, kernel.weight(x * kernel.constants.square_integral))
    return pd.concat(curves, ignore_index=True)


def spectral_weights(lag_weights: Array) -> Array:
    """Return the weight on the periodogram at each Fourier frequency 2 pi j / T up to pi.

    Over all T frequencies, positive and negative, the weights sum to one.
    """
    transform = 2 * np.fft.rfft(lag_weights).real - lag_weights[0]
    weights: Array = transform / len(lag_weights)
    return weights


def compute() -> pd.DataFrame:
    """Tabulate m*, both as the lecture rounds it and as `bandwidth=nber` computes it."""
    factor = BARTLETT.constants.andrews * 4 ** (1 / 3)
    rows: list[tuple[str, float, int | None, float, float]] = []
    for rho in (0.0, 0.25, 0.5, 0.75, 0.9, 0.95):
        rounded = round(round(factor, 2) * rho ** (2 / 3), 2)
        rows.append(("constant", rho, None, rounded, factor * rho ** (2 / 3)))
        for size in (100, 400, 1000):
            S = Catalogue().build("bandwidth", "nber", phi=rho).preset(BARTLETT, size, 1, 0.05)
            rows.append(("lags", rho, size, float(safe_floor(rounded * size ** (1 / 3))), S - 1))
    table = pd.DataFrame(rows, columns=["quantity", "rho", "T", "value", "unrounded"])
    return table.astype({"T": "Int64"})


def exhibits(results: Results) -> dict[str, Figure]:
    curves = results.summary
    return {
        "windows": _windows(curves, [("truncated", 12), ("bartlett", 12)], 20, np.pi),
        "bartlett_windows": _windows(curves, [("bartlett", m) for m in (5, 10, 20, 50)], 55, 1.5),
        "kernels": _kernels(curves),
    }


def remark(results: Results) -> str:
    comparison = results.comparison
    assert comparison is not None
    helped = (comparison["ok"] & ~agrees(comparison, "unrounded")).sum()
    return f"{helped} of them only after rounding as the lecture does" if helped else ""


def _windows(
    curves: pd.DataFrame, windows: list[tuple[str, int]], last_lag: int, last_frequency: float
) -> Figure:
    sheet = paper_sheet(["Lag window", "Spectral window"], share_x=False, share_y=False)
    lag, spectral = sheet.axes
    for index, (name, m) in enumerate(windows):
        style, label = series_style(index, markersize=3), f"{KERNELS[name]}, $m = {m}$"
        for ax, curve, step in ((lag, "lag_window", 1), (spectral, "spectral_window", 5)):
            rows = select(curves, {"curve": curve, "kernel": name, "m": m})
            sheet.series(ax, rows["x"], rows["weight"], style, label, markevery=step)
    lag.set(xlabel="Lag $j$", ylabel="Weight on the autocovariance", xlim=(0, last_lag))
    lag.locator_params(axis="x", integer=True)
    spectral.axhline(0, color="0.45", linewidth=0.8, zorder=1)
    spectral.set(xlabel=r"Frequency $2\pi j / T$")
    spectral.set(ylabel="Weight on the periodogram", xlim=(0, last_frequency))
    names = " and ".join(dict.fromkeys(KERNELS[name] for name, _ in windows))
    return sheet.finish(f"{names} lag and spectral windows, $T = {T}$", note="")


def _kernels(curves: pd.DataFrame) -> Figure:
    sheet = paper_sheet(height=2.2)
    (ax,) = sheet.axes
    for index, (name, label) in enumerate(KERNELS.items()):
        rows = select(curves, {"curve": "kernel", "kernel": name})
        sheet.series(ax, rows["x"], rows["weight"], series_style(index, marker=""), label)
    ax.set(xlabel="$x$", ylabel="$k(x)$", xlim=(0, 3))
    return sheet.finish("Kernels, rescaled so that the integral of $k^2$ is one", note="")
