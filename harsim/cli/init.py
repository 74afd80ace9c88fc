"""harsim init"""

import shlex
from argparse import Namespace
from importlib import resources

from harsim.cli.shared import Commands, add_command
from harsim.errors import require
from harsim.writing import user_path


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "init", _init, "harsim init mypaper")
    parser.add_argument("folder", metavar="FOLDER", help="a new or empty folder")


def _init(arguments: Namespace) -> None:
    """Write a small paper that runs: a study, its printed numbers and a plug-in."""
    require(arguments.folder, "Name the folder to write, as in: harsim init mypaper")
    folder = user_path(arguments.folder)
    require(not folder.is_file(), f"{folder} is a file, so it is left alone. Name a new folder.")
    require(
        not folder.is_dir() or all(entry.name.startswith(".") for entry in folder.iterdir()),
        f"{folder} already holds files, so it is left alone. Name a new or empty folder.",
    )
    folder.mkdir(parents=True, exist_ok=True)
    starter = resources.files("harsim.reproduce") / "starter"
    files = sorted((file for file in starter.iterdir() if file.is_file()), key=lambda f: f.name)
    for file in files:
        with (folder / file.name).open("xb") as copy:
            copy.write(file.read_bytes())
    # With a leading ./ the folder cannot be taken for a packaged paper or for an option.
    word = f"./{folder}" if len(folder.parts) == 1 and not folder.is_absolute() else str(folder)
    print(f"Wrote {', '.join(file.name for file in files)} in {folder}. To run the paper:")
    print(f"  harsim reproduce {shlex.quote(word)}")
