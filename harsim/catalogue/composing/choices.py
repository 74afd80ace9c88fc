"""What defaults lists choose, and how `override` changes that.

Hydra itself replaces the option of a group that the user has added. A choice of a component or a
method only sets a key, so Hydra never sees it as a choice, and it is replaced here.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from harsim.catalogue.composing.yaml_files import ConfigFile
from harsim.catalogue.values import MANDATORY
from harsim.errors import require

#: An option for each of some groups that the user has added. None chooses no option.
GroupOptions = Mapping[str, object]

#: The keys that have no value null. For them, choosing null leaves the key unset.
NEVER_NULL = ("dgp", "model", "estimator", "reference")


@dataclass(frozen=True)
class Composition:
    """The files that make up one config, the winning one last, each with its final package.

    Attributes:
        chosen: The option of each of the user's groups that its defaults lists name.
        overrides: The options that its `override` entries ask for.
        unmatched: The groups that it overrides and does not name. Another config may name them.
    """

    files: list[ConfigFile]
    chosen: GroupOptions = field(default_factory=dict)
    overrides: GroupOptions = field(default_factory=dict)
    unmatched: tuple[str, ...] = ()


def require_settled(compositions: Sequence[Composition], overridden: Iterable[str] = ()) -> None:
    """Every group that is overridden must be named in some list, and none may be left as ???."""
    named: set[str] = set()
    wanted = list(overridden)
    for composition in compositions:
        named.update(composition.chosen)
        wanted += composition.unmatched
        for group, option in composition.chosen.items():
            require(option != MANDATORY, f"{group} is ???. Choose one: {group}=NAME.")
    for group in wanted:
        require(
            group in named,
            f"Could not override '{group}', because no defaults list chooses it. Add "
            f"'{group}: NAME' to the study's defaults, or write +{group}=NAME.",
        )


def apply_overrides(files: Iterable[ConfigFile]) -> list[ConfigFile]:
    """The files, less what an entry such as `override dgp: ar` or `override dgp: null` undoes."""
    kept: list[ConfigFile] = []
    for file in files:
        if file.role == "file":
            kept.append(file)
            continue
        ((group, option),) = file.settings.items()
        if file.role == "override":
            kept = [earlier for earlier in kept if not _chooses_another(earlier, group, option)]
        elif option is None and group in NEVER_NULL:
            kept = [_without_name(earlier, group) for earlier in kept]
        else:
            kept.append(file)
    return kept


def _chooses_another(file: ConfigFile, group: str, option: object) -> bool:
    return file.role == "choice" and file.settings.get(group, option) != option


def _without_name(file: ConfigFile, group: str) -> ConfigFile:
    """The file without its choice of the component. Any parameters that it sets remain."""
    settings = dict(file.settings)
    settings.pop(f"{group}.name", None)
    written = settings.pop(group, None)
    if isinstance(written, Mapping):
        settings[group] = {key: value for key, value in written.items() if key != "name"}
    return replace(file, settings=settings)
