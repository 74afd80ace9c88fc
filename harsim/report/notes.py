"""Write the notes under a table or a figure: its settings, and what its numbers mean."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from harsim.analysis.power_loss import BEST_IN_STUDY, SIMULATED
from harsim.analysis.sharing import has_false_null
from harsim.catalogue.elements import whole_key
from harsim.catalogue.values import show, without_group
from harsim.report.measures import BARS, Measure
from harsim.report.view import View
from harsim.settings.unused import NO_EFFECT_WHILE
from harsim.study.selection import ABSENT
from harsim.text import one_line, short_list

# A note leaves out these default settings.
_DEFAULTS = {
    "delta": "0",
    "delta_unit": "default",
    "alternative": "two_sided",
    "seed": "0",
    "common_draws": "false",
    "model": "linear",
}
_MOST_LISTED = 8  # A longer list of evenly spaced numbers is shortened.


def join_sentences(*sentences: str) -> str:
    """Join sentences, of which any may be empty."""
    return " ".join(sentence.strip() for sentence in sentences if sentence)


def background(view: View, shown: Sequence[str], *, exact: bool = False) -> str:
    """Give the number of replications, and the settings that are not `shown`."""
    precision = replications(view)
    if exact and view.results.record.complete:
        precision = "All rates are exact"
    return one_line("; ".join([precision, *settings(view, shown)])) + "."


def replications(view: View) -> str:
    least = view.rows["reps"].min()
    most = view.rows["reps"].max()
    text = f"{least:,} replications"
    if least != most:
        text = f"{least:,} to {most:,} replications"
    if view.results.search is not None:
        text += " at each answer of the search"
    if "conditional" in view.rows and view.rows["conditional"].any():
        text += ", with conditional Monte Carlo"
        if not view.rows["conditional"].all():
            text += " where it applies"
    if not view.results.record.complete:
        text = f"Unfinished study: so far {text}"
    return text


def settings(view: View, shown: Sequence[str]) -> list[str]:
    """List the settings of the design that a reader needs, apart from those `shown`."""
    stated = []
    for key in _keys_worth_stating(view):
        if key in shown or has_no_effect(view, key):
            continue
        values = _distinct_values(view, key)
        if not values or values == [_DEFAULTS.get(key)]:
            continue
        if key == "delta_unit" and "delta" not in shown and (view.rows["delta"] == 0).all():
            continue
        if view.names.is_typed or view.varies(key):
            stated.append(f"{view.names.key(key)} = {list_values(view, key)}")
        else:
            stated.append(view.names.setting(key, values[0]))
    if "units" in view.rows:  # A plug-in's panel may have no key for its number of units.
        has_no_key = view.text.get("dgp.units", pd.Series(ABSENT, view.text.index)) == ABSENT
        units = view.rows["units"][has_no_key & (view.rows["units"] > 1)].unique()
        if len(units):
            stated.append(f"N = {', '.join(map(str, units))}")
    return stated


def _keys_worth_stating(view: View) -> list[str]:
    """List the keys of a note. Of a DGP's parameters it has rho, N and those that are set."""
    manifest = view.results.record
    parameters = {"rho", "units"}
    for key in _keys_in_config(manifest.config):
        parameters.add(without_group(whole_key(key)))

    keys = []
    for key in manifest.cell_keys:
        parameter = key.partition(".")[2]
        if not parameter or whole_key(parameter) in parameters:
            keys.append(key)
    keys.append("hypothesis")
    if not view.varies("method"):
        return [*keys, "method"]
    if "model" in view.text and not view.varies("model"):
        of_model = [key for key in manifest.method_keys if key.partition(".")[0] == "model"]
        keys += [key for key in of_model if not view.varies(key)]
    if not view.varies("family"):
        keys.append("family")
    return keys


def _keys_in_config(config: object) -> Iterator[str]:
    """Yield every key that the study's config sets, at any depth."""
    if isinstance(config, dict):
        for key, value in config.items():
            if key != "labels":
                yield str(key)
                yield from _keys_in_config(value)
    elif isinstance(config, list):
        for item in config:
            yield from _keys_in_config(item)


def has_no_effect(view: View, key: str) -> bool:
    """Say whether a setting does nothing in these rows, as dgp.df under normal innovations."""
    if key not in NO_EFFECT_WHILE:
        return False
    switch, off = NO_EFFECT_WHILE[key]
    if switch not in view.text:
        return False
    has_key = view.text[key] != ABSENT
    return set(view.text[switch][has_key]) == {show(off)}


def list_values(view: View, key: str) -> str:
    """List a key's values. If the DGP determines the value, name the DGP beside each."""
    names = view.names
    if key.startswith("dgp.") and view.varies(key) and not view.varies(key, ["dgp"]):
        values = []
        for value, dgp in view.text[[key, "dgp"]].drop_duplicates().to_numpy():
            if value != ABSENT:
                values.append(f"{names.value(key, value)} ({names.value('dgp', dgp)})")
        return ", ".join(values)

    values = [names.value(key, value) for value in _distinct_values(view, key)]
    if len(values) > _MOST_LISTED and view.is_numeric(key):
        steps = np.diff(view.rows[key].dropna().unique())
        if np.allclose(steps, steps[0]):
            values = [*values[:2], "...", values[-1]]
    separator = "; " if any(", " in value for value in values) else ", "
    return separator.join(values)


def _distinct_values(view: View, key: str) -> list[str]:
    return [value for value in view.text[key].unique() if value != ABSENT]


def about_power_loss(view: View, benchmarks: "pd.Series[str]") -> str:
    """Say how the power loss over these rows is measured, given each loss's benchmark."""
    alternatives = view.names.key("delta")
    deltas = list_values(view.only(has_false_null(view.rows)), "delta")
    if deltas:
        alternatives += f" = {deltas}"

    used = benchmarks.dropna().unique().tolist()
    oracles = [name.replace(SIMULATED, "simulated") for name in used if name != BEST_IN_STUDY]
    targets = []
    if oracles:
        targets.append(f"the oracle's power ({' or '.join(oracles)})")
    if BEST_IN_STUDY in used:
        targets.append("the best power in the study")
    return (
        f"Power loss: the largest gap, over {alternatives}, between {' or '.join(targets)} and "
        "the size-adjusted power."
    )


def about_figure(view: View, measure: Measure, *, has_bars: bool = True) -> str:
    """Explain a figure's errors and its nominal line, and add the summary's remarks."""
    sentences = []
    if measure.error:
        sentences.append(BARS if has_bars else largest_error(view.rows[measure.error]))
    if measure.has_nominal:
        sentences.append("Grey dashes: the nominal level.")
    if view.rows[measure.name].abs().max() == np.inf:
        sentences.append("Infinite values are not drawn.")
    return join_sentences(*sentences, remarks(view, measure))


def largest_error(errors: "pd.Series[float]") -> str:
    """State the largest standard error, where the errors are not shown one by one."""
    if errors.isna().all():
        return ""
    return f"Monte Carlo standard errors are at most {errors.max():.2g}."


def remarks(view: View, measure: Measure) -> str:
    """Give the summary's notes on a measure, each with the methods to which it applies."""
    columns = [view.rows[name] for name in measure.note_columns if name in view.rows]
    return join_sentences(*(by_method(view, column) for column in columns))


def by_method(view: View, notes: "pd.Series[str]") -> str:
    """Write each distinct note once, after the names of its methods unless all have it."""
    sentences = []
    for note, methods in view.text["method"].loc[notes.index].groupby(notes, sort=False):
        if not note:
            continue
        if methods.nunique() < view.count(["method"]):
            names = [view.names.method(method) for method in methods.unique()]
            sentences.append(f"{short_list(names)}: {one_line(note)}")
        else:
            sentences.append(one_line(note))
    return join_sentences(*sentences)
