"""`harsim.run`."""

import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from harsim.errors import HarsimWarning
from harsim.report.naming.labels import check_study_labels
from harsim.results import Results, load
from harsim.study.config.layers import Source, plain
from harsim.study.config.loading import Folders, is_override, load_config
from harsim.study.execution.runner import run_plan
from harsim.study.planning.plan import make_plan


def run(
    study: Source | Sequence[str] = None,
    /,
    *overrides: str,
    config_dir: Folders = None,
    **settings: Any,
) -> Results:
    """Run a study, or go on with it, and return its results.

    Parameters
    ----------
    study : path, str or mapping, optional
        A YAML file, the name of a packaged experiment, or a mapping of config keys, such as a
        DictConfig.
    *overrides : str
        Settings as on the command line, such as ``"dgp.rho=0.5,0.9"``.
    **settings
        Config keys as keywords. A function may stand in place of its name, as in
        ``method=[mine, "kvb"]``. ``config_dir=`` adds a folder of your own presets, as
        --config-dir does.

    Returns
    -------
    Results

    Examples
    --------
    >>> harsim.run("dgp.rho=0.5,0.9", T=[100, 200], method=["newey", "kvb"], output="results/mine")
    """
    if isinstance(study, str) and is_override(study):
        overrides, study = (study, *overrides), None
    elif isinstance(study, Sequence) and not isinstance(study, str):
        overrides, study = (*plain(study), *overrides), None
    plan = make_plan(load_config(study, overrides, settings, config_dir))
    check_study_labels(plan)
    for failure in run_plan(plan, announce=partial(print, file=sys.stderr)).failures:
        warnings.warn(failure, HarsimWarning, stacklevel=2)
    return load(plan.config.options.output)
