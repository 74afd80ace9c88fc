"""`harsim compare`: tables of each method's worst results, and of differences from a baseline."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from harsim.analysis import ranking
from harsim.analysis.conclusion import conclusion as conclude
from harsim.analysis.differences import differences
from harsim.analysis.places import Describe
from harsim.analysis.power_loss import BEST_IN_STUDY, note_of
from harsim.analysis.sharing import has_false_null, is_inside_null, shared_by_all
from harsim.analysis.tradeoff import sizes_and_losses
from harsim.report.measures import Measure
from harsim.report.naming.names import capitalised
from harsim.report.tables.layout import lay_out
from harsim.report.tables.pivot import DIGITS, Entry, Table, TableRow, plain_table, study_table
from harsim.report.view import NEEDS_FALSE_NULL, View
from harsim.report.wording import number, percent, spell


def ranked(view: View, max_size: float | None = None) -> pd.DataFrame:
    """Compare the methods, and say in the view's words where each result occurs."""
    return ranking.compare(view.results, view.rows, max_size, place_writer(view))


def place_writer(view: View) -> Describe:
    """Return a function that writes a place in the study in the view's words."""
    typed = {
        key: dict(zip(view.results.summary[key], view.study[key], strict=True))
        for key in view.design_keys()
    }

    def describe(keys: Sequence[str], values: Sequence[Any]) -> str:
        pairs = zip(keys, values, strict=True)
        texts = [typed.get(k, {}).get(v) or spell(pd.Series([v]))[0] for k, v in pairs]
        if view.names.is_typed:
            pairs = zip(keys, texts, strict=True)
            return " ".join(view.names.setting(*pair).replace(" = ", "=") for pair in pairs)
        return view.names.settings(keys, texts)

    return describe


def comparison_table(
    view: View,
    found: pd.DataFrame,
    max_size: float | None = None,
    digits: int = DIGITS,
    *,
    places: bool = True,
    rivals: bool = True,
    brief: bool = False,
) -> Table:
    """Write what `ranked` has `found`.

    `places` adds where the worst results occur, and `rivals` names the method that beats another.
    A `brief` note explains the table's signs alone.
    """

    def name(method: str) -> str:
        return view.names.value("method", method)

    def rates(column: str) -> list[Entry]:
        pairs = zip(found[column], found[f"{column}_mcse"], strict=True)
        return [Entry(number(x, digits), f"({number(e, digits)})" * (e > 0)) for x, e in pairs]

    def words(texts: Any) -> list[Entry]:
        return [Entry(text) for text in texts]

    has_loss = found["power_loss"].notna().any()
    beaten = [
        "" if pd.isna(rival) else (name(rival) if rivals else "yes") + ("" if clear else " (?)")
        for rival, clear in zip(found["beaten_by"], found["beaten_clearly"], strict=True)
    ]
    columns = [("worst size", rates("worst_size"))]
    columns += [("at", words(found["worst_size_at"]))] * places
    if has_loss:
        columns += [("power loss", rates("power_loss"))]
        columns += [("at", words(found["power_loss_at"]))] * places
        columns += [("beaten by" if rivals else "beaten", words(beaten))]
    if max_size is not None:
        holds = found["holds"].map({True: "yes", False: "no"})
        holds += found["holds_is_open"].map({True: " (?)", False: ""})
        columns += [(f"holds {max_size:g}", words(holds))]
    if found["largest_failed_share"].any():
        columns += [("failed, at most", words(found["largest_failed_share"].map(percent)))]
    columns = [(top, entries) for top, entries in columns if any(map(str, entries))]

    marks = found["complete"].map({True: "", False: " *"})
    stubs = [[name(method) + mark] for method, mark in zip(found["method"], marks, strict=True)]
    rows = list(map(TableRow, stubs, zip(*(entries for _, entries in columns), strict=True)))
    headings = [(top if view.names.is_typed else capitalised(top),) for top, _ in columns]
    title = "Worst size and largest power loss" if has_loss else "Worst size"
    notes = ([] if brief else _definitions(view, found)) + _signs(found, rows)
    notes += _caveats(view, found)
    if max_size is None:  # Otherwise the conclusion has these sentences.
        notes += filter(None, [found.attrs["caution"], found.attrs["left_out"]])
    return Table(f"{title} of each method", [view.names.heading("method")], headings, rows, notes)


def _definitions(view: View, found: pd.DataFrame) -> list[str]:
    has_loss = found["power_loss"].notna().any()
    shown = ["method", "family", *["delta"] * int(has_loss)]
    shared = shared_by_all(view.results, view.rows)
    used = view.with_rows(shared.rows)
    notes = [used.background(shown, exact=used.tradeoff().is_exact())]
    if has_loss:
        counted = view.with_rows(shared.alternatives)
        notes.append(counted.about_power_loss(found["benchmark"]).strip())
    elif not has_false_null(view.rows).any():
        notes.append(NEEDS_FALSE_NULL)
    if found["beaten_by"].notna().any():
        notes.append("Beaten by: a method that does better on size and power together.")
    return notes


def _signs(found: pd.DataFrame, rows: Sequence[TableRow]) -> list[str]:
    """Explain the parentheses and the marks that the table uses."""
    entries = [entry for row in rows for entry in row.entries]
    used = {
        "Monte Carlo standard errors in parentheses, unless they are zero.": any(
            entry.beside for entry in entries
        ),
        "(?): within Monte Carlo error.": any(entry.value.endswith("(?)") for entry in entries),
        "*: not ranked.": not found["complete"].all(),
    }
    return [note for note, is_used in used.items() if is_used]


def _caveats(view: View, found: pd.DataFrame) -> list[str]:
    """Say why a method is not ranked, what is left out, and why there is no oracle."""
    reasons = view.text["method"].map(found.set_index("method")["note"])
    notes = [view.attributed(reasons)]
    if is_inside_null(view.rows).any():
        notes.append("A delta inside a one-sided null gives no power, and is left out.")
    if (found["benchmark"] == BEST_IN_STUDY).any():
        points = sizes_and_losses(view.results, shared_by_all(view.results, view.rows))
        notes += points["power_loss_note"][points["benchmark"] == BEST_IN_STUDY].unique().tolist()
    notes.append(view.attributed(note_of(view.rows, "mcse")))
    return [note.strip() for note in notes if note]


def place_table(view: View, found: pd.DataFrame) -> Table:
    """List where the worst results occur, for a screen too narrow to show that beside them."""
    places = {"worst size": found["worst_size_at"], "power loss": found["power_loss_at"]}
    places = {heading: texts for heading, texts in places.items() if texts.any()}
    names = found["method"].map(lambda method: view.names.value("method", method))
    return plain_table(pd.DataFrame({"method": names} | places), "Where they occur", n_stubs=1)


def conclusion(view: View, found: pd.DataFrame, max_size: float) -> str:
    return conclude(found, max_size, lambda method: view.names.value("method", method))


def difference_table(view: View, baseline: str, digits: int = DIGITS) -> Table:
    found = differences(view.results, view.rows, baseline)
    rows = view.rows.loc[found.index].join(found[["difference", "difference_mcse"]])
    title = f"Rejection rate less that of {view.names.value('method', baseline)}"
    measure = Measure("difference", title, "difference_mcse")
    table = study_table(lay_out([(view.with_rows(rows), measure)]), digits)
    if table.headings == [(title,)]:
        table = replace(table, headings=[("Difference",)])
    return replace(table, notes=[*table.notes, "The errors are paired: methods share their draws."])
