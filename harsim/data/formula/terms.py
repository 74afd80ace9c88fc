"""Compute the terms of a model, and expand categorical terms into dummies."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial, reduce

import numpy as np
import pandas as pd

from harsim.data.formula.expressions import NAME, evaluate
from harsim.data.formula.parser import Model, Term
from harsim.data.formula.variables import Variables, calculate
from harsim.data.numbers import Floats, looks_like_number
from harsim.errors import require


class TermValues:
    """Holds in `values` an array for each term of a model, with the rows in time order."""

    def __init__(self, model: Model, variables: Variables) -> None:
        self.values: dict[str, Floats] = {}
        self._labels: dict[str, list[str] | None] = {}
        for term in (model.depvar, *model.terms[:-1]):
            self.values[term.name], self._labels[term.name] = _evaluate_term(term, variables)
        require(
            self._labels[model.depvar.name] is None, "The dependent variable cannot be categories."
        )
        # Without a constant, the first set of dummies takes its place and keeps every category.
        categorical = [name for name, labels in self._labels.items() if labels is not None]
        self._keeps_all = [] if model.constant else categorical[:1]

    def columns(self, terms: Iterable[Term]) -> dict[str, Floats]:
        """The regressors by name. A categorical term gives several dummies, and others one."""
        columns = {}
        for name in (term.name for term in terms):
            values, labels = self.values[name], self._labels[name]
            if labels is None:
                columns[name] = values
            else:
                columns |= _dummies(name, values, labels, drop_first=name not in self._keeps_all)
        return columns


def _evaluate_term(term: Term, variables: Variables) -> tuple[Floats, list[str] | None]:
    """A term's values and, if it is categorical, the labels whose positions those values are."""
    categories = [c for factor in term.factors if (c := _category(factor, variables))]
    if not categories:
        factors = (evaluate(factor, variables) for factor in term.factors)
        return reduce(partial(calculate, np.multiply), factors), None
    require(
        len(term.factors) == 1,
        f"Categories cannot be part of a product, as in {term.name!r}. "
        "Write each product with a condition, as in x:I(quarter == 2).",
    )
    source = categories[0]
    name = source.replace("`", "")
    if re.fullmatch(NAME, source) and variables.table.matches(name):
        text = variables.text(name)
        distinct = text.dropna().unique()
        if 2 * sum(map(looks_like_number, distinct)) <= len(distinct):
            codes, words = pd.factorize(text, sort=True)
            return np.where(codes < 0, np.nan, codes), list(words)
    codes, numbers = pd.factorize(
        evaluate(source, replace(variables, meant=np.isfinite)), sort=True
    )
    return np.where(codes < 0, np.nan, codes), [f"{number:.15g}" for number in numbers]


def _dummies(name: str, codes: Floats, labels: list[str], *, drop_first: bool) -> dict[str, Floats]:
    """One column for each category that occurs, named as formulaic names them."""
    levels = np.unique(codes).astype(int)
    require(
        len(levels) <= min(500, len(codes) / 2),
        f"{name!r} has {len(levels)} categories in {len(codes)} rows, too many for dummies.",
    )
    prefix = "T." if drop_first else ""
    return {
        f"{name}[{prefix}{labels[level]}]": (codes == level).astype(np.float64)
        for level in levels[int(drop_first) :]
    }


def _category(factor: str, variables: Variables) -> str | None:
    """What is inside C(...) or after Stata's i., if the factor has either form."""
    found = re.fullmatch(r"C\((.+)\)|i\.(.+)", factor)
    return (found[1] or found[2]).strip() if found and not variables.table.matches(factor) else None
