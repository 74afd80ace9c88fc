"""Register the paper's AR model. It is defined in a module that every worker can import."""

from importlib import import_module

import harsim

model = import_module("harsim.experiments.mopm2021.autoregression")
harsim.register_model(model.autoregression, batched=True, coefficients=model.true_values)
