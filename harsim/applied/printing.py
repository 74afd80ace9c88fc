"""A regression as text and as HTML, laid out like Ye and Sun's tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import zip_longest
from math import isfinite

import pandas as pd

from harsim.applied.estimation import DistributionLabel, LabelledTest
from harsim.applied.first_stage import FirstStages
from harsim.applied.formats import NOT_AVAILABLE, paragraph, stata_number, with_decimals
from harsim.applied.method_parts import MethodParts
from harsim.bandwidth.base import Rule
from harsim.catalogue.values import Settings, show
from harsim.lrv.base import Estimator
from harsim.text import aligned


class Summary(pd.DataFrame):
    """The table of coefficients that `Regression.summary` returns.

    It is a pandas DataFrame that prints with the regression's header and notes. Anything that you
    derive from it, such as a selection of columns, is a plain data frame.

    It has a row for each coefficient. The columns are the estimate `coef`, its standard error `se`,
    the statistic `t` with its degrees of freedom `df` and its `pvalue`, the ends `lower` and
    `upper` of the confidence interval, and the `bandwidth`.

    Examples
    --------
    >>> import harsim, numpy as np
    >>> x, error = np.random.default_rng(0).standard_normal((2, 200))
    >>> summary = harsim.newey(1 + 0.5 * x + error, x).summary()
    >>> summary
    Regression with Newey-West standard errors             Number of obs  =     200
    Kernel: Bartlett                                       F(1, 198)      =   35.75
    Lag: 4 (rule_of_thumb)                                 Prob > F       =  0.0000
    -------------------------------------------------------------------------------
    y              Coef.   Std.Err.      t   df  P>|t|  [95% Conf.  Interval]     S
    -------------------------------------------------------------------------------
    Intercept  0.9125537  0.0632091  14.44  198  0.000   0.7879043   1.037203  5.00
    x1         0.4307640  0.0720441   5.98  198  0.000   0.2886918  0.5728361  5.00
    -------------------------------------------------------------------------------
    Note: Rows are taken as given, oldest first.
    >>> round(float(summary.loc["x1", "se"]), 3)
    0.072
    """

    _metadata = ["_text", "_html"]  # noqa: RUF012
    _text: str
    _html: str

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return self._html


@dataclass(frozen=True, kw_only=True, eq=False)
class Printout:
    """All that is printed of a regression. `Regression` documents the members that it shares.

    Attributes:
        coefficients: The table that `Summary` describes.
        distribution: The reference distribution of the coefficients' tests, if they have one.
    """

    title: str
    method: MethodParts
    nobs: int
    level: float
    lag: int | None
    K: int | None
    depvar: str
    exog: Sequence[str]
    endog: Sequence[str]
    instruments: Sequence[str]
    coefficients: pd.DataFrame
    distribution: DistributionLabel | None
    f_test: LabelledTest | None
    j_test: LabelledTest | None
    first_stages: FirstStages
    notes: Sequence[str]


@dataclass(frozen=True)
class _Layout:
    """The parts of a printed table, which the text and the HTML share.

    Attributes:
        description: The lines at the top left, of which the first is the title.
        statistics: The names and values at the top right.
        rows: The cells of the table, with its headings as the first row.
    """

    description: list[str]
    statistics: list[tuple[str, str]]
    rows: list[list[str]]
    footer: list[str]


def table_title(model: str, errors: str, method: MethodParts) -> str:
    """`model` is such as "Logit regression", and `errors` such as "Newey-West"."""
    if method.estimator is None:
        return f"{model} with the {method.name} test"
    if method.fit == "one_step":
        return f"{model} with {errors} standard errors"
    if method.fit == "two_step":
        return "Two-step efficient GMM estimation"
    return "Conventional two-step GMM estimation"


def summarise(fit: Printout) -> Summary:
    layout = _Layout(_description(fit), _statistics(fit), _rows(fit), _footer(fit))
    summary = Summary(fit.coefficients.copy())
    summary._text = _as_text(layout)
    summary._html = _as_html(layout)
    return summary


def _description(fit: Printout) -> list[str]:
    method = fit.method
    lines = [fit.title]
    if method.estimator is None:
        for parameter, value in method.parameters.items():
            lines.append(f"{parameter}: {show(value)}")
        return lines
    lines.append(_estimator_line(method.estimator, method.parameters))
    if method.rule and fit.K is not None:
        lines.append(_bandwidth_line("K", fit.K, method.rule))
    elif method.rule and fit.lag is not None:
        lines.append(_bandwidth_line("lag", fit.lag, method.rule))
    return lines


def _estimator_line(estimator: Estimator, parameters: Settings) -> str:
    kind = "Kernel" if estimator.smoothing else "Estimator"
    line = f"{kind}: {estimator.regression_title or estimator.name}"
    if parameters.get("prewhiten"):
        line += ", prewhitened"
    lugsail = parameters.get("lugsail", "none")
    if lugsail != "none":
        line += f", {lugsail} lugsail"
    return line


def _bandwidth_line(what: str, size: int, rule: Rule) -> str:
    if rule.is_reported_as_optimal:
        return f"Data-driven optimal {what}: {size}"
    line = f"{what.capitalize()}: {size}"
    if rule.origin:
        line += f" ({rule.origin})"
    return line


def _statistics(fit: Printout) -> list[tuple[str, str]]:
    statistics = [("Number of obs", str(fit.nobs))]
    if fit.f_test is None:
        return statistics
    test, distribution = fit.f_test
    if isfinite(test.statistic):
        statistics.append((test.distribution, with_decimals(test.statistic, 2)))
    if isfinite(test.pvalue):
        name = f"Prob > {distribution.symbol}" if distribution else "Joint p-value"
        statistics.append((name, with_decimals(test.pvalue, 4)))
    return statistics


def _rows(fit: Printout) -> list[list[str]]:
    columns = _columns(fit)
    rows = [[fit.depvar, *columns]]
    for name, *cells in zip(fit.coefficients.index, *columns.values(), strict=True):
        rows.append([name, *cells])
    return rows


def _columns(fit: Printout) -> dict[str, list[str]]:
    """Return the cells under each heading. A column that the method never fills is left out."""
    table = fit.coefficients
    t_cells = _in_decimals(table["t"], 2)
    pvalue_heading = "P>|t|" if _is_filled(t_cells) else "p-value"
    if fit.distribution and table["df"].isna().all():
        df_cells = [fit.distribution.name] * len(table)
    else:
        df_cells = _in_decimals(table["df"], 0)
    all_columns = {
        "Coef.": _in_statas_digits(table["coef"]),
        "Std.Err.": _in_statas_digits(table["se"]),
        "t": t_cells,
        "df": df_cells,
        pvalue_heading: _in_decimals(table["pvalue"], 3),
        f"[{100 * fit.level:g}% Conf.": _in_statas_digits(table["lower"]),
        "Interval]": _in_statas_digits(table["upper"]),
    }
    columns = {heading: cells for heading, cells in all_columns.items() if _is_filled(cells)}

    if table["bandwidth"].notna().any():
        heading = _bandwidth_heading(fit.method.estimator)
        decimals = 2 if heading == "S" else 0
        columns[heading] = _in_decimals(table["bandwidth"], decimals)
    return columns


def _bandwidth_heading(estimator: Estimator | None) -> str:
    if estimator is None:
        return "Bandwidth"
    # An estimator that has no S or K can report only its number of groups.
    return estimator.smoothing or "Groups"


def _in_statas_digits(column: "pd.Series[float]") -> list[str]:
    return [stata_number(value) for value in column]


def _in_decimals(column: "pd.Series[float]", decimals: int) -> list[str]:
    return [with_decimals(value, decimals) for value in column]


def _is_filled(cells: list[str]) -> bool:
    return set(cells) != {NOT_AVAILABLE}


def _footer(fit: Printout) -> list[str]:
    lines = []
    if fit.j_test:
        lines += _j_test_lines(fit.j_test)
    if fit.endog:
        lines.append(f"Instrumented: {' '.join(fit.endog)}")
        lines.append(f"Instruments: {' '.join((*fit.exog, *fit.instruments))}")
        lines.append(_first_stage_line(fit.first_stages))
    explanation = _explain_critical_values(fit)
    if explanation:
        lines.append(explanation)
    for note in fit.notes:
        lines.append(f"Note: {note}")
    return lines


def _first_stage_line(stages: FirstStages) -> str:
    values = [f"{with_decimals(F, 2)} for {name}" for name, F in stages.statistics.items()]
    return f"First-stage HAC F ({stages.test}): {', '.join(values)}"


def _j_test_lines(j_test: LabelledTest) -> list[str]:
    test, distribution = j_test
    if distribution and distribution.is_fixed_b:
        name = f"J statistic / {test.df_num}"
    elif test.df_denom:
        name = "HAR J statistic"
    else:
        name = "J statistic"
    return [
        f"{name} = {test.statistic:.8f}",
        f"Reference distribution {test.distribution}, p-value = {test.pvalue:.4f}",
    ]


def _explain_critical_values(fit: Printout) -> str:
    """Say where the critical values come from, if the table's df column cannot."""
    if fit.distribution and fit.distribution.is_fixed_b:
        used = "a fixed-b distribution"
        if fit.j_test:
            restrictions = f"overidentifying restrictions: {fit.j_test.test.df_num}"
            used = f"the fixed-b distribution of two-step GMM ({restrictions})"
        return f"P-values and intervals use {used}, which has no degrees of freedom."
    if fit.method.reference:
        return fit.method.reference.footnote(fit.nobs)
    return ""


def _as_text(layout: _Layout) -> str:
    head, *body = aligned(layout.rows)
    statistics = aligned([(name, "=", value) for name, value in layout.statistics])
    top_width = max(map(len, layout.description)) + 2 + len(statistics[0])
    width = max(len(head), top_width)

    lines = []
    for left, right in zip_longest(layout.description, statistics, fillvalue=""):
        line = left + right.rjust(width - len(left))
        lines.append(line.rstrip())
    rule = "-" * width
    lines += [rule, head, rule, *body, rule]
    lines += map(paragraph, layout.footer)
    return "\n".join(lines)


def _as_html(layout: _Layout) -> str:
    title, *description = layout.description
    statistics = "; ".join(f"{name} = {value}" for name, value in layout.statistics)
    head, *body = layout.rows
    body_html = "".join(_html_row(cells, "td") for cells in body)
    # The classes keep a notebook from typesetting names that hold dollar signs.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(title)}</strong><br>{_html_lines([*description, statistics])}</p>"
        f"<table><thead>{_html_row(head, 'th')}</thead><tbody>{body_html}</tbody></table>"
        f"<p>{_html_lines(layout.footer)}</p></div>"
    )


def _html_lines(lines: Sequence[str]) -> str:
    return "<br>".join(map(escape, lines))


def _html_row(cells: Sequence[str], tag: str) -> str:
    html = f'<th style="text-align: left">{escape(cells[0])}</th>'
    for cell in cells[1:]:
        html += f'<{tag} style="text-align: right">{escape(cell)}</{tag}>'
    return f"<tr>{html}</tr>"
