"""Print the benchmark as a Markdown table."""

import os
import platform
from argparse import ArgumentParser
from dataclasses import astuple
from importlib import metadata

from harsim.threads import one_thread

from . import peers, scaling

PARTS = {
    part.__name__: part
    for part in (
        scaling.memory,
        peers.newey_west,
        peers.gmm,
        scaling.floor,
        scaling.cores,
        scaling.length,
        scaling.cells,
        scaling.commands,
    )
}
_PACKAGES = ("numpy", "scipy", "pyarrow", "statsmodels", "linearmodels", "tsecon")


def main() -> None:
    parser = ArgumentParser(prog="python -m harsim.experiments.benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--rounds", type=int, choices=range(1, 100), default=5, metavar="N")
    arguments = parser.parse_args()
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in _PACKAGES)
    machine = f"{os.cpu_count()} {platform.machine()} cores"
    print(f"{machine}, Python {platform.python_version()}, {versions}\n")
    print("| work | against | each | result | target | met |\n" + "| --- " * 6 + "|")
    with one_thread():
        for name in arguments.only:
            for row in PARTS[name](arguments.rounds):
                print(
                    "|",
                    " | ".join(astuple(row)[:-1]),
                    "| yes |" if row.met else "| no |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
