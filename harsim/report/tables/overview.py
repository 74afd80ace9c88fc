"""A study at a glance, for the end of `harsim run` and for a notebook."""

from dataclasses import replace

import numpy as np
import pandas as pd

from harsim.report.searches import search_table
from harsim.report.tables.comparison import comparison_table, ranked
from harsim.report.tables.plain_text import as_text
from harsim.report.tables.table import Table, plain_table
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
    if results.search is not None:
        return search_table(view)
    return _short_comparison(view, ranked(view))


def screen_text(results: StoredResults, width: int) -> str:
    """List every rate if they all fit on a screen of this width, and otherwise compare methods."""
    if results.search is not None:
        return as_text(search_table(View.of(results))).rstrip()
    if len(results.summary) <= _MOST_RATES:
        text = _every_rate(results)
        if width_of(text) <= width:
            return text
    view = View.of(results)
    ranking = ranked(view)
    # Each attempt leaves out more, and the last is used even if it is too wide.
    for places, rivals in ((True, True), (False, True), (False, False)):
        table = _short_comparison(view, ranking, places=places, rivals=rivals, brief=True)
        text = as_text(replace(table, notes=[" ".join(table.notes)]))
        if width_of(text) <= width:
            break
    return text.rstrip()


def _every_rate(results: StoredResults) -> str:
    swept = swept_keys(results.summary, results.record.cell_keys)
    summary = with_nulls(with_families_together(results.summary), swept)
    rates = ["rejection", "mcse"]
    if summary["exact"].notna().any():
        rates.append("exact")
    shown = [*swept, "method", "hypothesis", "reps", "failed", *rates]
    return frame_text(summary[shown], dict.fromkeys(rates, ".4f"))


def _short_comparison(
    view: View,
    ranking: pd.DataFrame,
    *,
    places: bool = True,
    rivals: bool = True,
    brief: bool = False,
) -> Table:
    """Of many methods, keep those that no other beats, evenly spaced in order of size."""
    if len(ranking) <= _MOST_ROWS:
        return comparison_table(view, ranking, places=places, rivals=rivals, brief=brief)
    unbeaten = ranking[ranking["beaten_by"].isna()]
    n_kept = min(len(unbeaten), _MOST_ROWS)
    kept = unbeaten.iloc[np.linspace(0, len(unbeaten) - 1, n_kept).round().astype(int)]
    table = comparison_table(view, kept, places=places, rivals=rivals, brief=brief)
    note = f"These are {n_kept} of {len(ranking):,} methods"
    if ranking["power_loss"].notna().any():
        note += ", and no other beats them"
    return replace(table, notes=[f"{note}.", *table.notes])
