"""Write numbers, failures and titles as they appear in tables and figures."""

import re
from textwrap import fill

import numpy as np
import pandas as pd

from harsim.study.selection import ABSENT
from harsim.text import one_line


def number(value: float, digits: int | None) -> str:
    """Write a number with `digits` decimals, or with six significant figures if that is None."""
    if pd.isna(value):
        return ABSENT
    if isinstance(value, int | np.integer):
        return str(value)
    if digits is None:
        return f"{value:z.6g}"
    return f"{value:z.{digits}f}"


def percent(share: float) -> str:
    """Write a share as a percentage, without rounding it to 0% or to 100%."""
    if share < 0.99:
        return f"{100 * share:.2g}%"
    if share == 1:
        return "100%"
    return "99% or more"


def with_failures(label: str, rows: pd.DataFrame) -> str:
    """Add to a label the share of replications that failed, if any did."""
    share = rows["failed"] / rows["reps"]
    if share.min() == 1:
        return f"{label} (all failed)".strip()
    if not share.any():
        return label
    bound = "up to " if share.nunique() > 1 else ""
    return f"{label} ({bound}{percent(share.max())} failed)".strip()


def wrapped(text: str, width: int) -> str:
    """Wrap text to the width, keeping each `key = value` on one line."""
    unbreakable = text.replace(" = ", "\0=\0")
    return fill(unbreakable, width, break_on_hyphens=False).replace("\0", " ")


def own_or_usual(choice: str | bool, usual: str) -> str:
    """Return a title or a note: the user's own text, the usual one for True, and none for False."""
    if isinstance(choice, str):
        return one_line(choice)
    return usual if choice else ""


def capitalised(text: str) -> str:
    """Give a first word a capital. A symbol, such as b, keeps its case."""
    if re.match("[a-z]{3}", text):
        return text[0].upper() + text[1:]
    return text


def uncapitalised(text: str) -> str:
    """Fit a title into a sentence. An abbreviation or a symbol, such as RMSE, keeps its case."""
    if re.match("[A-Z][a-z]", text):
        return text[0].lower() + text[1:]
    return text
