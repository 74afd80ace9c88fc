"""A study at a glance, for the end of `harsim run` and for a notebook."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from harsim.report.tables.comparison import comparison_table, ranked
from harsim.report.tables.formats import as_text
from harsim.report.tables.pivot import Table, plain_table
from harsim.report.view import View
from harsim.study.keys import swept_keys, with_families_together, with_nulls
from harsim.study.stored import StoredResults
from harsim.text import frame_text, width_of

_MOST_ROWS = 12
_MOST_RATES = 16


def overview(results: StoredResults) -> Table:
    """Compare the methods, in the field's words. Computed numbers are shown as they are."""
    if not results.is_study:
        return plain_table(results.summary.head(_MOST_ROWS), "The first rows")
    view = View.of(results, convention="field")
    return _shortened(view, ranked(view), places=True)


def screen_text(results: StoredResults, width: int) -> str:
    """List every rate if they all fit on a screen of this width, and otherwise compare methods."""
    swept = swept_keys(results.summary, results.manifest["cell_keys"])
    summary = with_nulls(with_families_together(results.summary), swept)
    shown = [*swept, "method", "hypothesis", "reps", "failed", "rejection", "mcse"]
    shown += ["exact"] if summary["exact"].notna().any() else []
    if len(summary) <= _MOST_RATES:
        text = frame_text(summary[shown], dict.fromkeys(("rejection", "mcse", "exact"), ".4f"))
        if width_of(text) <= width:
            return text
    view = View.of(results)
    found = ranked(view)
    for places, rivals in ((True, True), (False, True), (False, False)):
        table = _shortened(view, found, places=places, rivals=rivals, brief=True)
        text = as_text(replace(table, notes=[" ".join(table.notes)]))
        if width_of(text) <= width:
            break
    return text.rstrip()


def _shortened(view: View, found: pd.DataFrame, **options: Any) -> Table:
    """Of many methods, keep those that no other beats, evenly spaced in order of size."""
    if len(found) <= _MOST_ROWS:
        return comparison_table(view, found, **options)
    best = found[found["beaten_by"].isna()]
    n = min(len(best), _MOST_ROWS)
    kept = best.iloc[np.linspace(0, len(best) - 1, n).round().astype(int)]
    table = comparison_table(view, kept, **options)
    said = f"These are {n} of {len(found):,} methods"
    said += ", and no other beats them." if found["power_loss"].notna().any() else "."
    return replace(table, notes=[said, *table.notes])
