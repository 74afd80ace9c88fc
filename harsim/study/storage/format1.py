"""Results format 1, in which each segment has its own file, and a key depends on source code.

Its files are read as they are. A run rewrites those that it reuses in the present format.
"""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow.parquet as pq

from harsim.catalogue.plugins.fingerprint import format_1_fingerprint
from harsim.catalogue.plugins.function import UserFunction
from harsim.catalogue.versions import BASELINE, raised_versions
from harsim.study.planning.cells import Simulation, digest
from harsim.study.statistics.sums import Constants, Sums, as_table, moment_sums
from harsim.study.storage.segments import Columns, Segment, StoredFile, pack_sums

NAME = re.compile(r"([0-9a-f]{20})-(\d{10})-(\d{10})-(rows|sums)-([0-9a-f]{8})\.parquet")
ENVIRONMENT = "format 1"

_SUMS = "reps valid rejected covered fallback length bandwidth lrv_count lrv_sum lrv_square"

# A key was the digest of the repr of these classes, with these fields.
_SHOCKS = "name default_T innovations df arch garch volatility_ratio break_date regressors"
_REGRESSION = f"{_SHOCKS} heteroskedastic orthonormal"
_KERNEL = "name prewhiten cap divisor"
_FIELDS = {
    "Ar": f"rho start {_REGRESSION}",
    "Ma": f"rho {_REGRESSION}",
    "Arma": f"ar ma {_REGRESSION}",
    "ArPanel": f"rho start {_REGRESSION} units spread",
    "ArIv": f"rho start {_SHOCKS} instruments",
    "Cma": "name default_T regressors instruments L",
    "Fitted": "name default_T digest names instruments constant held",
    "UserDGP": "name default_T function true_values variance",
    **dict.fromkeys(("Bartlett", "Parzen", "QuadraticSpectral", "Daniell"), _KERNEL),
    **dict.fromkeys(("Truncated", "TukeyHanning"), _KERNEL),
    "UserKernel": f"{_KERNEL} function",
    "Llsw": "name",
    "UserRule": "name function",
    **dict.fromkeys(
        ("Wald", "IbragimovMuller"), "estimator rule reference fit small_sample null_imposed"
    ),
}
_FORMER_NAMES = {
    "ArPanel": "Panel",
    "ArmaVariance": "Arma",
    "GroupEstimates": "IbragimovMuller",
    "Wald": "Method",
    "IbragimovMuller": "Method",
}
# Settings that format 1 did not have. Work under any other value of these cannot be in its files.
_LATER_KEYS = (
    *("dgp.constant", "dgp.regressor_rho", "dgp.regressor_correlation", "dgp.missing"),
    *("estimator.lugsail", "bandwidth.rho_bar", "bandwidth.kappa", "on_failure"),
)


@dataclass(frozen=True)
class _Former:
    """A component whose repr is the one that it had in format 1."""

    value: Any
    versions: Mapping[str, str]

    def __repr__(self) -> str:
        value, kind = self.value, type(self.value).__name__
        if not is_dataclass(value):
            return repr(value)
        names = _FIELDS[kind].split() if kind in _FIELDS else [f.name for f in fields(value)]
        if isinstance(value, UserFunction):
            names = ["title", "fingerprint", "parameters", "batched"]
            value = replace(value, fingerprint=format_1_fingerprint(value.function, self.versions))
        parts = (f"{name}={_Former(getattr(value, name), self.versions)!r}" for name in names)
        kind = "ProjectedUserRule" if getattr(value, "projected", False) else kind
        return f"{_FORMER_NAMES.get(kind, kind)}({', '.join(parts)})"


def dgp_digest(dgp: object, manifest: Mapping[str, Any]) -> str:
    """What a manifest of format 1 records of a cell's DGP."""
    return digest(_Former(dgp, manifest.get("versions", {})))


def former_key(simulation: Simulation, manifest: Mapping[str, Any]) -> str | None:
    """The key that the run which wrote this manifest gave the simulation, if it could have one."""
    dgp, keys = simulation.cell.draws.dgp, simulation.keys
    own = {name for plugin in simulation.plugins for name, _ in plugin.parameters}
    later = any(
        keys.get(key, BASELINE[key]) != BASELINE[key]
        for key in _LATER_KEYS
        if key.rpartition(".")[2] not in own
    )
    if later or simulation.conditional or raised_versions(keys):
        return None
    dgp_repr, method = (_Former(x, manifest.get("versions", {})) for x in (dgp, simulation.method))
    names = [hypothesis.name for hypothesis in simulation.hypotheses]
    label = simulation.label if simulation.repeated else None
    return digest(manifest.get("code"), simulation.cell.id, dgp_repr, method, names, label)


@dataclass(eq=False)
class Format1File(StoredFile):
    """One segment. Its sums can be read once it is known which `simulation` it belongs to."""

    simulation: Simulation | None = None

    @classmethod
    def open(cls, path: Path) -> "Format1File":
        """Only the name is read. In replications/, the folders give the cell and the label."""
        match = NAME.fullmatch(path.name)
        assert match
        cell, method = (unquote(folder.name.partition("=")[2]) for folder in path.parents[1::-1])
        start, stop, rows = int(match[2]), int(match[3]), match[4] == "rows"
        kept: Any = "rows" if rows else "nothing"
        segment = Segment(match[1], ENVIRONMENT, start, stop, kept, 1, cell, method, ())
        return cls(path, path.stat().st_size, [segment], None)

    def assign(self, key: str, block: int, hypotheses: Iterable[str]) -> None:
        self.segments = [replace(self.segments[0], key=key, block=block, hypotheses=[*hypotheses])]

    def columns(self, names: Sequence[str] | None = None) -> list[Columns]:
        return super().columns(names) if self.segments[0].has_rows else [{}]

    def sums(self) -> list[dict[str, Any]]:
        footer = json.loads(pq.read_metadata(self.path).metadata[b"harsim"])
        blocks = [[dict(zip(_SUMS.split(), row, strict=True)) for row in b] for b in footer["sums"]]
        for sums in (sums for block in blocks for sums in block):
            sums["counted"] = sums["valid"]
            sums |= {f"{name}_square": sums[name] for name in ("rejected", "covered")}
        if self.segments[0].has_rows:
            self._add_moments(blocks)
        histograms = np.array(footer["histograms"]) if "histograms" in footer else None
        constants = Constants(exact=footer["exact"]) if "exact" in footer else Constants()
        return [pack_sums(Sums(*as_table(blocks), histograms, None, constants))]

    def _add_moments(self, blocks: list[list[dict[str, float]]]) -> None:
        """Format 1 did not sum the estimate's moments, but its rows give them."""
        simulation, size = self.simulation, self.segments[0].block
        assert simulation
        (columns,) = self.columns(["estimate", "se"])
        estimates, errors = (columns[k].reshape(-1, len(blocks[0])) for k in ("estimate", "se"))
        for number, block in enumerate(blocks):
            for i, (sums, hypothesis) in enumerate(zip(block, simulation.hypotheses, strict=True)):
                rows = np.s_[number * size : (number + 1) * size, i]
                variances = simulation.cell.draws.shape.n_obs * errors[rows] ** 2
                moments = moment_sums(estimates[rows] - hypothesis.truth.sum(), variances)
                # The rows do not show a variance estimate that was negative.
                complete = not sums["fallback"] and moments["e0v0"] == sums["lrv_count"]
                sums |= moments if complete else dict.fromkeys(moments, np.nan)
