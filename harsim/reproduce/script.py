"""Call the functions of a paper's script, which holds its own figures and computed numbers.

Each function is optional, and docs/papers.md describes them all.
"""

import re
from collections.abc import Mapping
from importlib import import_module, resources
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.plugins.function import describe_failure
from harsim.errors import HarsimError, require
from harsim.reproduce.comparison import VALUE
from harsim.reproduce.drawing import AGREEMENT_FIGURE
from harsim.results import Results
from harsim.text import one_line

_FUNCTIONS = ("compute", "summarise", "tabulate", "exhibits", "remark")
_TAKEN = ("summary", "comparison", AGREEMENT_FIGURE)


class PaperScript:
    """A paper's script. With no path, it has no functions."""

    def __init__(self, path: Path | None, catalogue: Catalogue) -> None:
        self.path, self._catalogue = path, catalogue
        self._module = path and _load(path, catalogue)
        require(
            path is None or any(map(self.has, _FUNCTIONS)),
            f"{path} defines none of the functions {', '.join(_FUNCTIONS)}. "
            "A file of plug-ins belongs under plugins, not under published.script.",
        )

    def has(self, function: str) -> bool:
        return callable(getattr(self._module, function, None))

    def compute(self) -> pd.DataFrame | None:
        """Return the numbers that need no simulation: keys, `value`, and any further columns."""
        table = self._table("compute")
        require(
            table is None or (VALUE in table and table[VALUE].dtype.kind in "iuf" and len(table)),
            f"compute in {self.path} must return key columns, then its numbers as {VALUE}.",
        )
        return table

    def summarise(self) -> pd.DataFrame | None:
        """Return the summary of a paper with no study, if that is not its computed numbers."""
        return self._table("summarise")

    def tabulate(self, results: Results) -> pd.DataFrame:
        """Return our numbers for a paper that prints none: keys, `simulated` and `mcse`."""
        table = self._table("tabulate", results)
        assert table is not None
        require(
            {"simulated", "mcse"} < set(table.columns),
            f"tabulate in {self.path} must return key columns, then simulated and mcse.",
        )
        return table

    def exhibits(self, results: Results) -> tuple[dict[str, Figure], dict[str, pd.DataFrame]]:
        """Return the figures and the further tables, under the names of their files.

        The script gives a figure, a table, or a tuple of both under each name.
        """
        figures, tables = {}, {}
        exhibits = self._call("exhibits", Mapping, "a dict", results) or {}
        for name, exhibit in exhibits.items():
            require(
                isinstance(name, str)
                and re.fullmatch(r"\w[\w-]*", name)
                and name.lower() not in _TAKEN,
                f"exhibits in {self.path} gives the name {name!r}. Use letters, digits and "
                f"underscores, and none of {', '.join(_TAKEN)}.",
            )
            for part in exhibit if isinstance(exhibit, tuple) else (exhibit,):
                if isinstance(part, Figure):
                    figures[name] = part
                elif isinstance(part, pd.DataFrame):
                    tables[name] = self._storable(part, f"The table {name!r}")
                else:
                    raise HarsimError(
                        f"exhibits in {self.path} gives a {type(part).__name__} as {name!r}. "
                        "Return a matplotlib Figure or a DataFrame."
                    )
        return figures, tables

    def remark(self, results: Results) -> str:
        """Return a clause that is added to the verdict."""
        return self._call("remark", str, "text", results) or ""

    def _table(self, function: str, *arguments: Results) -> pd.DataFrame | None:
        table = self._call(function, pd.DataFrame, "a DataFrame", *arguments)
        return None if table is None else self._storable(table, f"The table of {function}")

    def _storable(self, table: pd.DataFrame, title: str) -> pd.DataFrame:
        """Return the table with a named index as columns, if Parquet can hold it."""
        try:
            table = table.reset_index(drop=not any(table.index.names)).rename(columns=str)
            table.to_parquet(index=False)
        except (ValueError, TypeError, NotImplementedError) as error:
            raise HarsimError(
                f"{title} from {self.path} cannot be stored: {one_line(error)}. Give each column "
                "its own name and one type of value."
            ) from None
        return table

    def _call(self, function: str, kind: type, wanted: str, *arguments: Results) -> Any:
        if not self.has(function):
            return None
        try:
            with self._catalogue.running_user_code():
                value = getattr(self._module, function)(*arguments)
        except (HarsimError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            failure = describe_failure(error, str(self.path))
            raise HarsimError(
                f"{function} in {self.path} raised {failure}. Fix it and run the same command, "
                "which reuses any stored replications."
            ) from error
        require(
            isinstance(value, kind),
            f"{function} in {self.path} must return {wanted}, not {type(value).__name__}.",
        )
        return value


def _load(path: Path, catalogue: Catalogue) -> ModuleType:
    """Import a script that is installed with harsim, and run any other as a plug-in file is run."""
    installed = Path(str(resources.files("harsim.experiments"))).resolve()
    if not path.is_relative_to(installed):
        return catalogue.load_script(path)
    parts = path.relative_to(installed).with_suffix("").parts
    return import_module(".".join(["harsim.experiments", *parts]))
