"""Give the methods of a cell labels that tell them apart."""

from collections import Counter, defaultdict
from dataclasses import replace

from harsim.errors import require
from harsim.settings import limits
from harsim.settings.labels import with_settings
from harsim.study.planning.cells import Simulation


def with_distinct_labels(simulations: list[Simulation]) -> list[Simulation]:
    """Where one label stands for several methods in a cell, add the keys in which they differ."""
    differing = _differing_keys(simulations)
    copies = Counter(simulation.key for simulation in simulations)
    labelled = []
    for simulation in simulations:
        settings = simulation.method_keys
        keys = [key for key in differing[simulation.label] if key in settings]
        label = with_settings(simulation.label, settings, keys)
        require(
            0 < len(label) <= limits.LABEL_LENGTH,
            f"The method name {label!r} is empty or too long. Give the method a short label.",
        )
        repeated = copies[simulation.key] > 1
        if keys or repeated:
            simulation = replace(simulation, label=label, repeated=repeated)
        labelled.append(simulation)
    return labelled


def _differing_keys(simulations: list[Simulation]) -> dict[str, list[str]]:
    """For each label, the keys in which the methods that have it in one cell differ."""
    sharing = defaultdict(list)
    for simulation in simulations:
        sharing[simulation.cell.id, simulation.label].append(simulation.method_keys)
    differing: dict[str, list[str]] = defaultdict(list)
    for (_, label), (first, *others) in sharing.items():
        for other in others:
            keys = [key for key in {**first, **other} if first.get(key) != other.get(key)]
            require(keys, f"{label} is run twice in one cell. List all its hypotheses together.")
            differing[label] += [key for key in keys if key not in differing[label]]
    return differing
