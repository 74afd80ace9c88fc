"""`harsim.load`, and what can be asked of a study's results in Python."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from harsim.analysis import differences, ranking, tradeoff
from harsim.analysis.conclusion import conclusion
from harsim.catalogue.values import coerce
from harsim.errors import require
from harsim.report import saving
from harsim.report.html import notebook
from harsim.report.tables.formats import make_table
from harsim.report.tables.overview import overview
from harsim.study.selection import Filter
from harsim.study.stored import StoredResults, read_results
from harsim.writing import user_path

# Matplotlib and Jinja are slow to import, so the methods that need them import them.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

Where = Mapping[str, Any] | None
Keys = str | Sequence[str] | None


class Results(StoredResults):
    """A finished study, as `harsim.run` and `harsim.load` return it.

    The methods below read the stored results, and they all take the same filters. A filter names a
    column of `summary` and the value to keep, or a list of values. Write it as a keyword, such as
    `T=100` or `method=["newey", "kvb"]`. If the name has a dot, put it in the mapping `where`, as
    in `{"dgp.rho": 0.9}`. The usual columns to filter on are `method`, `hypothesis`, `dgp`, `T`,
    `delta`, `alpha`, `estimator`, `bandwidth`, and parameters such as `dgp.rho`.

    A value selects the same rows as it does after `--where`. `None` stands for null, a number may
    be given as a table prints it, and an array or a range serves as a list. If a key's own values
    are lists, as those of `dgp.ar` are, then `[0.5, 0.2]` selects that list where the study has it.

    Attributes
    ----------
    summary : pandas.DataFrame
        It has a row for each cell, method and hypothesis, where a cell is one choice of DGP, sample
        size, level, alternative and seed. The settings come first, under their config keys. Then
        come measures such as `rejection`, its Monte Carlo standard error `mcse`, `coverage`,
        `adjusted_power` and `length`. The page on results lists all the columns.
    manifest : dict
        The study's settings, and the versions of the packages that ran it.
    comparison : pandas.DataFrame or None
        For the reproduction of a paper, the published numbers beside the simulated ones. It is None
        for any other study.
    search : pandas.DataFrame or None
        For a search, a row for each method, hypothesis and combination of the other keys. It has
        the searched keys at the answer, `value`, `value_mcse`, `at_bound`, `evaluations` and
        `note`, and for a solution its 95% interval from `lower` to `upper`.
    search_points : pandas.DataFrame or None
        Every point that was tried, with its `value`, and in `search` the number of its row there.
    path : pathlib.Path
        The results folder.

    Examples
    --------
    >>> import tempfile, harsim
    >>> results = harsim.run(method="kvb", reps=1000, output=tempfile.mkdtemp())
    >>> print(results.summary[["hypothesis", "rejection", "mcse", "coverage"]].round(3))
      hypothesis  rejection   mcse  coverage
    0         x1      0.078  0.008     0.922
    1         x2      0.092  0.009     0.908
    """

    def compare(self, where: Any = None, max_size: Any = None, **keys: Any) -> pd.DataFrame:
        """Rank the methods by their worst size and their largest power loss over the designs.

        The size is the rate at which a test rejects a true null. Power loss is defined under
        `tradeoff`, and it needs a study with some nonzero values of `delta`. Only the designs,
        hypotheses and values of `delta` that all the methods share are counted.

        Parameters
        ----------
        where : mapping, optional
            Filters on the columns of `summary`, such as `{"dgp.rho": 0.9}`.
        max_size : float, optional
            Find the most powerful method whose size is at most this in every design. It may also be
            the first argument, as in `compare(0.07)`.
        **keys : Any
            Filters as keywords, such as `T=100`. Any column of `summary` can be one.

        Returns
        -------
        pandas.DataFrame
            It has a row for each `method`, with these columns:

            - `worst_size` and `power_loss` each come with a Monte Carlo standard error (`_mcse`)
              and the design in which they occur (`_at`). `benchmark` is as in `tradeoff`.
            - `beaten_by` names a method that is no worse on either count and better on one.
              `beaten_clearly` says whether that is beyond Monte Carlo error.
            - `feasible` is false for the oracle. `complete` is false for a method that cannot be
              ranked, and `note` says why. `largest_failed_share` is the largest share of
              replications with no test.
            - `left_out` lists what the method was run on and another was not. The frame's
              `attrs["left_out"]` says the same for all the methods.
            - With `max_size`, `holds` marks the methods that keep to it, and `best` marks the most
              powerful of them. `holds_is_open` and `could_be_best` show where Monte Carlo error
              could change the answer. The frame's `attrs["conclusion"]` gives the answer in words.

        References
        ----------
        Lazarus, Lewis, Stock and Watson (2018) judge tests by their size and their power loss.

        Examples
        --------
        >>> import tempfile, harsim
        >>> study = {"dgp.regressors": 0, "delta": [0, 2], "method": ["newey", "kvb"]}
        >>> results = harsim.run(study, reps=1000, output=tempfile.mkdtemp())
        >>> ranking = results.compare(max_size=0.07)
        >>> print(ranking[["method", "worst_size", "power_loss", "best"]].round(3))
          method  worst_size  power_loss   best
        0    kvb       0.061       0.162   True
        1  newey       0.115       0.035  False
        """
        if isinstance(where, float | int):
            where, max_size = max_size, where
        table = ranking.compare(self, self._rows(where, keys), max_size)
        if max_size is not None:
            table.attrs["conclusion"] = conclusion(table, max_size)
        return table

    def differences(self, baseline: str, where: Where = None, **keys: Any) -> pd.DataFrame:
        """Subtract a baseline method's rejection rate from that of each other method.

        All the methods see the same samples, so they tend to reject in the same replications. A
        difference is therefore usually known more precisely than the errors of the two rates
        suggest. This works with `keep=summary` too.

        Parameters
        ----------
        baseline : str
            The method to compare with, named as in the `method` column of `summary`.
        where : mapping, optional
            Filters on the columns of `summary`, such as `{"dgp.rho": 0.9}`. They need not keep the
            baseline.
        **keys : Any
            Filters as keywords, such as `T=100`. Any column of `summary` can be one.

        Returns
        -------
        pandas.DataFrame
            It has a row for each cell, hypothesis and other method. After the settings come
            `difference` and its Monte Carlo standard error `difference_mcse`. `unpaired_mcse` is
            the error that independent samples would have given.

        Examples
        --------
        >>> import tempfile, harsim
        >>> results = harsim.run(method=["newey", "kvb"], reps=1000, output=tempfile.mkdtemp())
        >>> gaps = results.differences("kvb", hypothesis="x1")
        >>> print(gaps[["method", "difference", "difference_mcse", "unpaired_mcse"]].round(3))
          method  difference  difference_mcse  unpaired_mcse
        0  newey       0.011            0.007          0.012
        """
        rows = self._rows(where, keys)
        return differences.differences(self, rows, baseline).reset_index(drop=True)

    def tradeoff(self, where: Where = None, **keys: Any) -> pd.DataFrame:
        """Give each test's size and its power loss in each design.

        The oracle is the test that knows the true variance of the estimate. A test's power loss is
        the largest amount, over the false nulls that the methods in a design share, by which its
        size-adjusted power falls short of the oracle's power. Where a rate is known exactly, it is
        used in place of the simulated one, and its Monte Carlo error is zero.

        Parameters
        ----------
        where : mapping, optional
            Filters on the columns of `summary`, such as `{"dgp.rho": 0.9}`.
        **keys : Any
            Filters as keywords, such as `T=100`. Any column of `summary` can be one.

        Returns
        -------
        pandas.DataFrame
            It has a row for each design, method and hypothesis. These columns follow the settings:

            - `size` and `power_loss` each come with a Monte Carlo standard error (`_mcse`).
            - `power_loss_delta` is the value of `delta` at which the loss is largest.
            - `size_from` and `power_from` say how the rates were found: "exact", "conditional" or
              "counts".
            - `benchmark` says how the oracle's power is known: "exact", "simulated oracle" or
              "normal approximation". Where there is no sound oracle it is "best in study", and the
              loss is measured against the best size-adjusted power.
            - `power_loss_note` says why a loss is missing, or how to read it.

        References
        ----------
        Lazarus, Lewis, Stock and Watson (2018), "HAR Inference: Recommendations for Practice".

        Examples
        --------
        >>> import tempfile, harsim
        >>> study = {"dgp.regressors": 0, "delta": [0, 2, 3], "method": ["newey", "kvb"]}
        >>> results = harsim.run(study, reps=1000, output=tempfile.mkdtemp())
        >>> print(results.tradeoff()[["method", "size", "power_loss", "size_from"]].round(3))
          method   size  power_loss size_from
        0  newey  0.115       0.035     exact
        1    kvb  0.061       0.222     exact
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
        """Arrange the results in a table, as the command `harsim table` does.

        Nothing is averaged. A setting that varies, and that you do not place, is added to the rows.

        Parameters
        ----------
        where : mapping, optional
            Filters on the columns of `summary`, such as `{"dgp.rho": 0.9}`.
        format : str, optional
            With "text", "markdown", "latex" or "csv", the result is text in that format. By default
            it is a data frame.
        value : str or list of str, default "rejection"
            The measure to show, such as "coverage" or "length". Several measures, such as
            `["size", "power"]`, stand side by side. "search" shows the answers of a search.
        rows : str or list of str, optional
            The config keys that run down the side, outermost first.
        columns : str or list of str, optional
            The keys that run across the top. By default these are usually the methods.
        panels : str or list of str, optional
            The keys whose values head groups of rows.
        digits : int, optional
            The number of decimals. By default a data frame and CSV are not rounded, and the other
            formats have three decimals.
        errors : str, optional
            Where the Monte Carlo standard errors go: "beside" or "below" each number, the largest
            in the "note", or "none". A data frame has them only if you ask for "beside".
        labels : mapping, optional
            What to call keys and values, as in `{"T": "n", "method": {"kvb": "Fixed-b"}}`.
        title : str or bool, default True
            Your own title, or False for none.
        note : str or bool, default True
            Your own note under the table, or False for none.
        **keys : Any
            Filters as keywords, such as `T=100`. Any column of `summary` can be one.

        Returns
        -------
        pandas.DataFrame or str
            A data frame of numbers that is indexed by the keys, or text if you gave a `format`.

        Examples
        --------
        >>> import tempfile, harsim
        >>> study = {"dgp.rho": [0, 0.8], "method": ["newey", "kvb"], "hypothesis": "x1"}
        >>> results = harsim.run(study, reps=1000, output=tempfile.mkdtemp())
        >>> print(100 * results.table())
        method   newey   kvb
        dgp.rho
        0.0        7.9   6.6
        0.8       20.4  11.6
        >>> print(results.table(format="text", value="coverage", title=False, note=False).strip())
        -------------------------------------
        dgp.rho  newey          kvb
        -------------------------------------
        0        0.921 (0.009)  0.934 (0.008)
        0.8      0.796 (0.013)  0.884 (0.010)
        -------------------------------------
        """
        table = make_table(
            self,
            format,
            where=Filter.from_python(where, keys),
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
        if format == "markdown":
            return notebook.MarkdownText(table)
        return notebook.TableText(table)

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
        """Draw figures, as `harsim plot` does, and return them for you to edit or save.

        Parameters
        ----------
        kind : str, optional
            One of "rejection", "coverage", "power", "size-power", "tradeoff", "heatmap", "pvalue",
            "distribution" and "search". By default you get the size, and also the power if the
            study has false nulls, or for a search what it saw.
        where : mapping, optional
            Filters on the columns of `summary`, such as `{"dgp.rho": 0.9}`.
        value : str, optional
            The measure to draw, such as "size" or "length". With `kind="distribution"` it is a
            column of `replications`, such as "bandwidth", and the default is "estimate".
        x : str, optional
            The config key on the horizontal axis. By default it is the numeric key with the most
            values.
        y : str, optional
            The key on the vertical axis of a heat map.
        row : str or list of str, optional
            The keys whose values each get a row of panels.
        col : str or list of str, optional
            The keys whose values each get a column of panels.
        hue : str, default "method"
            The key whose values each get a line.
        worst : bool, default False
            With `kind="tradeoff"`, draw each method at its worst over the designs.
        free_scales : bool, default False
            Give each panel its own scale.
        labels : mapping, optional
            What to call keys and values, as in `{"T": "n", "method": {"kvb": "Fixed-b"}}`.
        title : str or bool, default True
            Your own title, or False for none.
        note : str or bool, default True
            Your own note under the figure, or False for none.
        **keys : Any
            Filters as keywords, such as `T=100`. Any column of `summary` can be one.

        Returns
        -------
        list of matplotlib.figure.Figure
            The figures, in a list even if there is only one. Nothing is written until you call a
            figure's `savefig`.

        Examples
        --------
        >>> import tempfile, harsim
        >>> study = {"dgp.rho": [0, 0.4, 0.8], "method": ["newey", "kvb"], "hypothesis": "x1"}
        >>> results = harsim.run(study, reps=1000, output=tempfile.mkdtemp())
        >>> (figure,) = results.plot(x="dgp.rho", title=False)
        >>> figure.axes[0].set_ylim(0, 0.3)
        (0.0, 0.3)
        >>> figure.savefig(results.path / "size.png")
        """
        from harsim.report.figures.plot import editable_figures, make_charts

        if isinstance(kind, Mapping) and where is None:  # The filters may come first, as elsewhere.
            kind, where = None, kind
        charts = make_charts(
            self,
            kind,
            where=Filter.from_python(where, keys),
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
        """Write a report in one HTML file, as the command `harsim report` does.

        The report compares the methods, and holds the study's figures, tables and settings. It
        needs no other file, so you can send it to a coauthor.

        Parameters
        ----------
        output : str or path, optional
            The file to write. By default it is `report.html` in the results folder.
        where : mapping, optional
            Filters on the columns of `summary`, such as `{"dgp.rho": 0.9}`.
        max_size : float, optional
            Name the most powerful method whose size is at most this in every design.
        labels : mapping, optional
            What to call keys and values, as in `{"T": "n", "method": {"kvb": "Fixed-b"}}`.
        **keys : Any
            Filters as keywords, such as `T=100`. Any column of `summary` can be one.

        Returns
        -------
        pathlib.Path
            The file that was written. A notebook shows the report itself.

        Examples
        --------
        >>> import tempfile, harsim
        >>> results = harsim.run(method="kvb", reps=1000, output=tempfile.mkdtemp())
        >>> results.report().name
        'report.html'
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
        page = render_report(self, Filter.from_python(where, keys), max_size, labels)
        saving.write_output(path, page.encode())
        return notebook.ReportPath(path)

    def _repr_html_(self) -> str:
        from harsim.report.html.templates import fill_template

        parts = {
            "path": self.path,
            "n_rows": len(self.summary),
            "is_study": self.is_study,
            "table": overview(self),
        }
        return fill_template("overview.html", parts)


def _listed(keys: Keys) -> list[str] | None:
    """Read "a,b" or ["a", "b"]."""
    require(
        isinstance(keys, str | Sequence | None), f"Give a name or a list of names, not {keys!r}."
    )
    if isinstance(keys, str):
        return keys.replace(",", " ").split()
    return None if keys is None else list(keys)


def load(path: str | PathLike[str], *, partial: bool = False) -> Results:
    """Open the results folder of a study.

    Nothing is simulated and no plug-in is run, so you can open a folder that someone else made.

    Parameters
    ----------
    path : str or path
        The folder, which was the `output` of the run.
    partial : bool, default False
        If true, and the last run in the folder was stopped or is still going, give its rates so
        far. They are marked as unfinished by a warning, by `manifest["complete"]`, and under every
        table and figure. Cells and methods that have not started have no rows.

    Returns
    -------
    Results
        The study, as `harsim.run` returned it.

    Raises
    ------
    HarsimError
        If this is not a results folder, if it is damaged, or if its run has not finished and
        `partial` is false.

    Examples
    --------
    >>> import tempfile, harsim
    >>> folder = tempfile.mkdtemp()
    >>> _ = harsim.run(method="kvb", reps=1000, output=folder)
    >>> print(harsim.load(folder).summary[["method", "hypothesis", "rejection"]])
      method hypothesis  rejection
    0    kvb         x1      0.078
    1    kvb         x2      0.092
    """
    return read_results(path, Results, coerce("partial", partial, bool))
