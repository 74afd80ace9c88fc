"""A seed keeps its draws, and a method its numbers, from one release to the next."""

import pytest
from support import recorded

RECORDED = recorded.read()


@pytest.mark.parametrize("name", [*recorded.STUDIES, *recorded.FITS])
def test_the_recorded_numbers_come_out_again(name):
    assert recorded.changed_columns(RECORDED[name], recorded.run(name)) == []
