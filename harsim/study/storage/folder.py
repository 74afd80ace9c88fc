"""A results folder, held by one writer at a time and written only by atomic renames."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from filelock import FileLock, Timeout

from harsim.errors import HarsimError, require
from harsim.study.storage import manifest
from harsim.study.storage.index import BLOCKS, EARLIER, REPLICATIONS
from harsim.study.storage.manifest import Manifest
from harsim.writing import SCRATCH, HeldFileError, discard, refuse_links, write_inside

SUMMARY_FILE = "summary.parquet"
COMPARISON_FILE = "comparison.parquet"
SEARCH_FILE = "search.parquet"
SEARCH_POINTS_FILE = "search_points.parquet"
RUNNING_FILE = Path(BLOCKS, "running.json")

_MARKER = ".harsim"
_LOCK = ".lock"


@dataclass(frozen=True)
class Folder:
    path: Path

    def write(self, name: str | Path, content: bytes) -> None:
        """The file appears whole or not at all, even if the power fails."""
        write_inside(self.path, name, content, sync=True)

    def has_manifest(self) -> bool:
        return (self.path / manifest.NAME).is_file()

    def write_manifest(self, record: Manifest, *, complete: bool) -> None:
        self.write(manifest.NAME, replace(record, complete=complete).encode())


def check_writable(path: Path) -> None:
    """Refuse anything but a new folder, an empty one, or results in a format that we know."""
    require(not path.is_file(), f"output={path} is a file. Name a new folder.")
    for name in (_MARKER, _LOCK, BLOCKS, REPLICATIONS, EARLIER):
        refuse_links(path, name)
    if not path.is_dir() or manifest.read_manifest(path):
        return
    names = {entry.name for entry in path.iterdir()} - {".DS_Store"}
    has_lost_its_manifest = _MARKER in names and manifest.NAME not in names
    require(
        not names or has_lost_its_manifest,
        f"{path} holds files but is not a harsim results folder, so it is left alone. "
        "Set output to a new or empty folder.",
    )


@contextmanager
def open_folder(path: Path) -> Iterator[Folder]:
    """Create or reopen the folder. The system frees its lock however the process ends."""
    check_writable(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
        (path / _MARKER).touch()
        with FileLock(path / _LOCK, timeout=0):
            for left_over in path.glob(f"{SCRATCH}*"):
                discard(left_over)
            yield Folder(path)
    except Timeout:
        raise HarsimError(
            f"Another run is writing to {path}. Wait for it to end, or use another output folder. "
            f"If no run is under way, as after a crash on a network disk, delete {path / _LOCK}."
        ) from None
    except HeldFileError as error:
        raise HarsimError(
            f"Cannot replace {error.filename}: {error.strerror}. Finished blocks are safe. Close "
            "any program that has it open, or correct its permissions, and run the same command "
            "again."
        ) from None
    except OSError as error:
        raise HarsimError(
            f"Cannot write to {path}: {error.strerror or error}. Finished blocks are safe. "
            "Make room or correct the path, and run the same command again."
        ) from None
