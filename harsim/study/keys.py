"""Show the keys in a table of cells or results: which are swept, their nulls, and their order."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from harsim.catalogue.values import show
from harsim.catalogue.versions import LATER_KEYS

NULL = show(None)


def without_group(key: str) -> str:
    """Return rho for dgp.rho."""
    return key.rpartition(".")[2]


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
