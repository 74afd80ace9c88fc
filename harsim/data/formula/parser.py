"""Parse a formula, in linearmodels' spelling or Stata's, into the terms of a regression.

Each variable or function call is first replaced by an alias such as v0. formulaic then expands
products and sums of the aliases. It therefore never evaluates a user's text, and each coefficient
can be named exactly as its term was typed.
"""

import re
from dataclasses import dataclass

from formulaic import Formula
from formulaic.errors import FormulaicError

from harsim.data.data_table import DataTable, fold
from harsim.data.formula import stata
from harsim.data.formula.expressions import FUNCTIONS, NAME
from harsim.data.formula.variables import OPERATORS
from harsim.errors import HarsimError, require
from harsim.sample import INTERCEPT

_ALIAS = r"v\d+"
_SQUARE = rf"({_ALIAS})\s*[*:]\s*\1\b"
# Labels, numbers, dates, functions and their keywords are matched first, as they name no column.
_WORD = (
    r"""'[^']*'|"[^"]*"|\d{4}-[qQmM]\d|\d[\w.]*|\b(tin|t[dmq])\([^)]*|,\s*\w+\s*=|[\w.]+\s*\("""
    rf"|(?P<column>{NAME})"
)
_SPELLINGS = "Write it as 'y ~ x1 + [x2 ~ z1 + z2]' or as 'y x1 (x2 = z1 z2)'."


@dataclass(frozen=True)
class Term:
    """One variable of a regression. It is the product of `factors`, and is reported as `name`."""

    name: str
    factors: tuple[str, ...]


@dataclass(frozen=True)
class Model:
    """A regression's terms by role. `condition` and `rows` are the text after `if` and `in`.

    `before_constant` counts the exogenous terms that the user put before a column of ones.
    """

    depvar: Term
    exog: tuple[Term, ...] = ()
    endog: tuple[Term, ...] = ()
    instruments: tuple[Term, ...] = ()
    constant: bool = True
    condition: str | None = None
    rows: str | None = None
    before_constant: int = 0

    def __post_init__(self) -> None:
        require(
            self.constant or self.exog or self.endog,
            "The model has no regressors. Add one, or keep the constant.",
        )
        require(
            self.endog or not self.instruments,
            "The model has instruments but no endogenous regressor for them to stand in for.",
        )
        require(
            not self.constant or INTERCEPT not in (term.name for term in self.terms),
            f"{INTERCEPT!r} is the name of the constant, which is added for you. Leave that column "
            "out, or pass --noconstant (constant=False).",
        )
        require(
            self.depvar not in self.terms[:-1],
            f"{self.depvar.name!r} is on both sides of the model, which makes a perfect fit. "
            "Remove it from the right, or use a lag of it.",
        )
        for term in self.endog:
            require(
                term not in (*self.exog, *self.instruments),
                f"{term.name!r} is listed both as endogenous and as exogenous or an instrument. "
                "Keep it in one place.",
            )

    @property
    def terms(self) -> tuple[Term, ...]:
        return (*self.exog, *self.instruments, *self.endog, self.depvar)


def names_in(formula: str) -> set[str]:
    """The words of a formula that may be names of columns."""
    names = {name.replace("`", "") for name in re.findall(NAME, formula)}
    return names | {re.sub(rf"^({OPERATORS})+|^i\.", "", name) for name in names}


def check_names(expression: str, table: DataTable) -> None:
    """Refuse an expression that names a column which the table does not have."""
    for found in () if table.matches(expression) else re.finditer(_WORD, expression):
        name = (found["column"] or "_n").replace("`", "")
        while not table.matches(name) and re.match(rf"{OPERATORS}|i\.", name):
            name = name.partition(".")[2]
        if name not in ("_n", "and", "or", "not"):
            table.column(name)


def check_backticks(text: str, table: DataTable) -> None:
    """Refuse a formula that spells out a name such as Mkt-RF, whose parts are not columns."""
    bare = fold(stata.without_quotes(text))
    for name in sorted((str(column.name) for column in table.columns), key=len, reverse=True):
        if fold(name) in bare and not re.fullmatch(NAME, name):
            words = (re.sub(f"^({OPERATORS})+", "", word) for word in re.findall(NAME, name))
            require(
                all(table.matches(word) or word.removeprefix("np.") in FUNCTIONS for word in words)
                or not re.search(rf"(?<!\w){re.escape(fold(name))}(?!\w)", bare),
                f"The name of column {name!r} has spaces or signs, so write it in backticks: "
                f"`{name}`. In a shell, put the model in single quotes.",
            )


def parse(formula: str, *, constant: bool = True) -> Model:
    """Read a formula. One without a `~` is in Stata's spelling."""
    require(formula.strip(), f"The model is not a formula. {_SPELLINGS}")
    require(
        all(formula.count(a) == formula.count(b) for a, b in ("()", "[]", "{}")),
        f"The brackets in {formula!r} do not pair up.",
    )
    command = stata.split_command(" ".join(formula.split()))
    parser = _FormulaParser(command.model)
    depvar, exog, endog, instruments = parser.parts()
    exog_terms, keeps_constant = parser.terms(exog)
    model = Model(
        parser.term([depvar]),
        exog_terms,
        parser.terms(endog)[0],
        parser.terms(instruments)[0],
        constant and keeps_constant and command.constant,
        command.condition,
        command.rows,
    )
    used = {factor for term in model.terms for factor in term.factors}
    for factor in parser.factors.values():
        require(
            factor in used,
            f"'- {factor}' takes a term out of the model. For a difference, write I(a - {factor}).",
        )
    return model


class _FormulaParser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.is_stata = "~" not in stata.outline(text)
        self.factors: dict[str, str] = {}

    def parts(self) -> tuple[str, str, str, str]:
        """Split the aliased text into y, the exogenous and endogenous terms, and instruments."""
        text = self._with_aliases()
        if self.is_stata:
            names = rf"(?:\s*{_ALIAS})*\s*"
            shape = rf"\s*({_ALIAS})({names})(?:\(({names})=({names})\)({names}))?"
        else:
            shape = rf"\s*({_ALIAS})\s*~([^][~]*)(?:\[([^][~]*)~([^][~]*)\]([^][~]*))?"
        found = re.fullmatch(shape, text)
        if not found:
            raise self._unreadable()
        depvar, before, endog, instruments, after = found.groups("")
        if self.is_stata:
            exog, endog, instruments = (
                " + ".join(part.split()) for part in (before + after, endog, instruments)
            )
            return depvar, exog, endog, instruments
        if found[3] is None:
            exog = before
        elif re.search(r"(^|\+)\s*$", before) and re.match(r"\s*([-+]|$)", after):
            exog = before.rstrip("+ ") + after
        else:
            raise self._unreadable()
        require(
            text.partition("~")[2].strip(), f"Nothing follows the ~ in {self.text!r}. {_SPELLINGS}"
        )
        return depvar, exog, endog, instruments

    def terms(self, text: str) -> tuple[tuple[Term, ...], bool]:
        """Expand a sum of aliases into its terms, and say whether it includes the constant."""
        # formulaic reads x**2 and x*x as x, and a/b as a + a:b. Users seldom mean that.
        plain = re.sub(rf"{_ALIAS}|\)\s*(\*\*|\^)\s*[23]\b|(^|[-+])\s*[01]\s*(?=[-+]|$)", "_", text)
        require(
            not re.search(r"\*\*|[\^/\d]", plain) and not re.search(_SQUARE, text),
            f"Arithmetic in {self.text!r} must go inside I(), as in I(x**2), I(a/b) or I(2*x).",
        )
        if re.search(r"[^-+*:()_\s]", plain):
            raise self._unreadable()
        try:
            expanded = Formula(text.strip() or "1", _ordering="none")
        except (FormulaicError, RecursionError):
            raise self._unreadable() from None
        products = [[factor.expr for factor in term.factors] for term in expanded]
        return tuple(self.term(p) for p in products if p != ["1"]), ["1"] in products

    def term(self, aliases: list[str]) -> Term:
        if not set(aliases) <= set(self.factors):
            raise self._unreadable()
        factors = tuple(self.factors[alias] for alias in aliases)
        names = (f.replace("`", "") if re.fullmatch(NAME, f) else f for f in factors)
        return Term(":".join(names), factors)

    def _with_aliases(self) -> str:
        pieces, rest = [], self.text
        while rest:
            if listed := stata.OPERATOR_LIST.match(rest):
                aliases = [self._alias(name) for name in stata.expand(listed)]
                several = len(aliases) > 1 and not self.is_stata
                pieces.append(f"({'+'.join(aliases)})" if several else "".join(aliases))
                length = listed.end()
            elif length := self._factor_length(rest):
                pieces.append(self._alias(rest[:length]))
            else:
                pieces.append(rest[0])
                length = 1
            rest = rest[length:]
        return "".join(pieces)

    def _factor_length(self, text: str) -> int:
        """The length of the name, call or {expression} that the text starts with, or 0."""
        name = re.match(NAME, text)
        length = name.end() if name else 0
        group = re.match(r"\(_*\)" if name else r"\{_*\}", stata.outline(text[length:]))
        if not group:
            return length
        is_instrument_list = (
            "=" in text[length : length + group.end()] and text[:length] not in FUNCTIONS
        )
        return length if name and self.is_stata and is_instrument_list else length + group.end()

    def _alias(self, factor: str) -> str:
        aliases = {known: alias for alias, known in self.factors.items()}
        alias = aliases.get(factor, f"v{len(self.factors)}")
        self.factors[alias] = factor
        return f" {alias} "

    def _unreadable(self) -> HarsimError:
        return HarsimError(
            f"Cannot read the model {self.text!r}. {_SPELLINGS} Arithmetic goes inside I(), "
            "and a name with spaces or signs in `backticks`."
        )
