"""Find a paper's study file, and check what it says under `published:`."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from importlib import resources
from pathlib import Path
from typing import NamedTuple, Self

from harsim.catalogue.values import coerce
from harsim.errors import HarsimError, require, unknown
from harsim.study.storage.recipe import STUDY_FILE
from harsim.writing import user_path


class Paper(NamedTuple):
    """Where a paper is.

    Attributes:
        name: The name of its results folder.
        source: The packaged name or the path by which the user named it.
        study_file: The absolute path of its study file.
    """

    name: str
    source: str
    study_file: Path

    @property
    def is_packaged(self) -> bool:
        return self.source in packaged_papers()


def packaged_papers() -> dict[str, Path]:
    """Return the study file of each packaged paper, under the paper's name."""
    folder = Path(str(resources.files("harsim.conf"))) / "experiment"
    return {path.stem: path for path in sorted(folder.glob("[!_]*.yaml"))}


def locate(source: str) -> Paper:
    """Find a paper by its packaged name, its folder, or its study file.

    A packaged name wins over a folder of the same name, which can be written as ./NAME.
    """
    packaged = packaged_papers()
    if source in packaged:
        return Paper(source, source, packaged[source])

    path = user_path(source)
    if not source or not path.exists():
        looks_like_a_path = os.sep in source or "/" in source or path.suffix
        if looks_like_a_path:
            raise HarsimError(f"There is no folder {source}. Check the path, or see harsim init.")
        raise HarsimError(f"{unknown('experiment', source, packaged)} Or name a paper's folder.")
    if path.is_dir():
        path = path / STUDY_FILE
    require(
        path.is_file() and path.suffix in (".yaml", ".yml"),
        f"{source} is not a paper, which is a folder that holds {STUDY_FILE}. "
        "To see one, run: harsim init mypaper",
    )
    # Unlike Path.resolve, this lets a link keep its own name.
    study_file = Path(os.path.abspath(path))  # noqa: PTH100
    if study_file.name == STUDY_FILE:
        return Paper(study_file.parent.name, source, study_file)
    return Paper(study_file.stem, source, study_file)


@dataclass(frozen=True)
class Published:
    """The keys under `published:` in a paper's study file.

    Attributes:
        file: The CSV file of printed numbers.
        reps: The paper's number of replications.
        allowance: The least tolerance, for a paper that does not state its replications.
        carry: Columns of the file that are copied to the comparison, but not matched to the study.
        note: What the numbers are, in a sentence or two.
        script: A Python file with the paper's own figures and computed numbers.
        known_mismatch: Why the table is known to be off as a whole, or nothing.
    """

    file: Path | None
    reps: int | None
    allowance: float | None
    carry: tuple[str, ...]
    note: str
    script: Path | None
    known_mismatch: str

    @classmethod
    def of(cls, settings: Mapping[str, object], study: Path) -> Self:
        """Check the settings. Their paths are relative to the study file."""
        known = [field.name for field in fields(cls)]
        for key in settings:
            if key not in known:
                raise unknown("key under published:", key, known)

        published = cls(
            file=_existing_file(settings, "file", study),
            reps=coerce("published.reps", settings.get("reps"), int | None),
            allowance=coerce("published.allowance", settings.get("allowance"), float | None),
            carry=_carried_columns(settings.get("carry")),
            note=_text(settings, "note"),
            script=script_file(settings, study),
            known_mismatch=_text(settings, "known_mismatch"),
        )
        published._check(study)
        return published

    def _check(self, study: Path) -> None:
        require(
            self.file or self.script,
            f"{study} names no printed numbers. Add a line such as "
            "'published: {file: published.csv, reps: 5000}', or run the study with harsim run.",
        )
        require(
            self.reps is None or self.reps >= 1,
            f"published.reps={self.reps} must be the paper's number of replications, such as 5000.",
        )
        require(
            self.allowance is None or self.allowance > 0,
            f"published.allowance={self.allowance} must be positive, such as 0.015.",
        )
        require(
            self.allowance is None or self.reps is None,
            "published.allowance is for a paper that does not state its replications. "
            "Give either it or published.reps.",
        )


def script_file(settings: Mapping[str, object], study: Path) -> Path | None:
    """Return the script that the keys under `published:` name, if they name one."""
    return _existing_file(settings, "script", study)


def _text(settings: Mapping[str, object], key: str) -> str:
    text: str | None = coerce(f"published.{key}", settings.get(key), str | None)
    return text or ""


def _existing_file(settings: Mapping[str, object], key: str, study: Path) -> Path | None:
    name = _text(settings, key)
    if not name:
        return None
    path = study.parent / user_path(name)
    require(path.is_file(), f"There is no file {path}. Correct published.{key} in {study}.")
    return path.resolve()


def _carried_columns(carry: object) -> tuple[str, ...]:
    """Read one name, or a list of names."""
    if not carry:
        return ()
    names = carry if isinstance(carry, list | tuple) else [carry]
    return tuple(coerce("published.carry", name, str) for name in names)
