"""What the command modules have in common."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter, _SubParsersAction
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from harsim.catalogue.catalogue import Catalogue

    Commands = _SubParsersAction[ArgumentParser]
else:
    Commands = _SubParsersAction

_KEYS = ("reps", "T", "seed", "alpha", "n_jobs", "output", "plugins", "method", "dgp", "estimator")
#: For `parser.set_defaults(hints=...)`: what to say of a flag that is an easy slip.
KEY_HINTS = {f"--{key}": f"Write it as a key: {key}=VALUE." for key in _KEYS}


def add_command(
    commands: Commands, name: str, run: Callable[[Namespace], int | None], example: str = ""
) -> ArgumentParser:
    """A command whose help is the docstring of `run`."""
    parser = commands.add_parser(
        name,
        help=run.__doc__,
        description=run.__doc__,
        epilog=example and f"example:\n  {example}",
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    return parser


def add_plugins_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--plugins", action="append", default=[], metavar="FILE", help="load a file of plug-ins"
    )


def add_config_dir_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        *("--config-dir", "-cd", "--config-path", "-cp"),
        action="append",
        default=[],
        metavar="DIR",
        help="add a Hydra tree of your own presets, with dgp/, method/ and so on",
    )


def open_catalogue(arguments: Namespace) -> "Catalogue":
    """The catalogue with the files of --plugins and the presets of --config-dir, where given."""
    from harsim.catalogue.catalogue import Catalogue

    catalogue = Catalogue(getattr(arguments, "config_dir", ()))
    for path in getattr(arguments, "plugins", ()):
        catalogue.load_plugins(path)
    return catalogue
