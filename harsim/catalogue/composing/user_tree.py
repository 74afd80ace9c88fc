"""A user's own Hydra tree, in one or more folders, on top of the packaged one."""

import posixpath
from collections.abc import Iterable, Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from harsim.catalogue import packaged, tree
from harsim.catalogue.composing.choices import (
    NEVER_NULL,
    Composition,
    GroupOptions,
    apply_overrides,
    require_settled,
)
from harsim.catalogue.composing.yaml_files import MOST_DEFAULTS, ConfigFile, read_file
from harsim.catalogue.registry import Registry
from harsim.catalogue.values import MANDATORY
from harsim.catalogue.versions import LATER_KEYS
from harsim.errors import HarsimError, require
from harsim.writing import user_path

_GLOBAL = "_global_"
#: Hydra knows every config by a name. These stand for the study, and for an entry like `dgp: ar`.
_STUDY, _CHOICE = "_study_", "_choice_"


class _Entry(NamedTuple):
    """An entry of a defaults list as Hydra is to see it, and whether it may follow `_self_`."""

    value: str | dict[str, object]
    may_follow_self: bool = True
    must_be_last: bool = False


class UserTree:
    """The first folder that has a file wins. A tree reads each file once, and serves one run."""

    def __init__(self, folders: Iterable[str | PathLike[str]], registry: Registry):
        self.folders = [user_path(folder) for folder in folders]
        self._registry = registry
        self._files: dict[str, ConfigFile | None] = {}
        self._choices: list[ConfigFile] = []
        for folder in self.folders:
            require(folder.is_dir(), f"There is no folder {folder}. Check --config-dir.")
        #: The groups of harsim whose names the user has given to groups of their own.
        self.taken = [group for group in LATER_KEYS if self._holds_settings_of_studies(group)]
        self._groups = [group for group in tree.GROUPS if group not in self.taken]
        self._names: dict[str, set[str]] = {group: set() for group in tree.ALL_GROUPS}
        for group, names in self._names.items():
            if group not in self.taken:
                names.update(path.stem for path in self._options(group) if _is_new(group, path))

    def _options(self, group: str) -> Iterator[Path]:
        for folder in self.folders:
            yield from filter(Path.is_file, (folder / group).glob("[!.]*.yaml"))

    def _holds_settings_of_studies(self, group: str) -> bool:
        """Whether a folder's files set keys such as T or dgp.rho, which no preset of it could."""
        of_studies = {"method", "hypothesis", "grid", "experiment", "plugins"}
        for section in ("cell", "method", "run"):
            of_studies.update(tree.defaults(section))
        for file in map(read_file, self._options(group)):
            keys = [*file.settings, *_groups_in_defaults(file)]
            if file.package not in (None, _GLOBAL):
                keys = [file.package]
            if any(str(key).partition(".")[0] in of_studies - {group} for key in keys):
                return True
        return False

    def names(self, group: str) -> list[str]:
        """The user's options in a group. A name that starts with an underscore is a shared part."""
        return sorted(name for name in self._names[group] if not name.startswith("_"))

    def has(self, group: str, name: object) -> bool:
        return isinstance(name, str) and name in self._names.get(group, ())

    def has_folder(self, name: str) -> bool:
        return bool(name) and "." not in name and any((top / name).is_dir() for top in self.folders)

    def find(self, name: str) -> Path | None:
        """The user's file for a name such as "dgp/sticky", unless it copies a packaged one."""
        file = name if name.endswith((".yaml", ".yml")) else f"{name}.yaml"
        for folder in self.folders:
            path = folder / file
            if path.is_file():
                is_copy = tree.is_copy(name, path.read_bytes())
                return None if is_copy else path
        return None

    def compose(self, name: str) -> list[ConfigFile]:
        """The files that make up an option such as "dgp/sticky", the winning one last."""
        composition = self.expand(name, {})
        require_settled([composition])
        return apply_overrides(composition.files)

    def expand(self, config: str | ConfigFile, options: GroupOptions) -> Composition:
        """An option or a study, with these options of the user's groups in place of its own.

        An entry such as `dgp: ar` in a defaults list comes back as a file with that one setting.
        """
        for group, option in options.items():
            require(
                "${" not in f"{group} {option}",
                f"{group} cannot be an interpolation. Write the name itself.",
            )
        file = config if isinstance(config, ConfigFile) else self._read(config)
        # The study and a packaged experiment have their settings at the top level.
        if file and "defaults" not in file.settings and (file is config or not file.path):
            return Composition([replace(file, package="")])
        # Only a user's own list needs Hydra's internals, which are slow to import.
        from harsim.catalogue.composing.defaults_list import compose

        def read(name: str) -> ConfigFile | None:
            found = file if name == _STUDY else self._read(name)
            return found and self._prepared(name, found)

        return compose(config if isinstance(config, str) else _STUDY, read, options)

    def _read(self, name: str) -> ConfigFile | None:
        if name not in self._files:
            path = self.find(name)
            self._files[name] = read_file(path) if path else self._stand_in(name)
        return self._files[name]

    def _stand_in(self, name: str) -> ConfigFile | None:
        """A file for a name that the user's folders lack, such as a component's."""
        group, _, option = name.removesuffix(".yaml").rpartition("/")
        is_packaged = bool(group) and tree.has(f"{group}/{option}")
        if group == _CHOICE:
            return self._choices[int(option)]
        if group in self._groups:
            settings: dict[str, object] = {}
            if option in self._registry.names(group):
                settings["name"] = option
            if is_packaged:
                settings |= tree.option(group, option)
            return ConfigFile(settings) if settings else None
        if group == "method" and option in self._registry.names("test"):
            return ConfigFile({"test": option})
        if not is_packaged:
            return None
        settings = tree.read(f"{group}/{option}")
        if "plugins" in settings:
            settings["plugins"] = str(tree.folder(group) / str(settings["plugins"]))
        return ConfigFile(settings)

    def _prepared(self, name: str, file: ConfigFile) -> ConfigFile:
        """The file as Hydra is to see it. Only a component's settings go under its group's key."""
        group = name.rpartition("/")[0]
        before_self: list[object] = []
        from_self_on: list[object] = []
        last: list[object] = []
        for written in _checked_defaults(file):
            for entry in self._rewritten(written, group, file):
                if entry.must_be_last:
                    last.append(entry.value)
                elif entry.value == "_self_" or (from_self_on and entry.may_follow_self):
                    from_self_on.append(entry.value)
                else:
                    before_self.append(entry.value)
        package = file.package
        if package in (None, "", "method"):
            package = group if group in self._groups else _GLOBAL
        settings = file.settings | {"defaults": before_self + from_self_on + last}
        return replace(file, settings=settings, package=package)

    def _rewritten(self, written: object, group: str, file: ConfigFile) -> Iterator[_Entry]:
        """The entries for Hydra that stand for one entry of a file's defaults list."""
        if isinstance(written, dict):
            for key, option in written.items():
                yield from self._choice(str(key), option)
            return
        if not isinstance(written, str):
            raise HarsimError(
                f"defaults takes entries like 'dgp: ar', or the name of a file, not {written!r}."
            )
        name = posixpath.join("/", group, written)[1:]
        home, _, option = name.removesuffix(".yaml").rpartition("/")
        if home in (*self._groups, "method") and home != group and "@" not in option:
            yield from self._choice(home, option)
        elif name == "config" and not _is_another_file(self.find(name), file.path):
            return  # These are the packaged defaults, from which every study starts anyway.
        elif not home and not self.find(name) and self._read(f"experiment/{name}"):
            yield _Entry(f"/experiment/{name}")
        else:
            yield _Entry(written)

    def _choice(self, written: str, option: object) -> Iterator[_Entry]:
        """The entries, if any, for a choice such as `override /dgp: ar`.

        Choosing an option sets a key, as on the command line, because the choice may be a sweep or
        a plug-in. A packaged option is always a starting point, which the file's own keys change.
        """
        *keywords, key = written.split(" ")
        key = key.lstrip("/")
        require(
            {"optional", "override"}.issuperset(keywords),
            f"Cannot read {written!r} in defaults. Only optional and override may precede a group.",
        )
        is_override = "override" in keywords
        is_folder = self.has_folder(key.partition("/")[0])
        if (
            "@" in key
            or key in self.taken
            or (is_folder and key not in (*tree.ALL_GROUPS, "plugins"))
        ):
            # A group of the user's own is left to Hydra.
            yield _Entry({written: option}, must_be_last=is_override)
            return
        if option is None and key in NEVER_NULL and not is_override:
            return  # This only holds a place for a later choice.
        if "optional" in keywords and isinstance(option, str) and not self._read(f"{key}/{option}"):
            return
        is_own = self.has(key, option) or (key == "experiment" and option in (None, MANDATORY))
        choice = ConfigFile({key: option}, role="choice")
        yield _Entry(self._name_for(choice), may_follow_self=is_own and not is_override)
        if is_override and key in (*tree.GROUPS, "method"):
            # The choice may have moved ahead of those that it replaces. This stays behind them.
            yield _Entry(self._name_for(replace(choice, role="override")))

    def _name_for(self, choice: ConfigFile) -> str:
        self._choices.append(choice)
        return f"/{_CHOICE}/{len(self._choices) - 1}"


def _checked_defaults(file: ConfigFile) -> list[object]:
    """The entries of a file's `defaults`, which may be written as one entry alone."""
    written = file.settings.get("defaults") or []
    entries = list(written) if isinstance(written, list) else [written]
    title = file.path or "the study"
    require(
        "${" not in repr(entries),
        f"The defaults of {title} cannot hold an interpolation. Write the "
        "name itself, or set that key below the list.",
    )
    require(
        sum(map(_size, entries)) <= MOST_DEFAULTS,
        f"The defaults of {title} pass the limit of {MOST_DEFAULTS} entries. Shorten the list.",
    )
    return entries


def _groups_in_defaults(file: ConfigFile) -> list[str]:
    """The groups from which its `defaults` choose, such as dgp for `override /dgp: ar`."""
    groups = []
    for entry in _checked_defaults(file):
        if isinstance(entry, dict):
            groups += [str(key).rpartition(" ")[2].lstrip("/") for key in entry]
    return groups


def _size(entry: object) -> int:
    """An entry such as `dgp: [ar, ma]` counts once for each option."""
    options = entry.values() if isinstance(entry, dict) else [entry]
    size = 0
    for option in options:
        size += len(option) if isinstance(option, list | dict) else 1
    return size


def _is_another_file(found: Path | None, path: Path | None) -> bool:
    return found is not None and not (path and found.samefile(path))


def _is_new(group: str, path: Path) -> bool:
    """False for a copy of a packaged file. Any other file of a reserved name is refused."""
    name = f"{group}/{path.stem}"
    if tree.is_copy(name, path.read_bytes()):
        return False
    is_shared_part = path.stem.startswith("_") and tree.has(name)
    require(
        not (is_shared_part or packaged.is_reserved(group, path.stem)),
        f"{path} has the name of the packaged {group} {path.stem}, and may not replace it. Rename "
        f"the file, and extend the packaged one with 'defaults: [{path.stem}]'.",
    )
    return True
