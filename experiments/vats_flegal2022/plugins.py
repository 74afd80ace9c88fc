"""Register the authors' design. It is defined in a module that every worker can import."""

from importlib import import_module

import harsim

design = import_module("harsim.experiments.vats_flegal2022.design")
harsim.register_dgp(design.vats_flegal, batched=True, constant=False)
