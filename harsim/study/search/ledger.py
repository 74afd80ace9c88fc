"""blocks/search.json: the values that searches have found, so that a run can be resumed."""

import json
from contextlib import suppress
from pathlib import Path
from time import monotonic

from harsim.catalogue.values import is_unresolved
from harsim.errors import HarsimError
from harsim.study.environment import environment
from harsim.study.execution.probes import Probes, with_probe
from harsim.study.planning.cells import digest
from harsim.study.planning.searches import Search
from harsim.study.search.objective import Known, Value
from harsim.study.storage.index import BLOCKS
from harsim.writing import write_inside

_FILE = Path(BLOCKS, "search.json")
_SECONDS_BETWEEN_SAVES = 2.0
_OFF_CENTRE = 0.618


class Ledger:
    """A search finds its values again only with the same settings, code and libraries."""

    def __init__(self, root: Path, *, prune: bool):
        self._root = root
        self._stored = _read(root / _FILE)
        self._kept = {} if prune else self._stored
        self._probes = Probes()
        self._saved_at = monotonic()

    def known(self, search: Search, column: str) -> Known:
        """The values that earlier runs of this search found. What the caller adds is saved."""
        start = search.simulation_at(search.starting_coordinates)
        # The key of one point does not say which settings follow the searched ones.
        settings = search.region.settings
        formulas = sorted((key, value) for key, value in settings.items() if is_unresolved(value))
        computed_in = [with_probe(environment(), self._probes.of(start))]
        if start.plugins:  # A change to a plug-in may have no effect at the centre.
            with suppress(HarsimError):
                other = search.simulation_at(tuple(axis.at(_OFF_CENTRE) for axis in search.axes))
                computed_in.append(with_probe(environment(), self._probes.of(other)))
        name = digest(column, formulas, search.axes, start.key, start.on_error, computed_in)
        return self._kept.setdefault(name, self._stored.get(name, {}))

    def save_now_and_then(self) -> None:
        if monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES:
            self.save()

    def save(self) -> None:
        entries = {}
        for name, known in self._kept.items():
            entries[name] = [(coordinates, value) for (coordinates, _), value in known.items()]
        write_inside(self._root, _FILE, json.dumps(entries).encode())
        self._saved_at = monotonic()


def _read(path: Path) -> dict[str, Known]:
    """If the file is lost or damaged, the values are simply computed again."""
    stored: dict[str, Known] = {}
    try:
        for name, entries in json.loads(path.read_bytes()).items():
            stored[name] = {}
            for coordinates, (value, error, reps, variance, reason) in entries:
                found = Value(float(value), float(error), int(reps), float(variance), str(reason))
                stored[name][tuple(coordinates), found.reps] = found
    except (OSError, ValueError, TypeError, AttributeError):
        return {}
    return stored
