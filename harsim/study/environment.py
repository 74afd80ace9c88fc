"""What a number can depend on besides a study's settings: the code, and the libraries under it."""

import platform
import re
from functools import cache
from pathlib import Path

import numpy as np
import scipy

from harsim.study.planning.cells import digest

_COMMENTS_AND_SPACE = re.compile(rb"(?m)(?:^|[ \t]+)#.*$|[ \t\r]+$")
_NOT_NUMERICAL = ("analysis", "cli", "conf", "experiments", "report", "reproduce")


@cache
def source_digest() -> str:
    """Return a digest of harsim's code that ignores comments, blank lines and the files' names."""
    root = Path(__file__).parents[1]
    sources = []
    for path in root.rglob("*.py"):
        package = path.relative_to(root).parts[0]
        if package in _NOT_NUMERICAL:
            continue
        code = _COMMENTS_AND_SPACE.sub(b"", path.read_bytes())
        sources.append([line for line in code.split(b"\n") if line])
    return digest(sorted(sources))


def environment_versions() -> dict[str, str]:
    """Return the versions that a worker must share with the process that sends it tasks."""
    major, minor, _ = platform.python_version_tuple()
    return {
        "Python": f"{major}.{minor}",
        "NumPy": np.__version__,
        "SciPy": scipy.__version__,
        "harsim code": source_digest(),
    }


def environment() -> str:
    """Return a digest of those versions. Work stored under another is checked before reuse."""
    return digest(environment_versions())[:12]
