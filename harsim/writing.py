"""Users' paths, and writing inside a folder without following a link out of it."""

import errno
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from time import sleep

from harsim.errors import HarsimError, require

SCRATCH = ".writing"

# Windows neither moves nor deletes a file that a reader has open. These are the seconds to wait
# between attempts: briefly if the file may as well stay, and otherwise for ten seconds in all.
_SHORT_WAIT = (0.01, 0.04, 0.15)
_LONG_WAIT = (*_SHORT_WAIT, 0.3, *[0.5] * 19)
# With these errors, a file system says that it does not sync folders.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF, errno.EACCES, errno.EPERM)

_draft_numbers = count()


class HeldFileError(PermissionError):
    """A file could not be moved or deleted, even after a wait."""


def user_path(path: str | os.PathLike[str]) -> Path:
    """The path, with a leading ~ or ~NAME replaced by that home folder."""
    first, *rest = os.fspath(path).replace(os.sep, "/").split("/")
    if not first.startswith("~"):
        plain = Path(path)
        # Path drops the dot of ./~draft, which would then be taken for a home folder.
        return plain.absolute() if str(plain).startswith("~") else plain
    with suppress(RuntimeError):
        home = Path(first).expanduser()
        if home.is_dir():
            return home.joinpath(*rest)
    raise HarsimError(
        f"{first} has no home folder. Write the path in full, or as ./{path} if ~ is in its name."
    )


def refuse_links(root: Path, relative: str | Path) -> None:
    """Refuse a path under `root` that is a symbolic link or passes through one."""
    for part in (Path(relative), *Path(relative).parents[:-1]):
        require(
            not (root / part).is_symlink(),
            f"{root / part} is a symbolic link, and harsim writes through none in a results "
            "folder. Delete the link, or use another folder.",
        )


def write_inside(root: Path, relative: str | Path, content: bytes, *, sync: bool = False) -> Path:
    """Write a file whole or not at all. A link in its place is replaced, not followed.

    With `sync`, the content is on the disk before the file gets its name, and the name is on the
    disk before this returns.
    """
    target = root / relative
    if Path(relative).parent.parts:
        refuse_links(root, Path(relative).parent)
    target.parent.mkdir(parents=True, exist_ok=True)
    with draft(root, content, sync=sync) as path:
        move(path, target)
    if sync:
        for folder in Path(relative).parents:  # Any of them may be new.
            sync_folder(root / folder)
    return target


@contextmanager
def draft(root: Path, content: bytes, *, sync: bool) -> Iterator[Path]:
    """Write a hidden file in `root`, which is deleted unless the body moves it into its place."""
    path = root / f"{SCRATCH}-{os.getpid()}-{next(_draft_numbers)}"
    path.unlink(missing_ok=True)
    try:
        with path.open("xb") as file:
            file.write(content)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        yield path
    finally:
        discard(path)


def sync_folder(path: Path) -> None:
    """Put the folder's list of names on the disk, where the system can. Windows cannot."""
    try:
        descriptor = os.open(path, os.O_RDONLY)  # Windows answers with EACCES.
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def move(source: Path, target: Path) -> None:
    """Rename a file, replacing any of that name. Wait if a reader holds either of them."""
    is_draft = source.name.startswith(SCRATCH)
    _when_free(lambda: source.replace(target), target if is_draft else source, _LONG_WAIT)


def remove(path: Path) -> None:
    """Delete a file if it exists. Wait if a reader holds it."""
    _when_free(lambda: path.unlink(missing_ok=True), path, _LONG_WAIT)


def discard(path: Path) -> bool:
    """Delete a file that does no harm if it stays, and return whether it is gone."""
    try:
        _when_free(lambda: path.unlink(missing_ok=True), path, _SHORT_WAIT)
    except HeldFileError:
        return False
    return True


def _when_free(action: Callable[[], object], path: Path, pauses: Sequence[float]) -> None:
    for pause in pauses:
        with suppress(PermissionError):
            action()
            return
        sleep(pause)
    try:
        action()
    except PermissionError as error:
        raise HeldFileError(error.errno, error.strerror, str(path)) from None


def remove_empty_folders(top: Path) -> None:
    for folder, _, _ in os.walk(top, topdown=False):
        with suppress(OSError):  # It is not empty, or a program has it open.
            Path(folder).rmdir()
