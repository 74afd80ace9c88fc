"""What it takes to run a study again: study.yaml, with copies of the plug-ins and presets."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from harsim.catalogue import tree
from harsim.catalogue.composing import presets
from harsim.catalogue.composing.user_tree import using
from harsim.catalogue.values import escape
from harsim.errors import HarsimWarning
from harsim.study.config import sweep
from harsim.study.config.loading import Config
from harsim.study.storage import manifest
from harsim.study.storage.folder import Folder
from harsim.study.storage.segments import checksum
from harsim.writing import refuse_links

STUDY_FILE = "study.yaml"
_PLUGINS, _PRESETS = "plugins", "conf"


def recipe(config: Config, constant_keys: Mapping[str, Any]) -> dict[str, Any]:
    """The study, with each plug-in named by the path of its copy in the results folder."""
    homes = _plugin_homes(config)
    paths = [escape(f"{homes[plugin.folder]}/{plugin.name}") for plugin in config.plugins]
    return config.resolved(constant_keys) | ({"plugins": paths} if paths else {})


def study_text(settings: Mapping[str, Any]) -> str:
    """The YAML of a resolved study, in which nothing is resolved a second time."""
    texts = {key: escape(settings[key]) for key in ("description", "output") if key in settings}
    return yaml.safe_dump(
        {**settings, **texts}, sort_keys=False, default_flow_style=None, allow_unicode=True
    )


def _plugin_homes(config: Config) -> dict[Path, str]:
    """Files from different folders stay apart, since their modules may share a name."""
    folders = list(dict.fromkeys(plugin.folder for plugin in config.plugins))
    return {f: f"{_PLUGINS}/{i}" if folders[1:] else _PLUGINS for i, f in enumerate(folders, 1)}


def _copies(config: Config) -> dict[str, bytes]:
    """The files as they were when the study read them, by their paths in the results folder."""
    homes = _plugin_homes(config)
    copies: dict[str, bytes] = {}
    for plugin in config.plugins:
        copies |= {f"{homes[plugin.folder]}/{name}": text for name, text in plugin.files.items()}
    with using(config.user_tree):
        for group, name in sweep.leaves(config.sweep):
            if config.user_tree.has(group, name):
                files = presets.preset(group, name).copies
                copies |= {f"{_PRESETS}/{place}": text for place, text in files.items()}
    return copies


def write_copies(folder: Folder, config: Config) -> dict[str, str]:
    """Write the copies, and return the checksum of each as harsim wrote it, for the manifest.

    The copies of earlier studies stay, because they may be the only ones left.
    """
    written = manifest.read_history(folder.path).copies
    copies = _copies(config)
    for name in copies:
        refuse_links(folder.path, Path(name).parent)
    for name, content in copies.items():
        path = folder.path / name
        old = path.read_bytes() if path.is_file() and not path.is_symlink() else None
        # A copy that was edited and then run keeps its first checksum, and so stays edited.
        if old != content:
            if old is not None and checksum(old) != written.get(name):
                _set_aside(path, f"{path.name}.edited-{checksum(old)}", "has been edited")
            folder.write(name, content)
            written[name] = checksum(content)
    for group, name in sweep.leaves(config.sweep):
        place = f"{_PRESETS}/{group}/{name}.yaml" if group in tree.ALL_GROUPS else ""
        if place in written and place not in copies and (folder.path / place).is_file():
            refuse_links(folder.path, place)
            old = (folder.path / place).read_bytes()
            reason = f"would be taken for the plug-in {name}"
            _set_aside(folder.path / place, f"{name}.yaml.unused-{checksum(old)}", reason)
    return written


def _set_aside(path: Path, name: str, reason: str) -> None:
    path.replace(path.with_name(name))
    warnings.warn(f"{path} {reason}, so it is kept as {name}.", HarsimWarning, stacklevel=2)


def write_study_file(folder: Folder, settings: Mapping[str, Any]) -> None:
    """Its first line holds a checksum of the rest, so that a user's edits are noticed and kept."""
    path = folder.path / STUDY_FILE
    if path.is_file():
        old = path.read_bytes()
        if old != _with_heading(old.partition(b"\n")[2]):
            path.replace(path.with_name(f"study.edited-{checksum(old)}.yaml"))
    folder.write(STUDY_FILE, _with_heading(study_text(settings).encode()))


def _with_heading(body: bytes) -> bytes:
    return f"# Every run rewrites this file, so edit a copy. ({checksum(body)})\n".encode() + body
