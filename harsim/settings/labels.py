"""A method's name in the results. It depends on the method's own settings alone."""

import re
from collections.abc import Collection

from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.methods import PARTS, MethodSettings, implied_settings
from harsim.catalogue.values import Settings, show, without_group

_INNERMOST_INTERPOLATION = re.compile(r"\$\{([^{}]*)\}")


def automatic_label(
    written: Settings, method: MethodSettings, catalogue: Catalogue
) -> tuple[str, str]:
    """The label and the family, such as qs+fixed_b[b=0.1] and qs+fixed_b.

    The brackets hold what the user has `written` that the family's name does not imply.
    """
    preset = written.get("method")
    implied = implied_settings(catalogue, preset, written)
    if preset:
        family = str(preset)
    elif method.test:
        family = implied["test"] = method.test.name
    else:
        parts = [method.estimator, method.bandwidth]
        # The estimator's own limit goes without saying.
        if method.reference and not method.reference.component.kind.is_estimators_limit:
            parts.append(method.reference)
        family = "+".join(part.name for part in parts if part)
        implied |= {part: written.get(part) for part in PARTS}
    changed = []
    for key in method.keys:
        if key in written and (key not in implied or implied[key] != written[key]):
            changed.append(key)
    return with_settings(family, written, changed), family


def with_settings(family: str, settings: Settings, keys: Collection[str]) -> str:
    """family[key=value,...], with the group's prefix left out where that is unambiguous."""
    if not keys:
        return family
    names = [without_group(key) for key in keys]
    if len(set(names)) < len(names):
        names = list(keys)
    pairs = [f"{name}={show(settings.get(key))}" for name, key in zip(names, keys, strict=True)]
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
