"""harsim compare"""

import shutil
from argparse import Namespace
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from harsim.cli.output import (
    add_choices,
    add_table_output,
    deliver_table,
    open_results,
    table_format,
    wording,
)
from harsim.cli.shared import Commands, add_command
from harsim.errors import require

if TYPE_CHECKING:
    from harsim.report.view import View


def add_commands(commands: Commands) -> None:
    parser = add_command(
        commands, "compare", _compare, "harsim compare results/mine --max-size 0.07"
    )
    add_table_output(parser)
    question = parser.add_mutually_exclusive_group()
    question.add_argument(
        "--max-size",
        type=float,
        metavar="SIZE",
        help="name the most powerful method whose size is at most this in every design",
    )
    question.add_argument(
        "--baseline",
        metavar="METHOD",
        help="show each rejection rate less this method's, with paired errors",
    )
    add_choices(parser)


def _compare(arguments: Namespace) -> None:
    """Rank methods by their worst size and their power loss, or compare them with a baseline."""
    from harsim.analysis import differences, ranking
    from harsim.report.tables import comparison, formats
    from harsim.report.tables.frames import rounded
    from harsim.report.tables.pivot import DIGITS
    from harsim.report.tables.plain_text import as_csv
    from harsim.study.selection import Filter

    form = table_format(arguments)
    words = wording(arguments)
    digits = arguments.digits
    formats.check_options(form, digits, None, words["title"], words["note"])
    results = open_results(arguments)
    baseline = arguments.baseline
    limit = arguments.max_size
    require(
        results.is_study,
        f"{results.path} holds computed numbers, not a study, so it has no methods to compare.",
    )
    where = Filter.from_words(arguments.where)
    view = formats.view_for(form, results, where, words.pop("labels"))
    if form == "csv":
        if baseline is None:
            frame = ranking.compare(results, view.rows, limit)
        else:
            frame = differences.differences(results, view.rows, baseline)
        deliver_table(arguments, as_csv(rounded(frame, digits)))
        return

    digits = DIGITS if digits is None else digits
    if baseline is not None:
        text = formats.written(comparison.difference_table(view, baseline, digits), form, **words)
    else:
        text = _ranking_text(view, form, limit, digits, words)
    deliver_table(arguments, text)


def _ranking_text(
    view: "View", form: str, limit: float | None, digits: int, words: dict[str, Any]
) -> str:
    """Plain text ends with the conclusion. Other formats have it in their note."""
    from harsim.report.tables import comparison, formats
    from harsim.report.wording import wrapped
    from harsim.text import width_of

    found = comparison.ranked(view, limit)
    table = comparison.comparison_table(view, found, limit, digits)
    answer = [] if limit is None else [comparison.conclusion(view, found, limit)]
    if form != "text":
        return formats.written(replace(table, notes=[*answer, *table.notes]), form, **words)
    parts = [formats.written(table, form, **words)]
    has_places = found[["worst_size_at", "power_loss_at"]].any(axis=None)
    if has_places and width_of(parts[0]) > shutil.get_terminal_size().columns:
        table = comparison.comparison_table(view, found, limit, digits, places=False)
        places = comparison.place_table(view, found)
        parts = [formats.written(table, form, **words), formats.written(places, "text")]
    return "\n".join([*parts, *(wrapped(sentence, 80) + "\n" for sentence in answer)])
