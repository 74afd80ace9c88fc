"""Write tables, figures and reports where the user asks, without harming a results folder.

A results folder may have come from someone else, so no symbolic link inside one is followed. Links
elsewhere are the user's own, and are followed as usual.
"""

from contextlib import suppress
from pathlib import Path

from harsim.errors import require
from harsim.study.storage import manifest
from harsim.study.storage.folder import SUMMARY_FILE
from harsim.study.storage.index import BLOCKS, REPLICATIONS
from harsim.study.storage.recipe import STUDY_FILE
from harsim.writing import refuse_links, write_inside

#: The subfolder of a results folder that holds its figures.
FIGURES = "figures"
#: A file with one of these suffixes may hold any format.
PLAIN_SUFFIXES = ("", ".txt", ".dat", ".log", ".out")

_PICTURES = (".png", ".pdf", ".svg", ".eps", ".pgf", ".jpg", ".jpeg", ".tif", ".tiff", ".gif")
_STORED = (manifest.NAME, STUDY_FILE, BLOCKS, REPLICATIONS)


def check_output(path: Path) -> Path:
    """Return the real path of an output, unless it lies among stored results or behind a link."""
    target = _resolve(path.absolute())
    for folder in _results_folders(target):
        top = target.relative_to(folder).parts[0]
        require(
            top not in _STORED and not top.endswith(".parquet"),
            f"{folder / top} holds stored results, so it is left alone. Choose another --output.",
        )
    return target


def file_suffix(path: Path) -> str:
    """Check that a file may be written at the path, and return its suffix."""
    check_output(path)
    require(not path.is_dir(), f"{path} is a folder. Give --output the name of a file.")
    return path.suffix.lower()


def check_figure_folder(path: Path) -> None:
    require(
        path.is_dir() or not (path.exists() or path.suffix.lower() in _PICTURES),
        f"--output takes a folder, and {path} names a file. Name a folder, such as figures: "
        "each figure goes into it as PNG and PDF.",
    )


def write_output(path: Path, content: bytes) -> None:
    target = check_output(path)
    if folders := _results_folders(target):
        write_inside(folders[0], target.relative_to(folders[0]), content)
    else:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def _results_folders(path: Path) -> list[Path]:
    """List the results folders that contain the path, innermost first."""
    names = (manifest.NAME, SUMMARY_FILE)
    return [folder for folder in path.parents if all((folder / n).is_file() for n in names)]


def _resolve(path: Path) -> Path:
    """Resolve an absolute path one name at a time, refusing any link inside a results folder."""
    here = Path(path.anchor)
    for name in path.parts[1:]:
        here = here.parent if name == ".." else here / name
        if here.is_symlink():
            for folder in _results_folders(here):
                refuse_links(folder, here.relative_to(folder))
            with suppress(FileNotFoundError):
                here.stat()  # This raises an OSError if the links form a loop.
            here = _resolve(here.parent / here.readlink())
    return here
