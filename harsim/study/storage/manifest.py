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

FORMAT_VERSION = 2
NAME = "manifest.json"
RERUN = "Run the study again; only what is missing or damaged will be computed."

_FORMAT = "harsim results"
_PACKAGES = ("numpy", "scipy", "pandas", "pyarrow", "joblib", "hydra-core")


@cache
def versions() -> dict[str, str]:
    found = {"harsim": harsim.__version__, "python": platform.python_version()}
    return found | {package: metadata.version(package) for package in _PACKAGES}


def encode_manifest(contents: Mapping[str, Any], *, complete: bool) -> bytes:
    head = {"format": _FORMAT, "format_version": FORMAT_VERSION, "complete": complete}
    fields = head | {"versions": versions()} | dict(contents)
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in fields.items())
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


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


def format_1_run(manifest: Mapping[str, Any] | None) -> dict[str, Any]:
    """What it takes to find the folder's work of format 1. Later manifests carry it along."""
    if manifest and manifest["format_version"] == 1:
        return {key: manifest[key] for key in ("code", "versions") if key in manifest}
    return dict((manifest or {}).get("format_1", {}))
