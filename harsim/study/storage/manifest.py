"""manifest.json: what a results folder holds, and how it was made."""

import json
import platform
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from types import NoneType
from typing import Any, NamedTuple, TypeVar

import harsim
from harsim.catalogue.plugins.exceptions import OnError
from harsim.catalogue.values import Settings
from harsim.errors import HarsimError, require
from harsim.study.planning.cells import Draws
from harsim.study.storage import format1
from harsim.study.storage.format1 import Format1Run
from harsim.study.storage.index import BLOCKS
from harsim.study.storage.segments import StoredWork, UnreadableFileError
from harsim.study.storage_key import StorageKey

FORMAT_VERSION = 2
NAME = "manifest.json"
RERUN = "Run the study again; only what is missing or damaged will be computed."

_FORMAT = "harsim results"
_PACKAGES = ("numpy", "scipy", "pandas", "pyarrow", "joblib", "hydra-core")
_KEYS_OF_EVERY_CELL = frozenset({"dgp", "T", "seed"})
# The settings that `Manifest` offers as members have these types, where a study has them at all.
_SETTING_TYPES: dict[str, tuple[type, ...]] = {
    "description": (str,),
    "labels": (dict,),
    "plugins": (list,),
    "search": (dict,),
    "reps": (int,),
    "target_mcse": (float, NoneType),
}

JsonObject = dict[str, Any]

_Kind = TypeVar("_Kind")


@cache
def installed_versions() -> dict[str, str]:
    versions = {"harsim": harsim.__version__, "python": platform.python_version()}
    for package in _PACKAGES:
        versions[package] = metadata.version(package)
    return versions


class CellRecord(NamedTuple):
    """What it takes to draw a cell's samples again, and to tell whether they will be the same.

    Attributes:
        keys: The cell's settings, under their config names.
        dgp: A digest of the DGP, as `Manifest.dgp_digest` gives it.
        numerics: The versions above 1 among the components that the cell uses.
        probe: For a plug-in, a number that stands for a few of its samples.
    """

    keys: Settings
    dgp: str
    numerics: dict[str, int]
    probe: float | None = None

    def to_json(self) -> JsonObject:
        return {name: value for name, value in self._asdict().items() if value is not None}


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """The record of a study, or of a reproduction that only computes a table and has no cells.

    Attributes:
        command: The command line, if the run had one.
        config: The study's settings as study.yaml has them.
        seed: The seed, or the list of seeds if they were swept.
        code: A digest of the environment in which the study ran.
        cell_keys, method_keys: The columns of the summary that hold settings.
        cells: Each cell's record, by its id.
        format_1: The run that stored the folder's work of format 1, if there was one.
        copies: The checksum of each copied plug-in and preset, as harsim wrote it.
        stored: The work of each simulation, by its cell's id and then its label. With this, results
            find their own rows even after another study has been run in the folder.
        complete: Whether the summary and the rows agree. It is false while they are being written.
        versions: The versions of Python and of the packages.
    """

    name: str
    command: str | None
    config: JsonObject
    seed: int | list[int] | None = None
    code: str | None = None
    cell_keys: list[str] = field(default_factory=list)
    method_keys: list[str] = field(default_factory=list)
    cells: dict[str, CellRecord] = field(default_factory=dict)
    format_1: Format1Run | None = None
    copies: dict[str, str] = field(default_factory=dict)
    stored: dict[str, dict[str, StoredWork]] = field(default_factory=dict)
    complete: bool = False
    versions: dict[str, str] = field(default_factory=installed_versions)
    format_version: int = FORMAT_VERSION

    @property
    def is_study(self) -> bool:
        return bool(self.cell_keys)

    @property
    def keeps_rows(self) -> bool:
        """Whether the study was run with keep=replications."""
        return bool(self.config.get("keep") == "replications")

    @property
    def keeps_decisions(self) -> bool:
        """Whether it has each replication's decision, which format 1 had only in its rows."""
        return self.keeps_rows or self.format_version != format1.VERSION

    @property
    def description(self) -> str:
        return str(self.config.get("description", ""))

    @property
    def labels(self) -> JsonObject:
        """What the study's tables and figures call its keys and values."""
        return dict(self.config.get("labels", {}))

    @property
    def goal(self) -> JsonObject:
        """The keys under `search`, or none."""
        return dict(self.config.get("search", {}))

    @property
    def plugins(self) -> list[str]:
        """The paths of the study's plug-in files."""
        return list(self.config.get("plugins", []))

    @property
    def reps(self) -> int | None:
        return self.config.get("reps")

    @property
    def target_mcse(self) -> float | None:
        return self.config.get("target_mcse")

    @property
    def on_error(self) -> OnError:
        return "fail" if self.config.get("on_error") == "fail" else "stop"

    def dgp_digest(self, draws: Draws) -> str:
        """Return what `CellRecord.dgp` would be in this manifest for a cell with these draws."""
        if self.format_1 and self.format_version == format1.VERSION:
            return self.format_1.dgp_digest(draws.dgp)
        return draws.identity

    def to_json(self) -> JsonObject:
        entries: JsonObject = {
            "format": _FORMAT,
            "format_version": self.format_version,
            "complete": self.complete,
            "versions": self.versions,
            "name": self.name,
            "command": self.command,
            "config": self.config,
            "seed": self.seed,
        }
        if self.code is not None:
            entries["code"] = self.code
        entries["cell_keys"] = self.cell_keys
        entries["method_keys"] = self.method_keys
        entries["cells"] = {cell: record.to_json() for cell, record in self.cells.items()}
        if self.format_1:
            entries |= self.format_1.manifest_entries()
        if self.copies:
            entries["copies"] = self.copies
        if self.stored:
            entries["stored"] = _stored_to_json(self.stored)
        return entries

    def encode(self) -> bytes:
        """Return the bytes of manifest.json, which has one line for each entry."""
        lines = []
        for name, value in self.to_json().items():
            lines.append(f" {json.dumps(name)}: {json.dumps(value)}")
        return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def _stored_to_json(stored: Mapping[str, Mapping[str, StoredWork]]) -> JsonObject:
    entries: JsonObject = {}
    for cell, by_label in stored.items():
        entries[cell] = {}
        for label, work in by_label.items():
            entries[cell][label] = [str(work.key), *work.environments]
    return entries


def read_manifest(folder: Path) -> JsonObject | None:
    """Return the JSON of the folder's manifest, or None if it has none of harsim's.

    A file that is not JSON any more is refused, and so is a newer format.
    """
    path = folder / NAME
    try:
        if not path.is_file():
            return None
        data = path.read_bytes()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise UnreadableFileError.of(path, error) from None
    try:
        entries = json.loads(data)
    except ValueError:
        is_ours = _FORMAT.encode() in data or (folder / BLOCKS).is_dir()
        if not is_ours:
            return None
        raise HarsimError(
            f"{path} is damaged. Delete it and run the study again; stored blocks will be reused."
        ) from None
    if not isinstance(entries, dict) or entries.get("format") != _FORMAT:
        return None
    version = entries.get("format_version")
    require(
        isinstance(version, int) and version <= FORMAT_VERSION,
        f"{folder} has results format version {version}, and this harsim reads versions up to "
        f"{FORMAT_VERSION}. Upgrade harsim, or use another folder.",
    )
    return entries


def altered_error(folder: Path) -> HarsimError:
    return HarsimError(f"The manifest or the summary in {folder} has been altered. {RERUN}")


def parse_manifest(entries: JsonObject, folder: Path) -> Manifest:
    """Turn the JSON of the folder's manifest into a `Manifest`, or say that it was altered."""
    try:
        return _parse(entries)
    except (KeyError, TypeError, ValueError):
        raise altered_error(folder) from None


def _parse(entries: JsonObject) -> Manifest:
    config = _expect(entries["config"], dict)
    for name, kinds in _SETTING_TYPES.items():
        if name in config and not isinstance(config[name], kinds):
            raise TypeError(name)
    cell_keys = _list_of_text(entries["cell_keys"])
    code = None
    if cell_keys:
        code = _expect(entries["code"], str)
    command = entries.get("command")
    if command is not None:
        _expect(command, str)
    return Manifest(
        name=_expect(entries.get("name", ""), str),
        command=command,
        config=config,
        seed=entries.get("seed"),
        code=code,
        cell_keys=cell_keys,
        method_keys=_list_of_text(entries["method_keys"]),
        cells=_parse_cells(entries["cells"]),
        format_1=Format1Run.from_manifest(entries),
        copies=_expect(entries.get("copies", {}), dict),
        stored=_parse_stored(entries.get("stored", {})),
        complete=bool(entries.get("complete")),
        versions=_expect(entries.get("versions", {}), dict),
        format_version=entries["format_version"],
    )


def _parse_cells(entries: object) -> dict[str, CellRecord]:
    cells = {}
    for cell, entry in _expect(entries, dict).items():
        keys = _expect(entry["keys"], dict)
        if not keys.keys() >= _KEYS_OF_EVERY_CELL:
            raise KeyError(cell)
        probe = _expect(entry["probe"], float) if "probe" in entry else None
        cells[cell] = CellRecord(keys, _expect(entry["dgp"], str), entry.get("numerics", {}), probe)
    return cells


def _parse_stored(entries: object) -> dict[str, dict[str, StoredWork]]:
    stored: dict[str, dict[str, StoredWork]] = {}
    for cell, by_label in _expect(entries, dict).items():
        stored[cell] = {}
        for label, (key, *environments) in _expect(by_label, dict).items():
            stored[cell][label] = StoredWork(StorageKey.parse(_expect(key, str)), environments)
    return stored


def _list_of_text(entry: object) -> list[str]:
    return [_expect(item, str) for item in _expect(entry, list)]


def _expect(entry: object, kind: type[_Kind]) -> _Kind:
    if not isinstance(entry, kind):
        raise TypeError(entry)
    return entry


class FolderHistory(NamedTuple):
    """The members of a folder's manifest that the next run there carries into its own."""

    format_1: Format1Run | None
    copies: dict[str, str]


def read_history(folder: Path) -> FolderHistory:
    """Take what is usable even from an altered manifest, since a new run is how that is mended."""
    entries = read_manifest(folder) or {}
    format_1 = None
    with suppress(TypeError):
        format_1 = Format1Run.from_manifest(entries)
    copies = entries.get("copies")
    if not isinstance(copies, dict):
        copies = {}
    return FolderHistory(format_1, copies)
