"""The error and the warning that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches

#: Wherever a user's own panel is refused, the message ends with this.
FOR_PANEL_DATA = "For a panel of your own data, use pyfixest or linearmodels."


class HarsimError(ValueError):
    """The error that harsim raises for bad input. It is a kind of `ValueError`.

    The message names the cause and says how to put it right. The shell commands print the message
    without a traceback, and exit with status 2.

    Examples
    --------
    >>> import harsim
    >>> try:
    ...     harsim.critical_value("bartlett", b=2)
    ... except harsim.HarsimError as error:
    ...     print(error)
    b = 2 must be above 0 and at most 1.
    """


class HarsimWarning(UserWarning):
    """The warning that harsim gives when it has a result, but there is a reason to doubt it.

    For example, `har` warns when the data are close to a unit root. This is a kind of
    `UserWarning`, so Python's `warnings` module can silence it or turn it into an error.

    Examples
    --------
    >>> import warnings, harsim, numpy as np
    >>> random_walk = np.random.default_rng(0).standard_normal(200).cumsum()
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", harsim.HarsimWarning)
    ...     fit = harsim.newey(random_walk)
    >>> print(str(caught[0].message).split(",")[0])
    The scores are near a unit root (autocorrelation 0.975)
    """


def require(condition: object, message: str) -> None:
    """Raise `HarsimError` with the message unless the condition holds."""
    if not condition:
        raise HarsimError(message)


def unknown(kind: str, name: object, known: Iterable[str]) -> HarsimError:
    """The error for a name that is not among the known ones, with the nearest as a suggestion."""
    names = sorted(known)
    by_lower_case = {option.lower(): option for option in names}
    near = get_close_matches(str(name).lower(), by_lower_case, n=1)
    suggestion = f" Did you mean {by_lower_case[near[0]]!r}?" if near else ""
    shown = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    choices = f" Choose from: {shown}." if names else " There is none to choose from."
    return HarsimError(f"Unknown {kind} {name!r}.{suggestion}{choices}")
