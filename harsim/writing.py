"""Users' paths, and writing inside a folder without following a link out of it."""

import os
from contextlib import suppress
from pathlib import Path

from harsim.errors import HarsimError, require

SCRATCH = ".writing"


def user_path(path: str | os.PathLike[str]) -> Path:
    """The path, with a leading ~ or ~NAME replaced by that home folder."""
    first = os.fspath(path).partition("/")[0]
    with suppress(RuntimeError):
        if not first.startswith("~") or Path(first).expanduser().is_dir():
            return Path(path).expanduser()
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

    With `sync`, the content is on the disk before the file gets its name.
    """
    target = root / relative
    if Path(relative).parent.parts:
        refuse_links(root, Path(relative).parent)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = root / f"{SCRATCH}-{os.getpid()}"
    scratch.unlink(missing_ok=True)
    try:
        with scratch.open("xb") as file:
            file.write(content)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        return scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
