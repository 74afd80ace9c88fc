"""Find the keys that tell the rows of a view apart, and that a table or a figure must show."""

from collections.abc import Iterable, Sequence

from harsim.catalogue.methods import PARTS
from harsim.report.view import View


def design_keys(view: View, placed: Sequence[str] = ()) -> list[str]:
    """List the keys of the design and hypothesis that vary and are not already `placed`.

    A parameter that has only one value for each DGP is left out, since `dgp` implies it.
    """
    keys = [*view.results.record.cell_keys, "hypothesis"]
    return [key for key in keys if key not in placed and view.varies(key, _group_of(key))]


def method_keys(view: View, placed: Sequence[str] = ()) -> list[str]:
    """List the keys that are needed to tell the methods apart, beside those `placed`."""
    if "method" in placed or not view.varies("method"):
        return []
    if not view.any_of_method(placed):
        return ["method"]
    # Once one part of the methods is placed, such as the estimator, the others are shown as parts.
    placed_parts = [key for key in placed if key in (*PARTS, "model", "family")]
    candidates = []
    if placed_parts:
        candidates = [key for key in PARTS if key in view.text]
    keys = independent_keys(view, [*candidates, "family"], placed_parts)
    for key in swept_in_family(view):
        if key not in placed and key not in keys:
            keys.append(key)
    return keys


def swept_in_family(view: View) -> list[str]:
    """List the method parameters, such as bandwidth.b, that vary within a family.

    One that only follows the model, as a bandwidth may follow the horizon, is left out.
    """
    keys = view.results.record.method_keys
    of_model = [key for key in keys if key.partition(".")[0] == "model"]
    swept = []
    for key in keys:
        within = ["cell", "family", *_group_of(key)]
        if key not in of_model:
            within += of_model
        if view.varies(key, within):
            swept.append(key)
    return swept


def independent_keys(view: View, keys: Iterable[str], given: Sequence[str]) -> list[str]:
    """Keep each key whose value is not determined by the `given` keys and the earlier ones."""
    kept: list[str] = []
    for key in keys:
        if view.varies(key, [*given, *kept]):
            kept.append(key)
    return kept


def _group_of(key: str) -> list[str]:
    """Return ["dgp"] for dgp.rho, and nothing for a key that belongs to no group."""
    group, _, parameter = key.partition(".")
    return [group] if parameter else []
