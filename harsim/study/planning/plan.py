"""From a config to the simulations to run, refusing whatever cannot work."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

from harsim.catalogue import registry, tree
from harsim.catalogue.composing import presets, user_tree
from harsim.catalogue.methods import preset_settings, resolve_method
from harsim.catalogue.values import MISSING, coerce, is_unresolved
from harsim.catalogue.versions import beyond_baseline
from harsim.dgp.base import DGP
from harsim.errors import HarsimError, HarsimWarning, require
from harsim.inference.protocol import Alternative, Level
from harsim.memo import Memo
from harsim.sample import INTERCEPT
from harsim.study import limits
from harsim.study.config import sweep
from harsim.study.config.interpolation.scopes import CellScope
from harsim.study.config.loading import Config
from harsim.study.planning.cells import Cell, Draws, Simulation, by_draws, digest
from harsim.study.planning.labels import automatic_label, with_distinct_labels
from harsim.study.planning.nulls import ROBUST_SCALE, ROOT_T, resolve_hypotheses
from harsim.study.planning.unused import refuse_unused
from harsim.study.storage_key import StorageKey
from harsim.threads import one_thread

_CELL_TYPES = {
    "T": int,
    "alpha": float,
    "delta": float,
    "delta_unit": Literal["default", "simulated", "coefficient"],
    "alternative": Alternative,
    "seed": int,
}


@dataclass(frozen=True)
class Plan:
    config: Config
    simulations: tuple[Simulation, ...]

    @cached_property
    def cells(self) -> list[Cell]:
        return list({each.cell.id: each.cell for each in self.simulations}.values())

    @cached_property
    def shared_keys(self) -> dict[str, Any]:
        """The keys that have the same value in every cell."""
        first, *others = (cell.keys for cell in self.cells)
        return {k: v for k, v in first.items() if all(keys.get(k) == v for keys in others)}


@one_thread()
def make_plan(config: Config) -> Plan:
    sweep.refuse_too_many(config.sweep)
    with user_tree.using(config.user_tree):
        return _plan(config)


def _plan(config: Config) -> Plan:
    memo = Memo()
    distinct: dict[tuple[StorageKey, str], Simulation] = {}
    offered: dict[tuple[str, int], list[Simulation]] = defaultdict(list)
    for settings, origins in sweep.combinations(config.sweep):
        simulation = _make_simulation(settings, config.options.conditional, memo)
        distinct.setdefault((simulation.key, simulation.label), simulation)
        for key, origin in origins.items():
            if settings[key] is not None or "." in key:
                offered[key, origin].append(simulation)
    for (key, _), reached in offered.items():
        if key not in ("method", "label", "hypothesis", "grid"):
            refuse_unused(key, reached)

    labelled = with_distinct_labels(list(distinct.values()))
    blocks = sum(config.options.reps // each.cell.draws.block_size for each in labelled)
    require(
        blocks <= limits.BLOCKS,
        f"The study has {blocks:,} blocks of replications, and the limit is {limits.BLOCKS:,}. "
        "Lower reps, or split the study.",
    )
    for draws in by_draws(labelled):
        draws.dgp.check_draws(draws.T)
    for doubt in dict.fromkeys(doubt for each in labelled for doubt in _doubts(each)):
        warnings.warn(doubt, HarsimWarning, stacklevel=5)  # the caller of harsim.run
    order = {cell: i for i, cell in enumerate(dict.fromkeys(each.cell.id for each in labelled))}
    return Plan(config, tuple(sorted(labelled, key=lambda each: order[each.cell.id])))


def _doubts(simulation: Simulation) -> list[str]:
    cell, hypotheses, doubts = simulation.cell, simulation.hypotheses, []
    if cell.delta and hypotheses[0].unit == ROOT_T:
        doubts.append(
            f"dgp={cell.draws.dgp.name} has no known limiting variance here, so the null lies "
            "delta/sqrt(T) from the truth. For standard deviations of the estimate, set "
            "delta_unit=simulated, and for the coefficient's own units, delta_unit=coefficient."
        )
    if any(hypothesis.unit == ROBUST_SCALE for hypothesis in hypotheses):
        doubts.append(
            f"In dgp={cell.draws.dgp.name}, the estimate can have such heavy tails that it has no "
            "variance to speak of. Where it does, the unit of delta is a robust scale, its "
            "interquartile range over 1.349. The column shift_unit says where."
        )
    if not simulation.method.sees_regressors and cell.draws.shape.names != (INTERCEPT,):
        doubts.append(
            f"The test {simulation.method.name!r} has no argument X, so it can only test a mean, "
            f"but dgp={cell.draws.dgp.name} has regressors. Set dgp.regressors=0, or give it X."
        )
    elif len(hypotheses) > 1 and not simulation.method.sees_restrictions:
        doubts.append(
            f"The test {simulation.method.name!r} has no argument R, so it cannot tell the "
            "hypotheses apart. Give it one, or set hypothesis to the one that it tests."
        )
    return doubts


def _make_simulation(chosen: dict[str, Any], conditional: bool, memo: Memo) -> Simulation:
    settings, preset = presets.expand(chosen), chosen.get("method")
    inherited = memo.once(("inherited", preset), lambda: _varying_settings(preset))
    of_cell, written = _among(sweep.CELL_KEYS, settings), _among(sweep.METHOD_KEYS, settings)
    of_method = inherited | written | {"hypothesis": settings.get("hypothesis")}
    varies = inherited or any(map(is_unresolved, settings.values()))
    scope = CellScope(chosen, memo) if varies else None
    of_cell = scope.resolved(of_cell) if scope else of_cell
    cell = memo.once(repr(of_cell), lambda: make_cell(of_cell, memo))
    if scope:
        # A method sees the cell's keys as they were checked, so T=1e3 is the whole number 1000.
        scope.known |= {key: value for key, value in cell.keys.items() if key != "dgp"}
        of_method = scope.resolved(of_method)
    names, label = of_method.pop("hypothesis", None), of_method.pop("label", None)
    of_method.pop("method", None)
    method, keys = memo.once(
        repr((preset, of_method)), lambda: resolve_method(preset, of_method, strict=False)
    )
    if "label" in written or label is not None:
        label = family = str(label)
    else:
        label, family = memo.once(("label", repr(written)), lambda: automatic_label(written, keys))
    hypotheses = memo.once((cell.id, names), lambda: resolve_hypotheses(names, cell))

    draws, sizes = cell.draws, {len(hypothesis.null) for hypothesis in hypotheses}
    for p in sizes:
        require(
            p == 1 or not cell.level.one_sided,
            f"alternative={cell.level.alternative} needs hypotheses with a single restriction.",
        )
        try:
            if p:
                method.check(draws.shape, p, cell.level)
            else:
                method.check_j_test(draws.shape, cell.level.alpha)
        except HarsimError as error:
            raise HarsimError(f"Method {label}: {error}") from None
    conditional = conditional and 1 in sizes and method.equivariant
    conditional = conditional and draws.dgp.is_gaussian_given_regressors(draws.T)
    return Simulation(cell, method, hypotheses, label, family, keys, conditional)


def _among(groups: tuple[str, ...], settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: settings[key] for key in _keys_among(groups, tuple(settings))}


@lru_cache(maxsize=256)
def _keys_among(groups: tuple[str, ...], keys: tuple[str, ...]) -> list[str]:
    return [key for key in keys if key.partition(".")[0] in groups]


def _varying_settings(preset: Any) -> dict[str, Any]:
    """A method preset's label, and those of its settings that must be resolved in each cell."""
    settings = {} if preset in (None, MISSING) else preset_settings(preset)
    return {key: value for key, value in settings.items() if key == "label" or is_unresolved(value)}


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
    T, seed, level = values["T"], values["seed"], Level(values["alpha"], values["alternative"])
    require(3 <= T <= limits.T, f"T={T} must be from 3 to {limits.T:,}.")
    require(
        1e-8 <= level.alpha <= (0.49 if level.one_sided else 0.5),
        f"alpha={level.alpha:g} must be a significance level below one half, such as 0.05.",
    )
    require(0 <= seed < 2**63, f"seed={seed} must be a whole number from 0 to 2^63 - 1.")

    draws = Draws(dgp, T, seed, _stream(name, parameters, T))
    require(
        draws.shape.n_values <= limits.SAMPLE_VALUES,
        f"One sample would hold {draws.shape.n_values:,} numbers, and the limit is "
        f"{limits.SAMPLE_VALUES:,}. Lower T, or the number of regressors or units.",
    )
    keys = registry.dotted("dgp", name, parameters) | values
    return Cell(draws, level, values["delta"], values["delta_unit"], keys)


def _stream(name: str, parameters: Mapping[str, Any], T: int) -> str:
    """The digest that, with the seed, fixes the draws.

    Parameters at their baseline values are left out, so a release can add a parameter or change a
    default without changing any draws. A plug-in's baseline is its own defaults. The path of a data
    file is left out too, so the file can be moved.
    """
    if registry.is_plugin("dgp", name):
        usual = registry.entry("dgp", name).defaults
        usual = {k: tuple(v) if isinstance(v, list) else v for k, v in usual.items()}
        changed = {key: value for key, value in parameters.items() if value != usual[key]}
    else:
        changed = registry.parameters_of(
            "dgp", beyond_baseline(registry.dotted("dgp", name, parameters))
        )
    return digest(name, sorted(item for item in changed.items() if item[0] != "file"), T)
