"""Read a study or a preset from its YAML file, within limits on its size."""

import codecs
import re
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import yaml

from harsim.errors import HarsimError, require

MOST_BYTES = 1_000_000
MOST_VALUES = 200_000  # after YAML aliases are expanded
MOST_LEVELS = 12
MOST_DEFAULTS = 100  # entries, over all the defaults lists that make up one config

#: Keys whose values are taken as typed, never as sweeps.
TEXT_KEYS = ("output", "label", "description", "backend.address", "dgp.file", "dgp.formula")

_TAG = "tag:yaml.org,2002:"
_BaseLoader: type[yaml.SafeLoader] = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass(frozen=True)
class ConfigFile:
    """The settings in one file. `path` is None unless it is a file of the user's.

    `package` is the key under which Hydra puts the settings, from a `# @package` comment.
    `role` tells a file from what stands for an entry such as `dgp: ar` in a defaults list.
    """

    settings: dict[str, Any]
    package: str | None = None
    path: Path | None = None
    content: bytes = b""
    role: Literal["file", "choice", "override"] = "file"


class _Loader(_BaseLoader):  # type: ignore[misc, valid-type]
    """Refuses a repeated key, and reads 050, 1:30, dates and `label: no` as they are written."""

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        """PyYAML lets Python's own errors through when a value does not suit its tag."""
        try:
            return super().construct_object(node, deep)
        except (LookupError, TypeError, ValueError):
            problem = f"the value cannot be read as {node.tag.replace(_TAG, '!!')}"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from None

    def construct_whole_number(self, node: yaml.ScalarNode) -> int | str:
        return int(node.value) if re.fullmatch(r"[-+]?\d+(_\d+)*", node.value) else str(node.value)

    def construct_mapping(self, node: yaml.Node, deep: bool = False) -> dict[Hashable, Any]:
        keys = set()
        pairs = node.value if isinstance(node, yaml.MappingNode) else []  # PyYAML refuses others.
        for key, value in pairs:
            if isinstance(key, yaml.ScalarNode):
                if key.value in keys:
                    problem = f"the key {key.value!r} is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                keys.add(key.value)
                is_text = key.value in TEXT_KEYS and isinstance(value, yaml.ScalarNode)
                if is_text and (key.value == "label" or value.tag != _TAG + "null"):
                    value.tag = _TAG + "str"
        mapping: dict[Hashable, Any] = super().construct_mapping(node, deep)
        return mapping


_Loader.add_constructor(_TAG + "int", _Loader.construct_whole_number)
_Loader.add_constructor(_TAG + "timestamp", _Loader.construct_yaml_str)


def read_file(path: Path) -> ConfigFile:
    require(
        path.stat().st_size <= MOST_BYTES,
        f"{path} is larger than the limit of {MOST_BYTES:,} bytes for a study. "
        "Use range(...) in place of long lists, or split the study.",
    )
    content = path.read_bytes()
    return ConfigFile(parse_yaml(content, str(path)), _package(content), path, content)


def _package(content: bytes) -> str | None:
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for line in content.decode("utf-16" if is_wide else "utf-8-sig").splitlines():
        header = re.fullmatch(r"#\s*@package\s+(\S+)", line.strip())
        if header:
            return None if header[1] == "_group_" else header[1]
        if line.strip() and not line.lstrip().startswith(("#", "---", "%")):
            break
    return None


def parse_yaml(content: bytes, source: str) -> dict[str, Any]:
    try:
        _check_size(content, source)
        settings = yaml.load(content, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise HarsimError(
            f"{source}{line} is not valid YAML: {error.problem}. Correct it, indenting with spaces."
        ) from None
    except yaml.YAMLError:
        raise HarsimError(f"{source} is not UTF-8 or UTF-16 text. Save it as UTF-8.") from None
    except HarsimError:
        raise
    except ValueError as error:
        raise HarsimError(f"{source} holds a value that cannot be read: {error}.") from None
    require(isinstance(settings, dict), f"{source} must hold 'key: value' lines, such as 'T: 100'.")
    return dict(settings)


def _check_size(content: bytes, source: str) -> None:
    """Count the values from the parser's events, before any alias is expanded."""
    count = 0
    sizes: dict[str | None, int] = {}
    unfinished: list[tuple[str | None, int]] = []
    for event in yaml.parse(content, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            unfinished.append((event.anchor, count))
            sizes[event.anchor] = MOST_VALUES  # a collection that holds itself is endless
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = unfinished.pop()
            sizes[anchor] = count - start
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        require(
            count <= MOST_VALUES and len(unfinished) <= MOST_LEVELS,
            f"{source} exceeds the limit of {MOST_VALUES:,} values or "
            f"{MOST_LEVELS} levels for a study. Simplify or split it.",
        )
