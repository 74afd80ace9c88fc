"""`harsim.run`."""

import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from harsim.errors import HarsimWarning
from harsim.report.naming.labels import check_study_labels
from harsim.results import Results, load
from harsim.settings.layers import Source, plain
from harsim.settings.loading import Folders, is_override, load_study
from harsim.study.execution.runner import run_plan
from harsim.study.planning.plan import make_plan


def run(
    study: Source | Sequence[str] = None,
    /,
    *overrides: str,
    config_dir: Folders = None,
    **settings: Any,
) -> Results:
    """Run a Monte Carlo study, store it in a folder, and return its results.

    A study applies each method to each hypothesis in each design, and all the methods see the same
    simulated samples. If the folder already holds part of the work, only the rest is computed.

    Parameters
    ----------
    study : str, path or mapping, optional
        A YAML file, the name of a packaged experiment such as "nber2008_size", or a mapping of
        config keys, which may be a `DictConfig`. You can leave it out and start with the overrides.
    *overrides : str
        Settings written as on the command line, such as `"dgp.rho=0.5,0.9"`. This is the easy way
        to set a key whose name has a dot. An override wins over a keyword, and both win over
        `study`.
    config_dir : str, path or list of these, optional
        A folder of your own presets, to be used along with the packaged ones.
    **settings : Any
        Config keys as keywords. The set is open, because each DGP, estimator and plug-in brings
        keys of its own. A list of values is a sweep, and a function may stand in place of its name,
        as in `method=[mine, "kvb"]`. The page on studies explains each of these keys:

        - The design is set by `dgp`, `T`, `alpha`, `delta`, `delta_unit`, `alternative`,
          `hypothesis`, `seed` and `grid`.
        - The methods are set by `method`, `model`, `test`, `estimator`, `bandwidth`, `reference`,
          `fit`, `small_sample`, `null_imposed`, `on_failure`, `critical_factor` and `label`.
        - The precision is set by `reps`, `target_mcse` and `conditional`. None of these is swept.
        - `search.maximize`, `search.minimize`, or `search.solve` with `search.target`, searches the
          keys whose values are written as `"interval(0,0.9)"`.
        - `on_error="fail"` counts a replication in which a plug-in raises as failed.
        - The run itself is set by `output`, `keep`, `prune`, `n_jobs`, `backend`, `experiment`,
          `plugins`, `labels`, `published` and `description`. None of these is swept either.

    Returns
    -------
    Results
        The finished study. Its folder is `output`, which by default lies under `results/` in the
        working folder.

    Raises
    ------
    HarsimError
        If a key is unknown, a value is invalid, or a method does not suit the design.

    Warns
    -----
    HarsimWarning
        If there is a reason to doubt a result, as when every replication of a method fails.

    Examples
    --------
    How often do two 5% tests reject a true null about the mean of an AR(1) series?

    >>> import tempfile, harsim
    >>> results = harsim.run(
    ...     "dgp.regressors=0",
    ...     "dgp.rho=0,0.8",
    ...     method=["newey", "kvb"],
    ...     reps=1000,
    ...     output=tempfile.mkdtemp(),
    ... )
    >>> print(results.summary[["dgp.rho", "method", "rejection", "mcse"]].round(3))
       dgp.rho method  rejection   mcse
    0      0.0  newey      0.074  0.008
    1      0.0    kvb      0.049  0.007
    2      0.8  newey      0.248  0.014
    3      0.8    kvb      0.085  0.009
    """
    if isinstance(study, str) and is_override(study):
        overrides, study = (study, *overrides), None
    elif isinstance(study, Sequence) and not isinstance(study, str):
        overrides, study = (*plain(study), *overrides), None
    plan = make_plan(load_study(study, overrides, settings, config_dir))
    check_study_labels(plan)
    for failure in run_plan(plan, announce=partial(print, file=sys.stderr)).failures:
        warnings.warn(failure, HarsimWarning, stacklevel=2)
    return load(plan.settings.options.output)
