"""harsim list"""

import shutil
import textwrap
from argparse import Namespace
from collections.abc import Iterator, Mapping
from typing import Any

from harsim.cli.shared import Commands, add_command, add_plugins_option, load_plugin_files
from harsim.errors import unknown

_TITLES = {
    "dgp": "DGPs",
    "test": "Tests that need no long-run variance",
    "estimator": "Estimators",
    "bandwidth": "Bandwidth rules",
    "reference": "Reference distributions",
    "method": "Methods",
    "experiment": "Experiments",
}


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "list", _list, "harsim list estimator")
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(_TITLES))
    add_plugins_option(parser)


def _list(arguments: Namespace) -> None:
    """List the DGPs, estimators, rules, methods and experiments, with their parameters."""
    from harsim.catalogue.values import show

    for group in arguments.groups:
        if group not in _TITLES:
            raise unknown("group", group, _TITLES)
    load_plugin_files(arguments)
    width, indent = max(min(shutil.get_terminal_size().columns, 120), 60), " " * 26
    for group in arguments.groups or _TITLES:
        print(f"{_TITLES[group]} ({'method' if group == 'test' else group}=NAME)")
        for name, description, settings in _options(group):
            pairs = " ".join(f"{key}={show(value)}" for key, value in settings.items())
            for start, text in ((f"  {name:<23} ", description), (indent, pairs)):
                if text:
                    print(
                        textwrap.fill(text, width, initial_indent=start, subsequent_indent=indent)
                    )
        print()


def _options(group: str) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    from harsim.catalogue import registry, tree
    from harsim.study.config.loading import experiment_settings

    if group in tree.GROUPS:
        for name in registry.names(group):
            entry = registry.entry(group, name)
            yield name, entry.description, {f"{group}.{k}": v for k, v in entry.defaults.items()}
        return
    for name in tree.option_names(group):
        settings = tree.option(group, name) if group == "method" else experiment_settings(name)
        yield name, settings.pop("description", "-"), settings if group == "method" else {}
