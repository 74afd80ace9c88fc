"""Tables as plain text, for every command that prints one."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len

if TYPE_CHECKING:
    import pandas as pd

_MOST_LISTED = 6
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def aligned(rows: Sequence[Sequence[str]], left: Collection[int] = (0,)) -> list[str]:
    """The rows as lines of equal width. The columns numbered in `left` are set to the left."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(column: int, text: str) -> str:
        space = " " * (widths[column] - cell_len(text))
        return text + space if column in left else space + text

    return ["  ".join(padded(*cell) for cell in enumerate(row)) for row in rows]


def ruled(
    head: Sequence[Sequence[str]], body: Sequence[Sequence[str]], left: Collection[int] = (0,)
) -> list[str]:
    """The lines of a table, with a rule above its head, below its head and below its body."""
    lines = aligned([*head, *body], left)
    rule, lines = "-" * cell_len(lines[0]), [line.rstrip() for line in lines]
    return [rule, *lines[: len(head)], rule, *lines[len(head) :], rule]


def width_of(text: str) -> int:
    """The columns that the longest line takes on a screen."""
    return max(map(cell_len, text.splitlines()), default=0)


def short_list(items: Sequence[str], separator: str = ", ") -> str:
    """Join the items, or the first few with a count of the rest."""
    listed = separator.join(items[:_MOST_LISTED])
    if len(items) > _MOST_LISTED:
        listed += f" and {len(items) - _MOST_LISTED:,} more"
    return listed


def one_line(text: object) -> str:
    """Replace line breaks and other control characters with spaces."""
    return _CONTROLS.sub(" ", str(text))


def frame_text(frame: "pd.DataFrame", formats: Mapping[str, str] | None = None) -> str:
    """Return a data frame as text, without its index and with a dash for each missing value.

    `formats` gives the format of some columns, as in {"mcse": ".4f"}. Any other column of floats
    has as many decimals as it needs, up to six.
    """
    columns = [_column_text(column, (formats or {}).get(str(n))) for n, column in frame.items()]
    rows = list(zip(*columns, strict=True))
    left = [i for i, dtype in enumerate(frame.dtypes) if dtype.kind not in "iuf"]
    return "\n".join(map(str.rstrip, aligned([list(map(one_line, frame.columns)), *rows], left)))


def _column_text(column: "pd.Series[Any]", form: str | None) -> list[str]:
    if form is None and column.dtype.kind == "f":
        known = column.dropna()
        decimals = next((n for n in range(6) if known.round(n).equals(known.round(6))), 6)
        form = "g" if known.abs().between(0, 1e-6, "neither").any() else f"z.{decimals}f"
    pairs = zip(column, column.isna(), strict=True)
    return ["-" if missing else one_line(format(value, form or "")) for value, missing in pairs]
