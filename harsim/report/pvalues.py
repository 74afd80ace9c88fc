"""The p-value plot: how often each test would reject at other levels."""

from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import quote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from harsim.errors import require
from harsim.linalg import Array
from harsim.report.curves import curves
from harsim.report.measures import MEASURES
from harsim.report.sheets import Chart
from harsim.report.view import View
from harsim.study.store import REPLICATIONS, find_pieces
from harsim.study.totals import binomial_error

_LEVELS = 20
_BATCH = 1 << 16
_RERUN = "Run the study again; only what is missing or damaged will be computed."


def pvalue_plot(view: View) -> Chart:
    """The levels run up to four times the study's own."""
    require(
        view.results.manifest["config"].get("keep") == "replications",
        f"A p-value plot needs replications, and {view.results.path} keeps none. "
        "Run the study with keep=replications.",
    )
    levels = min(4 * view.rows["alpha"].max(), 1) * np.arange(1, _LEVELS + 1) / _LEVELS
    parts = [(unit, _counts(unit, levels)) for _, unit in view.groups(["cell", "method"])]
    source = np.concatenate([unit.rows.index for unit, _ in parts]).repeat(_LEVELS)
    rows, text = (frame.loc[source].reset_index(drop=True) for frame in (view.rows, view.text))

    valid = rows["reps"] - rows["failed"]
    rows["rejection"] = pd.Series(np.concatenate([counts for _, counts in parts]).ravel()) / valid
    rows["mcse"] = list(map(binomial_error, rows["rejection"], valid))
    # The level takes the place of alpha as the nominal value, which makes that line the diagonal.
    rows["level"] = rows["alpha"] = np.tile(levels, len(view.rows))
    expanded = replace(view, rows=rows, text=text.assign(level=rows["level"].astype(str)))
    measure = replace(MEASURES["rejection"], title="Share of p-values below the level")
    return curves(expanded, measure, "level", "pvalues", "P-value plot")


def _counts(unit: View, levels: Array) -> Array:
    """(hypotheses, levels): the p-values under each level. One batch is in memory at a time."""
    names = list(unit.rows["hypothesis"])
    counts, seen = np.zeros((len(names), len(levels))), 0
    for hypotheses, p_values, failed in _batches(unit, names):
        seen += int((hypotheses >= 0).sum())
        for i, row in enumerate(counts):
            row += np.searchsorted(np.sort(p_values[(hypotheses == i) & ~failed]), levels)
    require(
        seen == unit.rows["reps"].sum(),
        f"{unit.results.path} lacks replications of {unit.rows['method'].iloc[0]}. {_RERUN}",
    )
    return counts


def _batches(unit: View, names: list[str]) -> Iterator[tuple[np.ndarray, Array, np.ndarray]]:
    """Each row's place in `names` (or -1), its p-value, and whether it failed."""
    cell, method = unit.rows[["cell", "method"]].iloc[0]
    folder = unit.results.path / REPLICATIONS / f"cell={cell}" / f"method={quote(method, safe='')}"
    for piece, path in find_pieces(folder):
        require(piece.is_intact(path), f"{path} is damaged. {_RERUN}")
        with pq.ParquetFile(path) as file:
            for batch in file.iter_batches(_BATCH, columns=["hypothesis", "pvalue", "failed"]):
                places = pc.index_in(batch["hypothesis"].cast("string"), pa.array(names))
                columns = (places.fill_null(-1), batch["pvalue"], batch["failed"])
                hypotheses, p_values, failed = (c.to_numpy(zero_copy_only=False) for c in columns)
                yield hypotheses, p_values, failed
