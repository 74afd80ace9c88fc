"""The terms of a regression and the role of each."""

from dataclasses import dataclass

from harsim.errors import require

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Term:
    """A product of expressions, under the name that its coefficient gets."""

    name: str
    factors: tuple[str, ...]


@dataclass(frozen=True)
class Model:
    """What a formula asks for. `condition` and `rows` are the text of its `if` and `in`."""

    depvar: Term
    exog: tuple[Term, ...] = ()
    endog: tuple[Term, ...] = ()
    instruments: tuple[Term, ...] = ()
    constant: bool = True
    condition: str | None = None
    rows: str | None = None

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
