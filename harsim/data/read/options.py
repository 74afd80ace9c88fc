"""The options that settle what a file leaves open."""

from dataclasses import dataclass

from harsim.errors import require


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file. Whatever is left as None is worked out from the file itself.

    Attributes:
        encoding: The encoding of a text file, such as "cp1251".
        decimal: The decimal mark of numbers stored as text, "." or ",".
        sheet: The name of the sheet in a workbook.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
    """

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        require(
            self.decimal in (None, ".", ","),
            f"--decimal (decimal=) takes '.' or ',', not {self.decimal!r}.",
        )
        require(
            self.date_order in (None, "dmy", "mdy"),
            f"--date-order (date_order=) takes 'dmy' or 'mdy', not {self.date_order!r}.",
        )
