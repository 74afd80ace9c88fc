"""A seed keeps its draws, and a method its numbers, from one release to the next."""

import pytest
from support import recorded
from support.studies import plan

from harsim.catalogue import packaged

RECORDED = recorded.read()


@pytest.mark.parametrize("name", [*recorded.STUDIES, *recorded.FITS])
def test_the_recorded_numbers_come_out_again(name):
    advice = "If the change is meant, raise its version and run tests/support/recorded.py."
    assert recorded.changed_columns(RECORDED[name], recorded.run(name)) == [], advice


@pytest.mark.filterwarnings("ignore::harsim.HarsimWarning")
def test_every_packaged_component_is_in_a_recorded_study():
    simulations = [
        each for words in recorded.STUDIES.values() for each in plan(words, T=60).simulations
    ]
    used = {item for each in simulations for item in each.keys.items()}
    assert {(group, name) for group, names in packaged.PACKAGED.items() for name in names} <= used


def test_changed_numbers_are_recorded_only_once_their_version_is_raised():
    before = RECORDED["series"]
    now = before | {"summary.length": [2 * length for length in before["summary.length"]]}
    assert recorded.changed_columns(recorded.updated(before, now), now) == ["summary.length"]
    settings = [each.keys for each in plan(recorded.STUDIES["series"], T=60).simulations]
    assert recorded.versions_of(settings, {"estimator=qs": 99}) == {}
    now |= recorded.versions_of(settings, {"estimator=cosine": 99})
    assert not recorded.changed_columns(recorded.updated(before, now), now)
