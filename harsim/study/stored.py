"""Read a results folder. Nothing in it is ever run."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harsim.catalogue.values import Setting, coerce
from harsim.errors import HarsimWarning, require
from harsim.study.selection import Filter
from harsim.study.storage.finished import read_finished
from harsim.study.storage.manifest import (
    CellRecord,
    Manifest,
    altered_error,
    parse_manifest,
    read_manifest,
)
from harsim.study.storage.rows import Part, stored_columns
from harsim.study.storage.segments import Columns
from harsim.study.storage.unfinished import StudySoFar, read_unfinished
from harsim.writing import user_path


@dataclass(frozen=True, eq=False)
class StoredResults:
    """A stored study. `comparison` is None unless it is a reproduction."""

    path: Path
    manifest: dict[str, Any]
    summary: pd.DataFrame
    comparison: pd.DataFrame | None
    search: pd.DataFrame | None = None
    search_points: pd.DataFrame | None = None

    @cached_property
    def record(self) -> Manifest:
        """The manifest as a typed object, for harsim's own code. A script should use `manifest`."""
        return parse_manifest(self.manifest, self.path)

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
            self.record.keeps_rows,
            f"{self.path} keeps no replications. Run the study with keep=replications.",
        )
        chosen = self._rows(where, keys)
        parts = sorted(stored_columns(self, chosen), key=attrgetter("line", "start"))
        lines, numbers = _join(parts)

        # Within a method and cell, the rows go by replication and then by hypothesis.
        simulations = chosen.groupby(["cell", "method"], sort=False).ngroup().to_numpy(np.int64)
        order = np.argsort((simulations[lines] << 32) + numbers["replication"], kind="stable")
        lines = lines[order]

        columns: dict[str, object] = {}
        for key in (*self._varying_keys(), "method", "hypothesis"):
            heading = f"{key}.name" if key in numbers else key
            columns[heading] = chosen[key].array.take(lines)
        for name in list(numbers):
            # Each column is dropped once it is sorted, so that only one is ever held twice.
            columns[name] = numbers.pop(name)[order]
        columns["cell"] = chosen["cell"].array.take(lines)
        return pd.DataFrame(columns, copy=False)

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

        cell, reps = self._design_to_draw(where, keys)
        if isinstance(replication, Iterable) and not isinstance(replication, str):
            return replay(cell, self.record, _replication_numbers(replication, reps))
        data = replay(cell, self.record, _replication_numbers([replication], reps))
        return data.drop(columns="replication")

    @property
    def is_study(self) -> bool:
        """Whether this is a study, and not a reproduction that only computes a table of numbers."""
        return self.record.is_study

    def _design_to_draw(
        self, where: Mapping[str, Any] | None, keys: Mapping[str, Any]
    ) -> tuple[CellRecord, int]:
        """The cell that the filters choose, and the number of replications that it can give.

        An unfinished study can also give those that it has not reached, in any cell of its plan.
        """
        record = self.record
        planned = 0 if record.complete else record.reps or 0
        if planned and not where and list(keys) == ["cell"] and str(keys["cell"]) in record.cells:
            cell = record.cells[keys["cell"]]
            return cell, planned
        chosen = self._rows(where, keys)
        return self._only_design(chosen), planned or chosen["reps"].max()

    def _only_design(self, rows: pd.DataFrame) -> CellRecord:
        """Return a cell of these rows of the summary, provided that all have the same samples."""
        designs: dict[tuple[str, Setting, Setting], CellRecord] = {}
        for cell_id in rows["cell"].unique():
            if cell_id not in self.record.cells:
                raise altered_error(self.path)
            cell = self.record.cells[cell_id]
            designs.setdefault((cell.dgp, cell.keys["T"], cell.keys["seed"]), cell)
        require(
            len(designs) == 1,
            f"These keys match {len(designs)} designs. Add keys, or cell=..., to pick out one.",
        )
        (cell,) = designs.values()
        return cell

    def _varying_keys(self) -> list[str]:
        keys = [*self.record.cell_keys, *self.record.method_keys]
        return [key for key in keys if self.summary[key].nunique(dropna=False) > 1]

    def _rows(self, where: Mapping[str, Any] | None, keys: Mapping[str, Any]) -> pd.DataFrame:
        """The rows of the summary that a method's filters choose."""
        require(self.is_study, f"{self.path} holds computed numbers, not a study. See its summary.")
        require_rows(self)
        return Filter.from_python(where, keys).select(self.summary)

    def __repr__(self) -> str:
        state = "" if self.record.complete else "unfinished "
        return f"<{state}harsim results in {self.path}: {len(self.summary)} rows of summary>"


def require_rows(results: StoredResults) -> None:
    require(
        len(results.summary),
        f"The run in {results.path} has not yet stored any replications. Wait, or run it again.",
    )


def _join(parts: Sequence[Part]) -> tuple[NDArray[np.intp], Columns]:
    """Join the parts end to end, and return each replication's line of the summary and its numbers.

    A part that lacks a column gets NaN there. The parts are emptied on the way, to save memory.
    """
    lines = []
    lengths = []
    replications = []
    names: dict[str, None] = {}
    for part in parts:
        lines.append(part.line)
        lengths.append(part.stop - part.start)
        replications.append(np.arange(part.start, part.stop, dtype=np.int32))
        names.update(dict.fromkeys(part.columns))

    columns: Columns = {"replication": np.concatenate(replications)}
    for name in names:
        chunks = []
        for part, length in zip(parts, lengths, strict=True):
            if name in part.columns:
                chunks.append(part.columns.pop(name))
            else:
                chunks.append(np.full(length, np.nan))
        columns[name] = np.concatenate(chunks)
    return np.repeat(lines, lengths), columns


def _replication_numbers(given: Iterable[object], reps: int) -> list[int]:
    numbers = []
    for value in given:
        number = coerce("replication", value, int)
        require(0 <= number < reps, f"replication must be from 0 to {reps - 1}.")
        numbers.append(number)
    require(numbers, "Give at least one replication.")
    return numbers


_Results = TypeVar("_Results", bound=StoredResults)


def read_results(
    path: str | PathLike[str], kind: type[_Results], partial: bool = False
) -> _Results:
    """Open a results folder as an object of that class, and check that it is whole."""
    require(isinstance(path, str | PathLike), f"load needs the path of a folder, not {path!r}.")
    folder = user_path(path)
    so_far = read_unfinished(folder) if partial and read_manifest(folder) else None
    if so_far:
        _warn_of_unfinished(folder, so_far)
        return kind(folder, so_far.record.to_json(), so_far.summary, None)
    results = kind(folder, *read_finished(folder))
    record = results.record
    if record.is_study and not {"cell", "method", *record.cell_keys} <= set(results.summary):
        raise altered_error(folder)
    return results


def _warn_of_unfinished(folder: Path, so_far: StudySoFar) -> None:
    warnings.warn(
        f"The run in {folder} is unfinished. These are the rates so far, with rows for "
        f"{len(so_far.record.stored):,} of its {len(so_far.record.cells):,} cells.",
        HarsimWarning,
        stacklevel=4,  # the caller of `load`
    )
