import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from harsim.errors import HarsimError
from harsim.inference.hypothesis import Restrictions

NAMES = ("Intercept", "idle", "wio")
BOTH_ZERO = [[0, 1, 0, 0], [0, 0, 1, 0]]


def parse(text, names=NAMES):
    return Restrictions.parse(text, names)


def table(restrictions):
    return np.column_stack([restrictions.R, restrictions.r])


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("idle wio", BOTH_ZERO),
        ("(idle=0) (wio=0)", BOTH_ZERO),
        ("idle = 0, wio == 0", BOTH_ZERO),
        ("(IDLE Wio)", BOTH_ZERO),
        ("idle = wio = 0", [[0, 1, -1, 0], [0, 1, 0, 0]]),
        ("1.168*idle = wio", [[0, 1.168, -1, 0]]),
        ("idle=-0.09715", [[0, 1, 0, -0.09715]]),
        ("idle - wio", [[0, 1, -1, 0]]),
        ("(idle + wio) / 2 = 1e-1 + _cons * .5", [[-0.5, 0.5, 0.5, 0.1]]),
        ("2 * (idle - 1) = -(wio)", [[0, 2, 1, 2]]),
        ("_b[idle] = _b[_cons]", [[-1, 1, 0, 0]]),
    ],
)
def test_spellings(text, rows):
    assert_allclose(table(parse(text)), rows)


@pytest.mark.parametrize(
    "name", ["L2.ggdp", "I(x ** 2)", "C(g)[T.b]", "real rate", "x:z", "X", "x1"]
)
def test_awkward_names(name):
    for text in (f"{name} = 2*x", f"`{name}` = 2*x"):
        assert_allclose(table(parse(text, ("x", name))), [[-2, 1, 0]])


def test_redundant_restrictions_are_dropped_and_counted():
    restrictions = parse("idle = 0.1, wio = 0.2, idle + wio = 0.3, 3*idle = 0.3")
    assert_allclose(table(restrictions), [[0, 1, 0, 0.1], [0, 0, 1, 0.2]])
    assert restrictions.n_dropped == 2


def test_scale_does_not_make_a_restriction_redundant():
    assert len(parse("idle + 1e-14*wio = 0, idle = 0").R) == 2


def test_accumulation():
    both = parse("idle = 0") & parse("idle = wio") & parse("wio")
    assert_allclose(table(both), [[0, 1, 0, 0], [0, 1, -1, 0]])
    assert both.n_dropped == 1
    with pytest.raises(HarsimError, match="contradicts"):
        both & parse("wio = 1")


def test_matrices():
    assert_allclose(table(Restrictions.from_matrix([0, 1, -1], 2, 3)), [[0, 1, -1, 2]])
    assert_allclose(table(Restrictions.from_matrix(np.eye(3)[1:], None, 3)), BOTH_ZERO)


@pytest.mark.parametrize(
    ("R", "r", "message"),
    [
        ([1, 0], None, "3 columns"),
        ([1, 0, 0], [1, 2], "one entry for each row"),
        ([1, np.nan, 0], None, "finite"),
        ("abc", None, "numbers"),
        ([0, 0, 0], None, "restricts no coefficient"),
    ],
)
def test_bad_matrices(R, r, message):
    with pytest.raises(HarsimError, match=message):
        Restrictions.from_matrix(R, r, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((text, "contradicts") for text in ("idle = 0 = 1", "1 = 2", "idle=wio, wio=idle+1")),
        *((text, "restricts no coefficient") for text in ("", "()", "idle = idle")),
        *((text, "linear") for text in ("idle*wio", "1/idle", "idle^2", "idle**2", "idle/0")),
        *(
            (text, "Cannot read")
            for text in ("idle =", "(idle", "idle < 0", "2 idle", "idle = 1,5")
        ),
        pytest.param("-" * 20_000 + "idle", "Cannot read", id="too deep for the parser"),
        ("idel = 0", "Did you mean 'idle'"),
        ("log(idle) = 0", "Nonlinear restrictions"),
        ("idle = 1e999", "finite"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(HarsimError, match=message):
        parse(text)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*NAMES, *"()=,+-*/ .[`\0", "0", "2.5"]), max_size=9))
def test_any_text_is_refused_or_reads_back_from_its_description(words):
    try:
        restrictions = parse("".join(words))
    except HarsimError:
        return
    again = parse(", ".join(restrictions.describe(NAMES)))
    assert_allclose(table(again), table(restrictions), rtol=1e-5)
