import os
from types import SimpleNamespace

import pytest
from support.studies import STALLING_PLUGIN, run


@pytest.fixture
def stalling(tmp_path):
    """A study that stalls in other processes until its gate is removed, and its unbroken result."""
    plugin, gate = tmp_path / "stall.py", tmp_path / "gate"
    plugin.write_text(STALLING_PLUGIN)
    overrides = f"plugins={plugin} dgp=stalling method=newey,har_qs delta=0,2 reps=12500"
    run(tmp_path / "unbroken", overrides)
    gate.touch()
    yield SimpleNamespace(
        overrides=overrides,
        words=["run", *overrides.split(), f"output={tmp_path / 'out'}"],
        output=tmp_path / "out",
        unbroken=tmp_path / "unbroken",
        gate=gate,
        env=os.environ | {"STALL_GATE": str(gate)},
    )
    gate.unlink(missing_ok=True)
