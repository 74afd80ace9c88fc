"""From a config to the cells and methods to run, refusing whatever cannot work."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from harsim.catalogue import registry, tree
from harsim.catalogue.methods import resolve_method
from harsim.catalogue.values import coerce
from harsim.dgp.base import DGP
from harsim.errors import HarsimError, require, unknown
from harsim.inference.suitability import check_j_test, check_method
from harsim.lrv.scores import Memo
from harsim.study import limits
from harsim.study.config import sweep
from harsim.study.config.loading import Config
from harsim.study.planning.cells import Alternative, Cell, Draws, Unit, digest
from harsim.study.planning.labels import automatic_label, with_distinct_labels
from harsim.study.planning.nulls import resolve_hypotheses
from harsim.study.planning.unused import refuse_unused
from harsim.threads import one_thread

_CELL_TYPES = {"T": int, "alpha": float, "delta": float, "alternative": Alternative, "seed": int}


@dataclass(frozen=True)
class Plan:
    config: Config
    units: tuple[Unit, ...]

    @property
    def cells(self) -> list[Cell]:
        return list({unit.cell.id: unit.cell for unit in self.units}.values())


@one_thread()
def make_plan(config: Config) -> Plan:
    size = sweep.count(config.sweep)
    require(
        size <= limits.UNITS,
        f"The study has {size:,} combinations of cell and method, and the limit is "
        f"{limits.UNITS:,}. Use a coarser grid, or split the study.",
    )
    memo = Memo()
    units: dict[tuple[str, str], Unit] = {}
    offered: dict[tuple[str, int], list[Unit]] = defaultdict(list)
    for settings, origins in sweep.combinations(config.sweep):
        unit = _make_unit(settings, memo)
        units.setdefault((unit.key, unit.label), unit)
        for key, origin in origins.items():
            offered[key, origin].append(unit)
    for (key, _), reached in offered.items():
        if "." in key:
            refuse_unused(key, reached)

    labelled = with_distinct_labels(list(units.values()))
    blocks = sum(config.options.reps // unit.cell.draws.block_size for unit in labelled)
    require(
        blocks <= limits.BLOCKS,
        f"The study has {blocks:,} blocks of replications, and the limit is {limits.BLOCKS:,}. "
        "Lower reps, or split the study.",
    )
    order = {cell: i for i, cell in enumerate(dict.fromkeys(unit.cell.id for unit in labelled))}
    return Plan(config, tuple(sorted(labelled, key=lambda unit: order[unit.cell.id])))


def _make_unit(settings: dict[str, Any], memo: Memo) -> Unit:
    of_cell = {k: v for k, v in settings.items() if k.partition(".")[0] in sweep.CELL_KEYS}
    written = {k: v for k, v in settings.items() if k.partition(".")[0] in sweep.METHOD_KEYS}
    cell = memo.once(repr(of_cell), lambda: make_cell(of_cell, memo))
    of_method = {k: _dereference(v, cell.keys) for k, v in written.items() if k != "label"}
    preset = of_method.pop("method", None)
    method, keys = memo.once(
        repr((preset, of_method)), lambda: resolve_method(preset, of_method, strict=False)
    )
    if "label" in written:
        label = family = str(written["label"])
    else:
        label, family = memo.once(("label", repr(written)), lambda: automatic_label(written, keys))
    names = settings.get("hypothesis")
    hypotheses = memo.once((cell.id, names), lambda: resolve_hypotheses(names, cell))

    shape = cell.draws.dgp.shape(cell.draws.T)
    for p in {0 if hypothesis.R is None else len(hypothesis.R) for hypothesis in hypotheses}:
        require(
            p == 1 or cell.alternative == "two_sided",
            f"alternative={cell.alternative} needs hypotheses with a single restriction.",
        )
        try:
            if p:
                check_method(method, shape, p, cell.two_sided_alpha)
            else:
                check_j_test(method, shape, cell.alpha)
        except HarsimError as error:
            raise HarsimError(f"Method {label}: {error}") from None
    return Unit(cell, method, hypotheses, label, family, keys)


def _dereference(value: Any, keys: Mapping[str, Any]) -> Any:
    reference = sweep.REFERENCE.fullmatch(value) if isinstance(value, str) else None
    if reference and reference[1] not in keys:
        raise unknown("cell key", reference[1], keys)
    return keys[reference[1]] if reference else value


def make_cell(settings: Mapping[str, Any], memo: Memo | None = None) -> Cell:
    """The cell for these config keys. A parameter that its DGP lacks is left out."""
    defaults = tree.defaults("cell")
    name = settings.get("dgp", defaults["dgp"])
    entry = registry.entry("dgp", name)
    offered = registry.parameters_of("dgp", settings)
    parameters = registry.resolve(
        "dgp", name, {k: offered[k] for k in offered if k in entry.defaults}
    )
    dgp: DGP = (memo or Memo()).once(
        ("dgp", name, repr(parameters)), lambda: entry.factory(name=name, **parameters)
    )

    merged = defaults | {"T": dgp.default_T or defaults["T"]} | dict(settings)
    values = {key: coerce(key, merged[key], kind) for key, kind in _CELL_TYPES.items()}
    T, alpha, seed, alternative = (values[key] for key in ("T", "alpha", "seed", "alternative"))
    require(3 <= T <= limits.T, f"T={T} must be from 3 to {limits.T:,}.")
    require(
        1e-8 <= alpha <= (0.5 if alternative == "two_sided" else 0.49),
        f"alpha={alpha:g} must be a significance level below one half, such as 0.05.",
    )
    require(0 <= seed < 2**63, f"seed={seed} must be a whole number from 0 to 2^63 - 1.")

    # Defaults are left out, so that a parameter added in a later release leaves the draws alone.
    # So is a data file's path, so that moving the file does.
    usual = {k: tuple(v) if isinstance(v, list) else v for k, v in entry.defaults.items()}
    changed = [(k, v) for k, v in parameters.items() if v != usual[k] and k != "file"]
    stream = digest(name, sorted(changed), T)
    draws = Draws(dgp, T, seed, stream)
    require(
        draws.sample_values <= limits.SAMPLE_VALUES,
        f"One sample would hold {draws.sample_values:,} numbers, and the limit is "
        f"{limits.SAMPLE_VALUES:,}. Lower T, or the number of regressors or units.",
    )
    keys = registry.dotted("dgp", name, parameters) | values
    return Cell(draws, alpha, values["delta"], alternative, keys)
