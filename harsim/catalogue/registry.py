"""Components by name: the packaged ones, and the plug-ins that have been added to them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from harsim.catalogue import packaged, tree
from harsim.catalogue.component import Component
from harsim.catalogue.elements import whole_key
from harsim.errors import HarsimError, require, unknown

_FOR_A_PLUGIN = "For a plug-in, give its file with plugins, or import it."


class Registry:
    """A plug-in hides a packaged component of the same name."""

    def __init__(self, inherited: "Registry | None" = None):
        self._plugins: dict[str, dict[str, Component]] = {}
        for group in tree.GROUPS:
            self._plugins[group] = dict(inherited._plugins[group]) if inherited else {}
        # A function can be edited in place after it was decorated, as IPython's %autoreload does.
        self._inherited = set(self.plugins())

    def add(self, plugin: Component) -> None:
        require(
            not packaged.is_reserved(plugin.group, plugin.name),
            f"harsim already has a {plugin.group} called {plugin.name!r}. Give the plug-in another "
            "name.",
        )
        self._plugins[plugin.group][plugin.name] = plugin

    def plugins(self) -> list[Component]:
        return [plugin for of_group in self._plugins.values() for plugin in of_group.values()]

    def names(self, group: str) -> list[str]:
        return list(dict.fromkeys([*packaged.PACKAGED[group], *self._plugins[group]]))

    def component(self, group: str, name: object) -> Component:
        require(
            group != "bandwidth" or not isinstance(name, int | float),
            f"bandwidth names a rule. For a number, write bandwidth=fixed bandwidth.value={name}.",
        )
        if not isinstance(name, str) or name not in self.names(group):
            raise HarsimError(f"{unknown(group, name, self.names(group))} {_FOR_A_PLUGIN}")
        plugin = self._plugins[group].get(name)
        if plugin is None:
            return packaged.component(group, name)
        if plugin.read_again and plugin in self._inherited:
            self.add(plugin.read_again())
        return self._plugins[group][name]

    def owners(self, group: str, parameter: str) -> list[str]:
        """The names of the components that have this parameter."""
        names, whole = self.names(group), whole_key(parameter)
        return [name for name in names if whole in self.component(group, name).defaults]

    def build(self, group: str, name: str, /, **parameters: object) -> Any:
        """Make a component, as in `build("estimator", "qs", prewhiten=True)`."""
        return self.component(group, name).choose(parameters).instance

    def estimator_name(self, spelling: str) -> str:
        """The config name for any spelling of an estimator: 'b', 'PARZEN', 'quadratic', 'o', ..."""
        word = str(spelling).strip().lower().replace("-", "_").replace(" ", "_")
        for name in self.names("estimator"):
            if name in (spelling, word) or word in self.component("estimator", name).kind.spellings:
                return name
        raise HarsimError(f"{unknown('kernel', spelling, self.names('estimator'))} {_FOR_A_PLUGIN}")

    @contextmanager
    def running_user_code(self) -> Iterator[None]:
        """Within this, decorators register here, and calls back into harsim see these plug-ins.

        A user's code cannot be handed the registry, so this is the one way in which it is not
        passed as an argument.
        """
        token = _of_running_code.set(self)
        try:
            yield
        finally:
            _of_running_code.reset(token)


#: The functions that a script or a notebook has decorated. They stay for the life of the process.
SESSION = Registry()

_of_running_code: ContextVar[Registry] = ContextVar("registry")


def callers_registry() -> Registry:
    """The session's, unless the caller is itself a plug-in or a script that harsim is running."""
    return _of_running_code.get(SESSION)
