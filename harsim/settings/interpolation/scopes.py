"""What an interpolation may refer to: the keys of one cell and method, or of the whole study."""

from datetime import datetime
from functools import partial
from typing import cast

from harsim.catalogue import tree
from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.elements import element, elements_of, whole_key, with_elements
from harsim.catalogue.methods import implied_settings
from harsim.catalogue.values import MANDATORY, Setting, Settings, is_unresolved
from harsim.errors import HarsimError, require, unknown
from harsim.memo import Memo
from harsim.settings import sweep
from harsim.settings.intervals import intervals_in


class Scope:
    """Resolves each of its settings once, when it is first asked for."""

    def __init__(self, settings: Settings, now: datetime | None = None):
        self.settings = settings
        self.known: dict[str, Setting] = {}
        self._now = now
        self._being_resolved: list[str] = []

    def value(self, key: str) -> Setting:
        if key not in self.known:
            chain = " -> ".join([*self._being_resolved, key])
            require(
                key not in self._being_resolved,
                f"{key} refers to itself: {chain}. Give one a value.",
            )
            self._being_resolved.append(key)
            self.known[key] = self._find(key)
            self._being_resolved.pop()
        return self.known[key]

    def resolve(self, key: str, value: Setting) -> Setting:
        if not is_unresolved(value):
            return value
        # OmegaConf is slow to import, and most studies have no interpolation.
        from harsim.settings.interpolation.grammar import resolve

        return resolve(key, value, self.value, self._now)

    def _find(self, key: str) -> Setting:
        require(key in self.settings, f"{key} is not known yet. Write its value itself.")
        return self.resolve(key, self.settings[key])


class CellScope(Scope):
    """The keys of one combination of a sweep, with the defaults of those that it does not set."""

    def __init__(self, chosen: Settings, catalogue: Catalogue, memo: Memo):
        self._chosen, self._catalogue, self._memo = chosen, catalogue, memo
        for group in tree.ALL_GROUPS:
            require(chosen.get(group) != MANDATORY, f"{group} is ???. Choose one: {group}=NAME.")
        given = catalogue.presets.expand(chosen)
        preset = given.get("method")
        find_implied = partial(implied_settings, catalogue, preset, given)
        implied = memo.once(("implied", preset, given.get("test")), find_implied)
        super().__init__({"dgp": tree.defaults("cell")["dgp"]} | implied | given)

    def resolved(self, settings: Settings) -> dict[str, Setting]:
        """These settings with their values. A parameter that its component lacks is left out."""
        values = {}
        for key, value in settings.items():
            if not is_unresolved(value):
                values[key] = value
            elif self._applies(key):
                values[key] = self.value(key)
        return values

    def _defaults(self, group: str) -> Settings:
        """The parameters of the component that is chosen for this group, if there is one."""
        if group not in tree.GROUPS or not self.settings.get(group):
            return {}
        return self._catalogue.component(group, self.settings[group]).defaults

    def _applies(self, key: str) -> bool:
        group, _, parameter = key.partition(".")
        if parameter and self.settings.get(group):
            return whole_key(parameter) in self._defaults(group)
        return True

    def _find(self, key: str) -> Setting:
        """One element of a list may refer to another, so it is found without the others."""
        whole = whole_key(key)
        if whole != key and not (key in self.settings and self._applies(key)):
            items = self.known[whole] if whole in self.known else self._as_written(whole)
            return element(key, items)
        value = self._as_written(key)
        elements = {name: self.value(name) for name in elements_of(key, self.settings)}
        return cast(Setting, with_elements(value, elements))

    def _as_written(self, key: str) -> Setting:
        group, _, parameter = key.partition(".")
        if parameter == "name" and self.settings.get(group):
            return self.settings[group]
        if key in tree.GROUPS and key in self._chosen:
            return self._chosen[key]
        if key in self.settings and self._applies(key):
            return super()._find(key)
        if parameter in self._defaults(group):
            return self._defaults(group)[parameter]
        if key == "T":
            return self._default_T()
        if key in tree.defaults("cell"):
            return tree.defaults("cell")[key]
        require(
            key not in tree.defaults("run"),
            f"A design or a method cannot depend on {key}, which only says how the study is run. "
            "Write the value itself.",
        )
        known = {*tree.defaults("cell"), *filter(self._applies, self.settings)}
        for other in tree.GROUPS:
            known.update(f"{other}.{name}" for name in self._defaults(other))
        raise unknown("key", key, known)

    def _default_T(self) -> Setting:
        dgp = self._catalogue.component("dgp", self.settings["dgp"])
        if not dgp.kind.has_own_T:
            return tree.defaults("cell")["T"]
        parameters = {name: self.value(f"dgp.{name}") for name in dgp.own_parameters(self.settings)}
        choice = self._memo.once((dgp.name, repr(parameters)), partial(dgp.choose, parameters))
        return int(choice.instance.default_T)


class StudyScope(Scope):
    """The keys that hold for the whole study, and those that are the same in all its cells."""

    def __init__(
        self, settings: Settings, design: sweep.Sweep, catalogue: Catalogue, now: datetime
    ):
        super().__init__(settings, now)
        self._design, self._catalogue = design, catalogue

    def _find(self, key: str) -> Setting:
        if key in self.settings:
            return super()._find(key)
        sweep.refuse_too_many(self._design)
        memo = Memo()
        values: list[Setting] = []
        for settings, _ in sweep.combinations(self._design):
            value = CellScope(settings, self._catalogue, memo).value(key)
            if (values and value != values[0]) or intervals_in({key: value}):
                raise HarsimError(
                    f"{key} takes several values, and a whole sweep is one study in one folder. "
                    f"Leave out ${{{key}}}, or run each value on its own."
                )
            values.append(value)
        return values[0]
