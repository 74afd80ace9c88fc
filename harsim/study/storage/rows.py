"""Read back the replications of a finished study."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from harsim.errors import HarsimError, require
from harsim.study.statistics.observation import RATIO_COLUMNS
from harsim.study.storage.format1 import Format1File
from harsim.study.storage.index import Index, cover
from harsim.study.storage.manifest import RERUN
from harsim.study.storage.segments import Columns, DamagedFileError, Segment


class Part(NamedTuple):
    """Replications `start` to `stop` of the row of the summary at position `line`."""

    line: int
    start: int
    stop: int
    columns: Columns


def stored_columns(
    root: Path, manifest: Mapping[str, Any], lines: pd.DataFrame, names: Sequence[str] | None = None
) -> Iterator[Part]:
    """The stored columns, or the named ones, for these rows of a summary, a file at a time.

    With keep=summary there are only `reject`, `failed` and any `probability`. Whatever has been run
    in the folder since the manifest was read, these are that study's own replications.
    """
    index, positions = Index(root), defaultdict[tuple[str, str, int], dict[str, int]](dict)
    identities = zip(
        lines["cell"], lines["method"], lines["reps"], lines["hypothesis"], strict=True
    )
    for line, (cell, method, reps, hypothesis) in enumerate(identities):
        positions[cell, method, reps][hypothesis] = line
    stored = manifest.get("stored") or _format_1_keys(index, root)
    kinds = ["rows"] if manifest["config"].get("keep") == "replications" else ["rows", "decisions"]

    wanted: dict[Segment, dict[str, int]] = {}
    for (cell, method, reps), of_simulation in positions.items():
        key, *environments = stored.get(cell, {}).get(method, [""])
        own = [s for s in index.segments(key) if s.environment in environments]
        found, gaps = cover((segment for segment in own if segment.kept in kinds), reps)
        if gaps and index.damaged:
            raise HarsimError(f"{index.damaged[0]} is damaged. {RERUN}")
        require(
            not gaps or not any(segment.kept == "nothing" for segment in own),
            f"{root} has only sums for {method}, as an earlier harsim stored them. Run the study "
            "with keep=replications, or in a new folder.",
        )
        require(
            not gaps,
            f"{root} lacks replications of {method}. If the folder has changed since these results "
            f"were loaded, load it again. Otherwise: {RERUN}",
        )
        wanted |= dict.fromkeys(found, of_simulation)
    for file in dict.fromkeys(map(index.file_of, wanted)):
        try:
            contents = zip(file.segments, file.columns(names), strict=True)
        except DamagedFileError:
            raise HarsimError(f"{file.path} is damaged. {RERUN}") from None
        for segment, columns in contents:
            for i, hypothesis in enumerate(segment.hypotheses):
                if hypothesis in wanted.get(segment, ()) and index.file_of(segment) is file:
                    own_columns = {
                        name: values[i :: len(segment.hypotheses)]
                        for name, values in columns.items()
                        if name not in RATIO_COLUMNS
                    }
                    yield Part(
                        wanted[segment][hypothesis], segment.start, segment.stop, own_columns
                    )


def _format_1_keys(index: Index, root: Path) -> dict[str, dict[str, list[str]]]:
    """Format 1 has a folder for each cell and label, and only its summary lists the hypotheses."""
    old = [file for file in index.files if isinstance(file, Format1File) and file.segments[0].cell]
    stored: dict[str, dict[str, list[str]]] = defaultdict(dict)
    if old:
        summary = pd.read_parquet(
            root / "summary.parquet", columns=["cell", "method", "hypothesis"]
        )
        hypotheses = summary.groupby(["cell", "method"])["hypothesis"].agg(list).to_dict()
        for file in old:
            (segment,) = file.segments
            file.assign(segment.key, 1, hypotheses.get((segment.cell, segment.method), ()))
            stored[segment.cell][segment.method] = [segment.key, segment.environment]
    return stored
