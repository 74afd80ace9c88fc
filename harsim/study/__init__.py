"""From a config to a results folder: plan, runner, store and summary."""

from harsim.catalogue import registry
from harsim.study import fitted

# This DGP reads a user's file, which the layers from the catalogue down cannot do.
registry.PACKAGED["dgp"]["fitted"] = fitted.from_file
