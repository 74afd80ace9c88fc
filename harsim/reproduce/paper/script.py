"""Call the functions of a paper's script, which holds its own figures and computed numbers.

Each function is optional, and docs/papers.md describes them all.
"""

import re
from collections.abc import Mapping
from importlib import import_module, resources
from pathlib import Path
from types import ModuleType

import pandas as pd
from matplotlib.figure import Figure

from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.plugins.exceptions import describe_failure
from harsim.errors import HarsimError, require
from harsim.reproduce.comparison import VALUE
from harsim.reproduce.drawing import AGREEMENT_FIGURE
from harsim.results import Results
from harsim.text import one_line

_FUNCTIONS = ("compute", "summarise", "tabulate", "exhibits", "remark")
#: An exhibit may not take these names, because harsim writes files under them.
_RESERVED_NAMES = ("summary", "comparison", AGREEMENT_FIGURE)


class PaperScript:
    """A paper's script. With no path, it has no functions."""

    def __init__(self, path: Path | None, catalogue: Catalogue) -> None:
        self.path = path
        self._catalogue = catalogue
        self._module: ModuleType | None = None
        if path is None:
            return
        self._module = _load(path, catalogue)
        require(
            any(map(self.has, _FUNCTIONS)),
            f"{path} defines none of the functions {', '.join(_FUNCTIONS)}. "
            "A file of plug-ins belongs under plugins, not under published.script.",
        )

    def has(self, function: str) -> bool:
        return callable(getattr(self._module, function, None))

    def compute(self) -> pd.DataFrame | None:
        """Return the numbers that need no simulation: keys, `value`, and any further columns."""
        if not self.has("compute"):
            return None
        table = self._table("compute")
        require(
            VALUE in table and table[VALUE].dtype.kind in "iuf" and len(table) > 0,
            f"compute in {self.path} must return key columns, then its numbers as {VALUE}.",
        )
        return table

    def summarise(self) -> pd.DataFrame | None:
        """Return the summary of a paper with no study, if that is not its computed numbers."""
        if not self.has("summarise"):
            return None
        return self._table("summarise")

    def tabulate(self, results: Results) -> pd.DataFrame:
        """Return our numbers for a paper that prints none: keys, `simulated` and `mcse`."""
        table = self._table("tabulate", results)
        require(
            {"simulated", "mcse"} < set(table.columns),
            f"tabulate in {self.path} must return key columns, then simulated and mcse.",
        )
        return table

    def exhibits(self, results: Results) -> tuple[dict[str, Figure], dict[str, pd.DataFrame]]:
        """Return the figures and the further tables, under the names of their files.

        The script gives a figure, a table, or a tuple of both under each name.
        """
        if not self.has("exhibits"):
            return {}, {}
        exhibits = self._call("exhibits", results)
        if not isinstance(exhibits, Mapping):
            raise self._wrong_type("exhibits", "a dict", exhibits)

        figures = {}
        tables = {}
        for name, exhibit in exhibits.items():
            self._check_exhibit_name(name)
            parts = exhibit if isinstance(exhibit, tuple) else (exhibit,)
            for part in parts:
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
        if not self.has("remark"):
            return ""
        remark = self._call("remark", results)
        if not isinstance(remark, str):
            raise self._wrong_type("remark", "text", remark)
        return remark

    def _check_exhibit_name(self, name: object) -> None:
        require(
            isinstance(name, str)
            and re.fullmatch(r"\w[\w-]*", name)
            and name.lower() not in _RESERVED_NAMES,
            f"exhibits in {self.path} gives the name {name!r}. Use letters, digits and "
            f"underscores, and none of {', '.join(_RESERVED_NAMES)}.",
        )

    def _table(self, function: str, *arguments: Results) -> pd.DataFrame:
        table = self._call(function, *arguments)
        if not isinstance(table, pd.DataFrame):
            raise self._wrong_type(function, "a DataFrame", table)
        return self._storable(table, f"The table of {function}")

    def _storable(self, table: pd.DataFrame, title: str) -> pd.DataFrame:
        """Return the table with a named index as columns, if Parquet can hold it."""
        has_named_index = any(table.index.names)
        try:
            table = table.reset_index(drop=not has_named_index).rename(columns=str)
            table.to_parquet(index=False)
        except (ValueError, TypeError, NotImplementedError) as error:
            raise HarsimError(
                f"{title} from {self.path} cannot be stored: {one_line(error)}. Give each column "
                "its own name and one type of value."
            ) from None
        return table

    def _call(self, function: str, *arguments: Results) -> object:
        try:
            with self._catalogue.running_user_code():
                return getattr(self._module, function)(*arguments)
        except (HarsimError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            failure = describe_failure(error, str(self.path))
            raise HarsimError(
                f"{function} in {self.path} raised {failure}. Fix it and run the same command, "
                "which reuses any stored replications."
            ) from error

    def _wrong_type(self, function: str, wanted: str, returned: object) -> HarsimError:
        return HarsimError(
            f"{function} in {self.path} must return {wanted}, not {type(returned).__name__}."
        )


def _load(path: Path, catalogue: Catalogue) -> ModuleType:
    """Import a script that is installed with harsim, and run any other as a plug-in file is run."""
    installed = Path(str(resources.files("harsim.experiments"))).resolve()
    if not path.is_relative_to(installed):
        return catalogue.load_script(path)
    parts = path.relative_to(installed).with_suffix("").parts
    return import_module(".".join(["harsim.experiments", *parts]))
