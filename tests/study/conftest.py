import os
from types import SimpleNamespace

import pytest
from support.studies import STALLING_PLUGIN, run


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stalling")
    (folder / "stall.py").write_text(STALLING_PLUGIN)
    overrides = f"plugins={folder / 'stall.py'} dgp=stalling method=newey,har_qs delta=0,2"
    overrides += " delta_unit=coefficient reps=12500"
    run(folder / "out", overrides)
    return overrides, folder / "out"


@pytest.fixture
def stalling(tmp_path, unbroken):
    """A study that stalls in other processes until its gate is removed, and its unbroken result."""
    gate, overrides = tmp_path / "gate", unbroken[0]
    gate.touch()
    yield SimpleNamespace(
        overrides=overrides,
        words=["run", *overrides.split(), f"output={tmp_path / 'out'}"],
        output=tmp_path / "out",
        unbroken=unbroken[1],
        gate=gate,
        env=os.environ | {"STALL_GATE": str(gate)},
    )
    gate.unlink(missing_ok=True)
