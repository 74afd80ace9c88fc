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
    """It changes with harsim's code, but not with a comment, a blank line or a file's name."""
    root = Path(__file__).parents[1]
    paths = (p for p in root.rglob("*.py") if p.relative_to(root).parts[0] not in _NOT_NUMERICAL)
    texts = (_COMMENTS_AND_SPACE.sub(b"", path.read_bytes()) for path in paths)
    return digest(sorted(list(filter(None, text.split(b"\n"))) for text in texts))


def description() -> dict[str, str]:
    """What a worker must share with the process that sends it tasks."""
    python = ".".join(platform.python_version_tuple()[:2])
    libraries = {"NumPy": np.__version__, "SciPy": scipy.__version__}
    return {"Python": python, **libraries, "harsim code": source_digest()}


def environment() -> str:
    """Work that was stored under another value of this is checked before it is reused."""
    return digest(description())[:12]
