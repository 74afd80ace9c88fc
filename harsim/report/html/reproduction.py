"""The parts of a report that only the reproduction of a paper has."""

import shlex
from dataclasses import dataclass, field, fields
from typing import NamedTuple, Self

import pandas as pd

from harsim.report.saving import FIGURES
from harsim.report.tables.table import Table, plain_table
from harsim.report.wording import number
from harsim.study.stored import StoredResults

#: A tolerance below this needs more than four decimals to be read.
SMALL_TOLERANCE = 0.0005

_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"


class Picture(NamedTuple):
    caption: str
    png: bytes


@dataclass(frozen=True)
class Record:
    """What `harsim reproduce` recorded in the `attrs` of comparison.parquet.

    Older results lack some of these. A later run that changes the numbers deletes that file, and
    the report then treats the folder as an ordinary study.
    """

    experiment: str | None = None
    source: str | None = None
    captions: dict[str, str] = field(default_factory=dict)
    note: str | None = None
    caveat: str | None = None
    verdict: str | None = None
    mismatch: bool = False
    known_mismatch: str | None = None
    pooled: list[dict[str, object]] | None = None
    pooled_note: str | None = None

    @classmethod
    def of(cls, results: StoredResults) -> Self:
        if results.comparison is None:
            return cls()
        stored = results.comparison.attrs
        return cls(**{each.name: stored[each.name] for each in fields(cls) if each.name in stored})


@dataclass(frozen=True)
class Comparison:
    """The paper's printed numbers beside the simulated ones.

    Attributes:
        all: Every printed number.
        misses: Those that are outside their tolerance.
        known: Those that are known not to reproduce.
        n_agreeing: The number that are within their tolerance.
        pooled: The tests of the table as a whole, if the reproduction made any.
    """

    all: Table
    misses: Table
    known: Table
    n_agreeing: int
    pooled: Table | None


def comparison(results: StoredResults) -> Comparison | None:
    """Lay out the printed numbers. Return None if there is no paper, or if it prints none."""
    frame = results.comparison
    if frame is None or frame["published"].isna().all():
        return None
    n_keys = list(frame.columns).index("published")
    agrees = frame["ok"].astype(bool)
    is_known = frame.get("known_mismatch", pd.Series(None, frame.index, object)).notna()

    shown = frame.copy()
    for name in frame.iloc[:, n_keys:].select_dtypes("float"):
        shown[name] = frame[name].map(_count_or_decimal)
    shown["ok"] = agrees.map({True: "yes", False: "NO"}).mask(is_known, "known mismatch")

    record = Record.of(results)
    pooled = None
    if record.pooled:
        tests = pooled_table(pd.DataFrame(record.pooled), bool(record.known_mismatch))
        pooled = plain_table(tests, "The table as a whole", n_stubs=1)
    return Comparison(
        all=plain_table(shown, "All comparisons", n_stubs=n_keys),
        misses=plain_table(shown[~agrees & ~is_known], "Outside the tolerance", n_stubs=n_keys),
        known=plain_table(shown[is_known], "Known not to reproduce", n_stubs=n_keys),
        n_agreeing=int(agrees.sum()),
        pooled=pooled,
    )


def _count_or_decimal(value: float) -> str:
    """Write a whole number, such as a lag, without decimals, and any other with four."""
    return number(value, 0 if value % 1 == 0 else 4)


def pooled_table(tests: pd.DataFrame, is_known_mismatch: bool) -> pd.DataFrame:
    """Show the test of each measure as a whole, rounded so that its tolerance can be read."""
    failure = "known mismatch" if is_known_mismatch else "MISMATCH"
    verdicts = tests["ok"].map({True: "agrees", False: failure})
    shown = tests.drop(columns=["ok", "bounded"]).assign(verdict=verdicts)
    return shown.round(4 if tests["tolerance"].min() >= SMALL_TOLERANCE else 6)


def own_figures(results: StoredResults) -> list[Picture]:
    """Read each figure that the reproduction drew.

    Other pictures in the folder may show older numbers, and a symbolic link may point to a private
    file, so neither is included.
    """
    folder = results.path / FIGURES
    if folder.is_symlink():
        return []
    paths = {}
    for path in folder.glob("*.png"):
        if path.is_file() and not path.is_symlink():
            paths[path.stem] = path
    pictures = []
    for name, caption in Record.of(results).captions.items():
        if name in paths:
            content = paths[name].read_bytes()
            if content.startswith(_PNG_SIGNATURE):
                pictures.append(Picture(caption, content))
    return pictures


def rerun_commands(results: StoredResults) -> list[str]:
    """Return the commands that make a reproduction and its report again, in a new folder."""
    manifest = results.record
    record = Record.of(results)
    name = record.experiment or manifest.name
    settings = {
        "reps": manifest.reps,
        "target_mcse": manifest.target_mcse,
        "seed": manifest.seed,
        "output": "results/again",
    }
    words = [f"{key}={value}" for key, value in settings.items() if value is not None]
    return [
        shlex.join(["harsim", "reproduce", record.source or name, *words]),
        shlex.join(["harsim", "report", f"results/again/{name}"]),
    ]
