"""Read a results folder. Nothing in it is ever run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.values import coerce
from harsim.errors import HarsimError, require
from harsim.study.selection import Filter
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
    #: The catalogue of the run that has just made these results, which has its plug-ins.
    _catalogue: Catalogue | None = field(default=None, kw_only=True)

    def replications(self, where: Mapping[str, Any] | None = None, **keys: Any) -> pd.DataFrame:
        """Read what each test found in each replication.

        The study must have been run with `keep=replications`, which is the default.

        Parameters
        ----------
        where : mapping, optional
            Filters on the columns of `summary`, such as `{"dgp.rho": 0.9}`.
        **keys : Any
            Filters as keywords, such as `T=100`. Any column of `summary` can be one.

        Returns
        -------
        pandas.DataFrame
            It has a row for each cell, method, replication and hypothesis, and begins with the
            keys that vary between cells or methods. Its columns include `replication`, `estimate`,
            `se`, `bandwidth`, `statistic`, `critical_value`, `pvalue`, `reject`, `covered` and
            `failed`. As `bandwidth` is a number here, the rule that chose it is `bandwidth.name`.
            The statistic of a Wald test is divided by the number of restrictions, so for one
            restriction it is t squared.

        Examples
        --------
        >>> import tempfile, harsim
        >>> results = harsim.run(method="kvb", reps=1000, output=tempfile.mkdtemp())
        >>> rows = results.replications(hypothesis="x1")
        >>> print(rows[["replication", "estimate", "se", "pvalue", "reject"]].head(3).round(3))
           replication  estimate     se  pvalue  reject
        0            0    -0.144  0.086   0.400   False
        1            1     0.079  0.041   0.340   False
        2            2    -0.034  0.050   0.714   False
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
        front = {}
        for key in (*self._varying_keys(), "method", "hypothesis"):
            heading = f"{key}.name" if key in rows else key
            front[heading] = chosen[key].array.take(lines)
        numbers = {name: rows.pop(name)[order] for name in list(rows)}
        return pd.DataFrame(
            front | numbers | {"cell": chosen["cell"].array.take(lines)}, copy=False
        )

    def sample(
        self,
        replication: int | Iterable[int],
        where: Mapping[str, Any] | None = None,
        **keys: Any,
    ) -> pd.DataFrame:
        """Draw the simulated data of one replication, or of several, again.

        The data are drawn from the study's seed, so this works with `keep=summary` too. If the DGP
        is a plug-in and these results were opened with `harsim.load`, import its file first.

        Parameters
        ----------
        replication : int or iterable of int
            The number of the replication, counted from 0, or several numbers such as `range(100)`.
        where : mapping, optional
            Filters on the columns of `summary`, such as `{"dgp.rho": 0.9}`. The filters must leave
            only one DGP, sample size and seed.
        **keys : Any
            Filters as keywords, such as `T=100`. Any column of `summary` can be one.

        Returns
        -------
        pandas.DataFrame
            It has a row for each observation. The columns are the period `t`, `y`, the regressors
            `x1`, `x2` and so on, and any instruments `z1`, `z2` and so on. A panel also has `unit`.
            If you ask for several replications, the first column is `replication`.

        Examples
        --------
        >>> import tempfile, harsim
        >>> results = harsim.run("dgp.rho=0.5,0.9", reps=1000, output=tempfile.mkdtemp())
        >>> print(results.sample(0, {"dgp.rho": 0.9}).head(3).round(3))
           t      y     x1     x2
        0  1  0.278 -0.468  0.291
        1  2  0.515 -0.103  0.219
        2  3  0.569 -0.465  0.167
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
        data = replay(records[0], self.manifest, numbers, self._catalogue or Catalogue())
        return data if is_many else data.drop(columns="replication")

    @property
    def is_study(self) -> bool:
        """Whether this is a study, and not a reproduction that only computes a table of numbers."""
        return bool(self.manifest.get("cell_keys"))

    def _varying_keys(self) -> list[str]:
        keys = [*self.manifest["cell_keys"], *self.manifest["method_keys"]]
        return [key for key in keys if self.summary[key].nunique(dropna=False) > 1]

    def _rows(self, where: Mapping[str, Any] | None, keys: Mapping[str, Any]) -> pd.DataFrame:
        """The rows of the summary that a method's filters choose."""
        require(self.is_study, f"{self.path} holds computed numbers, not a study. See its summary.")
        return Filter.from_python(where, keys).select(self.summary)

    def __repr__(self) -> str:
        return f"<harsim results in {self.path}: {len(self.summary)} rows of summary>"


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
