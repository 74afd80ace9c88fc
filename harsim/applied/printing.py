"""A regression as text and as HTML, laid out like Ye and Sun's tables."""

import textwrap
from collections.abc import Mapping, Sequence
from html import escape
from itertools import zip_longest
from math import isfinite, isnan
from typing import TYPE_CHECKING, Any

import pandas as pd

from harsim.applied.method_options import TESTING_OPTIMAL
from harsim.catalogue.values import show
from harsim.inference.methods.bootstrap import default_block_length
from harsim.text import aligned

if TYPE_CHECKING:
    from harsim.applied.results import Regression

Rows = Sequence[Sequence[str]]

_WIDTH = 92
_MISSING = "n/a"
_ESTIMATORS = {
    "bartlett": "Bartlett",
    "parzen": "Parzen",
    "qs": "Quadratic Spectral",
    "fourier": "Orthonormal Series",
    "cosine": "Cosine Series",
}
_TITLES = {
    "one_step": "Regression with HAR standard errors",
    "two_step": "Two-step efficient GMM estimation",
    "conventional_gmm": "Conventional two-step GMM estimation",
}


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


def title(command: str, keys: Mapping[str, Any]) -> str:
    if command == "newey":
        return "Regression with Newey-West standard errors"
    return f"Regression with the {keys['test']} test" if "test" in keys else _TITLES[keys["fit"]]


def number(value: float) -> str:
    """The digits that Stata prints, with an exponent where those would be too few or too many."""
    if not isfinite(value):
        return _MISSING if isnan(value) else f"{value}"
    if value and not 1e-4 <= abs(value) < 1e7:
        return f"{value:.5e}"
    return f"{value:.7f}" if abs(value) < 1 else f"{value:#.7g}".rstrip(".")


def fixed(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" if isfinite(value) else _MISSING


def paragraph(text: str) -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def summarise(
    fit: "Regression", smoothing: str | None, distribution: str, table: pd.DataFrame
) -> Summary:
    """`smoothing` says what the bandwidth is, and `distribution` names that of the t statistics."""
    cells, footer = _cells(fit, smoothing, distribution, table), _footer(fit, distribution)
    parts = _description(fit, smoothing), _statistics(fit), cells, footer
    summary = Summary(table.copy())
    summary._text, summary._html = _as_text(*parts), _as_html(*parts)
    return summary


def _description(fit: "Regression", smoothing: str | None) -> list[str]:
    if fit.kernel is None:
        own = {key: value for key, value in fit.method.items() if key.startswith("test.")}
        return [fit.title, *(f"{key[5:]}: {show(value)}" for key, value in own.items())]
    name = _ESTIMATORS.get(fit.kernel, fit.kernel)
    if fit.method.get("estimator.prewhiten"):
        name += ", prewhitened"
    if fit.method.get("estimator.lugsail", "none") != "none":
        name += f", {fit.method['estimator.lugsail']} lugsail"
    lines = [fit.title, f"{'Kernel' if smoothing else 'Estimator'}: {name}"]
    what, size = ("lag", fit.lag) if fit.K is None else ("K", fit.K)
    if size is not None and (rule := fit.method["bandwidth"]):
        if rule in (TESTING_OPTIMAL, "amse"):
            lines.append(f"Data-driven optimal {what}: {size}")
        else:
            source = {"fixed": "", "fixed_b": f" (b = {fit.method.get('bandwidth.b')})"}
            lines.append(f"{what.capitalize()}: {size}{source.get(rule, f' ({rule})')}")
    return lines


def _statistics(fit: "Regression") -> Rows:
    rows = [("Number of obs", str(fit.nobs))]
    if test := fit.f_test:
        symbol = "chi2" if test.distribution.startswith("chi2") else "F"
        if isfinite(test.statistic):
            rows.append((test.distribution, fixed(test.statistic, 2)))
        if isfinite(test.pvalue):
            name = f"Prob > {symbol}" if test.distribution.endswith(")") else "Joint p-value"
            rows.append((name, fixed(test.pvalue, 4)))
    return rows


def _cells(
    fit: "Regression", smoothing: str | None, distribution: str, table: pd.DataFrame
) -> Rows:
    """A column that the method does not fill at all is left out."""
    cells = {
        "Coef.": [number(x) for x in table["coef"]],
        "Std.Err.": [number(x) for x in table["se"]],
        "t": [fixed(x, 2) for x in table["t"]],
        "df": [
            distribution or _MISSING if fit.df.isna().all() else fixed(x, 0) for x in table["df"]
        ],
        "P>|t|": [fixed(x, 3) for x in table["pvalue"]],
        f"[{100 * fit.level:g}% Conf.": [number(x) for x in table["lower"]],
        "Interval]": [number(x) for x in table["upper"]],
    }
    cells = {name: column for name, column in cells.items() if set(column) != {_MISSING}}
    if "t" not in cells:
        cells = {"p-value" if name == "P>|t|" else name: column for name, column in cells.items()}
    if table["bandwidth"].notna().any():
        cells[smoothing or ("Groups" if fit.kernel else "Bandwidth")] = [
            fixed(x, 2 * (smoothing == "S")) for x in table["bandwidth"]
        ]
    return [[fit.depvar, *cells], *zip(table.index, *cells.values(), strict=True)]


def _footer(fit: "Regression", distribution: str) -> list[str]:
    lines = []
    if j := fit.j_test:
        name = "HAR J statistic" if j.df_denom else "J statistic"
        if j.distribution.startswith("fixed-b"):
            name = f"J statistic / {j.df_num}"
        lines.append(f"{name} = {j.statistic:.8f}")
        lines.append(f"Reference distribution {j.distribution}, p-value = {j.pvalue:.4f}")
    if fit.endog:
        lines.append(f"Instrumented: {' '.join(fit.endog)}")
        lines.append(f"Instruments: {' '.join((*fit.exog, *fit.instruments))}")
    if distribution == "fixed-b":
        used = "a fixed-b distribution"
        if j:
            restrictions = f"overidentifying restrictions: {j.df_num}"
            used = f"the fixed-b distribution of two-step GMM ({restrictions})"
        lines.append(f"P-values and intervals use {used}, which has no degrees of freedom.")
    elif distribution == "bootstrap":
        block = fit.method["reference.block"] or default_block_length(fit.nobs)
        lines.append(
            f"P-values and intervals come from {fit.method['reference.draws']:,} circular block "
            f"bootstrap samples, with blocks of {block} and a fixed seed."
        )
    return lines + [f"Note: {note}" for note in fit.notes]


def _as_text(description: list[str], statistics: Rows, cells: Rows, footer: list[str]) -> str:
    head, *body = aligned(cells)
    right = aligned([(name, "=", value) for name, value in statistics])
    width = max(len(head), max(map(len, description)) + 2 + len(right[0]))
    top = [
        (left + beside.rjust(width - len(left))).rstrip()
        for left, beside in zip_longest(description, right, fillvalue="")
    ]
    rule = "-" * width
    return "\n".join([*top, rule, head, rule, *body, rule, *map(paragraph, footer)])


def _as_html(description: list[str], statistics: Rows, cells: Rows, footer: list[str]) -> str:
    def row(values: Sequence[str], tag: str) -> str:
        first, *rest = map(escape, values)
        others = "".join(f'<{tag} style="text-align: right">{cell}</{tag}>' for cell in rest)
        return f'<tr><th style="text-align: left">{first}</th>{others}</tr>'

    figures = "; ".join(f"{name} = {value}" for name, value in statistics)
    heading, *lines = map(escape, [*description, figures])
    # The classes keep a notebook from typesetting names that hold dollar signs.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{heading}</strong><br>{'<br>'.join(lines)}</p>"
        f"<table><thead>{row(cells[0], 'th')}</thead>"
        f"<tbody>{''.join(row(values, 'td') for values in cells[1:])}</tbody></table>"
        f"<p>{'<br>'.join(map(escape, footer))}</p></div>"
    )
