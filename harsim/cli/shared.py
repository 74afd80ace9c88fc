"""What the command modules have in common."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter, _SubParsersAction
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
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


def with_presets(arguments: Namespace) -> AbstractContextManager[None]:
    """Within it, the presets of --config-dir can be named like the packaged ones."""
    from harsim.catalogue.composing.user_tree import UserTree, using

    return using(UserTree(getattr(arguments, "config_dir", ())))


def load_plugin_files(arguments: Namespace) -> None:
    from harsim.catalogue.plugins.loading import load_plugins

    for path in arguments.plugins:
        load_plugins(path)
