"""Read and check a user's own labels, from a study's `labels` or from --label."""

import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from harsim.catalogue import tree
from harsim.catalogue.values import show
from harsim.errors import HarsimWarning, require, unknown
from harsim.report.measures import MEASURES, is_own_mean
from harsim.text import one_line

if TYPE_CHECKING:
    from harsim.study.planning.plan import Plan

#: A user's labels, in any of the forms that `read_labels` takes.
GivenLabels = Mapping[str, object]
#: The text for (key, None), which labels the key, or for (key, value).
Labels = dict[tuple[str, str | None], str]

# The first = outside brackets ends what is labelled, since a method may be called qs[b=0.1].
_FLAG = re.compile(r"((?:[^=\[]|\[[^\]]*\])+)=(.*)", re.DOTALL)


def from_flags(flags: Iterable[str]) -> dict[str, str]:
    """Turn words such as dgp.rho=persistence or method:kvb=Fixed-b into a mapping."""
    labels = {}
    for flag in flags:
        match = _FLAG.fullmatch(flag)
        require(match, f"--label takes KEY=TEXT or KEY:VALUE=TEXT, such as T=n, not {flag!r}.")
        assert match
        labels[match[1]] = match[2]
    return labels


def read_labels(given: Any) -> Labels:
    """Read {KEY: text}, {"KEY:VALUE": text} and {KEY: {VALUE: text}}."""
    require(isinstance(given, Mapping), f"labels must be a mapping, not {given!r}.")
    labels: Labels = {}
    for name, entry in given.items():
        key, colon, value = str(name).partition(":")
        nested = isinstance(entry, Mapping) and not colon
        for one, text in entry.items() if nested else [(value, entry)]:
            require(
                isinstance(text, str | int | float) and not isinstance(text, bool),
                f"The label of {name} must be text, not {text!r}. Put it in quotes.",
            )
            labels[key, show(one) if nested or colon else None] = one_line(text)
    return labels


def check_key(key: str, known: Collection[str]) -> None:
    if key not in known and key not in MEASURES and not is_own_mean(key):
        raise unknown("key to label:", key, [*known, *MEASURES])


def check_study_labels(plan: "Plan") -> None:
    """Refuse a label for a key that does not exist, before anything is simulated.

    An override may leave out what a study file labels, so an absent value only gives a warning.
    """
    values: dict[str, set[str]] = {key: set() for key in tree.defaults("method")}
    labels = read_labels(plan.settings.labels)
    for each in plan.simulations if labels else ():
        pairs = [*each.cell.keys.items(), *each.method_keys.items(), ("family", each.family)]
        pairs += [("method", each.label), ("method", each.family)]
        for key, setting in [*pairs, *(("hypothesis", h.name) for h in each.hypotheses)]:
            values.setdefault(key, set()).add(show(setting))
    for key, value in labels:
        group, _, parameter = key.partition(".")
        if not (
            parameter and group in tree.GROUPS and plan.settings.catalogue.owners(group, parameter)
        ):
            check_key(key, values)
        if value is not None and value not in values.get(key, ()):
            message = f"This study has no {key} = {value}, so its label is not used."
            warnings.warn(message, HarsimWarning, stacklevel=3)
