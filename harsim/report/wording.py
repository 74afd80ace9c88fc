"""Write values, numbers and failures as they appear in tables and figures."""

from contextlib import suppress
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from harsim.catalogue.values import show
from harsim.text import one_line

#: This is shown where a row lacks a key, or where a measure is not defined.
ABSENT = "-"


def spell(column: "pd.Series[Any]") -> "pd.Series[str]":
    """Write a key's values as a user would type them.

    Floats are rounded to six significant figures, unless two of them would then look the same.
    """
    values = column.dropna().drop_duplicates().tolist()
    texts = [show(value) for value in values]
    short = [show(float(f"{v:.6g}")) if isinstance(v, float) and v % 1 else show(v) for v in values]
    names = dict(zip(values, short if len(set(short)) == len(short) else texts, strict=True))
    return pd.Series([ABSENT if pd.isna(v) else names[v] for v in column.tolist()], column.index)


def matching(column: "pd.Series[Any]", value: str) -> "pd.Series[bool]":
    """Mark the entries that equal a value which a user has typed."""
    found = spell(column) == value
    if value == "null":
        found |= column.isna()
    with suppress(ValueError):
        found |= column == float(value)
    return found


def number(value: Any, digits: int | None) -> str:
    """Write a number with `digits` decimals, or with six significant figures if that is None."""
    if pd.isna(value):
        return ABSENT
    if isinstance(value, int | np.integer):
        return str(value)
    return f"{value:z.6g}" if digits is None else f"{value:z.{digits}f}"


def wrapped(text: str, width: int) -> str:
    """Wrap text to the width, keeping each `key = value` on one line."""
    return fill(text.replace(" = ", "\0=\0"), width, break_on_hyphens=False).replace("\0", " ")


def own_or_usual(choice: str | bool, usual: str) -> str:
    """Return a title or a note: the user's own text, the usual one for True, and none for False."""
    return one_line(choice) if isinstance(choice, str) else usual if choice else ""


def percent(share: float) -> str:
    """Write a share as a percentage, without rounding it to 0% or to 100%."""
    return f"{100 * share:.2g}%" if share < 0.99 else "100%" if share == 1 else "99% or more"


def with_failures(label: str, rows: pd.DataFrame) -> str:
    """Add to a label the share of replications that failed, if any did."""
    share = rows["failed"] / rows["reps"]
    if share.min() == 1:
        return f"{label} (all failed)".strip()
    if not share.any():
        return label
    bound = "up to " if share.nunique() > 1 else ""
    return f"{label} ({bound}{percent(share.max())} failed)".strip()
