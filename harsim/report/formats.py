"""`harsim table`: from a results folder to a table in one format."""

from collections.abc import Sequence

from harsim.errors import require
from harsim.report.delimited import as_csv, numbers_frame
from harsim.report.latex import as_latex
from harsim.report.tables import DIGITS, lay_out, plain_table, study_table
from harsim.report.text import as_markdown, as_text
from harsim.report.view import View, choose, is_study
from harsim.study.results import Results

_WRITERS = {"text": as_text, "markdown": as_markdown, "latex": as_latex}
_MOST_DIGITS = 15


def format_table(
    results: Results,
    form: str = "text",
    *,
    rows: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    value: str | None = None,
    where: Sequence[str] = (),
    digits: int | None = None,
) -> str:
    """CSV differs in two defaults, to suit a program: it has every digit, and no `columns`."""
    require(0 <= (digits or 0) <= _MOST_DIGITS, f"--digits must be from 0 to {_MOST_DIGITS}.")
    if not is_study(results):
        require(
            rows is None and columns is None and value is None,
            f"{results.path} holds computed numbers, not a study, so its table has one layout. "
            "Drop --rows, --columns and --value.",
        )
        frame = choose(results.summary, where)
        if form == "csv":
            return as_csv(frame if digits is None else frame.round(digits))
        return _WRITERS[form](plain_table(frame, results.manifest.get("name", "Results"), digits))

    view, value = View.of(results, where), "rejection" if value is None else value
    if form == "csv":
        return as_csv(numbers_frame(lay_out(view, rows, columns or (), value), digits))
    layout = lay_out(view, rows, columns, value)
    return _WRITERS[form](study_table(layout, DIGITS if digits is None else digits))
