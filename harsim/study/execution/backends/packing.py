"""Pack a task for another process, with the user's code that it needs, and run it there."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO

from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.plugins.function import UserFunction
from harsim.catalogue.plugins.loading import users_extensions
from harsim.catalogue.plugins.registration import decorated_as, decorations_of
from harsim.catalogue.plugins.user_code import library_version
from harsim.errors import HarsimError, require
from harsim.study.environment import environment_versions
from harsim.study.execution.backends.pickling import CompiledNames, UserCodePickler, compiled_names
from harsim.study.execution.backends.remote_catalogue import (
    PluginName,
    PluginNeededError,
    RemoteCatalogue,
)
from harsim.study.execution.probes import forget_probes
from harsim.study.execution.task import Task


def plugins_in(task: Task) -> list[UserFunction]:
    plugins = []
    for span in task.spans:
        for simulation in span.simulations:
            plugins.extend(simulation.plugins)
    return plugins


class TaskPacker:
    """Packs the tasks of one run. `needed` holds the plug-ins that workers have asked for."""

    def __init__(self) -> None:
        self.needed: set[PluginName] = set()

    def remote_call(self, task: Task) -> bytes:
        """Return a pickle whose loading runs the task, and gives the name and bytes of its file.

        It holds no code of its own, so a scheduler needs no harsim, and a worker that lacks harsim
        or has another Python fails with an ordinary error.
        """
        libraries: dict[str, str] = {}
        for plugin in plugins_in(task):
            libraries.update(plugin.libraries)
        return pickle.dumps(_Call(environment_versions(), libraries, self._pack(task)), protocol=4)

    def _pack(self, task: Task) -> bytes:
        sink = BytesIO()
        if plugins_in(task):
            pickler = UserCodePickler(sink, self._compiled)
            catalogue = RemoteCatalogue.of(Catalogue.of_caller(), self.needed)
        else:
            pickler = UserCodePickler(sink, {})
            catalogue = RemoteCatalogue()
        try:
            pickler.dump((task, catalogue))
            # A plug-in may hand harsim a decorated function, which keeps its decorator's options.
            pickler.dump(decorations_of(pickler.callables))
        except Exception as error:
            raise HarsimError(
                f"A plug-in uses something that cannot be sent to other processes ({error}). "
                "Create that thing inside the function, or run with n_jobs=1."
            ) from error
        return sink.getvalue()

    @cached_property
    def _compiled(self) -> CompiledNames:
        return compiled_names(users_extensions())


@dataclass(frozen=True)
class _Call:
    """To unpickle this is to call `run_packed_task` with its fields."""

    versions: Mapping[str, str]
    libraries: Mapping[str, str]
    packed: bytes

    def __reduce__(self) -> tuple[object, ...]:
        return run_packed_task, (self.versions, self.libraries, self.packed)


def run_packed_task(
    versions: Mapping[str, str], libraries: Mapping[str, str], packed: bytes
) -> tuple[str, bytes]:
    """Run the task in a worker, provided that it has these versions and these libraries.

    The result is a plain tuple, for the sake of a scheduler that has no harsim.
    """
    # Bytecode of another Python can crash this one, so its version is checked before unpickling.
    _require_same(versions, environment_versions())
    unpickler = pickle.Unpickler(BytesIO(packed))
    try:
        task, catalogue = unpickler.load()
        decorations = unpickler.load()
    except ImportError as error:
        raise HarsimError(
            f"A worker cannot import {error.name}, which a plug-in uses. Install it everywhere."
        ) from None
    _require_same(libraries, {name: library_version(name) for name in libraries})
    try:
        with catalogue.running_user_code(), decorated_as(decorations):
            name, data = task.run()
    except PluginNeededError:
        forget_probes()
        raise
    return name, data


def _require_same(expected: Mapping[str, str], found: Mapping[str, str]) -> None:
    for name, version in expected.items():
        require(
            found.get(name) == version,
            f"A worker has {name} {found.get(name) or 'missing'}, and this process has {version}. "
            "Install the same versions everywhere, and restart the workers.",
        )
