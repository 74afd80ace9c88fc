"""Read a results folder. Nothing in it is ever run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from harsim.catalogue.values import coerce
from harsim.errors import HarsimError, require, unknown
from harsim.study.storage.manifest import RERUN, read_manifest
from harsim.study.storage.rows import stored_columns
from harsim.writing import user_path

SUMMARY_FILE = "summary.parquet"
COMPARISON_FILE = "comparison.parquet"


@dataclass(frozen=True, eq=False)
class StoredResults:
    """A finished study. `comparison` is None unless it is a reproduction."""

    path: Path
    manifest: dict[str, Any]
    summary: pd.DataFrame
    comparison: pd.DataFrame | None

    def replications(self, where: Mapping[str, Any] | None = None, /, **keys: Any) -> pd.DataFrame:
        """Read the kept replications.

        Parameters
        ----------
        where, **keys
            Filters on the summary's columns.

        Returns
        -------
        DataFrame
            A row for each replication, method and hypothesis, with the cell keys that vary.

        Examples
        --------
        >>> results = harsim.run("dgp.rho=0.5,0.9", method="kvb", output="results/mine")
        >>> results.replications({"dgp.rho": 0.9}, hypothesis="x1")["statistic"].quantile(0.95)
        """
        require(
            self.manifest.get("config", {}).get("keep") == "replications",
            f"{self.path} keeps no replications. Run the study with keep=replications.",
        )
        chosen = self._rows(where, keys)
        found = sorted(stored_columns(self.path, self.manifest, chosen), key=lambda p: p[:2])
        names = dict.fromkeys(name for part in found for name in part.columns)
        lengths = [part.stop - part.start for part in found]
        lines = np.repeat([part.line for part in found], lengths)
        varying = [k for k in self.manifest["cell_keys"] if self.summary[k].nunique(False) > 1]
        rows = {
            "replication": np.concatenate(
                [np.arange(p.start, p.stop, dtype=np.int32) for p in found]
            )
        }
        for name in names:
            pairs = zip(found, lengths, strict=True)
            rows[name] = np.concatenate(
                [p.columns.pop(name) if name in p.columns else np.full(n, np.nan) for p, n in pairs]
            )
        # Within a method and cell, the rows go by replication and then by hypothesis.
        simulation = chosen.groupby(["cell", "method"], sort=False).ngroup().to_numpy(np.int64)
        order = np.argsort((simulation[lines] << 32) + rows["replication"], kind="stable")
        lines = lines[order]
        front = {key: chosen[key].array.take(lines) for key in (*varying, "method", "hypothesis")}
        numbers = {name: rows.pop(name)[order] for name in list(rows)}
        return pd.DataFrame(
            front | numbers | {"cell": chosen["cell"].array.take(lines)}, copy=False
        )

    def sample(
        self,
        replication: int | Iterable[int],
        where: Mapping[str, Any] | None = None,
        /,
        **keys: Any,
    ) -> pd.DataFrame:
        """Draw the data of one replication, or of many, again.

        Parameters
        ----------
        replication : int or iterable of int
            Its number, from 0. With several, the result begins with a column `replication`.
        where, **keys
            Filters that pick out one DGP, T and seed. A plug-in DGP must already be registered.

        Returns
        -------
        DataFrame
            A row for each observation: `t`, any `unit`, `y`, the regressors and any instruments.

        Examples
        --------
        >>> results = harsim.run("dgp.rho=0.5,0.9", output="results/mine")
        >>> results.sample(range(100), {"dgp.rho": 0.9}).groupby("replication")["y"].mean()
        """
        from harsim.study.replay import replay

        chosen = self._rows(where, keys)
        records = [self.manifest["cells"][cell] for cell in chosen["cell"].unique()]
        drawn = {(r["dgp"], r["keys"]["T"], r["keys"]["seed"]) for r in records}
        require(
            len(drawn) == 1,
            f"These keys match {len(drawn)} designs. Add keys, or cell=..., to pick out one.",
        )
        is_many = isinstance(replication, Iterable) and not isinstance(replication, str)
        given: Any = replication if is_many else [replication]
        numbers, reps = [], chosen["reps"].max()
        for one in given:
            numbers.append(coerce("replication", one, int))
            require(0 <= numbers[-1] < reps, f"replication must be from 0 to {reps - 1}.")
        require(numbers, "Give at least one replication.")
        data = replay(records[0], self.manifest, numbers)
        return data if is_many else data.drop(columns="replication")

    @property
    def is_study(self) -> bool:
        """Whether this is a study, and not a reproduction that only computes a table of numbers."""
        return bool(self.manifest.get("cell_keys"))

    def _rows(self, where: Mapping[str, Any] | None, keys: Mapping[str, Any]) -> pd.DataFrame:
        """The rows of the summary that a method's filters choose."""
        require(self.is_study, f"{self.path} holds computed numbers, not a study. See its summary.")
        return select(self.summary, filters(where, keys))

    def __repr__(self) -> str:
        return f"<harsim results in {self.path}: {len(self.summary)} rows of summary>"


def filters(where: Mapping[str, Any] | None, keys: Mapping[str, Any]) -> dict[str, Any]:
    """Join the filters that were given as a mapping to those given as keywords."""
    require(
        where is None or isinstance(where, Mapping),
        f"A filter is a mapping, such as {{'dgp.rho': 0.9}}, or a keyword, not {where!r}.",
    )
    return {**(where or {}), **keys}


def select(table: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    """The rows whose columns have these values, or one of a list of values."""
    for key, value in where.items():
        if key not in table:
            raise unknown("column", key, table.columns)
        wanted = list(value) if isinstance(value, list | tuple | set) else [value]
        require(wanted, f"Give at least one value of {key}.")
        for one in wanted:
            if not table[key].isin([one]).any():
                raise unknown(key, one, map(str, table[key].dropna().unique()))
        table = table[table[key].isin(wanted)]
    return table


def read_results(path: str | PathLike[str]) -> StoredResults:
    """Open a results folder, and check that it is whole."""
    require(isinstance(path, str | PathLike), f"load needs the path of a folder, not {path!r}.")
    folder = user_path(path)
    manifest = read_manifest(folder)
    if manifest is None:
        raise HarsimError(f"{folder} is not a harsim results folder. Name the output of a run.")
    require(manifest.get("complete"), f"The run in {folder} has not finished. {RERUN}")
    summary, comparison = _read_table(folder / SUMMARY_FILE), folder / COMPARISON_FILE
    keys = manifest.get("cell_keys")
    require(
        {"config", "cells", "cell_keys", "method_keys"} <= manifest.keys()
        and (not keys or ({"cell", "method", *keys} <= set(summary) and "code" in manifest)),
        f"The manifest or the summary in {folder} has been altered. {RERUN}",
    )
    return StoredResults(
        folder, manifest, summary, _read_table(comparison) if comparison.exists() else None
    )


def _read_table(path: Path) -> pd.DataFrame:
    try:
        return pd.read_parquet(path)
    except (OSError, pa.ArrowException):
        raise HarsimError(f"{path} is missing or damaged. {RERUN}") from None
