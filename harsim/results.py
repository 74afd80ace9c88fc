"""`harsim.load`, and what can be asked of a study's results in Python."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from harsim.analysis import differences, ranking, tradeoff
from harsim.errors import require
from harsim.report import saving
from harsim.report.html import notebook
from harsim.report.tables.formats import make_table
from harsim.report.tables.overview import overview
from harsim.study.results import StoredResults, filters, read_results
from harsim.writing import user_path

# Matplotlib and Jinja are slow to import, so the methods that need them import them.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

Where = Mapping[str, Any] | None
Keys = str | Sequence[str] | None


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

    def table(
        self,
        where: Where = None,
        *,
        format: str | None = None,
        value: Keys = None,
        rows: Keys = None,
        columns: Keys = None,
        panels: Keys = None,
        digits: int | None = None,
        errors: str | None = None,
        labels: Mapping[str, Any] | None = None,
        title: str | bool = True,
        note: str | bool = True,
        **keys: Any,
    ) -> Any:
        """Arrange results in a table, as ``harsim table`` does.

        Parameters
        ----------
        where, **keys
            Filters on the summary's columns.
        format : {"text", "markdown", "latex", "csv"}, optional
            Return text in this format, in place of a data frame.
        value : str or list of str, default "rejection"
            The measure, or several to stand side by side, such as ``["size", "power"]``.
        rows, columns, panels : str or list of str, optional
            The keys down the side, across the top and at the head of groups of rows.
        digits : int, optional
            Decimals. By default a data frame and CSV have all of them, and other formats three.
        errors : {"beside", "below", "note", "none"}, optional
            Where the Monte Carlo errors go. A data frame has them only with "beside".
        labels : mapping, optional
            What to call keys and values, as in ``{"T": "n", "method": {"kvb": "Fixed-b"}}``.
        title, note : str or bool, default True
            Your own text, or False to leave it off.

        Returns
        -------
        DataFrame or str
            The data frame holds numbers, indexed by the keys.

        Examples
        --------
        >>> results = harsim.run("dgp.rho=0,0.5", method=["newey", "kvb"], output="results/mine")
        >>> 100 * results.table(hypothesis="x1")
        >>> print(results.table(format="latex", errors="note"))
        """
        table = make_table(
            self,
            format,
            where=filters(where, keys),
            value=_listed(value),
            rows=_listed(rows),
            columns=_listed(columns),
            panels=_listed(panels),
            digits=digits,
            errors=errors,
            labels=labels,
            title=title,
            note=note,
        )
        if format is None:
            return table
        return (notebook.MarkdownText if format == "markdown" else notebook.TableText)(table)

    def plot(
        self,
        kind: str | None = None,
        where: Where = None,
        *,
        value: str | None = None,
        x: str | None = None,
        y: str | None = None,
        row: Keys = None,
        col: Keys = None,
        hue: str | None = None,
        worst: bool = False,
        free_scales: bool = False,
        labels: Mapping[str, Any] | None = None,
        title: str | bool = True,
        note: str | bool = True,
        **keys: Any,
    ) -> "list[Figure]":
        """Draw figures, as ``harsim plot`` does, and return them without saving them.

        Parameters
        ----------
        kind : str, optional
            "rejection", "coverage", "power", "size-power", "tradeoff", "heatmap" or "pvalue". By
            default, the figures that suit the study.
        where, **keys
            Filters on the summary's columns.
        value : str, optional
            The measure, such as "length".
        x, y : str, optional
            The key to plot against, and the second key of a heat map.
        row, col : str or list of str, optional
            The keys for the rows and for the columns of panels.
        hue : str, default "method"
            The key for the lines.
        worst : bool, default False
            With "tradeoff", draw each method at its worst over the designs.
        free_scales : bool, default False
            Give each panel its own scale.
        labels, title, note
            As in `table`.

        Returns
        -------
        list of matplotlib.figure.Figure

        Examples
        --------
        >>> results = harsim.run("dgp.rho=0,0.5", method=["newey", "kvb"], output="results/mine")
        >>> (figure,) = results.plot(x="dgp.rho", title=False)
        >>> figure.axes[0].set_ylim(0, 0.2)
        >>> figure.savefig("results/size.pdf")
        """
        from harsim.report.figures.plot import editable_figures, make_charts

        if isinstance(kind, Mapping) and where is None:  # The filters may come first, as elsewhere.
            kind, where = None, kind
        charts = make_charts(
            self,
            kind,
            where=filters(where, keys),
            value=value,
            x=x,
            y=y,
            row=_listed(row),
            col=_listed(col),
            hue=hue,
            worst=worst,
            free_scales=free_scales,
            labels=labels,
            title=title,
            note=note,
        )
        return notebook.Figures(editable_figures(charts))

    def report(
        self,
        output: str | PathLike[str] | None = None,
        where: Where = None,
        *,
        max_size: float | None = None,
        labels: Mapping[str, Any] | None = None,
        **keys: Any,
    ) -> Path:
        """Write one self-contained HTML report, as ``harsim report`` does.

        Parameters
        ----------
        output : str or path, optional
            The file. By default it is report.html in the results folder.
        where, **keys
            Filters on the summary's columns.
        max_size : float, optional
            As in `compare`.
        labels : mapping, optional
            As in `table`.

        Returns
        -------
        Path
            The file. A notebook shows the report itself.

        Examples
        --------
        >>> harsim.load("results/mine").report(max_size=0.07)
        """
        from harsim.report.html.page import render_report

        require(
            isinstance(output, str | PathLike | None),
            f"report needs the path of a file, not {output!r}. Give a filter as where=.",
        )
        path = self.path / "report.html" if output is None else user_path(output)
        suffix = saving.file_suffix(path)
        require(
            suffix in (*saving.PLAIN_SUFFIXES, ".html", ".htm"),
            f"harsim report cannot write {suffix} files. End --output in .html.",
        )
        page = render_report(self, filters(where, keys), max_size, labels)
        saving.write_output(path, page.encode())
        return notebook.ReportPath(path)

    def _repr_html_(self) -> str:
        from harsim.report.html.templates import fill_template

        parts = {"path": self.path, "n_rows": len(self.summary), "is_study": self.is_study}
        return fill_template("overview.html", parts | {"table": overview(self)})


def _listed(keys: Keys) -> list[str] | None:
    """Read "a,b" or ["a", "b"]."""
    require(
        isinstance(keys, str | Sequence | None), f"Give a name or a list of names, not {keys!r}."
    )
    if isinstance(keys, str):
        return keys.replace(",", " ").split()
    return None if keys is None else list(keys)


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
