"""A user's own Hydra tree, in one or more folders, on top of the packaged one."""

import posixpath
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from harsim.catalogue import registry, tree
from harsim.catalogue.composing.yaml_files import MOST_DEFAULTS, ConfigFile, parse_yaml, read_file
from harsim.catalogue.values import MISSING
from harsim.errors import require
from harsim.memo import Memo
from harsim.writing import user_path

_GLOBAL = "_global_"
#: Hydra knows every config by a name. These stand for the study, and for an entry like `dgp: ar`.
_STUDY, _CHOICE = "_study_", "_choice_"


class UserTree:
    """The first folder that has a file wins. A tree reads each file once, and serves one run."""

    def __init__(self, folders: Iterable[str | PathLike[str]] = ()):
        self.folders = [user_path(folder) for folder in folders]
        self.memo = Memo()
        self._choices: list[dict[str, Any]] = []
        self._names: dict[str, set[str]] = {group: set() for group in tree.ALL_GROUPS}
        for folder in self.folders:
            require(folder.is_dir(), f"There is no folder {folder}. Check --config-dir.")
            for group, names in self._names.items():
                files = (path for path in (folder / group).glob("[!.]*.yaml") if path.is_file())
                names.update(path.stem for path in files if _is_new(group, path))

    def names(self, group: str) -> list[str]:
        """The user's options in a group. A name that starts with an underscore is a shared part."""
        return sorted(name for name in self._names[group] if not name.startswith("_"))

    def has(self, group: str, name: object) -> bool:
        return isinstance(name, str) and name in self._names.get(group, ())

    def has_folder(self, name: str) -> bool:
        return bool(name) and "." not in name and any((top / name).is_dir() for top in self.folders)

    def find(self, name: str) -> Path | None:
        """The user's file for a name such as "dgp/sticky"."""
        file = name if name.endswith((".yaml", ".yml")) else f"{name}.yaml"
        path = next((top / file for top in self.folders if (top / file).is_file()), None)
        is_packaged = path and tree.has(name) and path.read_bytes() == tree.text(name)
        return None if is_packaged else path

    def compose(self, config: str | ConfigFile) -> list[ConfigFile]:
        """The files that make up an option such as "dgp/sticky", or a study, the winning one last.

        An entry such as `dgp: ar` in a defaults list comes back as a file with that one setting.
        """
        if isinstance(config, ConfigFile) and "defaults" not in config.settings:
            return [replace(config, package="")]
        from harsim.catalogue.composing.defaults_list import compose

        def read(name: str) -> ConfigFile | None:
            if name == _STUDY and isinstance(config, ConfigFile):
                return self._prepared(name, config)
            file = self.memo.once(("file", name), lambda: self._read(name))
            return file and self._prepared(name, file)

        return compose(config if isinstance(config, str) else _STUDY, read)

    def _read(self, name: str) -> ConfigFile | None:
        group, _, option = name.removesuffix(".yaml").rpartition("/")
        if group == _CHOICE:
            return ConfigFile(self._choices[int(option)])
        if path := self.find(name):
            return read_file(path)
        if group in tree.GROUPS:
            chosen = {"name": option} if option in registry.names(group) else {}
            shared = tree.option(group, option) if tree.has(f"{group}/{option}") else {}
            return ConfigFile(chosen | shared) if chosen or shared else None
        if group == "method" and option in registry.names("test"):
            return ConfigFile({"test": option})
        if group and tree.has(f"{group}/{option}"):
            settings = parse_yaml(tree.text(f"{group}/{option}"), f"the {group} {option}")
            if "plugins" in settings:
                settings["plugins"] = str(tree.folder(group) / settings["plugins"])
            return ConfigFile(settings)
        return None

    def _prepared(self, name: str, file: ConfigFile) -> ConfigFile:
        """The file as Hydra is to see it. Only a component's settings go under its group's key."""
        group, title = name.rpartition("/")[0], file.path or "the study"
        package = file.package if file.package not in (None, "method") else None
        entries = file.settings.get("defaults") or []
        entries = entries if isinstance(entries, list) else [entries]
        require(
            "${" not in repr(entries),
            f"The defaults of {title} cannot hold an interpolation. Write the "
            "name itself, or set that key below the list.",
        )
        require(
            sum(map(_size, entries)) <= MOST_DEFAULTS,
            f"The defaults of {title} pass the limit of {MOST_DEFAULTS} entries. Shorten the list.",
        )
        before: list[Any] = []
        after: list[Any] = []
        for entry in entries:
            for rewritten, keeps_place in self._rewritten(entry, group, file):
                comes_after = rewritten == "_self_" or (after and keeps_place)
                (after if comes_after else before).append(rewritten)
        return replace(
            file,
            settings=file.settings | {"defaults": before + after},
            package=package or (group if group in tree.GROUPS else _GLOBAL),
        )

    def _rewritten(self, entry: Any, group: str, file: ConfigFile) -> Iterator[tuple[Any, bool]]:
        """An entry of a defaults list for Hydra, and whether it may come after `_self_`.

        Choosing an option sets a key, as on the command line, because the choice may be a sweep or
        a plug-in. A packaged option is always a starting point, which the file's own keys change.
        """
        require(
            isinstance(entry, str | dict),
            f"defaults takes entries like 'dgp: ar', or the name of a file, not {entry!r}.",
        )
        if isinstance(entry, str):
            name = posixpath.join("/", group, entry)[1:]
            home, _, option = name.removesuffix(".yaml").rpartition("/")
            if home in (*tree.GROUPS, "method") and home != group and "@" not in option:
                yield from self._rewritten({home: option}, group, file)
            elif name == "config" and not _is_another(self.find(name), file.path):
                return  # the packaged defaults, from which every study starts anyway
            elif not home and not self.find(name) and self._read(f"experiment/{name}"):
                yield f"/experiment/{name}", True
            else:
                yield entry, True
            return
        for written, option in entry.items():
            yield from self._choice(str(written), option)

    def _choice(self, written: str, option: Any) -> Iterator[tuple[Any, bool]]:
        *keywords, key = written.split(" ")
        key = key.lstrip("/")
        require(
            {"optional", "override"}.issuperset(keywords),
            f"Cannot read {written!r} in defaults. Only optional and override may precede a group.",
        )
        is_folder = self.has_folder(key.partition("/")[0])
        is_placeholder = option is None and key in ("dgp", "estimator", "reference")
        is_optional = "optional" in keywords and isinstance(option, str)
        if "@" in key or (is_folder and key not in (*tree.ALL_GROUPS, "plugins")):
            yield {written: option}, True  # a group of the user's own, which is left to Hydra
        elif not is_placeholder and (not is_optional or self._read(f"{key}/{option}")):
            self._choices.append({key: option})
            is_own = self.has(key, option) or (key == "experiment" and option in (None, MISSING))
            yield f"/{_CHOICE}/{len(self._choices) - 1}", is_own and "override" not in keywords


def _size(entry: Any) -> int:
    """An entry such as `dgp: [ar, ma]` counts once for each option."""
    options = entry.values() if isinstance(entry, dict) else [entry]
    return sum(len(option) if isinstance(option, list | dict) else 1 for option in options)


def _is_another(found: Path | None, path: Path | None) -> bool:
    return found is not None and not (path and found.samefile(path))


def _is_new(group: str, path: Path) -> bool:
    """False for an exact copy of a packaged file. Any other file of a packaged name is refused."""
    name = f"{group}/{path.stem}"
    if tree.has(name) and path.read_bytes() == tree.text(name):
        return False
    require(
        not tree.has(name) and not (group == "method" and tree.has(f"test/{path.stem}")),
        f"{path} has the name of the packaged {group} {path.stem}, and may not replace it. Rename "
        f"the file, and extend the packaged one with 'defaults: [{path.stem}]'.",
    )
    return True


_current: ContextVar[UserTree] = ContextVar("user_tree")
_EMPTY = UserTree()


def current() -> UserTree:
    """The tree of the study or command in hand. Outside one, it is empty."""
    return _current.get(_EMPTY)


@contextmanager
def using(user_tree: UserTree) -> Iterator[None]:
    token = _current.set(user_tree)
    try:
        yield
    finally:
        _current.reset(token)
