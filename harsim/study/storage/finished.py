"""The study that last finished in a folder: how it is read, and how a new one takes its place.

Several files cannot be replaced in one step. While they are, the manifest says that it is
incomplete, and the earlier study is read from copies in blocks/earlier/. Everything is written in
advance, so that this stage consists of renames and needs no room on the disk.
"""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from harsim.errors import HarsimError, require
from harsim.study.storage import manifest
from harsim.study.storage.folder import (
    COMPARISON_FILE,
    RUNNING_FILE,
    SEARCH_FILE,
    SEARCH_POINTS_FILE,
    SUMMARY_FILE,
    Folder,
)
from harsim.study.storage.index import EARLIER
from harsim.study.storage.manifest import RERUN, JsonObject, Manifest, read_manifest
from harsim.study.storage.segments import DamagedFileError, VanishedFileError, read_table, reading
from harsim.writing import discard, draft, move, remove, remove_empty_folders, sync_folder

_SEARCH_TABLES = (SEARCH_FILE, SEARCH_POINTS_FILE)
_TABLES = (SUMMARY_FILE, COMPARISON_FILE, *_SEARCH_TABLES)


class FinishedFiles(NamedTuple):
    """The manifest, the summary, and any comparison or search, all of the same study."""

    manifest: JsonObject
    summary: pd.DataFrame
    comparison: pd.DataFrame | None
    search: pd.DataFrame | None = None
    search_points: pd.DataFrame | None = None


def finished_place(root: Path) -> Path | None:
    """Return the folder with the last finished study's manifest and tables, if there is one."""
    for place in (root, root / EARLIER):
        if _is_complete(place):
            return place
    return None


def _is_complete(place: Path) -> bool:
    entries = read_manifest(place)
    return entries is not None and bool(entries.get("complete"))


def read_finished(root: Path) -> FinishedFiles:
    """Read the last finished study. If a run replaces it in the meantime, read the new one."""
    while True:
        entries = read_manifest(root)
        require(entries, f"{root} is not a harsim results folder. Name the output of a run.")
        try:
            files = _read_files(root)
        except HarsimError:
            if read_manifest(root) == entries:
                raise
        else:
            if read_manifest(root) == entries:
                return files


def _read_files(root: Path) -> FinishedFiles:
    place = finished_place(root)
    entries = read_manifest(place) if place else None
    if place is None or entries is None:
        advice = RERUN
        if (root / RUNNING_FILE).is_file():
            advice += " For the rates so far, use --partial, or partial=True in Python."
        raise HarsimError(f"The run in {root} has not finished. {advice}")
    summary = _read_table(place / SUMMARY_FILE)
    comparison = None
    if (place / COMPARISON_FILE).exists():
        comparison = _read_table(place / COMPARISON_FILE)
    of_search = []
    config = entries.get("config")
    if isinstance(config, dict) and "search" in config:
        of_search = [_read_table(place / name) for name in _SEARCH_TABLES]
    return FinishedFiles(entries, summary, comparison, *of_search)


def _read_table(path: Path) -> pd.DataFrame:
    try:
        return read_table(path)
    except (DamagedFileError, VanishedFileError):
        raise HarsimError(f"{path} is missing or damaged. {RERUN}") from None


def replace_study(
    folder: Folder,
    record: Manifest,
    files: Mapping[str, bytes],
    move_the_rest: Callable[[], None] | None = None,
) -> None:
    """Make `record` the finished study, with these files, of which one is its summary.

    If any step fails before the complete manifest has its name, the earlier study is still the
    finished one. `move_the_rest` is called while the manifest is incomplete.
    """
    root = folder.path
    has_new_numbers = _content(root / SUMMARY_FILE) != files[SUMMARY_FILE]
    with ExitStack() as stack:
        drafts = {}
        for name, content in files.items():
            drafts[name] = stack.enter_context(draft(root, content, sync=True))
        complete = replace(record, complete=True).encode()
        manifest_draft = stack.enter_context(draft(root, complete, sync=True))
        _copy_finished_study(folder)

        folder.write_manifest(replace(record, stored={}), complete=False)
        if move_the_rest:
            move_the_rest()
        if has_new_numbers:
            remove(root / COMPARISON_FILE)  # It compares a paper with other numbers.
        for name in _SEARCH_TABLES:
            if name not in files:
                remove(root / name)
        for name, path in drafts.items():
            move(path, root / name)
        sync_folder(root)
        move(manifest_draft, root / manifest.NAME)
    sync_folder(root)

    for name in (manifest.NAME, *_TABLES):
        discard(root / EARLIER / name)
    remove_empty_folders(root / EARLIER)


def _copy_finished_study(folder: Folder) -> None:
    """If the folder's own manifest is incomplete, the copies of an earlier attempt stay."""
    if not _is_complete(folder.path):
        return
    # The copies count only while their manifest is there, so that goes first and comes last.
    for name in (manifest.NAME, *_TABLES):
        remove(folder.path / EARLIER / name)
    for name in (*_TABLES, manifest.NAME):
        content = _content(folder.path / name)
        if content is not None:
            folder.write(EARLIER / name, content)


def _content(path: Path) -> bytes | None:
    """A link is not followed, since it could bring a private file into the folder."""
    if path.is_symlink() or not path.is_file():
        return None
    with reading(path) as file:
        return file.read()
