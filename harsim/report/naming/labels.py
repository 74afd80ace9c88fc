"""Read and check a user's own labels, from a study's `labels` or from --label."""

import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from harsim.catalogue import tree
from harsim.catalogue.values import show
from harsim.errors import HarsimError, HarsimWarning, require, unknown
from harsim.report.measures import MEASURES, is_own_mean
from harsim.study.selection import Value
from harsim.text import one_line

if TYPE_CHECKING:
    from harsim.study.planning.plan import Plan


class Target(NamedTuple):
    """What a label names: one value of a key or, if `value` is None, the key itself."""

    key: str
    value: str | None = None


Labels = dict[Target, str]
#: A user's labels, in any of the forms that `read_labels` takes.
GivenLabels = Mapping[str, object]

# The first = outside brackets ends what is labelled, since a method may be called qs[b=0.1].
_FLAG = re.compile(r"((?:[^=\[]|\[[^\]]*\])+)=(.*)", re.DOTALL)


def from_flags(flags: Iterable[str]) -> dict[str, str]:
    """Turn words such as dgp.rho=persistence or method:kvb=Fixed-b into a mapping."""
    labels = {}
    for flag in flags:
        match = _FLAG.fullmatch(flag)
        if match is None:
            raise HarsimError(
                f"--label takes KEY=TEXT or KEY:VALUE=TEXT, such as T=n, not {flag!r}."
            )
        labels[match[1]] = match[2]
    return labels


def read_labels(given: GivenLabels) -> Labels:
    """Read {KEY: text}, {"KEY:VALUE": text} and {KEY: {VALUE: text}}."""
    require(isinstance(given, Mapping), f"labels must be a mapping, not {given!r}.")
    labels = {}
    for name, entry in given.items():
        key, colon, value = str(name).partition(":")
        if colon:
            labels[Target(key, value)] = _label_text(name, entry)
        elif isinstance(entry, Mapping):
            for setting, text in entry.items():
                labels[Target(key, show(setting))] = _label_text(name, text)
        else:
            labels[Target(key)] = _label_text(name, entry)
    return labels


def _label_text(name: str, text: object) -> str:
    require(
        isinstance(text, str | int | float) and not isinstance(text, bool),
        f"The label of {name} must be text, not {text!r}. Put it in quotes.",
    )
    return one_line(text)


def labels_in_study(
    summary: pd.DataFrame, text: pd.DataFrame, stored: Labels, given: Labels
) -> Labels:
    """Attach each label to the values that it names, as they are spelt in `text`.

    A label that is `given` now must name something. One that was `stored` with the study need not.
    """
    labels = {}
    for target, label in (stored | given).items():
        found = _spellings(summary, text, target)
        if target in given:
            _check_key(target.key, text.columns.drop("cell"))
            if not found:
                known = set(text.get(target.key, ()))
                raise unknown(f"{target.key} to label:", target.value, known)
        for spelling in found:
            labels[spelling] = label
    return labels


def _spellings(summary: pd.DataFrame, text: pd.DataFrame, target: Target) -> list[Target]:
    """Find a value as --where would. A method's label also serves a family of its name."""
    if target.value is None:
        return [target]
    wanted = Value.from_word(target.value)
    keys = [target.key]
    if target.key == "method":
        keys.append("family")
    found = []
    for key in keys:
        if key in text:
            for value in text[key][wanted.matches(summary[key])].unique():
                found.append(Target(key, value))
    return found


def _check_key(key: str, known: Collection[str]) -> None:
    if key not in known and key not in MEASURES and not is_own_mean(key):
        raise unknown("key to label:", key, [*known, *MEASURES])


def check_study_labels(plan: "Plan") -> None:
    """Refuse a label for a key that does not exist, before anything is simulated.

    An override may leave out what a study file labels, so an absent value only gives a warning.
    """
    labels = read_labels(plan.settings.labels)
    if not labels:
        return
    values = _values_in_plan(plan)
    for key, value in labels:
        group, _, parameter = key.partition(".")
        is_parameter = group in tree.GROUPS and plan.settings.catalogue.owners(group, parameter)
        if not is_parameter:
            _check_key(key, values)
        if value is not None and value not in values.get(key, ()):
            message = f"This study has no {key} = {value}, so its label is not used."
            warnings.warn(message, HarsimWarning, stacklevel=3)


def _values_in_plan(plan: "Plan") -> dict[str, set[str]]:
    """Collect the values that each key takes, as they are typed."""
    values: dict[str, set[str]] = defaultdict(set)
    for key in tree.defaults("method"):
        values[key] = set()
    for simulation in plan.simulations:
        for key, setting in {**simulation.cell.keys, **simulation.method_keys}.items():
            values[key].add(show(setting))
        values["method"].update([simulation.label, simulation.family])
        values["family"].add(simulation.family)
        values["hypothesis"].update(hypothesis.name for hypothesis in simulation.hypotheses)
    return values
