import pytest

import harsim


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    def run(*overrides, **settings):
        folder = tmp_path_factory.mktemp("results")
        usual = {"reps": 200, "T": 40, "n_jobs": 1, "output": str(folder)}
        return harsim.run(usual | settings, *overrides)

    return run
