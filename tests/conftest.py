import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# The tests run two at a time, and BLAS threads on top of that only slow them down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# By default, much time would go in searching the libraries' objects for garbage.
gc.set_threshold(50_000)

TESTS = Path(__file__).resolve().parent
SHARED = TESTS.parents[1] / "shared"

settings.register_profile("seeded", derandomize=True, max_examples=20, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The manual's long tests go first.

    At the end, one would leave a core idle, and both workers would set up the tutorial.
    """
    items.sort(key=lambda item: item.path.resolve().parent != TESTS)


@pytest.fixture(autouse=True)
def own_plugins():
    """What a test decorates ends with that test, as it would with a script."""
    from harsim.catalogue.registry import SESSION, Registry

    with Registry(SESSION).running_user_code():
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of reference numbers and data that may not be redistributed."""
    if not (SHARED / "reference").is_dir():
        missing = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        missing("needs ../shared, which holds data that may not be redistributed")
    return SHARED
