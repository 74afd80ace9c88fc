"""What it takes to run a study again: study.yaml, with copies of the plug-ins and presets."""

import warnings
from collections.abc import Mapping
from pathlib import Path

from harsim.catalogue import tree
from harsim.catalogue.values import Settings, escape
from harsim.errors import HarsimWarning
from harsim.settings.layers import Layer
from harsim.settings.normal_form import chosen_components
from harsim.settings.study import StudySettings
from harsim.settings.sweep import leaves
from harsim.settings.written import as_study_file, as_yaml
from harsim.study.storage import manifest
from harsim.study.storage.folder import Folder
from harsim.study.storage.segments import checksum
from harsim.writing import move, refuse_links

STUDY_FILE = "study.yaml"
_PLUGINS, _PRESETS = "plugins", "conf"


def recipe(settings: StudySettings, shared_keys: Settings) -> Layer:
    """The study, with each plug-in named by the path of its copy in the results folder."""
    _warn_of_hidden_components(settings)
    written = as_study_file(settings, shared_keys)
    if settings.plugins:
        homes = _plugin_homes(settings)
        written["plugins"] = [
            escape(f"{homes[file.folder]}/{file.name}") for file in settings.plugins
        ]
    return written


def _warn_of_hidden_components(settings: StudySettings) -> None:
    """A study file holds only a function's name, which another process would take for harsim's."""
    chosen = chosen_components(settings.sweep, settings.catalogue)
    for component in dict.fromkeys(filter(settings.catalogue.hides_without_a_file, chosen)):
        warnings.warn(
            f"{component.group}={component.name} is your function in this run, but {STUDY_FILE} "
            "on its own would run harsim's of that name. Rename the function, or put it in a file "
            "under plugins.",
            HarsimWarning,
            stacklevel=2,
        )


def _plugin_homes(settings: StudySettings) -> dict[Path, str]:
    """Files from different folders stay apart, since their modules may share a name."""
    folders = list(dict.fromkeys(plugin.folder for plugin in settings.plugins))
    if len(folders) == 1:
        return {folders[0]: _PLUGINS}
    return {folder: f"{_PLUGINS}/{number}" for number, folder in enumerate(folders, 1)}


def _copies(settings: StudySettings) -> dict[str, bytes]:
    """The files as they were when the study read them, by their paths in the results folder."""
    homes, catalogue = _plugin_homes(settings), settings.catalogue
    copies = {}
    for plugin in settings.plugins:
        for name, content in plugin.files.items():
            copies[f"{homes[plugin.folder]}/{name}"] = content
    for group, option in leaves(settings.sweep):
        if catalogue.user_tree.has(group, option):
            for name, content in catalogue.presets.get(group, str(option)).copies.items():
                copies[f"{_PRESETS}/{name}"] = content
    return copies


def write_copies(folder: Folder, settings: StudySettings) -> dict[str, str]:
    """Write the copies, and return the checksum of each as harsim wrote it, for the manifest.

    The copies of earlier studies stay, because they may be the only ones left.
    """
    written = manifest.read_history(folder.path).copies
    copies = _copies(settings)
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
    _set_aside_hiding_presets(folder, settings, written.keys() - copies.keys())
    return written


def _set_aside_hiding_presets(folder: Folder, settings: StudySettings, earlier: set[str]) -> None:
    """An earlier study's preset would hide a plug-in of its name, were this study run again."""
    for group, name in leaves(settings.sweep):
        if group not in tree.ALL_GROUPS:
            continue
        place = f"{_PRESETS}/{group}/{name}.yaml"
        path = folder.path / place
        if place in earlier and path.is_file():
            refuse_links(folder.path, place)
            new_name = f"{name}.yaml.unused-{checksum(path.read_bytes())}"
            _set_aside(path, new_name, f"would be taken for the plug-in {name}")


def _set_aside(path: Path, name: str, reason: str) -> None:
    move(path, path.with_name(name))
    warnings.warn(f"{path} {reason}, so it is kept as {name}.", HarsimWarning, stacklevel=2)


def study_file_content(written: Mapping[str, object]) -> bytes:
    """Its first line holds a checksum of the rest, so that a user's edits are noticed."""
    return _with_heading(as_yaml(written).encode())


def keep_edited_study_file(folder: Folder) -> None:
    """Give the study file another name if the user has edited it."""
    path = folder.path / STUDY_FILE
    if path.is_file():
        old = path.read_bytes()
        if old != _with_heading(old.partition(b"\n")[2]):
            move(path, path.with_name(f"study.edited-{checksum(old)}.yaml"))


def _with_heading(body: bytes) -> bytes:
    return f"# Every run rewrites this file, so edit a copy. ({checksum(body)})\n".encode() + body
