"""What an interpolation may refer to: the keys of one cell and method, or of the whole study."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from harsim.catalogue import registry, tree
from harsim.catalogue.composing import presets
from harsim.catalogue.methods import implied_settings
from harsim.catalogue.values import MISSING, is_unresolved
from harsim.errors import HarsimError, require, unknown
from harsim.memo import Memo
from harsim.study.config import sweep


class Scope:
    """Resolves each of its settings once, when it is first asked for."""

    def __init__(self, settings: Mapping[str, Any], now: datetime | None = None):
        self.settings, self.now = settings, now
        self.known: dict[str, Any] = {}
        self._open: list[str] = []

    def value(self, key: str) -> Any:
        if key not in self.known:
            require(
                key not in self._open,
                f"{key} refers to itself: {' -> '.join([*self._open, key])}. Give one a value.",
            )
            self._open.append(key)
            self.known[key] = self._find(key)
            self._open.pop()
        return self.known[key]

    def resolve(self, key: str, value: Any) -> Any:
        if not is_unresolved(value):
            return value
        from harsim.study.config.interpolation.grammar import resolve

        return resolve(key, value, self.value, self.now)

    def _find(self, key: str) -> Any:
        require(key in self.settings, f"{key} is not known yet. Write its value itself.")
        return self.resolve(key, self.settings[key])


class CellScope(Scope):
    """The keys of one combination of a sweep, with the defaults of those that it does not set."""

    def __init__(self, settings: Mapping[str, Any], memo: Memo):
        self._chosen, self._memo = settings, memo
        for group in tree.ALL_GROUPS:
            require(settings.get(group) != MISSING, f"{group} is ???. Choose one: {group}=NAME.")
        given = presets.expand(settings)
        method, test = given.get("method"), given.get("test")
        implied = memo.once(("implied", method, test), lambda: implied_settings(method, given))
        super().__init__({"dgp": tree.defaults("cell")["dgp"]} | implied | given)

    def resolved(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """These settings with their values. A parameter that its component lacks is left out."""
        return {
            key: self.value(key) if is_unresolved(value) else value
            for key, value in settings.items()
            if not is_unresolved(value) or self._applies(key)
        }

    def _defaults(self, group: str) -> Mapping[str, Any]:
        name = self.settings.get(group) if group in tree.GROUPS else None
        return registry.entry(group, name).defaults if name else {}

    def _applies(self, key: str) -> bool:
        group, _, parameter = key.partition(".")
        return not (parameter and self.settings.get(group)) or parameter in self._defaults(group)

    def _find(self, key: str) -> Any:
        group, _, parameter = key.partition(".")
        if parameter == "name" and self.settings.get(group):
            return self.settings[group]
        if key in tree.GROUPS and key in self._chosen:
            return self._chosen[key]
        if key in self.settings and self._applies(key):
            return super()._find(key)
        if parameter in self._defaults(group):
            return self._defaults(group)[parameter]
        if key == "T" and self.settings["dgp"] == "fitted":
            given = self.resolved({k: v for k, v in self.settings.items() if k.startswith("dgp.")})
            own = registry.parameters_of("dgp", {k: given[k] for k in filter(self._applies, given)})
            fitted = self._memo.once(repr(own), lambda: registry.build("dgp", "fitted", **own))
            return fitted.default_T
        if key in tree.defaults("cell"):
            return tree.defaults("cell")[key]
        require(
            key not in tree.defaults("run"),
            f"A design or a method cannot depend on {key}, which only says how the study is run. "
            "Write the value itself.",
        )
        known = {f"{g}.{name}" for g in tree.GROUPS for name in self._defaults(g)}
        known.update(tree.defaults("cell"), filter(self._applies, self.settings))
        raise unknown("key", key, known)


class StudyScope(Scope):
    """The keys that hold for the whole study, and those that are the same in all its cells."""

    def __init__(self, settings: Mapping[str, Any], design: sweep.Sweep, now: datetime):
        super().__init__(settings, now)
        self._design = design

    def _find(self, key: str) -> Any:
        if key in self.settings:
            return super()._find(key)
        sweep.refuse_too_many(self._design)
        memo, found = Memo(), []
        for settings, _ in sweep.combinations(self._design):
            value = CellScope(settings, memo).value(key)
            found += [value] if value not in found else []
            if len(found) > 1:
                raise HarsimError(
                    f"{key} takes several values, and a whole sweep is one study in one folder. "
                    f"Leave out ${{{key}}}, or run each value on its own."
                )
        return found[0]
