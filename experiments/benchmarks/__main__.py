"""Print the benchmark as a Markdown table."""

import os
import platform
import subprocess
import sys
from argparse import ArgumentParser
from importlib import metadata

import numpy as np

from harsim.threads import one_thread

from . import models, panels, peers, scaling, search

PARTS = {
    part.__name__: part
    for part in (
        scaling.memory,
        peers.newey_west,
        peers.precision,
        peers.bootstrap,
        peers.gmm,
        models.projection,
        models.probit,
        panels.panel,
        panels.units,
        search.common_draws,
        search.worst_exact,
        search.worst_simulated,
        scaling.floor,
        scaling.power,
        scaling.plugin,
        scaling.equivariant,
        scaling.cores,
        scaling.length,
        scaling.cells,
        scaling.commands,
        scaling.reproduce,
    )
}
_PACKAGES = ("numpy", "scipy", "pyarrow", "statsmodels", "linearmodels", "tsecon", "arch")


def _restart_without_avx512() -> None:
    """Most laptops lack it. NumPy and OpenBLAS choose their instructions when they are loaded."""
    found = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    wide = [name for name in found if name.startswith(("AVX512", "X86_V4"))]
    if wide:
        off = {"NPY_DISABLE_CPU_FEATURES": " ".join(wide), "OPENBLAS_CORETYPE": "Haswell"}
        sys.exit(subprocess.call(sys.orig_argv, executable=sys.executable, env=os.environ | off))


def main() -> None:
    parser = ArgumentParser(prog="python -m harsim.experiments.benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--rounds", type=int, choices=range(1, 100), default=5, metavar="N")
    parser.add_argument("--avx512", action="store_true", help="leave AVX-512 on, if there is any")
    arguments = parser.parse_args()
    if not arguments.avx512:
        _restart_without_avx512()
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in _PACKAGES)
    machine = f"{os.cpu_count()} {platform.machine()} cores"
    print(f"{machine}, Python {platform.python_version()}, {versions}\n")
    print("| part | work | against | each | result | target | met |\n" + "| --- " * 7 + "|")
    with one_thread():
        for name in arguments.only:
            for row in PARTS[name](arguments.rounds):
                met = "yes" if row.met else "no"
                cells = [
                    f"`{name}`",
                    row.work,
                    row.against,
                    row.figures,
                    row.result,
                    row.target,
                    met,
                ]
                print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
