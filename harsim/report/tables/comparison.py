"""`harsim compare`: tables of each method's worst results, and of differences from a baseline."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from harsim.analysis.conclusion import conclusion as conclude
from harsim.analysis.differences import differences
from harsim.analysis.places import Describe
from harsim.analysis.power_loss import BEST_IN_STUDY, note_of
from harsim.analysis.ranking import compare
from harsim.analysis.sharing import has_false_null, is_inside_null, shared_by_all
from harsim.analysis.tradeoff import sizes_and_losses
from harsim.report import notes, varying
from harsim.report.derived import NEEDS_FALSE_NULL, is_exact, with_tradeoff
from harsim.report.measures import Measure
from harsim.report.tables.layout import lay_out
from harsim.report.tables.pivot import DIGITS, study_table
from harsim.report.tables.table import Entry, Table, TableRow, plain_table
from harsim.report.view import View
from harsim.report.wording import capitalised, number, percent
from harsim.study.selection import spell

# This follows an answer that Monte Carlo error could change.
_UNCERTAIN = "(?)"


class _Column(NamedTuple):
    heading: str
    entries: list[Entry]


def ranked(view: View, max_size: float | None = None) -> pd.DataFrame:
    """Compare the methods, and say in the view's words where each result occurs."""
    return compare(view.results, view.rows, max_size, place_writer(view))


def place_writer(view: View) -> Describe:
    """Return a function that writes a place in the study in the view's words."""
    typed = {}
    for key in varying.design_keys(view):
        for value, text in zip(view.results.summary[key], view.study_text[key], strict=True):
            typed[key, value] = text

    def describe(keys: Sequence[str], values: Sequence[object]) -> str:
        texts = []
        for key, value in zip(keys, values, strict=True):
            texts.append(typed.get((key, value)) or spell(pd.Series([value]))[0])
        if not view.names.is_typed:
            return view.names.settings(keys, texts)
        settings = map(view.names.setting, keys, texts)
        return " ".join(setting.replace(" = ", "=") for setting in settings)

    return describe


def comparison_table(
    view: View,
    ranking: pd.DataFrame,
    max_size: float | None = None,
    digits: int = DIGITS,
    *,
    places: bool = True,
    rivals: bool = True,
    brief: bool = False,
) -> Table:
    """Write the ranking that `ranked` returns.

    `places` adds where the worst results occur, and `rivals` names the method that beats another.
    A `brief` note explains the table's signs alone.
    """
    title = "Worst size"
    columns = [_rate_column("worst size", ranking, "worst_size", digits)]
    if places:
        columns.append(_text_column("at", ranking["worst_size_at"]))
    if _has_loss(ranking):
        title += " and largest power loss"
        columns.append(_rate_column("power loss", ranking, "power_loss", digits))
        if places:
            columns.append(_text_column("at", ranking["power_loss_at"]))
        columns.append(_beaten_column(view, ranking, rivals))
    if max_size is not None:
        holds = ranking["holds"].map({True: "yes", False: "no"})
        holds += ranking["holds_is_open"].map({True: f" {_UNCERTAIN}", False: ""})
        columns.append(_text_column(f"holds {max_size:g}", holds))
    if ranking["largest_failed_share"].any():
        shares = ranking["largest_failed_share"].map(percent)
        columns.append(_text_column("failed, at most", shares))
    columns = [column for column in columns if any(map(str, column.entries))]

    headings = []
    for column in columns:
        headings.append((column.heading if view.names.is_typed else capitalised(column.heading),))
    methods = ranking["method"].map(view.names.method)
    methods += ranking["complete"].map({True: "", False: " *"})
    rows = []
    for line, method in enumerate(methods):
        rows.append(TableRow([method], [column.entries[line] for column in columns]))

    sentences = [] if brief else _definitions(view, ranking)
    sentences += _signs(ranking, rows) + _caveats(view, ranking)
    if max_size is None:  # Otherwise the conclusion has these sentences.
        sentences += [ranking.attrs["caution"], ranking.attrs["left_out"]]
    stubs = [view.names.heading("method")]
    return Table(f"{title} of each method", stubs, headings, rows, list(filter(None, sentences)))


def _has_loss(ranking: pd.DataFrame) -> bool:
    return bool(ranking["power_loss"].notna().any())


def _rate_column(heading: str, ranking: pd.DataFrame, name: str, digits: int) -> _Column:
    entries = []
    for rate, error in zip(ranking[name], ranking[f"{name}_mcse"], strict=True):
        beside = f"({number(error, digits)})" if error > 0 else ""
        entries.append(Entry(number(rate, digits), beside))
    return _Column(heading, entries)


def _text_column(heading: str, texts: Iterable[str]) -> _Column:
    return _Column(heading, [Entry(text) for text in texts])


def _beaten_column(view: View, ranking: pd.DataFrame, names_rival: bool) -> _Column:
    texts = []
    for rival, is_clear in zip(ranking["beaten_by"], ranking["beaten_clearly"], strict=True):
        if pd.isna(rival):
            texts.append("")
            continue
        text = view.names.method(rival) if names_rival else "yes"
        if not is_clear:
            text += f" {_UNCERTAIN}"
        texts.append(text)
    return _text_column("beaten by" if names_rival else "beaten", texts)


def _definitions(view: View, ranking: pd.DataFrame) -> list[str]:
    """State the settings that the methods share, and what the columns mean."""
    shown = ["method", "family"]
    if _has_loss(ranking):
        shown.append("delta")
    shared = shared_by_all(view.results, view.rows)
    compared = view.with_rows(shared.rows)
    sentences = [notes.background(compared, shown, exact=is_exact(with_tradeoff(compared)))]
    if _has_loss(ranking):
        alternatives = view.with_rows(shared.alternatives)
        sentences.append(notes.about_power_loss(alternatives, ranking["benchmark"]))
    elif not has_false_null(view.rows).any():
        sentences.append(NEEDS_FALSE_NULL)
    if ranking["beaten_by"].notna().any():
        sentences.append("Beaten by: a method that does better on size and power together.")
    return sentences


def _signs(ranking: pd.DataFrame, rows: Sequence[TableRow]) -> list[str]:
    """Explain the parentheses and the marks that the table uses."""
    entries: list[Entry] = []
    for row in rows:
        entries += row.entries
    sentences = []
    if any(entry.beside for entry in entries):
        sentences.append("Monte Carlo standard errors in parentheses, unless they are zero.")
    if any(entry.value.endswith(_UNCERTAIN) for entry in entries):
        sentences.append(f"{_UNCERTAIN}: within Monte Carlo error.")
    if not ranking["complete"].all():
        sentences.append("*: not ranked.")
    return sentences


def _caveats(view: View, ranking: pd.DataFrame) -> list[str]:
    """Say why a method is not ranked, what is left out, and why there is no oracle."""
    reasons = view.text["method"].map(ranking.set_index("method")["note"])
    sentences = [notes.by_method(view, reasons)]
    if is_inside_null(view.rows).any():
        sentences.append("A delta inside a one-sided null gives no power, and is left out.")
    if (ranking["benchmark"] == BEST_IN_STUDY).any():
        points = sizes_and_losses(view.results, shared_by_all(view.results, view.rows))
        against_best = points[points["benchmark"] == BEST_IN_STUDY]
        sentences += against_best["power_loss_note"].unique().tolist()
    sentences.append(notes.by_method(view, note_of(view.rows, "mcse")))
    return [sentence.strip() for sentence in sentences]


def place_table(view: View, ranking: pd.DataFrame) -> Table:
    """List where the worst results occur, for a screen too narrow to show that beside them."""
    frame = pd.DataFrame({"method": ranking["method"].map(view.names.method)})
    for heading, column in (("worst size", "worst_size_at"), ("power loss", "power_loss_at")):
        if ranking[column].any():
            frame[heading] = ranking[column]
    return plain_table(frame, "Where they occur", n_stubs=1)


def conclusion(view: View, ranking: pd.DataFrame, max_size: float) -> str:
    return conclude(ranking, max_size, view.names.method)


def difference_table(view: View, baseline: str, digits: int = DIGITS) -> Table:
    found = differences(view.results, view.rows, baseline)
    rows = view.rows.loc[found.index].join(found[["difference", "difference_mcse"]])
    title = f"Rejection rate less that of {view.names.method(baseline)}"
    measure = Measure("difference", title, "difference_mcse")
    table = study_table(lay_out([(view.with_rows(rows), measure)]), digits)
    if table.headings == [(title,)]:
        table = replace(table, headings=[("Difference",)])
    return replace(table, notes=[*table.notes, "The errors are paired: methods share their draws."])
