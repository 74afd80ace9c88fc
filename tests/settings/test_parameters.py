"""What a parameter means follows from the component that has it, and from nothing else."""

from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from support.studies import plan, values

import harsim


def autoregression(rng, T, ar=0.5):
    return signal.lfilter([1], [1, -ar], rng.standard_normal(T))


@pytest.mark.parametrize(
    "settings",
    [{}, {"label": "qs on arma data"}, {"estimator": "arma"}, {"description": "glob of arma"}],
)
def test_a_list_sweeps_a_parameter_that_is_a_number(settings):
    planned = plan("dgp.ar=[0.2,0.8]", dgp=autoregression, **settings)
    assert values(planned, "dgp.ar") == [0.2, 0.8]


def test_the_component_that_a_list_reaches_decides(write):
    lists = [{"dgp": "arma", "dgp.ar": [0.2, 0.3]}, {"dgp": autoregression, "dgp.ar": [0.2, 0.3]}]
    assert values(plan(grid=lists), "dgp.ar") == [(0.2, 0.3), 0.2, 0.3]
    inherited = plan(dgp="arma", grid=[{"dgp.ar": [0.2, 0.3]}, {"dgp.ar": 0.1}])
    assert values(inherited, "dgp.ar") == [(0.2, 0.3), (0.1,)]
    replaced = plan("dgp.ar=[0.2,0.3]", write("study.yaml", "dgp: arma"), dgp=autoregression)
    assert values(replaced, "dgp.ar") == [0.2, 0.3]
    write("conf/dgp/second.yaml", "defaults: [arma]")
    assert values(plan("dgp=second dgp.ar=[0.2,0.3]", "study.yaml"), "dgp.ar") == [(0.2, 0.3)]


def from_file(rng, T, file="a.txt"):
    return autoregression(rng, T, float(Path(file).read_text()))


def test_a_plugins_file_is_part_of_its_identity_but_not_of_its_shocks(write):
    write("a.txt", "0")
    write("b.txt", "0.9")
    usual = {"dgp": from_file, "method": "ols", "T": 50, "reps": 200, "output": "out"}
    a = harsim.run(usual, "dgp.file=a.txt").summary.rejection.item()
    b = harsim.run(usual, "dgp.file=b.txt").summary.rejection.item()
    assert a < 0.12 and b > 0.5
    both = harsim.run(usual | {"dgp.file": ["a.txt", "b.txt"]})
    assert both.summary.rejection.tolist() == [a, b]

    white, persistent = (both.sample(0, cell=cell).y for cell in both.summary.cell)
    np.testing.assert_allclose(signal.lfilter([1, -0.9], [1], persistent), white, atol=1e-12)
    np.testing.assert_array_equal(white, harsim.run(usual, output="default").sample(0).y)
    with pytest.raises(harsim.HarsimError, match="match 2 designs"):
        both.sample(0)
