import os
from pathlib import Path

import pytest
from hypothesis import settings

# The tests run two at a time, and BLAS threads on top of that only slow them down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, max_examples=20, deadline=None, database=None)
settings.load_profile("seeded")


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
