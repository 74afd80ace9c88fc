"""harsim list"""

import shutil
import textwrap
from argparse import Namespace
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from harsim.cli.shared import (
    Commands,
    add_command,
    add_config_dir_option,
    add_plugins_option,
    open_catalogue,
)
from harsim.errors import unknown

if TYPE_CHECKING:
    from harsim.catalogue.catalogue import Catalogue

_TITLES = {
    "dgp": "DGPs",
    "model": "Models",
    "test": "Tests that need no long-run variance",
    "estimator": "Estimators",
    "bandwidth": "Bandwidth rules",
    "reference": "Reference distributions",
    "method": "Methods",
    "experiment": "Experiments",
}


class _Option(NamedTuple):
    name: str
    description: str
    settings: Mapping[str, object]


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "list", _list, "harsim list estimator")
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(_TITLES))
    add_plugins_option(parser)
    add_config_dir_option(parser)


def _list(arguments: Namespace) -> None:
    """List the DGPs, estimators, rules, methods and experiments, with their parameters."""
    from harsim.catalogue.values import show

    for group in arguments.groups:
        if group not in _TITLES:
            raise unknown("group", group, _TITLES)
    catalogue = open_catalogue(arguments)
    options = {}
    for group in arguments.groups or _TITLES:
        options[group] = [*_components_or_files(catalogue, group), *_users_own(catalogue, group)]
    width, indent = max(min(shutil.get_terminal_size().columns, 120), 60), " " * 26
    for group, of_group in options.items():
        print(f"{_TITLES[group]} ({'method' if group == 'test' else group}=NAME)")
        for name, description, settings in of_group:
            pairs = " ".join(f"{key}={show(value)}" for key, value in settings.items())
            for start, text in ((f"  {name:<23} ", description), (indent, pairs)):
                if text:
                    print(
                        textwrap.fill(text, width, initial_indent=start, subsequent_indent=indent)
                    )
        print()


def _components_or_files(catalogue: "Catalogue", group: str) -> Iterator[_Option]:
    """A group's components, or its packaged methods or experiments."""
    from harsim.catalogue import tree

    if group in tree.GROUPS:
        for name in catalogue.names(group):
            component = catalogue.component(group, name)
            defaults = {f"{group}.{key}": value for key, value in component.defaults.items()}
            yield _Option(name, component.description, defaults)
        return
    for name in tree.option_names(group):
        settings = tree.read(f"{group}/{name}")
        description = settings.pop("description", "-")
        yield _Option(name, description, settings if group == "method" else {})


def _users_own(catalogue: "Catalogue", group: str) -> Iterator[_Option]:
    """The options in the user's tree, each with the keys that it stands for."""
    from harsim.catalogue.methods import preset_settings

    for name in catalogue.user_tree.names(group):
        if group == "experiment":
            description = "Your own study."
            for part in catalogue.user_tree.compose(f"{group}/{name}"):
                description = part.settings.get("description") or description
            yield _Option(name, str(description), {})
            continue
        preset = catalogue.presets.get(group, name)
        settings = preset_settings(catalogue, name) if group == "method" else preset.settings
        yield _Option(name, preset.description, settings)
