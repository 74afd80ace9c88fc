"""harsim list"""

import shutil
import textwrap
from argparse import Namespace
from collections.abc import Iterator, Mapping
from typing import Any

from harsim.cli.shared import (
    Commands,
    add_command,
    add_config_dir_option,
    add_plugins_option,
    load_plugin_files,
    with_presets,
)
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
    add_config_dir_option(parser)


def _list(arguments: Namespace) -> None:
    """List the DGPs, estimators, rules, methods and experiments, with their parameters."""
    from harsim.catalogue.values import show

    for group in arguments.groups:
        if group not in _TITLES:
            raise unknown("group", group, _TITLES)
    load_plugin_files(arguments)
    width, indent = max(min(shutil.get_terminal_size().columns, 120), 60), " " * 26
    with with_presets(arguments):
        groups = {g: [*_packaged(g), *_own(g)] for g in arguments.groups or _TITLES}
    for group, options in groups.items():
        print(f"{_TITLES[group]} ({'method' if group == 'test' else group}=NAME)")
        for name, description, settings in options:
            pairs = " ".join(f"{key}={show(value)}" for key, value in settings.items())
            for start, text in ((f"  {name:<23} ", description), (indent, pairs)):
                if text:
                    print(
                        textwrap.fill(text, width, initial_indent=start, subsequent_indent=indent)
                    )
        print()


def _packaged(group: str) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    from harsim.catalogue import registry, tree
    from harsim.study.config.layers import experiment_settings

    if group in tree.GROUPS:
        for name in registry.names(group):
            entry = registry.entry(group, name)
            yield name, entry.description, {f"{group}.{k}": v for k, v in entry.defaults.items()}
        return
    for name in tree.option_names(group):
        settings = tree.option(group, name) if group == "method" else experiment_settings(name)
        yield name, settings.pop("description", "-"), settings if group == "method" else {}


def _own(group: str) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    """The options in the user's tree, each with the keys that it stands for."""
    from harsim.catalogue.composing import presets, user_tree
    from harsim.catalogue.methods import preset_settings

    own = user_tree.current()
    for name in own.names(group):
        if group == "experiment":
            texts = [part.settings.get("description") for part in own.compose(f"{group}/{name}")]
            yield name, str(["Your own study.", *filter(None, texts)][-1]), {}
        else:
            preset = presets.preset(group, name)
            settings = preset_settings(name) if group == "method" else preset.settings
            yield name, preset.description, settings
