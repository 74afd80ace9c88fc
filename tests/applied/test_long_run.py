import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import literal, literal_rules

import harsim

V = literal.persistent(0, 1, 2, 80)[0].T


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({}, lambda v: literal.kernel(v, "bartlett", literal_rules.andrews(v, "bartlett"))),
        ({"estimator": "Q", "bandwidth": 6.5}, lambda v: literal.kernel(v, "qs", 6.5)),
        ({"bandwidth": "fixed_b", "b": 0.25}, lambda v: literal.kernel(v, "bartlett", 20)),
        (
            {"bandwidth": 5, "prewhiten": True},
            lambda v: literal.prewhitened(v, "bartlett", 5, 0.97),
        ),
        ({"estimator": "ewc"}, lambda v: literal.series(v, "cosine", 7)),
        ({"estimator": "varhac", "order": 2}, lambda v: literal.varhac(v, 2)),
        ({"estimator": "cluster", "groups": 5}, lambda v: literal.cluster(v, 5)),
    ],
)
def test_a_table_gives_a_matrix_and_a_series_a_number(arguments, expected):
    table = pd.DataFrame(V + 100)
    assert_allclose(harsim.long_run_variance(table, **arguments), expected(V))
    single = harsim.long_run_variance(table[0], **arguments)
    assert isinstance(single, float) and single == pytest.approx(expected(V[:, :1])[0, 0])


def test_a_negative_estimate_is_returned_as_it_is():
    assert harsim.long_run_variance([1, -1] * 10, "truncated", 1) == pytest.approx(1 - 2 * 19 / 20)


@pytest.mark.parametrize(
    ("x", "arguments", "message"),
    [
        (["a", "b"], {}, "real numbers"),
        ([[1, 2], [3]], {}, "real numbers"),
        (V + 1j, {}, "real numbers"),
        (np.arange(20).astype("datetime64[D]"), {}, "real numbers"),
        ([], {}, "shape"),
        (np.ones((5, 5, 5)), {}, "shape"),
        (np.append(V, np.nan), {}, "missing"),
        (np.ma.masked_greater(V, 1), {}, "missing"),
        ([1, 2], {}, "too small"),
        (np.ones(20), {}, "constant"),
        (V, {"bandwidth": -1}, "positive"),
        (V, {"bandwidth": 5, "value": 3}, "once"),
        (V, {"bandwidth": "andrew"}, "Did you mean 'andrews'"),
        (V, {"prewiten": True}, "Did you mean 'prewhiten'"),
        (V, {"b": 0.1}, "with the andrews rule"),
        (V, {"estimator": "varhac", "bandwidth": 4}, "no bandwidth"),
    ],
)
def test_refusals(x, arguments, message):
    with pytest.raises(harsim.HarsimError, match=message):
        harsim.long_run_variance(x, **arguments)


def test_long_run_variance_names_its_own_argument():
    with pytest.raises(harsim.HarsimError, match="estimator='qs'"):
        harsim.long_run_variance(np.arange(20.0), kernel="qs")
