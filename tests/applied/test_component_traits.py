"""`har` knows an estimator or a rule by what its class declares, whatever its name."""

from dataclasses import replace

import pandas as pd
import pytest
from support.applied import EXAMPLE, IV, OLS

import harsim
from harsim.catalogue.catalogue import Catalogue

DATA = pd.read_csv(EXAMPLE)


@pytest.fixture(autouse=True)
def renamed_components():
    """Offer copies of some packaged components under the names my_qs, my_amse and so on."""
    catalogue = Catalogue()
    for group, name in [
        ("estimator", "qs"),
        ("estimator", "truncated"),
        ("bandwidth", "testing_optimal"),
        ("bandwidth", "amse"),
    ]:
        catalogue.add(replace(catalogue.component(group, name), name=f"my_{name}"))
    with catalogue.running_user_code():
        yield


@pytest.mark.parametrize(
    ("function", "model", "option", "name"),
    [
        (harsim.har, OLS, "kernel", "qs"),
        (harsim.har, OLS, "bandwidth", "testing_optimal"),
        (harsim.gmmhar, IV, "bandwidth", "amse"),
    ],
)
def test_a_renamed_component_prints_the_same_table(function, model, option, name):
    renamed = function(model, DATA, **{option: f"my_{name}"})
    assert f"my_{name}" in renamed.method.values()
    assert str(renamed) == str(function(model, DATA, **{option: name}))


def test_a_renamed_truncated_kernel_keeps_its_last_lag():
    options = {"kernel": "my_truncated", "reference": "normal"}
    assert harsim.har(OLS, DATA, bandwidth=4, **options).lag == 4
    assert set(harsim.har(OLS, DATA, lag=4, **options).bandwidths) == {4}
