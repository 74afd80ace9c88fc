"""The files that make up a study: its own, its experiment's, and those of the user's groups.

They are composed apart, because the experiment's place among them is harsim's to decide. A choice
from a group that the user has added, such as `size=large`, reaches all of them, as in Hydra.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from harsim.catalogue import tree
from harsim.catalogue.composing.choices import (
    Composition,
    GroupOptions,
    apply_overrides,
    require_settled,
)
from harsim.catalogue.composing.user_tree import UserTree
from harsim.catalogue.composing.yaml_files import ConfigFile
from harsim.catalogue.values import MANDATORY
from harsim.errors import HarsimError, require, unknown
from harsim.settings.overrides import Deletions


@dataclass(frozen=True)
class TypedChoices:
    """What the keywords and the overrides say about which files to read.

    Attributes:
        replaced: From words such as size=large, and experiment=NAME.
        appended: From words such as +size=large, and +experiment=NAME.
        deleted: From words such as ~size, and ~size=small.
    """

    replaced: GroupOptions
    appended: GroupOptions
    deleted: Deletions


class _Sources(NamedTuple):
    """`experiments` starts with the named one, and goes on with those that it extends."""

    own: list[Composition]
    experiment: str | None
    experiments: list[Composition]

    @property
    def by_precedence(self) -> list[Composition]:
        return [*reversed(self.own), *self.experiments]


def study_files(
    study: ConfigFile, typed: TypedChoices, user_tree: UserTree
) -> tuple[str | None, list[ConfigFile]]:
    """The experiment's name, and all the files, the winning one last.

    The experiment comes first. As in Hydra, a user's own goes instead where the study's defaults
    list has it, or after the study if it is appended with a +.
    """
    options = {group: name for group, name in typed.replaced.items() if group != "experiment"}
    for group, expected in typed.deleted.items():
        if expected is not None:
            _require_chosen(group, expected, _compose(study, typed, options, user_tree))
        options[group] = None
    sources = _compose(study, typed, options, user_tree)
    for group in typed.deleted:
        _require_chosen(group, None, sources)
    require_settled(sources.by_precedence, options)

    files = _files(sources.own)
    place = 0
    if user_tree.has("experiment", sources.experiment):
        place = _place_of_experiment(files, "experiment" in typed.appended)
    files[place:place] = _files(sources.experiments[::-1])
    return sources.experiment, apply_overrides(files)


def _compose(
    study: ConfigFile, typed: TypedChoices, options: GroupOptions, user_tree: UserTree
) -> _Sources:
    """If one source overrides a group that another names, all are composed again with that."""
    sources = _compose_apart(study, typed, options, user_tree)
    unmatched = {group for each in sources.by_precedence for group in each.unmatched}
    shared = dict(options)
    for composition in sources.by_precedence:
        for group, option in composition.overrides.items():
            if group in unmatched:
                shared.setdefault(group, option)
    if shared == options:
        return sources
    return _compose_apart(study, typed, shared, user_tree)


def _compose_apart(
    study: ConfigFile, typed: TypedChoices, options: GroupOptions, user_tree: UserTree
) -> _Sources:
    own = [user_tree.expand(study, options)]
    for group, name in typed.appended.items():
        if group != "experiment":
            entry = ConfigFile({"defaults": [{group: name}]})
            own.append(user_tree.expand(entry, {**options, group: name}))

    typed_names = {**typed.replaced, **typed.appended}
    name = typed_names.get("experiment", _experiment_in(own))
    experiments: dict[str, Composition] = {}
    while name is not None:
        name = _checked_experiment(name, user_tree)
        require(
            name not in experiments, f"The experiment {name} extends itself. Correct its defaults."
        )
        experiments[name] = _compose_experiment(name, options, user_tree)
        name = _experiment_in([experiments[name]])
    return _Sources(own, next(iter(experiments), None), list(experiments.values()))


def _files(compositions: Sequence[Composition]) -> list[ConfigFile]:
    return [file for composition in compositions for file in composition.files]


def _experiment_in(compositions: Sequence[Composition]) -> object:
    name = None
    for file in _files(compositions):
        if not file.package:
            name = file.settings.get("experiment", name)
    return name


def _checked_experiment(name: object, user_tree: UserTree) -> str:
    require(name != MANDATORY, "experiment is ???. Choose one: experiment=NAME.")
    if not isinstance(name, str):
        raise HarsimError(f"experiment takes one name, not {name}. Run each on its own.")
    known = [*tree.option_names("experiment"), *user_tree.names("experiment")]
    if name not in known:
        raise unknown("experiment", name, known)
    return name


def _compose_experiment(name: str, options: GroupOptions, user_tree: UserTree) -> Composition:
    composition = user_tree.expand(f"experiment/{name}", options)
    # Some packaged experiments only compute, and their files describe no study.
    keys = {key for file in composition.files for key in file.settings}
    require(
        keys - {"description", "published"} or user_tree.has("experiment", name),
        f"{name} simulates no study. Use: harsim reproduce {name}",
    )
    return composition


def _place_of_experiment(files: Sequence[ConfigFile], is_appended: bool) -> int:
    for place, file in enumerate(files):
        if list(file.settings) == ["experiment"] and not file.path:
            return place
    return len(files) if is_appended else 0


def _require_chosen(group: str, expected: str | None, sources: _Sources) -> None:
    """As in Hydra, ~size needs a list to name the group, and ~size=small to choose that option."""
    chosen = [each.chosen[group] for each in sources.by_precedence if group in each.chosen]
    require(chosen, f"Cannot delete {group}, because no defaults list chooses it. Check the name.")
    require(
        expected is None or expected in chosen,
        f"Cannot delete {group}={expected}, because it has another value. Write ~{group} alone.",
    )
