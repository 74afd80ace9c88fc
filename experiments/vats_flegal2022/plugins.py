"""Register the authors' design. It is defined in a module that every worker can import."""

from harsim.experiments.vats_flegal2022.design import vats_flegal

import harsim

harsim.register_dgp(vats_flegal, batched=True, constant=False)
