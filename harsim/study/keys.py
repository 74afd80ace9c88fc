"""Show the keys in a table of cells or results: which are swept, their nulls, and their order."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from harsim.catalogue.values import Settings, show, without_group
from harsim.catalogue.versions import LATER_KEYS

NULL = show(None)


def keys_to_show(names: Iterable[str], rows: Sequence[Settings]) -> list[str]:
    """Choose the keys by which tables and figures tell these settings apart.

    A list gives way to its elements if it has them wherever it occurs. `common_draws` appears only
    in a study that uses it. The summary has a column for these keys all the same.
    """
    shown = []
    for name in names:
        having = [row for row in rows if name in row]
        if name == "common_draws" and not any(row[name] for row in having):
            continue
        first_element = f"{name}.0"
        if not all(first_element in row for row in having):
            shown.append(name)
    return shown


def keys_named(name: str, keys: Collection[str]) -> list[str]:
    """List the keys that a name may stand for: the key of that name, or else any that end in it."""
    parameters = [key for key in keys if key != name and without_group(key) == name]
    if name not in keys or (parameters and name in LATER_KEYS):
        return parameters
    return [name]


def with_nulls(table: pd.DataFrame, keys: Iterable[str]) -> pd.DataFrame:
    """Write `null` where a parameter was swept over it. Such a key's column becomes text.

    A stored value is missing both where it is null and where its key does not apply. The key does
    apply if another row with the same component, such as the same DGP, has a value for it.
    """
    columns = {}
    for key in keys:
        group, _, parameter = key.partition(".")
        if not parameter or group not in table:
            continue
        has_value = table[key].notna()
        if has_value.all() or not has_value.any():
            continue
        components_with_key = table.loc[has_value, group]
        is_null = ~has_value & table[group].isin(components_with_key)
        if is_null.any():
            text = table[key].map(show, na_action="ignore")
            columns[key] = text.mask(is_null, NULL)
    return table.assign(**columns)


def swept_keys(table: pd.DataFrame, keys: Iterable[str]) -> list[str]:
    """Return the keys that take several values where they apply, counting null as a value."""
    keys = list(keys)
    named = with_nulls(table, keys)
    return [key for key in keys if named[key].nunique() > 1]


def with_families_together(summary: pd.DataFrame) -> pd.DataFrame:
    """Put the variants of a method next to each other in each cell. The index is kept.

    A sweep gives them in the order in which its keys were written, which may alternate families.
    """
    cells, _ = summary["cell"].factorize()
    families = summary.groupby(["cell", "family"], sort=False).ngroup().to_numpy()
    return summary.iloc[np.lexsort((families, cells))]
