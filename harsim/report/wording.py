"""Stored values as one line of text."""

import re
from collections.abc import Iterable
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from harsim.catalogue.values import show

#: Stands for a key that a row lacks, or a measure that it does not define.
ABSENT = "-"

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def one_line(text: object) -> str:
    return _CONTROLS.sub(" ", str(text))


def spell(column: "pd.Series[Any]") -> "pd.Series[str]":
    """A key's values as they are typed, cut to six figures where that keeps them apart."""
    values = column.dropna().drop_duplicates().tolist()
    texts = [show(value) for value in values]
    short = [show(float(f"{v:.6g}")) if isinstance(v, float) and v % 1 else show(v) for v in values]
    names = dict(zip(values, short if len(set(short)) == len(short) else texts, strict=True))
    return pd.Series([ABSENT if pd.isna(v) else names[v] for v in column.tolist()], column.index)


def number(value: Any, digits: int | None) -> str:
    """With that many decimals, or else six figures."""
    if pd.isna(value):
        return ABSENT
    if isinstance(value, int | np.integer):
        return str(value)
    return f"{value:z.6g}" if digits is None else f"{value:z.{digits}f}"


def setting(key: str, value: str) -> str:
    """`T = 100`. The name of a method or an estimator speaks for itself."""
    return one_line(value if key in ("method", "family", "estimator") else f"{key} = {value}")


def settings(keys: Iterable[str], values: Iterable[str]) -> str:
    """`dgp = ar, T = 100`, without the keys that do not apply."""
    return ", ".join(setting(k, v) for k, v in zip(keys, values, strict=True) if v != ABSENT)


def wrapped(text: str, width: int) -> str:
    """Lines break between settings, not inside them."""
    return fill(text.replace(" = ", "\0=\0"), width, break_on_hyphens=False).replace("\0", " ")


def percent(share: float) -> str:
    """Never 0% for some, nor 100% for nearly all."""
    return f"{100 * share:.2g}%" if share < 0.99 else "100%" if share == 1 else "99% or more"
