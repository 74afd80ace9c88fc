"""Find a paper's study file, and check what it says under `published:`."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from importlib import resources
from pathlib import Path
from typing import Any

from harsim.catalogue.values import coerce
from harsim.errors import HarsimError, require, unknown
from harsim.study.storage.recipe import STUDY_FILE
from harsim.writing import user_path


def packaged_papers() -> dict[str, Path]:
    """Return the study file of each packaged paper, under the paper's name."""
    folder = Path(str(resources.files("harsim.conf"))) / "experiment"
    return {path.stem: path for path in sorted(folder.glob("[!_]*.yaml"))}


def locate(word: str) -> tuple[str, Path]:
    """Return the name and the study file of a packaged paper, a folder, or a study file.

    A packaged name wins over a folder of the same name, which can be written as ./NAME.
    """
    packaged = packaged_papers()
    if word in packaged:
        return word, packaged[word]
    path = user_path(word)
    if not (word and path.exists()):
        if os.sep in word or "/" in word or path.suffix:
            raise HarsimError(f"There is no folder {word}. Check the path, or see harsim init.")
        raise HarsimError(f"{unknown('experiment', word, packaged)} Or name a paper's folder.")
    study = path / STUDY_FILE if path.is_dir() else path
    require(
        study.is_file() and study.suffix in (".yaml", ".yml"),
        f"{word} is not a paper, which is a folder that holds {STUDY_FILE}. "
        "To see one, run: harsim init mypaper",
    )
    study = Path(os.path.abspath(study))  # noqa: PTH100  (a link keeps its own name)
    return (study.parent.name if study.name == STUDY_FILE else study.stem), study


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
    def of(cls, settings: Mapping[str, Any], study: Path) -> "Published":
        """Check the settings. Their paths are relative to the study file."""
        known = [field.name for field in fields(cls)]
        for key in settings:
            if key not in known:
                raise unknown("key under published:", key, known)

        def setting(key: str, kind: Any) -> Any:
            return coerce(f"published.{key}", settings.get(key), kind | None)

        def file(key: str) -> Path | None:
            if not (name := setting(key, str)):
                return None
            path = study.parent / user_path(name)
            require(path.is_file(), f"There is no file {path}. Correct published.{key} in {study}.")
            return path.resolve()

        carry = settings.get("carry") or []
        names = carry if isinstance(carry, list | tuple) else [carry]
        published = cls(
            file("file"),
            setting("reps", int),
            setting("allowance", float),
            tuple(coerce("published.carry", name, str) for name in names),
            setting("note", str) or "",
            file("script"),
            setting("known_mismatch", str) or "",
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
