"""Table I, the constants of Theorem 5, and the frontier of Figure 1."""

from itertools import product
from math import sqrt

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harsim.bandwidth.tradeoff import size_slope
from harsim.reference.kernel_limit import KernelConstants
from harsim.report.figures.sheet import series_style
from harsim.reproduce.drawing import paper_sheet
from harsim.results import Results

from ..llsw2018.theory import ALPHA, COSINE, QS, power_loss

_KERNELS = {"qs": QS, "ewp": COSINE}
_RESTRICTIONS = (1, 2, 3)


def frontier_constant(kernel: KernelConstants, m: int) -> float:
    """Return T (power loss) sqrt(size distortion / w_2), which is the same at every bandwidth."""
    return power_loss(kernel, 1, m) * sqrt(size_slope(m, ALPHA) * kernel.curvature)


def loss_to_qs(B: int, m: int) -> float:
    """Return the power that a Fourier series of B terms loses to the QS test of the same size."""
    same_size = sqrt(QS.curvature / COSINE.curvature) / B
    return power_loss(COSINE, 1 / B, m) - power_loss(QS, same_size, m)


def compute() -> pd.DataFrame:
    losses = [
        ("table_I_max_power_loss", m, B, "ewp_vs_qs", loss_to_qs(B, m))
        for m, B in product((1, 2, 3, 4), (4, 8, 16))
    ]
    constants = [
        ("theorem5_frontier_constant", m, None, method, frontier_constant(kernel, m))
        for (method, kernel), m in product(_KERNELS.items(), _RESTRICTIONS)
    ]
    table = pd.DataFrame([*losses, *constants], columns=["quantity", "m", "B", "method", "value"])
    return table.astype({"B": "Int64"})


def exhibits(results: Results) -> dict[str, Figure]:
    sheet = paper_sheet(height=2.6)
    (ax,) = sheet.axes
    x = np.linspace(0.002, 1, 500, dtype=float)
    for index, m in enumerate(_RESTRICTIONS):
        for kernel, name, dashes in ((QS, "QS", "-"), (COSINE, "Fourier series", "--")):
            style = series_style(index, marker="", linestyle=dashes)
            y = frontier_constant(kernel, m) / np.sqrt(x)
            sheet.series(ax, x, y, style, f"{name}, $m = {m}$")
    ax.set(xlabel=r"Scaled size distortion, $T^{2/3} \Delta_S / \omega^{(2)}$", xlim=(0, 1))
    ax.set(ylabel=r"Scaled power loss, $T^{2/3} \Delta_P^{\max}$", ylim=(0, 4))
    note = (
        "To this order, no kernel or series test whose estimate is never negative lies below its "
        "solid line, and none with $t$ or $F$ critical values lies below its dashed line."
    )
    return {"frontier": sheet.finish("The frontier for 5% tests of $m$ restrictions", note)}
