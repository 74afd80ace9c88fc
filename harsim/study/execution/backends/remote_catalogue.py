"""What a plug-in in a worker can choose by name, when it calls `harsim.har` or the like.

The worker is told of all the run's plug-ins, but gets the code of one only after asking for it. So
those that the study never uses add almost nothing to a task, and need not be picklable.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn, Self

from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.component import Component

#: A plug-in's group and name.
PluginName = tuple[str, str]


class PluginNeededError(Exception):
    """The task must be sent again, with the code of this plug-in."""

    def __init__(self, plugin: PluginName):
        super().__init__(plugin)
        self.plugin = plugin


class _Interruption(BaseException):
    """It stops a task, and is not taken for an error of the plug-in that it passes through."""


@dataclass
class _UnsentFactory:
    """It stands for the code of a plug-in."""

    was_called: bool = False

    def __call__(self, **settings: object) -> NoReturn:
        self.was_called = True
        raise _Interruption


def _without_code(plugin: Component) -> Component:
    """Keep only what is read before the plug-in is made, so that nothing refers to its function."""
    return Component(
        group=plugin.group,
        name=plugin.name,
        description=plugin.description,
        kind=plugin.kind,
        factory=_UnsentFactory(),
        defaults=plugin.defaults,
        types=plugin.types,
    )


@dataclass(frozen=True)
class RemoteCatalogue:
    """The plug-ins of a run and its folders of presets, in a form that can be pickled."""

    plugins: tuple[Component, ...] = ()
    preset_folders: tuple[Path, ...] = ()

    @classmethod
    def of(cls, catalogue: Catalogue, needed: Collection[PluginName]) -> Self:
        """Only the plug-ins that are `needed` keep their code."""
        plugins = []
        for plugin in catalogue.plugins():
            if (plugin.group, plugin.name) in needed:
                plugins.append(catalogue.component(plugin.group, plugin.name))
            else:
                plugins.append(_without_code(plugin))
        folders = tuple(folder.absolute() for folder in catalogue.user_tree.folders)
        return cls(tuple(plugins), folders)

    @contextmanager
    def running_user_code(self) -> Iterator[None]:
        """Raise `PluginNeededError` if the block tries to use code that has not been sent."""
        # Another machine may lack the folders.
        catalogue = Catalogue(folder for folder in self.preset_folders if folder.is_dir())
        for plugin in self.plugins:
            catalogue.add(plugin)
        try:
            with catalogue.running_user_code():
                yield
        finally:
            # A bare `except:` in the user's code may have caught the interruption and gone on.
            for plugin in self.plugins:
                if isinstance(plugin.factory, _UnsentFactory) and plugin.factory.was_called:
                    raise PluginNeededError((plugin.group, plugin.name)) from None
