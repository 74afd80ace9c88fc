"""From each combination of a sweep to the typed settings of one method in one cell."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Literal

from harsim.catalogue import tree
from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.component import Choice
from harsim.catalogue.methods import MethodSettings, parse_method, preset_settings
from harsim.catalogue.values import MANDATORY, Setting, Settings, coerce, is_unresolved
from harsim.errors import HarsimError, require
from harsim.inference.protocol import Alternative, Level
from harsim.memo import Memo
from harsim.settings import limits
from harsim.settings.interpolation.scopes import CellScope
from harsim.settings.intervals import intervals_in
from harsim.settings.labels import automatic_label
from harsim.settings.regions import Region
from harsim.settings.sweep import CELL_KEYS, METHOD_KEYS, Sweep, combinations, refuse_too_many
from harsim.settings.unused import refuse_unused
from harsim.threads import one_thread

DeltaUnit = Literal["default", "simulated", "coefficient"]

# These keys apply to every simulation that they reach.
_ALWAYS_USED = ("method", "label", "hypothesis", "grid")


@dataclass(frozen=True, eq=False)
class CellSettings:
    """One point of the grid."""

    dgp: Choice
    T: int
    alpha: float
    delta: float
    delta_unit: DeltaUnit
    alternative: Alternative
    seed: int
    common_draws: bool

    def __post_init__(self) -> None:
        require(3 <= self.T <= limits.T, f"T={self.T} must be from 3 to {limits.T:,}.")
        require(
            1e-8 <= self.alpha <= (0.49 if self.level.one_sided else 0.5),
            f"alpha={self.alpha:g} must be a significance level below one half, such as 0.05.",
        )
        require(
            0 <= self.seed < 2**63, f"seed={self.seed} must be a whole number from 0 to 2^63 - 1."
        )

    @property
    def level(self) -> Level:
        return Level(self.alpha, self.alternative)

    @cached_property
    def keys(self) -> dict[str, Setting]:
        """All the config keys of the cell, with their values."""
        return self.dgp.keys | {key: getattr(self, key) for key in CELL_KEYS if key != "dgp"}


@dataclass(frozen=True, eq=False)
class SimulationSettings:
    """One method in one cell. A cell or a method that the sweep repeats is one object.

    `hypotheses` is None for the default ones. `family` is the label without its brackets. In a
    search, these are the settings at some point of the `region`.
    """

    cell: CellSettings
    method: MethodSettings
    hypotheses: tuple[str, ...] | None
    label: str
    family: str
    region: "Region[SimulationSettings] | None" = None


@one_thread()
def expand(design: Sweep, catalogue: Catalogue, *, is_search: bool) -> list[SimulationSettings]:
    """The settings of every combination. A setting that applies to none of them is refused."""
    refuse_too_many(design)
    parser = _Parser(catalogue)
    simulations = []
    reached: dict[tuple[str, int], list[SimulationSettings]] = defaultdict(list)
    for settings, origins in combinations(design):
        if is_search:
            region = Region(settings, parser.simulation)
            simulation = replace(region.first_accepted(region.at)[1], region=region)
        else:
            _refuse_intervals(settings)
            simulation = parser.simulation(settings)
        simulations.append(simulation)
        for key, origin in origins.items():
            if key not in _ALWAYS_USED and (settings[key] is not None or "." in key):
                reached[key, origin].append(simulation)
    for (key, _), of_key in reached.items():
        cells = dict.fromkeys(simulation.cell for simulation in of_key)
        methods = dict.fromkeys(simulation.method for simulation in of_key)
        families = dict.fromkeys(simulation.family for simulation in of_key)
        parts = cells if key.partition(".")[0] in CELL_KEYS else methods
        refuse_unused(key, [part.keys for part in parts], list(families), catalogue)
    return simulations


def _refuse_intervals(settings: Settings) -> None:
    for key, interval in intervals_in(settings).items():
        raise HarsimError(
            f"{key}={interval} needs a goal: search.maximize, search.minimize or search.solve. For "
            "a sweep, write a,b,c or range(0,1,0.1)."
        )


def parse_cell(settings: Settings, catalogue: Catalogue) -> CellSettings:
    """The cell for these config keys. A parameter that its DGP lacks is left out."""
    return _Parser(catalogue).cell(settings)


class _Parser:
    """It parses each distinct DGP, cell and method once, since a sweep repeats them many times."""

    def __init__(self, catalogue: Catalogue):
        self._catalogue = catalogue
        self._memo = Memo()

    def simulation(self, chosen: Settings) -> SimulationSettings:
        catalogue, once = self._catalogue, self._memo.once
        settings, preset = catalogue.presets.expand(chosen), chosen.get("method")
        of_cell, written = _among(CELL_KEYS, settings), _among(METHOD_KEYS, settings)
        inherited = once(("inherited", preset), partial(self._inherited, preset))
        of_method = inherited | written | {"hypothesis": settings.get("hypothesis")}

        scope = None
        if inherited or any(map(is_unresolved, settings.values())):
            scope = CellScope(chosen, catalogue, self._memo)
            of_cell = scope.resolved(of_cell)
        cell = once(("cell", repr(of_cell)), partial(self.cell, of_cell))
        if scope:
            # A method sees the cell's keys as they were checked, so T=1e3 is the whole number 1000.
            scope.known |= {key: value for key, value in cell.keys.items() if key != "dgp"}
            of_method = scope.resolved(of_method)

        names, own_label = of_method.pop("hypothesis"), of_method.pop("label", None)
        of_method.pop("method", None)
        name = None if preset is None else str(preset)
        parse = partial(parse_method, catalogue, name, of_method, strict=False)
        method = once(("method", preset, repr(of_method)), parse)
        if "label" in written or own_label is not None:
            label = family = str(own_label)
        else:
            find_label = partial(automatic_label, written, method, catalogue)
            label, family = once(("label", repr(written)), find_label)
        hypotheses = tuple(map(str, names)) if isinstance(names, tuple) else None
        return SimulationSettings(cell, method, hypotheses, label, family)

    def _inherited(self, preset: Setting) -> dict[str, Setting]:
        """A method preset's label, and those of its settings that must be resolved in each cell."""
        if preset in (None, MANDATORY):
            return {}
        settings = preset_settings(self._catalogue, preset)
        return {k: value for k, value in settings.items() if k == "label" or is_unresolved(value)}

    def cell(self, settings: Settings) -> CellSettings:
        values = tree.defaults("cell")
        component = self._catalogue.component("dgp", settings.get("dgp", values["dgp"]))
        chosen = component.choose(component.own_parameters(settings))
        dgp = self._memo.once(("dgp", repr(chosen.keys)), lambda: chosen)
        values["T"] = dgp.instance.default_T or values["T"]
        values |= settings
        return CellSettings(
            dgp=dgp,
            T=coerce("T", values["T"], int),
            alpha=coerce("alpha", values["alpha"], float),
            delta=coerce("delta", values["delta"], float),
            delta_unit=coerce("delta_unit", values["delta_unit"], DeltaUnit),
            alternative=coerce("alternative", values["alternative"], Alternative),
            seed=coerce("seed", values["seed"], int),
            common_draws=coerce("common_draws", values["common_draws"], bool),
        )


def _among(groups: tuple[str, ...], settings: Settings) -> dict[str, Setting]:
    """The settings whose keys are in these groups, or are their parameters."""
    return {key: settings[key] for key in _keys_among(groups, tuple(settings))}


@lru_cache(maxsize=256)
def _keys_among(groups: tuple[str, ...], keys: tuple[str, ...]) -> list[str]:
    return [key for key in keys if key.partition(".")[0] in groups]
