"""`harsim compare`: tables of each method's worst results, and of differences from a baseline."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from harsim.analysis import ranking
from harsim.analysis.differences import differences
from harsim.analysis.tradeoff import has_false_null
from harsim.report.measures import Measure
from harsim.report.naming.names import capitalised
from harsim.report.tables.layout import lay_out
from harsim.report.tables.pivot import DIGITS, Entry, Table, TableRow, plain_table, study_table
from harsim.report.view import View
from harsim.report.wording import number, percent, spell


def ranked(view: View, max_size: float | None = None) -> pd.DataFrame:
    """Compare the methods, and say in the view's words where each result occurs."""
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

    return ranking.compare(view.results, view.rows, max_size, describe)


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
    return Table(f"{title} of each method", [view.names.heading("method")], headings, rows, notes)


def _definitions(view: View, found: pd.DataFrame) -> list[str]:
    has_loss = found["power_loss"].notna().any()
    shown = ["method", "family", *["delta"] * int(has_loss)]
    notes = [view.background(shown, exact=view.tradeoff().is_exact())]
    if has_loss:
        notes.append(view.about_power_loss(found["benchmark"]).strip())
    elif has_false_null(view.rows).any():
        notes.append("The power loss is not known. It may need method=oracle in the study.")
    else:
        notes.append("The power loss needs a false null, as with delta=0,1,2,3.")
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
        "*: the method lacks results for some designs.": not found["complete"].all(),
    }
    return [note for note, is_used in used.items() if is_used]


def place_table(view: View, found: pd.DataFrame) -> Table:
    """List where the worst results occur, for a screen too narrow to show that beside them."""
    places = {"worst size": found["worst_size_at"], "power loss": found["power_loss_at"]}
    places = {heading: texts for heading, texts in places.items() if texts.any()}
    names = found["method"].map(lambda method: view.names.value("method", method))
    return plain_table(pd.DataFrame({"method": names} | places), "Where they occur", n_stubs=1)


def conclusion(view: View, found: pd.DataFrame, max_size: float) -> str:
    return ranking.conclusion(found, max_size, lambda method: view.names.value("method", method))


def difference_table(view: View, baseline: str, digits: int = DIGITS) -> Table:
    found = differences(view.results, view.rows, baseline)
    rows = view.rows.loc[found.index].join(found[["difference", "difference_mcse"]])
    title = f"Rejection rate less that of {view.names.value('method', baseline)}"
    measure = Measure("difference", title, "difference_mcse")
    table = study_table(lay_out([(view.with_rows(rows), measure)]), digits)
    if table.headings == [(title,)]:
        table = replace(table, headings=[("Difference",)])
    return replace(table, notes=[*table.notes, "The errors are paired: methods share their draws."])
