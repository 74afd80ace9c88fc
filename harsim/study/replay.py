"""Draw replications of a stored study again."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.component import Component
from harsim.catalogue.plugins.exceptions import ErrorLog, OnError
from harsim.catalogue.versions import BASELINE, raised_versions
from harsim.errors import HarsimWarning, require
from harsim.linalg import Array
from harsim.sample import Sample
from harsim.settings.simulations import parse_cell
from harsim.study.planning.cells import Cell, Draws
from harsim.study.planning.plan import Plan
from harsim.study.planning.probe import probe_of_draws, probes_agree
from harsim.study.storage.manifest import CellRecord, Manifest
from harsim.threads import one_thread

# The plug-in DGPs that this process has run, so that a folder which it loads again can still give
# its samples. One is found by the digest of its code and parameters, and never by its name.
_RUN_PLUGINS: dict[str, Component] = {}


def remember_plugins(plan: Plan) -> None:
    for cell in plan.cells:
        component = plan.settings.catalogue.component("dgp", cell.draws.dgp.name)
        if component.is_plugin:
            _RUN_PLUGINS[cell.draws.identity] = component


@one_thread()
def replay(cell: CellRecord, manifest: Manifest, replications: Sequence[int]) -> pd.DataFrame:
    """The data of these replications, with a row for each observation."""
    draws = _find_draws(cell)
    with ErrorLog("fail").listening():
        _check_unchanged(draws, cell, manifest)
        shape = draws.shape
    drawn = _draw(draws, replications, manifest.on_error)
    columns = {
        "replication": np.repeat(replications, shape.n_obs),
        "t": np.tile(np.arange(1, draws.T + 1), shape.units * len(replications)),
    }
    if shape.units > 1:
        units = np.repeat(np.arange(1, shape.units + 1), draws.T)
        columns["unit"] = np.tile(units, len(replications))
    series = {name: values.ravel() for name, values in drawn.items()}
    return pd.DataFrame(columns | series)


def _find_draws(cell: CellRecord) -> Draws:
    name = str(cell.keys["dgp"])
    catalogue = Catalogue()
    if cell.dgp in _RUN_PLUGINS:
        catalogue.add(_RUN_PLUGINS[cell.dgp])
    require(
        name in catalogue.names("dgp"),
        f"dgp={name} is a plug-in. To draw its samples, first import its file.",
    )
    keys = cell.keys if catalogue.component("dgp", name).is_plugin else {**BASELINE, **cell.keys}
    return Cell.of(parse_cell(keys, catalogue)).draws


def _check_unchanged(draws: Draws, cell: CellRecord, manifest: Manifest) -> None:
    # Version 1.1 left a plug-in's `file` out of the identity.
    identities = [manifest.dgp_digest(draws), manifest.dgp_digest(replace(draws, file=()))]
    same_numpy = manifest.versions.get("numpy") == np.__version__
    same_numerics = same_numpy and cell.numerics == raised_versions(cell.keys)
    # Under another NumPy, a DGP that is fitted to data may differ by rounding alone.
    is_same = cell.dgp in identities or bool(draws.dgp.data_digest and not same_numerics)
    if is_same and same_numerics and cell.probe is not None:
        present = probe_of_draws(draws)
        is_same = present is not None and probes_agree(cell.probe, present)
    require(
        is_same,
        f"dgp={draws.dgp.name} has changed since this study was run. Restore it, or run again.",
    )
    if not same_numerics:
        warnings.warn(
            "NumPy, or harsim's code for this DGP, has changed since this study was run, so the "
            "sample may not be the one it used.",
            HarsimWarning,
            stacklevel=5,  # the caller of `sample`
        )


def _draw(draws: Draws, replications: Sequence[int], on_error: OnError) -> dict[str, Array]:
    """Each series (replications, N). A block is drawn once, however many of its rows are wanted."""
    blocks, rows = np.divmod(replications, draws.block_size)
    found: dict[str, Array] = {}
    for number in np.unique(blocks):
        wanted = blocks == number
        with ErrorLog(on_error, needed=rows[wanted].max() + 1).listening():
            block = draws.block(int(number))
        for name, values in _series(block, draws.shape.names).items():
            if name not in found:
                found[name] = np.empty((len(rows), draws.shape.n_obs))
            found[name][wanted] = values[rows[wanted]]
    return found


def _series(sample: Sample, names: Sequence[str]) -> dict[str, Array]:
    """y, the regressors and the instruments, by name and without the constant."""
    first = int(sample.constant)
    series = {"y": sample.y}
    for row in range(first, len(names)):
        series[names[row]] = sample.X[:, row]
    if sample.Z is not None:
        for row in range(first, sample.Z.shape[1]):
            series[f"z{row - first + 1}"] = sample.Z[:, row]
    return series
