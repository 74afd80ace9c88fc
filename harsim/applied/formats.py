"""Numbers and sentences as the results on data print them, and as JSON can hold them."""

import textwrap
from collections.abc import Mapping
from math import isfinite, isinf, isnan

#: This is printed in place of a number that a method does not give.
NOT_AVAILABLE = "n/a"

_WIDTH = 92


def stata_number(value: float) -> str:
    """The digits that Stata prints, with an exponent where those would be too few or too many."""
    if isnan(value):
        return NOT_AVAILABLE
    if isinf(value):
        return str(value)
    if value != 0 and not 1e-4 <= abs(value) < 1e7:
        return f"{value:.5e}"
    if abs(value) < 1:
        return f"{value:.7f}"
    return f"{value:#.7g}".rstrip(".")


def with_decimals(value: float, decimals: int) -> str:
    if not isfinite(value):
        return NOT_AVAILABLE
    return f"{value:.{decimals}f}"


def paragraph(text: str) -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def for_json(contents: Mapping[str, object]) -> dict[str, object]:
    """Copy nested values, with lists for tuples and None for any number that is not finite."""
    return {key: _json_value(value) for key, value in contents.items()}


def _json_value(value: object) -> object:
    if isinstance(value, dict):
        return for_json(value)
    if isinstance(value, list | tuple):
        return [_json_value(item) for item in value]
    if isinstance(value, float) and not isfinite(value):
        return None
    return value
