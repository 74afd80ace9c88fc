"""The promises of a release: these names stay."""

import harsim

PUBLIC = {
    *("run", "load", "har", "newey", "gmmhar", "long_run_variance", "critical_value"),
    *("register_dgp", "register_kernel", "register_estimator", "register_rule", "register_test"),
    *("HarsimError", "HarsimWarning"),
}


def test_the_public_names():
    assert set(harsim.__all__) == PUBLIC
    assert all(getattr(harsim, name).__doc__ for name in PUBLIC)
