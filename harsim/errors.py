"""The error and the warning that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class HarsimError(ValueError):
    """Bad input. The message names the cause and the fix; commands print it with no traceback."""


class HarsimWarning(UserWarning):
    """The result stands, but there is a reason to doubt it."""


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
