"""Tables as plain text, for every command that prints one."""

from collections.abc import Collection, Sequence

from rich.cells import cell_len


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
