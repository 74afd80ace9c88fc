"""A seed keeps its draws, and a method its numbers, from one release to the next."""

import pytest
from support import recorded

RECORDED = recorded.read()


@pytest.mark.parametrize("name", [*recorded.STUDIES, *recorded.FITS])
def test_the_recorded_numbers_come_out_again(name):
    found = recorded.run(name)
    for column, expected in RECORDED[name].items():
        assert found[column] == pytest.approx(expected, rel=1e-8, abs=1e-12, nan_ok=True), column
