"""manifest.json: what a results folder holds, and how it was made."""

import json
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import harsim
from harsim.errors import HarsimError, require

FORMAT_VERSION = 1
NAME = "manifest.json"

_FORMAT = "harsim results"
_PACKAGES = ("numpy", "scipy", "pandas", "pyarrow", "joblib", "hydra-core")


@cache
def _versions() -> dict[str, str]:
    """Each look-up searches the path, and a run writes its manifest three times."""
    versions = {"harsim": harsim.__version__, "python": platform.python_version()}
    return versions | {package: metadata.version(package) for package in _PACKAGES}


def encode_manifest(contents: Mapping[str, Any], *, complete: bool) -> bytes:
    head = {"format": _FORMAT, "format_version": FORMAT_VERSION, "complete": complete}
    return (json.dumps(head | {"versions": _versions()} | dict(contents), indent=1) + "\n").encode()


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """The manifest, or None if the folder has none of harsim's. A newer format is refused."""
    path = folder / NAME
    if not path.is_file():
        return None
    content = path.read_bytes()
    try:
        manifest = json.loads(content)
    except ValueError:
        if _FORMAT.encode() not in content and not (folder / "blocks").is_dir():
            return None
        raise HarsimError(
            f"{path} is damaged. Delete it and run the study again; stored blocks will be reused."
        ) from None
    if not isinstance(manifest, dict) or manifest.get("format") != _FORMAT:
        return None
    version = manifest.get("format_version")
    require(
        isinstance(version, int) and version <= FORMAT_VERSION,
        f"{folder} has results format version {version}, and this harsim reads versions up to "
        f"{FORMAT_VERSION}. Upgrade harsim, or use another folder.",
    )
    return manifest
