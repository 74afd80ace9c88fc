"""`harsim.load`, and what can be asked of a study's results in Python."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import pandas as pd

from harsim.analysis import differences, ranking, tradeoff
from harsim.study.results import StoredResults, read_results

Where = Mapping[str, Any] | None


class Results(StoredResults):
    """A finished study, as `harsim.run` and `harsim.load` return it.

    The methods take the same filters: a mapping such as ``{"dgp.rho": 0.9}``, or keywords such as
    ``T=100``. A list keeps several values.

    Attributes
    ----------
    summary : DataFrame
        A row for each cell, method and hypothesis.
    manifest : dict
        The study's settings and the versions that ran it.
    comparison : DataFrame or None
        For a reproduction, the published numbers beside ours.
    path : Path
        The results folder.
    """

    def compare(self, where: Any = None, max_size: Any = None, **keys: Any) -> pd.DataFrame:
        """Rank the methods by their worst size and their largest power loss over the designs.

        Parameters
        ----------
        where, **keys
            Filters on the summary's columns.
        max_size : float, optional
            Find the most powerful method whose size is at most this in every design. It may also
            come first, as in ``compare(0.07)``.

        Returns
        -------
        DataFrame
            A row for each `method`. `worst_size` and `power_loss` each have an error (`_mcse`) and
            the place where they occur (`_at`). `beaten_by` names a method that does better on
            both, and `beaten_clearly` says whether that is beyond Monte Carlo error. `max_size`
            adds `holds`, `holds_is_open`, `best` and `could_be_best`, and a sentence in
            ``attrs["conclusion"]``.

        Examples
        --------
        >>> results = harsim.run("delta=0,2", method=["newey", "kvb"], output="results/mine")
        >>> print(results.compare(max_size=0.07).attrs["conclusion"])
        """
        if isinstance(where, float | int):
            where, max_size = max_size, where
        table = ranking.compare(self, self._rows(where, keys), max_size)
        if max_size is not None:
            table.attrs["conclusion"] = ranking.conclusion(table, max_size)
        return table

    def differences(self, baseline: str, where: Where = None, **keys: Any) -> pd.DataFrame:
        """Subtract a baseline's rejection rate from each other method's, with paired errors.

        Methods see the same draws, so a difference is known more precisely than the errors of the
        two rates suggest. This works with ``keep=summary`` too.

        Parameters
        ----------
        baseline : str
            A value of the summary's `method`.
        where, **keys
            Filters on the summary's columns. They need not keep the baseline.

        Returns
        -------
        DataFrame
            The summary's keys, `difference`, its paired error `difference_mcse`, and the
            `unpaired_mcse` that independent draws would have given.

        Examples
        --------
        >>> results = harsim.run(method=["newey", "kvb"], output="results/mine")
        >>> results.differences("kvb", hypothesis="x1")[["difference", "difference_mcse"]]
        """
        rows = self._rows(where, keys)
        return differences.differences(self, rows, baseline).reset_index(drop=True)

    def tradeoff(self, where: Where = None, **keys: Any) -> pd.DataFrame:
        """Give each test's size and its power loss against the oracle.

        Power loss is the largest gap, over the study's values of `delta`, between the power of the
        test that knows the variance and the size-adjusted power (Lazarus, Lewis, Stock and Watson,
        2018). Exact rates are used where they exist, and their errors are zero.

        Parameters
        ----------
        where, **keys
            Filters on the summary's columns.

        Returns
        -------
        DataFrame
            A row for each design, method and hypothesis: the keys, `size`, `power_loss`, their
            errors (`_mcse`), and the `power_loss_delta` at which the loss is largest. `size_from`
            and `power_from` are "exact", "conditional" or "counts". `benchmark` says how the
            oracle's power is known: "exact", "simulated oracle" or "normal approximation".

        Examples
        --------
        >>> results = harsim.run("delta=0,1,2,3", method=["newey", "kvb"], output="results/mine")
        >>> results.tradeoff(hypothesis="x1")[["method", "size", "power_loss"]]
        """
        return tradeoff.tradeoff(self, self._rows(where, keys)).reset_index(drop=True)


def load(path: str | PathLike[str]) -> Results:
    """Open a results folder. Nothing is simulated, and no plug-in is run.

    Parameters
    ----------
    path : str or path
        The `output` of a run.

    Returns
    -------
    Results

    Examples
    --------
    >>> harsim.load("results/mine").compare()
    """
    return Results(**vars(read_results(path)))
