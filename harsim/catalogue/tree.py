"""The packaged Hydra tree. Each file is read or composed once, when first needed."""

from functools import cache
from importlib import resources
from typing import Any, cast

import yaml

GROUPS = ("dgp", "test", "estimator", "bandwidth", "reference")


@cache
def option_names(group: str) -> list[str]:
    """The group's YAML files. Those whose names start with an underscore are shared parts."""
    files = (resources.files("harsim.conf") / group).iterdir()
    names = [file.name.removesuffix(".yaml") for file in files if file.name.endswith(".yaml")]
    return sorted(name for name in names if not name.startswith("_"))


def text(path: str) -> bytes:
    """A file of the tree, such as "experiment/nber2008_size"."""
    return resources.files("harsim.conf").joinpath(*f"{path}.yaml".split("/")).read_bytes()


@cache
def _settings(path: str) -> dict[str, Any]:
    settings: dict[str, Any] = yaml.safe_load(text(path))
    if "defaults" not in settings:
        return settings
    # Composing takes 80 ms, so files with the same text, as the kernels' are, share the work.
    group = path.partition("/")[0]
    alike = (f"{group}/{name}" for name in option_names(group))
    first = next(other for other in alike if text(other) == text(path))
    return _compose(path) if first == path else _settings(first)


def _compose(path: str) -> dict[str, Any]:
    from hydra import compose, initialize_config_module
    from hydra.core.global_hydra import GlobalHydra
    from omegaconf import OmegaConf

    # The caller may be a Hydra application itself, and Hydra allows one instance at a time.
    shared = GlobalHydra.instance()
    callers, shared.hydra = shared.hydra, None
    try:
        with initialize_config_module("harsim.conf", version_base="1.3"):
            composed = compose(path)[path.partition("/")[0]]
    finally:
        GlobalHydra.instance().hydra = callers
    return cast(dict[str, Any], OmegaConf.to_container(composed))


def defaults(section: str) -> dict[str, Any]:
    """A section of config.yaml: cell, method or run."""
    return dict(_settings("config")[section])


def option(group: str, name: str) -> dict[str, Any]:
    """The settings of one option of a group."""
    return dict(_settings(f"{group}/{name}"))
