"""Results format 1, in which each segment has its own file, and a key depends on source code.

Its files are read as they are. A run rewrites those that it reuses in the present format.

A key was a digest of the `repr` of the DGP and of the method, so that text is made again here. The
tables list what format 1 knew, and so a later component or parameter needs no change to them.
"""

import io
import json
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from harsim.catalogue.plugins.fingerprint import Fingerprinter
from harsim.catalogue.plugins.function import UserFunction, user_functions
from harsim.catalogue.plugins.user_dgp import UserDGP
from harsim.catalogue.plugins.user_estimator import SmoothingUserEstimator, UserEstimator, UserRule
from harsim.catalogue.plugins.user_kernel import UserKernel
from harsim.catalogue.versions import beyond_baseline, raised_versions
from harsim.dgp.base import DGP
from harsim.inference.methods.wald import Wald
from harsim.study.planning.cells import Simulation, digest
from harsim.study.statistics.sums import Sums, as_table, moment_sums
from harsim.study.storage.segments import (
    Columns,
    Kept,
    PackedSums,
    Segment,
    StoredFile,
    StoredWork,
    pack_sums,
    reading,
)
from harsim.study.storage_key import OpaqueKey, StoredKey

VERSION = 1
FILE_NAME = re.compile(r"([0-9a-f]{20})-(\d{10})-(\d{10})-(rows|sums)-([0-9a-f]{8})\.parquet")

_ENVIRONMENT = "format 1"
_MANIFEST_ENTRY = "format_1"
_SUMMARY_FILE = "summary.parquet"
_SUMS = "reps valid rejected covered fallback length bandwidth lrv_count lrv_sum lrv_square"


class _FormerClass(NamedTuple):
    """A component's class as format 1 had it. Names are separated by spaces.

    Attributes:
        name, fields: What its `repr` showed.
        other_parameters: Those of its config keys that were not fields.
    """

    name: str
    fields: str = "name"
    other_parameters: str = ""


_SHOCKS = "name default_T innovations df arch garch volatility_ratio break_date regressors"
_REGRESSION = f"{_SHOCKS} heteroskedastic orthonormal"
_KERNEL = "name prewhiten cap divisor"

# These are the packaged components, by their group and their config name.
_PACKAGED = {
    "dgp": {
        "ar": _FormerClass("Ar", f"rho start {_REGRESSION}"),
        "ma": _FormerClass("Ma", f"rho {_REGRESSION}"),
        "arma": _FormerClass("Arma", f"ar ma {_REGRESSION}"),
        "panel": _FormerClass("Panel", f"rho start {_REGRESSION} units spread"),
        "ar_iv": _FormerClass("ArIv", f"rho start {_SHOCKS} instruments"),
        "cma": _FormerClass("Cma", "name default_T regressors instruments L"),
        "fitted": _FormerClass(
            "Fitted",
            "name default_T digest names instruments constant held",
            "file formula order time close_gaps encoding decimal sheet date_order",
        ),
    },
    "estimator": {
        "bartlett": _FormerClass("Bartlett", _KERNEL),
        "parzen": _FormerClass("Parzen", _KERNEL),
        "qs": _FormerClass("QuadraticSpectral", _KERNEL),
        "truncated": _FormerClass("Truncated", _KERNEL),
        "tukey_hanning": _FormerClass("TukeyHanning", _KERNEL),
        "daniell": _FormerClass("Daniell", _KERNEL),
        "fourier": _FormerClass("Fourier"),
        "cosine": _FormerClass("Cosine"),
        "varhac": _FormerClass("Varhac", "name order max_order"),
        "arma": _FormerClass("Arma", "name ar ma"),
        "a_matrix": _FormerClass("AMatrix", "name M"),
        "okui": _FormerClass("Okui"),
        "cluster": _FormerClass("Cluster", "name groups"),
        "ibragimov_muller": _FormerClass("IbragimovMuller", "name groups"),
    },
    "bandwidth": {
        "fixed": _FormerClass("Fixed", "name value"),
        "fixed_b": _FormerClass("FixedB", "name b"),
        "rule_of_thumb": _FormerClass("RuleOfThumb", "name constant power"),
        "llsw": _FormerClass("Llsw"),
        "period": _FormerClass("Period", "name period"),
        "andrews": _FormerClass("Andrews"),
        "newey_west": _FormerClass("NeweyWest", "name pilot whole_lags"),
        "nber": _FormerClass("Nber", "name phi multiple"),
        "amse": _FormerClass("Amse"),
        "testing_optimal": _FormerClass("TestingOptimal", "name tau"),
    },
    "reference": {
        "normal": _FormerClass("Normal"),
        "fixed_smoothing": _FormerClass("FixedSmoothing"),
        "sun_f": _FormerClass("SunF", "name degrees"),
    },
}
_METHOD_FLAGS = ("fit", "small_sample", "null_imposed")
# With the parameters of the components above, these are all the keys that a simulation had.
_KEYS = (*_PACKAGED, *_METHOD_FLAGS, "T", "alpha", "delta", "alternative", "seed")


class _NotInFormat1Error(Exception):
    """Format 1 had no such component."""


def _former_class(group: str, component: object) -> _FormerClass:
    if isinstance(component, UserDGP):
        return _FormerClass("UserDGP", "name default_T function true_values variance")
    if isinstance(component, UserKernel):
        return _FormerClass("UserKernel", f"{_KERNEL} function")
    if isinstance(component, SmoothingUserEstimator):
        return _FormerClass("SmoothingUserEstimator", "name function df")
    if isinstance(component, UserEstimator):
        return _FormerClass("UserEstimator", "name function df")
    if isinstance(component, UserRule):
        name = "ProjectedUserRule" if component.projected else "UserRule"
        return _FormerClass(name, "name function")
    former = _PACKAGED[group].get(getattr(component, "name", ""))
    if former is None:
        raise _NotInFormat1Error
    return former


def _known_keys(components: Mapping[str, object]) -> set[str]:
    """Return the keys that format 1 had for these components, which are given by their groups."""
    keys = set(_KEYS)
    for group, component in components.items():
        if component is None:
            continue
        former = _former_class(group, component)
        parameters = [*former.fields.split(), *former.other_parameters.split()]
        for function in user_functions(component):
            parameters.extend(name for name, _ in function.parameters)
        keys.update(f"{group}.{name}" for name in parameters)
    return keys


@dataclass(frozen=True)
class _Repr:
    """Stands in a digest for an object that had this text as its `repr`."""

    text: str

    @classmethod
    def of_class(cls, name: str, fields: Mapping[str, object]) -> "_Repr":
        listed = ", ".join(f"{field}={value!r}" for field, value in fields.items())
        return cls(f"{name}({listed})")

    def __repr__(self) -> str:
        return self.text


class _FormerFingerprinter(Fingerprinter):
    """Format 1 wrote a library's version beside each thing that a plug-in takes from it."""

    def __init__(self, versions: Mapping[str, str]):
        super().__init__()
        self._versions = versions

    def library_item(self, module: str, name: str) -> list[str]:
        library = module.partition(".")[0]
        installed = getattr(sys.modules.get(library), "__version__", "")
        return [module, name, self._versions.get(library, str(installed))]


@dataclass(frozen=True)
class Format1Run:
    """The run that stored a folder's work of format 1, as far as its keys depend on it.

    Attributes:
        code: The digest of harsim's source code, as its manifest recorded it.
        versions: The versions of the packages, from the same manifest.
    """

    code: str
    versions: Mapping[str, str]

    @classmethod
    def from_manifest(cls, entries: Mapping[str, object]) -> "Format1Run | None":
        """Find the run in a manifest's JSON, either as its own or as one that it carries along."""
        if entries.get("format_version") == VERSION:
            run: object = entries
        else:
            run = entries.get(_MANIFEST_ENTRY, {})
        if not isinstance(run, Mapping):
            raise TypeError(run)
        if "code" not in run:
            return None
        versions = run.get("versions", {})
        if not isinstance(versions, Mapping):
            raise TypeError(versions)
        return cls(run["code"], versions)

    def manifest_entries(self) -> dict[str, object]:
        """Return what a later manifest holds, so that work which is not yet reused is not lost."""
        return {_MANIFEST_ENTRY: {"code": self.code, "versions": self.versions}}

    def dgp_digest(self, dgp: DGP) -> str:
        """Return what the run's manifest records of a cell's DGP, or "" if it had no such DGP."""
        try:
            return digest(self._component_repr("dgp", dgp))
        except _NotInFormat1Error:
            return ""

    def key_of(self, simulation: Simulation) -> OpaqueKey | None:
        """Return the key that the run gave the simulation, or None if it cannot have had one."""
        method = simulation.method
        settings = simulation.keys
        if not isinstance(method, Wald) or simulation.conditional or raised_versions(settings):
            return None
        components = {
            "dgp": simulation.cell.draws.dgp,
            "estimator": method.estimator,
            "bandwidth": method.rule,
            "reference": method.reference,
        }
        try:
            known_keys = _known_keys(components)
        except _NotInFormat1Error:
            return None
        # A later key does no harm at its baseline value, which gives the behaviour of old.
        if not beyond_baseline(settings).keys() <= known_keys:
            return None

        method_fields: dict[str, object] = {
            "estimator": self._component_repr("estimator", method.estimator),
            "rule": self._component_repr("bandwidth", method.rule),
            "reference": self._component_repr("reference", method.reference),
        }
        for flag in _METHOD_FLAGS:
            method_fields[flag] = settings[flag]
        text = digest(
            self.code,
            simulation.cell.id,
            self._component_repr("dgp", simulation.cell.draws.dgp),
            _Repr.of_class("Method", method_fields),
            [hypothesis.name for hypothesis in simulation.hypotheses],
            simulation.label if simulation.repeated else None,
        )
        return OpaqueKey(text)

    def _component_repr(self, group: str, component: object) -> _Repr | None:
        if component is None:
            return None
        former = _former_class(group, component)
        fields = {}
        for name in former.fields.split():
            value = getattr(component, name)
            if isinstance(value, UserFunction):
                value = self._function_repr(value)
            fields[name] = value
        return _Repr.of_class(former.name, fields)

    def _function_repr(self, function: UserFunction) -> _Repr:
        fingerprinter = _FormerFingerprinter(self.versions)
        fingerprinter.dump(function.function)
        fields = {
            "title": function.title,
            "fingerprint": fingerprinter.digest.hexdigest()[:16],
            "parameters": function.parameters,
            "batched": function.batched,
        }
        return _Repr.of_class("UserFunction", fields)

    def assign_present_keys(
        self, files: Iterable[StoredFile], simulations: Iterable[Simulation]
    ) -> None:
        """Among a folder's files, give each simulation those that this run stored for it."""
        by_key: dict[StoredKey, list[Format1File]] = defaultdict(list)
        for file in files:
            if isinstance(file, Format1File):
                by_key[file.segment.key].append(file)
        if not by_key:
            return
        for simulation in simulations:
            key = self.key_of(simulation)
            if key is not None:
                for file in by_key[key]:
                    file.assign_to(simulation)


@dataclass(eq=False)
class Format1File(StoredFile):
    """A file of one segment. Its sums can be read only once it is assigned to a simulation."""

    simulation: Simulation | None = None

    @classmethod
    def open(cls, path: Path) -> "Format1File":
        """Read the path alone. In replications/, its folders give the cell and the label."""
        match = FILE_NAME.fullmatch(path.name)
        assert match
        key, start, stop, kind, _ = match.groups()
        kept: Kept = "rows" if kind == "rows" else "nothing"
        segment = Segment(
            key=OpaqueKey(key),
            environment=_ENVIRONMENT,
            start=int(start),
            stop=int(stop),
            kept=kept,
            block_size=1,
            cell=_partition_value(path.parent.parent),
            method=_partition_value(path.parent),
            hypotheses=(),
        )
        with reading(path) as file:
            size = file.seek(0, io.SEEK_END)
        return cls(path, size, [segment], extras=None)

    @property
    def segment(self) -> Segment:
        return self.segments[0]

    def assign_to(self, simulation: Simulation) -> None:
        """Take from the simulation its present key, and all that the path does not say."""
        self.simulation = simulation
        self.segments[0] = replace(
            self.segment,
            key=simulation.key,
            block_size=simulation.cell.draws.block_size,
            cell=simulation.cell.id,
            hypotheses=[hypothesis.name for hypothesis in simulation.hypotheses],
        )

    def columns(self, names: Sequence[str] | None = None) -> list[Columns]:
        if not self.segment.has_rows:
            return [{}]
        return super().columns(names)

    def sums(self) -> list[PackedSums]:
        with reading(self.path) as file:
            footer = json.loads(pq.read_metadata(file).metadata[b"harsim"])
        blocks = []
        for block in footer["sums"]:
            blocks.append([_named_sums(of_hypothesis) for of_hypothesis in block])
        if self.segment.has_rows:
            self._add_moments(blocks)

        names, table = as_table(blocks)
        sums = Sums(names, table)
        if "histograms" in footer:
            sums.histograms = np.array(footer["histograms"])
        if "exact" in footer:
            sums.constants["exact"] = footer["exact"]
        return [pack_sums(sums)]

    def _add_moments(self, blocks: list[list[dict[str, float]]]) -> None:
        """Format 1 did not sum the estimate's moments, but its rows give them."""
        assert self.simulation
        hypotheses = self.simulation.hypotheses
        n_obs = self.simulation.cell.draws.shape.n_obs
        size = self.segment.block_size
        (columns,) = self.columns(["estimate", "se"])
        estimates = columns["estimate"].reshape(-1, len(hypotheses))
        standard_errors = columns["se"].reshape(-1, len(hypotheses))

        for number, block in enumerate(blocks):
            rows = slice(number * size, (number + 1) * size)
            for i, sums in enumerate(block):
                errors = estimates[rows, i] - hypotheses[i].truth.sum()
                variances = n_obs * standard_errors[rows, i] ** 2
                moments = moment_sums(errors, variances)
                # The rows do not show a variance estimate that was negative.
                if sums["fallback"] or moments["e0v0"] != sums["lrv_count"]:
                    moments = dict.fromkeys(moments, np.nan)
                sums.update(moments)


def _partition_value(folder: Path) -> str:
    """Return "kvb" for a folder named "method=kvb"."""
    return unquote(folder.name.partition("=")[2])


def _named_sums(values: Sequence[float]) -> dict[str, float]:
    """Name the sums of one block and hypothesis, and add the later ones that follow from them."""
    sums = dict(zip(_SUMS.split(), values, strict=True))
    sums["counted"] = sums["valid"]
    sums["rejected_square"] = sums["rejected"]
    sums["covered_square"] = sums["covered"]
    return sums


def stored_work(folder: Path, files: Iterable[StoredFile]) -> dict[str, dict[str, StoredWork]]:
    """Return what a later manifest has as `stored`, and tell the files their hypotheses.

    Format 1 has a folder for each cell and label, and only its summary lists the hypotheses.
    """
    files_of_rows = []
    for file in files:
        if isinstance(file, Format1File) and file.segment.cell:
            files_of_rows.append(file)
    if not files_of_rows:
        return {}

    summary = pd.read_parquet(folder / _SUMMARY_FILE, columns=["cell", "method", "hypothesis"])
    hypotheses = summary.groupby(["cell", "method"])["hypothesis"].agg(list).to_dict()
    stored: dict[str, dict[str, StoredWork]] = defaultdict(dict)
    for file in files_of_rows:
        segment = file.segment
        names = hypotheses.get((segment.cell, segment.method), [])
        file.segments[0] = replace(segment, hypotheses=names)
        stored[segment.cell][segment.method] = StoredWork(segment.key, [segment.environment])
    return stored
