"""Draw replications of a stored study again."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from harsim.catalogue import registry
from harsim.catalogue.versions import BASELINE, raised_versions
from harsim.errors import HarsimWarning, require
from harsim.study.planning.plan import make_cell
from harsim.study.storage.manifest import CellRecord, Manifest
from harsim.threads import one_thread


@one_thread()
def replay(record: CellRecord, manifest: Manifest, replications: Sequence[int]) -> pd.DataFrame:
    """`record` is the cell's entry in the manifest."""
    keys = record.keys
    is_plugin = registry.is_plugin("dgp", keys["dgp"])
    draws = make_cell(keys if is_plugin else BASELINE | keys).draws
    identity = manifest.dgp_digest(draws)
    same_numerics = manifest.versions.get("numpy") == np.__version__
    same_numerics &= record.numerics == raised_versions(keys)
    # Under another NumPy, a DGP that is fitted to data may differ by rounding alone.
    require(
        identity == record.dgp or (draws.data and not same_numerics),
        f"dgp={draws.dgp.name} has changed since this study was run. Restore it, or run again.",
    )
    if not same_numerics:
        warnings.warn(
            "NumPy, or harsim's code for this DGP, has changed since this study was run, so the "
            "sample may not be the one it used.",
            HarsimWarning,
            stacklevel=3,
        )
    shape, first = draws.shape, int(draws.shape.constant)
    blocks, rows = np.divmod(replications, draws.block_size)
    values: dict[str, Any] = {}
    for number in np.unique(
        blocks
    ):  # Each block is drawn once, however many of its rows are wanted.
        block, wanted = draws.block(int(number)), blocks == number
        series = {"y": block.y} | {
            n: block.X[:, i] for i, n in enumerate(shape.names) if i >= first
        }
        if block.Z is not None:
            series |= {f"z{i + 1}": z for i, z in enumerate(block.Z[:, first:].swapaxes(0, 1))}
        for name, drawn in series.items():
            if name not in values:
                values[name] = np.empty((len(rows), shape.n_obs))
            values[name][wanted] = drawn[rows[wanted]]
    columns: dict[str, Any] = {"replication": np.repeat(replications, shape.n_obs)}
    columns["t"] = np.tile(np.arange(1, draws.T + 1), shape.units * len(rows))
    if shape.units > 1:
        columns["unit"] = np.tile(np.repeat(np.arange(1, shape.units + 1), draws.T), len(rows))
    return pd.DataFrame(columns | {name: drawn.ravel() for name, drawn in values.items()})
