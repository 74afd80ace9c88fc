"""An edit must change the fingerprint, nothing else may, and workers must see the edited code."""

import importlib
import os
import subprocess
import sys
import threading

import pytest
from support.studies import assert_same_bits, run

import harsim
from harsim.catalogue.plugins.fingerprint import fingerprint

PRELUDE = """
import collections, dataclasses, enum, functools, typing
import numpy as np, pandas as pd
from scipy import stats
"""

# Each defines g, with EDIT where the two versions differ.
EDITS = [
    ("class P: EDIT\ng = lambda: P.lo", "lo = 0; hi = 1", "hi = 0; lo = 1"),
    ("A, B = [1], [2]\nR = [A, B, EDIT]\ng = lambda: R[2][0]", "A", "B"),
    (
        "class C:\n  def __init__(s, k): s.func, s.k = abs, k\nc = C(EDIT)\ng = lambda: c.k",
        "1",
        "2",
    ),
    ("@functools.wraps(np.sin)\ndef g(): return EDIT", "1", "2"),
    (
        "class N(typing.NamedTuple):\n  a: int\n  def m(s): return EDIT\ng = N(1).m",
        "1",
        "2",
    ),
    ("d = collections.defaultdict(lambda: EDIT)\ng = lambda: d.default_factory()", "1", "2"),
    ("def g(): return g.k\ng.k = EDIT", "1", "2"),
    (
        "@dataclasses.dataclass(slots=True)\nclass D:\n  k: int = EDIT\nd = D()\ng = lambda: d.k",
        "1",
        "2",
    ),
    ("class E(enum.Enum):\n  A = EDIT\ng = lambda: E.A.value", "1", "2"),
    ("@functools.cache\ndef g(n=2): return n and EDIT * (1 + g(n - 1))", "1", "2"),
    (
        "class C:\n  @functools.cached_property\n  def k(s): return EDIT\ng = lambda: C().k",
        "1",
        "2",
    ),
    ("class C:\n  @staticmethod\n  def k(): return EDIT\ng = lambda: C.k()", "1", "2"),
    ("distribution = stats.t(EDIT)\ng = lambda: distribution.var() + stats.norm.mean()", "5", "6"),
    ("table = pd.DataFrame({'a': [EDIT]})\ng = lambda: table.a[0]", "1", "2"),
    ("w = np.zeros(5000); w[2500] = EDIT\ng = lambda: w.sum()", "1", "2"),
    ("g = functools.partial(lambda k: k, EDIT)", "1", "2"),
    ("g = lambda: 1 + ('a' in {'b', 'c', 'd', EDIT})", "'a'", "'e'"),
]


def define(code):
    namespace = {"__name__": "not_importable"}
    exec(PRELUDE + code, namespace)
    return namespace["g"]


@pytest.mark.parametrize(("code", "old", "new"), EDITS)
def test_an_edit_changes_it_and_a_call_does_not(code, old, new):
    before, after = (define(code.replace("EDIT", part)) for part in (old, new))
    first = fingerprint(before)
    assert before() != after()
    assert fingerprint(before) == first != fingerprint(after)


def test_it_is_the_same_in_every_process():
    codes = [PRELUDE + code.replace("EDIT", old) for code, old, _ in EDITS]
    script = (
        "from harsim.catalogue.plugins.fingerprint import fingerprint\n"
        f"for code in {codes!r}:\n"
        "    space = {'__name__': 'x'}; exec(code, space); print(fingerprint(space['g'])[0])"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert first.split() == second.split()


def test_all_of_them_reach_the_workers(tmp_path):
    helpers = [define(code.replace("EDIT", old)) for code, old, _ in EDITS]

    @harsim.register_dgp(batched=True)
    def helped(rng, n, T):
        return (1 + sum(g() for g in helpers)) * rng.standard_normal((n, T))

    for n_jobs in (1, 2):
        run(tmp_path / str(n_jobs), "dgp=helped method=newey reps=3000", n_jobs=n_jobs)
    assert_same_bits(tmp_path / "1", tmp_path / "2")


@pytest.mark.parametrize("name", ["reloaded_helper", "folder_without_init.helper"])
def test_workers_see_a_reloaded_module(tmp_path, monkeypatch, name):
    path = (tmp_path / name.replace(".", "/")).with_suffix(".py")
    path.parent.mkdir(exist_ok=True)
    path.write_text("def scale(): return 1")
    monkeypatch.syspath_prepend(tmp_path)
    top = __import__(name)

    @harsim.register_dgp(batched=True)
    def scaled(rng, n, T):
        return getattr(top, "helper", top).scale() * rng.standard_normal((n, T))

    def length():
        results = harsim.run(
            dgp="scaled", method="newey", reps=3000, n_jobs=2, output=tmp_path / "o"
        )
        return results.summary.length.item()

    before = length()
    path.write_text("def scale(): return 100")
    importlib.reload(sys.modules[name])
    assert length() == pytest.approx(100 * before)


def test_what_cannot_travel_is_explained(tmp_path):
    lock = threading.Lock()

    @harsim.register_dgp(batched=True)
    def locked(rng, n, T):
        with lock:
            return rng.standard_normal((n, T))

    with pytest.raises(harsim.HarsimError, match=r"cannot be sent.*n_jobs=1"):
        run(tmp_path, "dgp=locked method=newey reps=3000", n_jobs=2)
    assert run(tmp_path, "dgp=locked method=newey reps=3000").computed == 3000
