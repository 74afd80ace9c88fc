"""Say where in a study a result occurs, and what a comparison leaves out."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from harsim.analysis.sharing import Shared, design_keys
from harsim.catalogue.values import show
from harsim.study.keys import with_nulls
from harsim.study.stored import StoredResults
from harsim.text import short_list

#: A function that writes a place, given some keys and their values.
Describe = Callable[[Sequence[str], Sequence[Any]], str]

NO_SHARED_DESIGN = (
    "No design and hypothesis is shared by all the methods, so their worst cases cannot be "
    "compared. Choose methods that share one."
)


def as_typed(keys: Sequence[str], values: Sequence[Any]) -> str:
    return ", ".join(f"{key}={show(value)}" for key, value in zip(keys, values, strict=True))


def place_keys(results: StoredResults, rows: pd.DataFrame) -> list[str]:
    """List the keys that vary. A parameter that has one value for each DGP is implied by `dgp`."""
    swept = []
    for key in [*design_keys(results), "hypothesis"]:
        if key.startswith("dgp."):
            n_values = rows.groupby("dgp")[key].nunique(dropna=False).max()
        else:
            n_values = rows[key].nunique()
        if n_values > 1:
            swept.append(key)
    return swept


def place_of(row: "pd.Series[Any]", keys: Sequence[str], describe: Describe) -> str:
    values = row.to_dict()
    present = [key for key in keys if pd.notna(values[key])]
    return describe(present, [values[key] for key in present])


def describe_left_out(results: StoredResults, shared: Shared, describe: Describe) -> str:
    """Write a sentence on what the methods do not share, or nothing if they share everything."""
    if not shared.exists:
        return NO_SHARED_DESIGN
    if shared.left_out.empty:
        return ""
    places = left_out_places(results, shared, shared.left_out, describe)
    return f"Left out, as not shared by all the methods: {places}."


def left_out_places(
    results: StoredResults, shared: Shared, rows: pd.DataFrame, describe: Describe
) -> str:
    """Name these rows, which are not shared. One value will do where no shared row has it."""
    kept = shared.rows.drop(shared.left_out.index, errors="ignore")
    keys = place_keys(results, pd.concat([kept, shared.left_out]))
    named = with_nulls(results.summary, keys)
    kept, rows = named.loc[kept.index], named.loc[rows.index]
    in_shared_design = rows.index.isin(shared.rows.index)
    places = []
    for part, own_keys in ((rows[~in_shared_design], keys), (rows[in_shared_design], ["delta"])):
        for key in own_keys:
            is_absent = part[key].notna() & ~part[key].isin(kept[key])
            for value in part[key][is_absent].drop_duplicates().tolist():
                places.append(describe([key], [value]))
            part = part[~is_absent]
        all_keys = list(dict.fromkeys([*keys, *own_keys]))
        for _, row in part.drop_duplicates(all_keys or None).iterrows():
            places.append(place_of(row, all_keys, describe))
    return short_list(places, "; ")
