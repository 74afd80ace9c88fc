"""Methods' names in the results. A label depends on the method's own settings alone."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from harsim.catalogue.methods import PARTS, implied_settings
from harsim.catalogue.values import show
from harsim.errors import require
from harsim.study import limits
from harsim.study.planning.cells import Simulation

_INNERMOST_INTERPOLATION = re.compile(r"\$\{([^{}]*)\}")


def automatic_label(settings: Mapping[str, Any], keys: Mapping[str, Any]) -> tuple[str, str]:
    """The label and the family, such as qs+fixed_b[b=0.1] and qs+fixed_b.

    `settings` are what the user wrote, and `keys` all the keys of the resolved method.
    """
    preset = settings.get("method")
    implied = implied_settings(preset, settings)
    if preset:
        family = preset
    elif "test" in keys:
        family = implied["test"] = keys["test"]
    else:
        shown = [part for part in PARTS if keys[part] and keys[part] != "fixed_smoothing"]
        family = "+".join(keys[part] for part in shown)
        implied |= {part: settings.get(part) for part in PARTS}
    changed = [k for k in keys if k in settings and (k not in implied or implied[k] != settings[k])]
    return with_settings(family, settings, changed), family


def with_settings(family: str, settings: Mapping[str, Any], keys: Collection[str]) -> str:
    """family[key=value,...], with the group's prefix left out where that is unambiguous."""
    short = [key.rpartition(".")[2] for key in keys]
    names = short if len(set(short)) == len(short) else keys
    pairs = [f"{name}={show(settings.get(key))}" for name, key in zip(names, keys, strict=True)]
    if not pairs:
        return family
    return family + as_formulas(f"[{','.join(pairs)}]")


def as_formulas(text: str) -> str:
    """Write each interpolation as a plain formula: S=${eval:'${T} / 4'} becomes S=T/4.

    Its value would not do in a label, which must be the same in every cell.
    """
    while match := _INNERMOST_INTERPOLATION.search(text):
        before, after = text[: match.start()], text[match.end() :]
        formula = re.sub(r"""[\s'"\\]""", "", match[1]).lstrip(".")
        if formula.startswith("eval:"):
            formula = formula.removeprefix("eval:")
            if "${" in before:  # It is a part of a longer formula.
                formula = f"({formula})"
        text = before + formula + after
    return text


def with_distinct_labels(simulations: list[Simulation]) -> list[Simulation]:
    """Where one label covers several methods in a cell, add the keys in which they differ."""
    sharing = defaultdict(list)
    for each in simulations:
        sharing[each.cell.id, each.label].append(each)
    copies = Counter(each.key for each in simulations)
    telling: dict[str, dict[str, None]] = defaultdict(dict)
    for (_, label), (first, *others) in sharing.items():
        for other in others:
            ours, theirs = first.method_keys, other.method_keys
            differing = [key for key in ours | theirs if ours.get(key) != theirs.get(key)]
            require(
                differing, f"{label} is run twice in one cell. List all its hypotheses together."
            )
            telling[label] |= dict.fromkeys(differing)

    labelled = []
    for each in simulations:
        keys = [key for key in telling[each.label] if key in each.method_keys]
        label = with_settings(each.label, each.method_keys, keys)
        require(
            0 < len(label) <= limits.LABEL_LENGTH,
            f"The method name {label!r} is empty or too long. Give the method a short label.",
        )
        repeated = copies[each.key] > 1
        labelled.append(replace(each, label=label, repeated=repeated) if keys or repeated else each)
    return labelled
