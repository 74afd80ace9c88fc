"""What a report adds for a reproduction.

`harsim reproduce` describes its work in the `attrs` of comparison.parquet: the `experiment`, its
`note` and `caveat`, and the `captions` of its figures by name. A run that changes the numbers
deletes that file, and all of these lapse with it.
"""

import shlex
from typing import Any

import pandas as pd

from harsim.report.figures import FOLDER
from harsim.report.tables import plain_table
from harsim.report.view import is_study
from harsim.report.wording import number
from harsim.study.results import Results

_PNG = b"\x89PNG\r\n\x1a\n"
_DIGITS = 4


def comparison(frame: pd.DataFrame | None) -> dict[str, Any] | None:
    if frame is None:
        return None
    said = {key: frame.attrs.get(key) for key in ("note", "caveat")}
    if frame["published"].isna().all():
        return said | {"total": 0}
    n_keys = list(frame.columns).index("published")
    ok = frame["ok"].astype(bool)
    numbers = {name: frame[name].map(_figure) for name in frame.columns[n_keys:].drop("ok")}
    shown = frame.assign(**numbers, ok=ok.map({True: "yes", False: "NO"}))
    return said | {
        "total": len(frame),
        "agree": int(ok.sum()),
        "misses": plain_table(shown[~ok], "Outside the tolerance", n_stubs=n_keys),
        "all": plain_table(shown, "All comparisons", n_stubs=n_keys),
    }


def own_figures(results: Results) -> list[tuple[str, bytes]]:
    """Captions and PNGs. Any other picture in the folder may be older than the numbers."""
    stored = {path.stem: path for path in (results.path / FOLDER).glob("*.png") if path.is_file()}
    captions = _record(results).get("captions", {})
    figures = [
        (text, stored[name].read_bytes()) for name, text in captions.items() if name in stored
    ]
    return [(text, content) for text, content in figures if content.startswith(_PNG)]


def rerun_commands(results: Results) -> list[str]:
    """The commands that make these results, and then this report, in a new folder."""
    manifest, name = results.manifest, _record(results).get("experiment")
    if not name and is_study(results):
        return ["harsim run study.yaml output=results/again", "harsim report results/again"]
    name = name or manifest["name"]
    chosen = {key: manifest["config"].get(key) for key in ("reps", "target_mcse")}
    chosen |= {"seed": manifest.get("seed"), "output": "results/again"}
    words = [f"{key}={value}" for key, value in chosen.items() if value is not None]
    return [
        shlex.join(["harsim", "reproduce", name, *words]),
        shlex.join(["harsim", "report", f"results/again/{name}"]),
    ]


def _record(results: Results) -> dict[Any, Any]:
    return {} if results.comparison is None else results.comparison.attrs


def _figure(value: float) -> str:
    """One column may hold both counts, such as lags, and decimals."""
    return number(value, 0 if value % 1 == 0 else _DIGITS)
