"""Find the one result that each printed number stands for.

A result is a row of the study's summary, or of the table that the paper's script computes.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from harsim.catalogue.values import show
from harsim.data.data_table import Mask, fold
from harsim.errors import HarsimError, require
from harsim.reproduce.printed import PrintedNumber, PrintedTable, parse_number
from harsim.study.planning.plan import Plan
from harsim.study.statistics.summary import key_frame

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# A spreadsheet may keep only the first seven digits of a key such as the square root of 0.3.
_RELATIVE_ERROR = 1e-6


@dataclass(frozen=True)
class Match:
    """A printed number, the position of its result, and its keys as the results spell them."""

    printed: PrintedNumber
    position: int
    keys: dict[str, Any]


def planned_keys(plan: Plan) -> pd.DataFrame:
    """Return the keys of the rows that the study's summary will have."""
    rows = [(each, hypothesis) for each in plan.simulations for hypothesis in each.hypotheses]
    return key_frame([each.keys for each, _ in rows]).assign(
        method=[each.label for each, _ in rows],
        family=[each.family for each, _ in rows],
        hypothesis=[hypothesis.name for _, hypothesis in rows],
        cell=[each.cell.id for each, _ in rows],
    )


def key_spellings(keys: Iterable[str]) -> list[str]:
    """List each key in full and without its group, as dgp.rho and rho."""
    return list(dict.fromkeys(name for key in keys for name in (key, key.rpartition(".")[2])))


def match(
    printed: PrintedTable, number: PrintedNumber, results: pd.DataFrame, carried: Collection[str]
) -> Match:
    """Find the number's row among the keys of the results, ignoring the `carried` columns."""
    row, left, values = printed.describe(number), results, {}
    # The method comes last, because the other keys decide whether it names a label or a family.
    for name, text in sorted(number.keys.items(), key=lambda item: item[0] == "method"):
        if name in carried:
            values[name] = text
            continue
        key = _full_key(name, results.columns, row)
        same = _is_equal(left[key], text)
        if key == "method" and "family" in left and not same.any():
            key, same = "family", _is_equal(left["family"], text)
        if not same.any():
            choices = _listed(left["method" if key == "family" else key])
            given = " With the row's other keys," if len(left) < len(results) else ""
            raise HarsimError(
                f"{row} matches no result.{given} {name} takes {choices}. "
                "Correct the row, or add its case to the study."
            )
        left = left[same]
        value = left[key].tolist()[0]
        is_word = isinstance(value, bool) and fold(text) in ("yes", "no")
        values[name] = fold(text) if is_word else value
    # A blank cell stands for a key that does not apply, if that tells the results apart.
    for name in printed.keys:
        if len(left) > 1 and name not in values and name not in carried:
            for key in _candidates(name, left.columns):
                left = left[left[key].isna()] if left[key].isna().any() else left
    if len(left) > 1:
        raise HarsimError(
            f"{row} matches {len(left)} results, which differ in {_differing_keys(left)}. "
            "Add a column that tells them apart, or fill in the row's blank keys."
        )
    return Match(number, int(left.index[0]), values)


def refuse_repeats(printed: PrintedTable, matches: Iterable[Match]) -> None:
    """Refuse two rows with the same keys, as one of them is probably mistyped."""
    first: dict[str, int] = {}
    for each in matches:
        number = each.printed
        row = first.setdefault(repr((number.measure, each.keys)), number.row)
        require(
            row == number.row,
            f"{printed.describe(number)} has the same keys as row {row}. Correct one of them. If "
            "the paper prints the cell twice, tell them apart by a column in published.carry.",
        )


def key_table(
    printed: PrintedTable, matches: list[Match], carried: Collection[str]
) -> pd.DataFrame:
    """Return the printed keys, with one type in each column."""
    columns = {}
    for name in printed.keys:
        values = [each.keys.get(name) for each in matches]
        if name in carried:
            parsed = [parse_number(v) if isinstance(v, str) else v for v in values]
            if parsed.count(None) == values.count(None):
                whole = all(v is None or v == int(v) for v in parsed)
                values = [v if v is None else int(v) if whole else float(v) for v in parsed]
        kinds = {type(value) for value in values} - {type(None)}
        if kinds == {int} and None in values:
            columns[name] = pd.Series(values, dtype="Int64")
        elif kinds <= {int, float} or len(kinds) == 1:
            columns[name] = pd.Series(values)
        else:
            columns[name] = pd.Series([None if v is None else show(v) for v in values])
    return pd.DataFrame(columns, index=range(len(matches)))


def _candidates(name: str, keys: Collection[str]) -> list[str]:
    return [name] if name in keys else [key for key in keys if key.rpartition(".")[2] == name]


def _full_key(name: str, keys: Collection[str], row: str) -> str:
    found = _candidates(name, keys)
    require(found, f"{row} matches no result, as its measure has no key {name}. Leave that blank.")
    require(len(found) == 1, f"{row}: {name} may be {' or '.join(found)}. Name the column in full.")
    return found[0]


def _is_equal(column: "pd.Series[Any]", text: str) -> Mask:
    """Mark the values that a cell's text stands for. An exact match excludes the near ones."""
    values, number = column.dropna().drop_duplicates().tolist(), parse_number(text)
    if all(isinstance(value, bool) for value in values):
        found = [value for value in values if value == _TRUTH.get(fold(text))]
    elif column.dtype.kind in "iuf":
        if column.dtype.kind != "f" and number is not None and number not in values:
            number = number * 1000 if number.as_tuple().exponent == -3 else number  # T = 1,000
        target = np.nan if number is None else float(number)
        found = [value for value in values if value == target] or [
            value for value in values if abs(value - target) <= _RELATIVE_ERROR * abs(value)
        ]
    else:
        found = [value for value in values if value == text] or [
            value
            for value in values
            if fold(str(value)) == fold(text)
            or (number is not None and parse_number(str(value)) == number)
        ]
    return np.asarray(column.isin(found), dtype=bool)


def _differing_keys(results: pd.DataFrame) -> str:
    """Name the keys that tell the results apart, without those that follow from the method."""
    counts = results.nunique(dropna=False)
    keys = [key for key in results.columns if key != "cell" and counts[key] > 1]
    if "method" in keys:
        within = results.groupby("method").nunique(dropna=False).max()
        keys = [key for key in keys if key == "method" or within[key] > 1]
    return ", ".join(keys) or "no key"


def _listed(column: "pd.Series[Any]") -> str:
    values = [show(value) for value in column.dropna().drop_duplicates().tolist()]
    return (", ".join(values[:12]) + (" and others" if len(values) > 12 else "")) or "no value"
