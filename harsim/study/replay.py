"""Draw replications of a stored study again."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.versions import BASELINE, raised_versions
from harsim.errors import HarsimWarning, require
from harsim.settings.simulations import parse_cell
from harsim.study.planning.cells import Cell
from harsim.study.storage.format1 import dgp_digest
from harsim.threads import one_thread


@one_thread()
def replay(
    record: Mapping[str, Any],
    manifest: Mapping[str, Any],
    replications: Sequence[int],
    catalogue: Catalogue,
) -> pd.DataFrame:
    """`record` is the cell's entry in the manifest."""
    keys = record["keys"]
    require(
        keys["dgp"] in catalogue.names("dgp"),
        f"dgp={keys['dgp']} is a plug-in. To draw its samples, first import its file.",
    )
    if not catalogue.component("dgp", keys["dgp"]).is_plugin:
        keys = BASELINE | keys
    draws = Cell.of(parse_cell(keys, catalogue)).draws
    if manifest["format_version"] > 1:
        # Version 1.1 left a plug-in's `file` out of the identity.
        identities = [draws.identity, replace(draws, file=()).identity]
    else:
        identities = [dgp_digest(draws.dgp, manifest)]
    same_numerics = manifest.get("versions", {}).get("numpy") == np.__version__
    same_numerics &= record.get("numerics", {}) == raised_versions(record["keys"])
    # Under another NumPy, a DGP that is fitted to data may differ by rounding alone.
    require(
        record["dgp"] in identities or (draws.dgp.data_digest and not same_numerics),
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
