"""Draw one replication of a stored study again."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from harsim.errors import HarsimWarning, require
from harsim.study.planning.cells import code_fingerprint, digest
from harsim.study.planning.plan import make_cell
from harsim.threads import one_thread


@one_thread()
def replay(record: Mapping[str, Any], code: str, replication: int) -> pd.DataFrame:
    """`record` is the cell's entry in the manifest, and `code` the fingerprint stored with it."""
    draws = make_cell(record["keys"]).draws
    if code == code_fingerprint():
        require(
            digest(draws.dgp) == record["dgp"],
            f"dgp={draws.dgp.name} has changed since this study was run. Restore it, or run again.",
        )
    else:
        warnings.warn(
            "harsim, NumPy or SciPy has changed since this study was run, so the sample may not be "
            "the one it used.",
            HarsimWarning,
            stacklevel=3,
        )
    number, row = divmod(replication, draws.block_size)
    block, shape = draws.block(number), draws.dgp.shape(draws.T)
    first = int(block.constant)
    columns: dict[str, Any] = {"t": np.tile(np.arange(1, draws.T + 1), shape.units)}
    if shape.units > 1:
        columns["unit"] = np.repeat(np.arange(1, shape.units + 1), draws.T)
    columns["y"] = block.y[row]
    columns |= dict(zip(shape.names[first:], block.X[row, first:], strict=True))
    if block.Z is not None:
        columns |= {f"z{i + 1}": z for i, z in enumerate(block.Z[row, first:])}
    return pd.DataFrame(columns)
