"""How close `--check` comes to the true coverage, on samples from a known AR(1) design."""

from argparse import ArgumentParser
from collections.abc import Sequence

import numpy as np
import pandas as pd

from harsim.applied.check import simulate
from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.methods import parse_method
from harsim.data.design import from_arrays
from harsim.fitted.process import from_design

ALPHA = 0.05
TRUE_REPS = 100_000
REPS = 1000
OLS = ("newey", "har_bartlett", "kvb")
GMM = ("gmm_bartlett", "gmmhar")


def compare(name: str, T: int, rho: float, presets: tuple[str, ...], samples: int) -> str:
    """A Markdown row for each method: the true coverage of x1, and what the checks report."""
    catalogue = Catalogue()
    dgp = catalogue.build("dgp", name, rho=rho)
    methods = {preset: parse_method(catalogue, preset, {}).method for preset in presets}
    truth = simulate(dgp, T, methods, ["x1"], ALPHA, TRUE_REPS).set_index("method")
    drawn = dgp.draw(np.random.default_rng(1), samples, T)
    checks = []
    for i in range(samples):
        X = pd.DataFrame(drawn.X[i, 1:].T, columns=["x1", "x2"])
        if drawn.Z is None:
            design = from_arrays(drawn.y[i], exog=X)
        else:
            design = from_arrays(drawn.y[i], endog=X, instruments=drawn.Z[i, 1:].T)
        checks.append(simulate(from_design(design), T, methods, ["x1"], ALPHA, REPS, seed=i + 1))
    lines = []
    for method, part in pd.concat(checks).groupby("method", sort=False):
        coverage = part["coverage"]
        true = truth["coverage"][str(method)]
        low, high = coverage.quantile([0.05, 0.95])
        length = part["length"].median() / truth["length"][str(method)]
        lines.append(
            f"| `{name}` | {T} | {rho:g} | `{method}` | {true:.3f} | {coverage.mean():.3f} "
            f"| {low:.3f} to {high:.3f} | {(coverage - true).abs().mean():.3f} | {length:.2f} |"
        )
    return "\n".join(lines)


def main(words: Sequence[str] | None = None) -> None:
    parser = ArgumentParser("python -m harsim.experiments.check_accuracy", description=__doc__)
    parser.add_argument(
        "samples", nargs="?", type=int, default=200, help="checked in each design; default: 200"
    )
    samples = parser.parse_args(words).samples
    if samples < 1:
        parser.error("samples must be at least 1")
    print("| Design | T | rho | Method | True | Mean | 5% to 95% | Mean error | Length ratio |")
    print("| --- " * 9 + "|")
    for T in (100, 250):
        for rho in (0.0, 0.5, 0.8, 0.95):
            print(compare("ar", T, rho, OLS, samples), flush=True)
    for rho in (0.5, 0.8):
        print(compare("ar_iv", 100, rho, GMM, samples), flush=True)


if __name__ == "__main__":
    main()
