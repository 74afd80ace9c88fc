"""Give a view the measures that the summary does not store: size, power and power loss."""

from dataclasses import replace
from typing import TypeVar

import pandas as pd

from harsim.analysis.sharing import has_false_null
from harsim.analysis.tradeoff import simulated_sizes, tradeoff
from harsim.errors import HarsimError, require, unknown
from harsim.report import notes
from harsim.report.measures import Measure, all_failed, measures_of
from harsim.report.view import View
from harsim.study.selection import ABSENT

NEEDS_FALSE_NULL = (
    "Power needs a false null, and these rows have none. Run the study with delta=0,1,2,3, or "
    "with delta=0,-1,-2,-3 if alternative=less."
)

AnyView = TypeVar("AnyView", bound=View)


def with_measure(view: AnyView, name: str) -> tuple[AnyView, Measure]:
    """Return the rows that have a measure, and the measure under its label.

    The size and the power loss have one row for each design. The power has the false nulls.
    """
    known = measures_of(view.rows)
    if not isinstance(name, str) or name not in known:
        raise unknown("value", name, known)
    measure = known[name]

    if name == "size":
        sizes = simulated_sizes(view.results, view.rows)
        view = view.with_rows(sizes.assign(delta=0.0), delta="0")
    elif name == "power":
        view = at_false_nulls(view)
        rows = view.rows.assign(power=view.rows["rejection"], power_mcse=view.rows["mcse"])
        view = view.with_rows(rows)
    elif name == "power_loss":
        view = with_tradeoff(at_false_nulls(view))

    require(
        name in view.rows,
        f"{view.results.path} was written before harsim stored {name}. "
        "Run the study in a new folder.",
    )
    if view.rows[name].isna().all() and not all_failed(view.rows).all():
        reason = notes.remarks(view, measure) or "Choose another --value."
        raise HarsimError(f"{name} is not defined for these results. {reason}")
    return view, replace(measure, title=view.names.key(name, measure.title))


def at_false_nulls(view: AnyView) -> AnyView:
    """Keep the rows whose rejection rate is a power. There must be some."""
    powers = view.only(has_false_null(view.rows))
    require(len(powers.rows), NEEDS_FALSE_NULL)
    return powers


def with_tradeoff(view: AnyView) -> AnyView:
    """Show the size and the power loss, in a row for each design, method and hypothesis."""
    return with_points(view, tradeoff(view.results, view.rows))


def with_points(view: AnyView, points: pd.DataFrame) -> AnyView:
    """Show sizes and power losses, each beside the row of the summary whose index it has."""
    rows = view.rows.loc[points.index]
    added = points[points.columns.difference(rows.columns)]
    return view.with_rows(rows.join(added), delta=ABSENT)


def is_exact(points: View) -> bool:
    """Say whether the sizes and power losses from `with_tradeoff` owe nothing to simulation."""
    sources = points.rows[["size_from", "power_from", "benchmark"]].stack().dropna()
    return set(sources) == {"exact"}
