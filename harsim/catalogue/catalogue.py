"""Everything that one run, or one call on data, can choose by name."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from harsim.catalogue import packaged, tree
from harsim.catalogue.component import Component
from harsim.catalogue.composing.presets import Presets
from harsim.catalogue.composing.user_tree import UserTree
from harsim.catalogue.plugins import decorators, loading, registration
from harsim.catalogue.plugins.function import Function
from harsim.catalogue.registry import Registry, callers_registry
from harsim.memo import Memo

_Value = TypeVar("_Value")

#: For each key that takes a function in place of a name, its group and its decorator.
_TAKES_A_FUNCTION: dict[str, tuple[str, Function]] = {
    "method": ("test", decorators.register_test),
    "test": ("test", decorators.register_test),
    "dgp": ("dgp", decorators.register_dgp),
    "model": ("model", decorators.register_model),
    "estimator": ("estimator", decorators.register_estimator),
    "kernel": ("estimator", decorators.register_kernel),
    "bandwidth": ("bandwidth", decorators.register_rule),
}


class Catalogue(Registry):
    """The packaged components, the caller's decorated functions, and files and presets of its own.

    It is made at the door and passed to whoever needs it. What it loads ends with it.
    """

    def __init__(self, config_dirs: Iterable[str | PathLike[str]] = ()):
        self._callers = callers_registry()
        super().__init__(self._callers)
        self.user_tree = UserTree(config_dirs, self)
        self.presets = Presets(self.user_tree, self)
        self.memo = Memo()
        self._from_files: set[Component] = set()

    @staticmethod
    def of_caller() -> "Catalogue":
        """For a call on data: the catalogue of the command or run in hand, or else a new one."""
        registry = callers_registry()
        return registry if isinstance(registry, Catalogue) else Catalogue()

    def option_names(self, group: str) -> list[str]:
        """All that a key can name, with the user's presets. A test is a method too."""
        own = self.user_tree.names(group)
        if group == "method":
            return list(dict.fromkeys([*tree.option_names(group), *own, *self.names("test")]))
        return list(dict.fromkeys([*self.names(group), *own]))

    def load_plugins(self, path: str | Path) -> loading.PluginFiles:
        """Add the plug-ins of a Python file, and return a copy of it and of what it needs."""
        before = set(self.plugins())
        with self.running_user_code():
            files = loading.run_and_copy(path)
        self._from_files.update(set(self.plugins()) - before)
        return files

    def hides_without_a_file(self, component: Component) -> bool:
        """Whether a function has a packaged component's name, and no file of plug-ins holds it."""
        has_packaged_name = component.name in packaged.PACKAGED[component.group]
        return component.is_plugin and has_packaged_name and component not in self._from_files

    def load_script(self, path: str | Path) -> ModuleType:
        """Run a Python file for its functions, and add any plug-ins that it has."""
        with self.running_user_code():
            return loading.run_file(path)

    def name_of(self, key: str, value: _Value) -> _Value | str:
        """The value of a setting, or the name of a function that is given in place of its name.

        The function is added, with its decorator's options, or with the defaults if it has none.
        """
        if not callable(value) or key not in _TAKES_A_FUNCTION:
            return value
        group, decorator = _TAKES_A_FUNCTION[key]
        plugin = registration.component_of(value, group, decorator)
        self.add(plugin)
        # The caller may use the name from now on, unless that would hide a packaged component.
        if plugin.name not in packaged.PACKAGED[group]:
            self._callers.add(plugin)
        return plugin.name
