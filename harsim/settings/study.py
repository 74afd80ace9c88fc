"""A study's settings, as planning, storage and reports take them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.plugins.loading import PluginFiles
from harsim.settings.normal_form import settle_lists
from harsim.settings.options import RunOptions
from harsim.settings.simulations import SimulationSettings, expand
from harsim.settings.sweep import Sweep


@dataclass(frozen=True)
class StudySettings:
    """All that a study is.

    Attributes:
        unsettled: The design and the methods, before it is known which lists are sweeps.
        own_options: Gives the options that the study has without keywords and overrides.
        labels: What tables and figures call keys and values.
        published: Where a paper's printed numbers are, and how to judge them.
        plugins: Copies of the plug-in files, as they were when they were loaded.
        catalogue: What the study can name, with its own plug-ins and presets.
    """

    name: str
    description: str
    unsettled: Sweep
    options: RunOptions
    own_options: Callable[[], RunOptions]
    labels: Mapping[str, object]
    published: Mapping[str, object]
    plugins: tuple[PluginFiles, ...]
    catalogue: Catalogue

    @cached_property
    def sweep(self) -> Sweep:
        """The design in its normal form. A paper's script may add plug-ins before this is read."""
        return settle_lists(self.unsettled, self.catalogue)

    @cached_property
    def simulations(self) -> list[SimulationSettings]:
        """One for each combination of the sweep. A paper that only computes never asks for them."""
        return expand(self.sweep, self.catalogue, is_search=self.options.goal is not None)
