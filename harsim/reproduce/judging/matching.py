"""Find the one result that each printed number stands for.

A result is a row of the study's summary, or of the table that the paper's script computes.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harsim.catalogue.values import show, without_group
from harsim.data.data_table import Mask, fold
from harsim.errors import HarsimError, require
from harsim.reproduce.paper.printed import PrintedNumber, PrintedTable, parse_number
from harsim.study.keys import keys_named
from harsim.study.planning.plan import Plan
from harsim.study.statistics.summary import key_frame

_Positions = NDArray[np.intp]

_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# A spreadsheet may keep only the first seven digits of a key such as the square root of 0.3.
_RELATIVE_ERROR = 1e-6
_MOST_LISTED = 12


@dataclass(frozen=True)
class Match:
    """A printed number, the position of its result, and its keys as the results spell them."""

    printed: PrintedNumber
    position: int
    keys: dict[str, object]


def planned_keys(plan: Plan) -> pd.DataFrame:
    """Return the keys of the rows that the study's summary will have."""
    settings = []
    labels = []
    for simulation in plan.simulations:
        for hypothesis in simulation.hypotheses:
            settings.append(simulation.keys)
            labels.append(
                {
                    "method": simulation.label,
                    "family": simulation.family,
                    "hypothesis": hypothesis.name,
                    "cell": simulation.cell.id,
                }
            )
    table = key_frame(settings)
    for name, column in pd.DataFrame(labels).items():
        table[name] = column
    return table


def key_spellings(keys: Iterable[str]) -> list[str]:
    """List each key in full and without its group, as dgp.rho and rho."""
    spellings = []
    for key in keys:
        for name in (key, without_group(key)):
            if name not in spellings:
                spellings.append(name)
    return spellings


def match(
    printed: PrintedTable, number: PrintedNumber, results: pd.DataFrame, carried: Collection[str]
) -> Match:
    """Find the number's row among the keys of the results, ignoring the `carried` columns."""
    where = printed.describe(number)
    # Only the columns in use are narrowed at each step, since a whole frame is slow to copy.
    positions = np.arange(len(results))
    values: dict[str, object] = {}
    for name in _method_last(number.keys):
        text = number.keys[name]
        if name in carried:
            values[name] = text
            continue
        key = _full_key(name, results.columns, where)
        column = _column_to_match(results, positions, key, text)
        is_equal = _is_equal(column, text)
        if not is_equal.any():
            context = " With the row's other keys," if len(positions) < len(results) else ""
            taken = _listed(results[key].take(positions))
            raise HarsimError(
                f"{where} matches no result.{context} {name} takes {taken}. "
                "Correct the row, or add its case to the study."
            )
        positions = positions[is_equal]
        values[name] = _as_shown(column.tolist()[is_equal.argmax()], text)

    for name in printed.keys:
        if name not in number.keys and name not in carried:
            positions = _prefer_unset(results, positions, name)
    if len(positions) > 1:
        candidates = results.take(positions)
        raise HarsimError(
            f"{where} matches {len(candidates)} results, which differ in "
            f"{_differing_keys(candidates)}. Add a column that tells them apart, or fill in the "
            "row's blank keys."
        )
    return Match(number, int(results.index[positions[0]]), values)


def refuse_repeats(printed: PrintedTable, matches: Iterable[Match]) -> None:
    """Refuse two rows with the same keys, as one of them is probably mistyped."""
    first_rows: dict[str, int] = {}
    for found in matches:
        number = found.printed
        first_row = first_rows.setdefault(repr((number.measure, found.keys)), number.row)
        require(
            first_row == number.row,
            f"{printed.describe(number)} has the same keys as row {first_row}. Correct one of "
            "them. If the paper prints the cell twice, tell them apart by a column in "
            "published.carry.",
        )


def key_table(
    printed: PrintedTable, matches: Sequence[Match], carried: Collection[str]
) -> pd.DataFrame:
    """Return the printed keys, with one type in each column."""
    columns = {}
    for name in printed.keys:
        values = [found.keys.get(name) for found in matches]
        if name in carried:
            values = _numbers_if_possible(values)
        columns[name] = _column_of_one_type(values)
    return pd.DataFrame(columns, index=range(len(matches)))


def _numbers_if_possible(cells: list[object]) -> list[object]:
    """Read a carried column as numbers if every filled cell is one. None is a blank cell."""
    numbers: dict[int, Decimal] = {}
    for position, cell in enumerate(cells):
        if cell is None:
            continue
        number = parse_number(str(cell))
        if number is None:
            return cells
        numbers[position] = number

    all_whole = all(number == int(number) for number in numbers.values())
    values = list(cells)
    for position, number in numbers.items():
        values[position] = int(number) if all_whole else float(number)
    return values


def _column_of_one_type(values: list[object]) -> pd.Series:
    """Make a column that Parquet can hold. Values of several types become text."""
    types = {type(value) for value in values if value is not None}
    if types == {int} and None in values:
        return pd.Series(values, dtype="Int64")
    if len(types) == 1 or types <= {int, float}:
        return pd.Series(values)
    return pd.Series([None if value is None else show(value) for value in values])


def _method_last(names: Collection[str]) -> list[str]:
    """Put the method last, because the other keys decide whether it names a label or a family."""
    ordered = [name for name in names if name != "method"]
    if "method" in names:
        ordered.append("method")
    return ordered


def _full_key(name: str, keys: Collection[str], where: str) -> str:
    found = keys_named(name, keys)
    require(
        found, f"{where} matches no result, as its measure has no key {name}. Leave that blank."
    )
    require(
        len(found) == 1, f"{where}: {name} may be {' or '.join(found)}. Name the column in full."
    )
    return found[0]


def _column_to_match(
    results: pd.DataFrame, positions: _Positions, key: str, text: str
) -> pd.Series:
    """Return the key's column. A printed method that is nobody's label is taken for a family."""
    column = results[key].take(positions)
    if key == "method" and "family" in results and not _is_equal(column, text).any():
        return results["family"].take(positions)
    return column


def _as_shown(value: object, text: str) -> object:
    """Return a key as the comparison shows it, which keeps a paper's yes or no."""
    if isinstance(value, bool) and fold(text) in ("yes", "no"):
        return fold(text)
    return value


def _prefer_unset(results: pd.DataFrame, positions: _Positions, name: str) -> _Positions:
    """Take a blank cell for a key that does not apply, if there are such results."""
    for key in keys_named(name, results.columns):
        is_unset = results[key].isna().to_numpy()[positions]
        if is_unset.any():
            positions = positions[is_unset]
    return positions


def _is_equal(column: pd.Series, text: str) -> Mask:
    """Mark the values that a cell's text stands for. An exact match excludes the near ones."""
    values = column.dropna().unique().tolist()
    equal: Sequence[object]
    if all(isinstance(value, bool) for value in values):
        wanted = _BOOLEANS.get(fold(text))
        equal = [value for value in values if value == wanted]
    elif column.dtype.kind in "iuf":
        equal = _equal_numbers(values, text, are_whole=column.dtype.kind != "f")
    else:
        equal = _equal_texts(values, text)
    return column.isin(equal).to_numpy(dtype=bool)


def _equal_numbers(values: list[float], text: str, are_whole: bool) -> list[float]:
    number = parse_number(text)
    if number is None:
        return []
    # A whole number such as T may be written as 1,000, which reads as 1 with three decimals.
    if are_whole and number not in values and number.as_tuple().exponent == -3:
        number *= 1000
    target = float(number)
    if target in values:
        return [target]
    return [value for value in values if abs(value - target) <= _RELATIVE_ERROR * abs(value)]


def _equal_texts(values: list[object], text: str) -> list[object]:
    if text in values:
        return [text]
    number = parse_number(text)
    found = []
    for value in values:
        is_same_word = fold(str(value)) == fold(text)
        is_same_number = number is not None and parse_number(str(value)) == number
        if is_same_word or is_same_number:
            found.append(value)
    return found


def _differing_keys(results: pd.DataFrame) -> str:
    """Name the keys that tell the results apart, without those that follow from the method."""
    counts = results.nunique(dropna=False)
    keys = [key for key in results.columns if key != "cell" and counts[key] > 1]
    if "method" in keys:
        within_a_method = results.groupby("method").nunique(dropna=False).max()
        keys = [key for key in keys if key == "method" or within_a_method[key] > 1]
    return ", ".join(keys) or "no key"


def _listed(column: pd.Series) -> str:
    values = column.dropna().drop_duplicates().tolist()
    text = ", ".join(map(show, values[:_MOST_LISTED]))
    if len(values) > _MOST_LISTED:
        text += " and others"
    return text or "no value"
