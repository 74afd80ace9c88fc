"""Say in words which method is best, and how sure that is."""

from collections.abc import Callable

import pandas as pd

from harsim.analysis.places import NO_SHARED_DESIGN
from harsim.analysis.power_loss import BEST_IN_STUDY
from harsim.text import short_list

_MORE = "More replications would help to settle it."

#: A function that lists the names of the methods that a mask marks.
_Lister = Callable[["pd.Series[bool]"], str]


def conclusion(table: pd.DataFrame, max_size: float, name: Callable[[str], str] = str) -> str:
    """Name the best method under `max_size`, given the table from `compare`."""

    def listed(mask: "pd.Series[bool]") -> str:
        return short_list([name(method) for method in table["method"][mask]])

    left_out = table.attrs["left_out"]
    if left_out == NO_SHARED_DESIGN:
        return f"No method is named the best. {left_out}"
    scope = "in every shared design" if left_out else "everywhere"
    limit = f"a size of at most {max_size:g} {scope}"
    if table["best"].any():
        sentences = _about_the_best(table, limit, listed)
    else:
        sentences = _without_a_best(table, limit, listed)
    if table["best"].any() and (table["benchmark"] == BEST_IN_STUDY).any():
        sentences.append("For lack of a sound oracle, power is set against the best in the study.")
    sentences += [table.attrs["caution"], left_out]
    return " ".join(sentence for sentence in sentences if sentence)


def _about_the_best(table: pd.DataFrame, limit: str, listed: _Lister) -> list[str]:
    best = table["best"]
    others = table["could_be_best"] & ~best
    size_is_open = table["holds_is_open"][best].any()
    is_exact = not table.loc[best | others].filter(like="_mcse").any(axis=None)
    # A method with no power loss may be better than any of those that have one.
    may_hold = table["holds"] | table["holds_is_open"]
    unranked = table["feasible"] & ~table["complete"] & may_hold

    sentences = [f"The most powerful method with {limit} is {listed(best)}."]
    questions = []
    if size_is_open:
        questions.append("its size may be above the limit")
    if others.any():
        questions.append(f"the best could be {listed(others)} instead")
    if others.any() and is_exact and not size_is_open:
        sentences.append(f"It ties with {listed(others)}.")
    elif questions:
        sentences.append(f"Monte Carlo error leaves this open: {', and '.join(questions)}. {_MORE}")
    elif not unranked.any() and not table.attrs["caution"]:
        sentences.append("Monte Carlo error does not put this in doubt.")
    if unranked.any():
        sentences.append(f"Not ranked, for lack of a power loss: {listed(unranked)}.")
    return sentences


def _without_a_best(table: pd.DataFrame, limit: str, listed: _Lister) -> list[str]:
    holds = table["holds"] & table["feasible"]
    is_open = table["holds_is_open"] & table["feasible"]
    if not holds.any():
        sentences = [f"No method has {limit}."]
        unknown = table["worst_size"].isna() & table["feasible"]
        if unknown.any():
            sentences = [
                f"No method is known to have {limit}. In some design, every replication fails for "
                f"{listed(unknown)}."
            ]
        if is_open.any():
            sentences.append(f"Monte Carlo error leaves this open for {listed(is_open)}. {_MORE}")
        return sentences
    sentences = [f"These have {limit}: {listed(holds)}."]
    if is_open.any():
        sentences.append(f"Monte Carlo error leaves the size open for {listed(is_open)}.")
    return [*sentences, "None has a power loss in every design, so none is named the best."]
