"""Have Hydra expand a user's `defaults` list into the files that it stands for, in their order.

Hydra is shown the lists alone, and only of files that harsim has read. So it imports no search
path, sees nothing of a Hydra application that has called harsim, and changes nothing in it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

from hydra._internal.config_repository import ConfigRepository
from hydra._internal.defaults_list import create_defaults_list
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.config_source import ConfigResult
from hydra.version import VersionBase, setbase
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from harsim.catalogue.composing.yaml_files import MOST_BYTES, MOST_DEFAULTS, ConfigFile
from harsim.errors import HarsimError, require

#: Gives the file that Hydra calls by a name such as "dgp/ar", or None if there is none.
Reader = Callable[[str], ConfigFile | None]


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


def compose(name: str, read: Reader) -> list[ConfigFile]:
    """The files that make up a config, the winning one last, each with its final package."""
    top = read(name)
    title = str(top.path) if top and top.path else "the study"
    repository = _Repository(read, title)
    callers_version: Any = VersionBase.instance().getbase()
    setbase("1.3")
    try:
        listed = create_defaults_list(repository, name, [], False, False).defaults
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
    finally:
        VersionBase.instance().version_base = callers_version

    parts = []
    for entry in listed:
        file = repository.read(str(entry.config_path))
        assert file
        settings = {key: value for key, value in file.settings.items() if key != "defaults"}
        parts.append(replace(file, settings=settings, package=entry.package))
    return parts
