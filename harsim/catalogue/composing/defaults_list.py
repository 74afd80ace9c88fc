"""Have Hydra expand a user's `defaults` list into the files that it stands for, in their order.

Hydra is shown the lists alone, and only of files that harsim has read. So it imports no search
path, sees nothing of a Hydra application that has called harsim, and changes nothing in it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import hydra
from hydra._internal.config_repository import ConfigRepository
from hydra._internal.defaults_list import Overrides, _create_defaults_list
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.config_source import ConfigResult
from hydra.version import VersionBase, setbase
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from harsim.catalogue.composing.choices import Composition, GroupOptions
from harsim.catalogue.composing.yaml_files import MOST_BYTES, MOST_DEFAULTS, ConfigFile
from harsim.catalogue.values import MANDATORY
from harsim.errors import HarsimError, require

#: Gives the file that Hydra calls by a name such as "dgp/ar", or None if there is none.
Reader = Callable[[str], ConfigFile | None]

#: The name of a list that holds the config and then the options that override its own.
_ROOT = "_root_"


class _Repository(ConfigRepository):
    def __init__(self, read: Reader, title: str):
        self.sources, self.read, self._title = [], cache(read), title
        self._sizes: list[int] = []

    def config_exists(self, config_path: str) -> bool:
        return self.read(config_path) is not None

    def load_config(self, config_path: str) -> ConfigResult | None:
        file = self.read(config_path)
        if file is None:
            return None
        self._sizes.append(len(file.content))
        # Hydra loads a file twice for each time that it is listed.
        require(
            len(self._sizes) <= 2 * MOST_DEFAULTS and sum(self._sizes) <= 2 * MOST_BYTES,
            f"The defaults of {self._title} pass the limit of {MOST_DEFAULTS} entries or "
            f"{MOST_BYTES:,} bytes. Check that no file extends itself, directly or through others.",
        )
        entries = OmegaConf.create(list(file.settings.get("defaults", [])))
        defaults = self._create_defaults_list(config_path, entries)
        header = {"package": file.package}
        return ConfigResult("harsim", config_path, OmegaConf.create(), header, defaults)


def compose(name: str, read: Reader, options: GroupOptions) -> Composition:
    """Expand a config, with these options in place of those that its lists choose."""
    top = read(name)
    title = str(top.path) if top and top.path else "the study"
    entries = [f"/{name}", *({f"override {group}": option} for group, option in options.items())]
    root = ConfigFile({"defaults": entries})
    repository = _Repository(lambda wanted: root if wanted == _ROOT else read(wanted), title)
    overrides = Overrides(repository, [])
    try:
        with _current_rules():
            listed, _ = _create_defaults_list(
                repository,
                _ROOT if options else name,
                overrides,
                prepend_hydra=False,
                skip_missing=True,
            )
    except HarsimError:
        raise
    except MissingConfigException as error:
        raise HarsimError(
            f"The defaults of {title} need {error.missing_cfg_file}.yaml, and there is no such "
            "file. Correct the name, or add its folder with --config-dir."
        ) from None
    except (HydraException, OmegaConfBaseException, ValueError, AssertionError) as error:
        reason = " ".join(str(error).split()).rstrip(".")
        raise HarsimError(f"Cannot read the defaults of {title}: {reason}. Correct them.") from None

    files = []
    for entry in listed:
        path = str(entry.config_path)
        if path == _ROOT or path.endswith(MANDATORY):
            continue
        file = repository.read(path)
        assert file
        settings = {key: value for key, value in file.settings.items() if key != "defaults"}
        files.append(replace(file, settings=settings, package=entry.package))
    unmatched = [group for group, use in overrides.override_metadata.items() if not use.used]
    # A choice of several options is not among Hydra's known choices, even if it was overridden.
    matched = {g: o for g, o in overrides.override_choices.items() if g not in unmatched}
    chosen = matched | overrides.known_choices
    return Composition(files, chosen, overrides.override_choices, tuple(unmatched))


@contextmanager
def _current_rules() -> Iterator[None]:
    """Hydra 1.3 follows the rules of an older version if its caller asks. Later ones never do."""
    callers_version: Any = VersionBase.instance().getbase()
    if hydra.__version__.startswith("1.3."):
        setbase("1.3")
    try:
        yield
    finally:
        VersionBase.instance().version_base = callers_version
