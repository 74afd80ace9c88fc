"""Workers compute what one core would, whatever a plug-in uses and whatever ran before."""

import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from joblib.parallel import ParallelBackendBase
from support.studies import assert_same_bits, plan, rows, run, wait_until

import harsim
from harsim.catalogue.registry import Registry
from harsim.study.execution import dispatch
from harsim.study.execution.backends import local
from harsim.study.execution.backends.packing import TaskPacker
from harsim.study.execution.backends.pool import Pool
from harsim.study.execution.task import Span, Task
from harsim.study.storage.segments import EncodedFile

SMALL = "dgp.regressors=0 T=20 reps=10"
PACKAGED = "method=newey T=20 reps=10"


class Finished:
    def __init__(self, call):
        self.call = call

    def add_done_callback(self, callback):
        callback(self)


class PicklingPool(Pool):
    """It unpickles and runs tasks here, without the run's plug-ins, and saves starting workers."""

    def submit(self, call):
        return Finished(call)

    def n_workers(self):
        return 1

    def result(self, future):
        with Registry().running_user_code():
            return EncodedFile(*pickle.loads(future.call))

    def close(self):
        pass


@pytest.fixture
def pickling_only(monkeypatch):
    monkeypatch.setattr(dispatch, "LocalPool", lambda n_jobs: PicklingPool())


def write(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    return folder / "mine.py"


def compare(folder, overrides, **settings):
    """Return the replications, which must be the same with one core and with two."""
    for n_jobs in (1, 2):
        run(folder / str(n_jobs), overrides, n_jobs=n_jobs, **settings)
    assert_same_bits(folder / "1", folder / "2")
    return rows(folder / "2")


def test_a_plugin_sees_the_present_folder_environment_and_modules(tmp_path, monkeypatch):
    def observer(y):
        import imported_late

        return {
            "pvalue": 0.5,
            "from_file": float(Path("number").read_text()),
            "from_variable": float(os.environ["NUMBER"]),
            "from_module": imported_late.NUMBER,
            "limited": sum(os.environ.get(name) == "1" for name in limits),
        }

    limits = ParallelBackendBase.MAX_NUM_THREADS_VARS
    for name in limits:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.syspath_prepend("")
    run(tmp_path / "leaves workers", PACKAGED, n_jobs=2)
    for number in (1, 2):
        folder = tmp_path / str(number)
        write(folder, imported_late=f"NUMBER = {number}")
        (folder / "number").write_text(str(number))
        monkeypatch.chdir(folder)
        monkeypatch.setenv("NUMBER", str(number))
        run(folder / "out", SMALL, method=observer, n_jobs=2)
        sys.modules.pop("imported_late", None)
        seen = rows(folder / "out")
        assert (seen[["from_file", "from_variable", "from_module"]] == number).all(axis=None)
        assert (seen.limited == len(limits)).all()
        assert not multiprocessing.active_children()


def test_idle_workers_serve_the_next_run_and_are_replaced_if_one_dies(tmp_path):
    def workers():
        return {process.pid for process in multiprocessing.active_children()}

    run(tmp_path / "first", PACKAGED, n_jobs=2)
    first = workers()
    run(tmp_path / "second", PACKAGED, n_jobs=2)
    assert workers() == first
    os.kill(min(first), signal.SIGKILL)
    wait_until(lambda: not workers())
    run(tmp_path / "third", PACKAGED, n_jobs=2)
    assert_same_bits(tmp_path / "first", tmp_path / "third")


class Crash:
    def __reduce__(self):
        return os._exit, (1,)


def test_a_task_that_kills_idle_workers_is_tried_on_new_ones_and_then_reported(monkeypatch):
    sent = []

    def crashing_call(self, task):
        sent.append(task)
        return pickle.dumps(Crash())

    if 2 not in local._spare_executors:
        local._spare_executors[2] = local._new_executor(2)
    monkeypatch.setattr(TaskPacker, "remote_call", crashing_call)
    with pytest.raises(harsim.HarsimError, match="A worker died"):
        list(local.LocalPool(2).run([Task(())]))
    assert len(sent) == 2


HELPER = """
LEVEL = 0

def level():
    return LEVEL

def count():
    global CALLS
    CALLS = 7
"""

SETS_A_GLOBAL = """
from pathlib import Path
import harsim, helper
from helper import level

@harsim.register_test
def mine(y):
    helper.LEVEL = y[0]
    helper.count()
    beside = float(Path(helper.__file__).with_name("number").read_text())
    return {"pvalue": 0.5, "gap": level() - y[0], "calls": helper.CALLS, "beside": beside}
"""


def test_a_module_and_its_functions_share_their_globals(tmp_path, pickling_only):
    plugins = write(tmp_path, mine=SETS_A_GLOBAL, helper=HELPER)
    (tmp_path / "number").write_text("3")
    # The workers go first, so that the module has not been changed before it is sent.
    run(tmp_path / "out", SMALL, plugins=plugins, method="mine", n_jobs=2)
    assert (rows(tmp_path / "out")[["gap", "calls", "beside"]] == [0, 7, 3]).all(axis=None)


def test_an_error_in_a_worker_names_the_file_and_line(tmp_path, pickling_only):
    plugins = write(tmp_path, mine="import harsim\n@harsim.register_test\ndef mine(y): 1 / 0")
    with pytest.raises(harsim.HarsimError, match=r"mine\.py, line 3"):
        run(tmp_path / "out", SMALL, plugins=plugins, method="mine", n_jobs=2)


CALLS_BACK = """
import threading
import numpy as np
import harsim

LOCK, LARGE, POWER = threading.Lock(), np.ones(100_000), 1

@harsim.register_kernel
def epa(x):
    return np.maximum(1 - x**POWER, 0)

@harsim.register_kernel
def locked(x):
    with LOCK:
        return np.maximum(1 - x, 0)

@harsim.register_kernel
def large(x):
    return np.maximum(LARGE[0] - x, 0)

@harsim.register_estimator(df=lambda: 3)
def plain(scores):
    return scores @ scores.T / scores.shape[1]

@harsim.register_test
def by_name(y, kernel="epa"):
    global POWER
    POWER = 2
    return harsim.har(y, kernel=kernel, lag=3, reference="normal").pvalues.iloc[0]

@harsim.register_test
def catching(y):
    try:
        return harsim.har(y, kernel="plain").pvalues.iloc[0]
    except:
        return 1.0

@harsim.register_test
def by_function(y):
    return harsim.har(y, kernel=plain).pvalues.iloc[0]

@harsim.register_test
def by_preset(y):
    return harsim.har(y, method="short").pvalues.iloc[0]
"""


@pytest.mark.parametrize("method", ["by_name", "catching", "by_function", "by_preset"])
def test_a_plugin_can_use_the_others_of_its_run(tmp_path, pickling_only, method):
    (presets := tmp_path / "conf" / "method").mkdir(parents=True)
    (presets / "short.yaml").write_text("estimator: plain")
    study = tmp_path / "study.yaml"
    study.write_text(f"plugins: {write(tmp_path, mine=CALLS_BACK)}")
    found = compare(tmp_path, SMALL, study=study, method=method)
    assert found.pvalue.nunique() == 10


def test_a_plugin_is_sent_only_if_it_is_used(tmp_path, pickling_only):
    keys = {"plugins": write(tmp_path, mine=CALLS_BACK), "method": "by_name"}
    planned = plan(SMALL, **keys)
    task = Task((Span(tuple(planned.simulations), 0, 10, True),))
    with planned.settings.catalogue.running_user_code():
        assert len(TaskPacker().remote_call(task)) < 100_000  # The array has 800,000 bytes.
    with pytest.raises(harsim.HarsimError, match=r"cannot be sent.*n_jobs=1"):
        run(tmp_path / "out", f"{SMALL} test.kernel=locked", n_jobs=2, **keys)


EXTENSION = """
#include <Python.h>

static PyObject *halve(PyObject *module, PyObject *x) {
    return PyFloat_FromDouble(PyFloat_AsDouble(x) / 2);
}
static PyMethodDef functions[] = {{"halve", halve, METH_O, NULL}, {NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "fast", NULL, -1, functions};
static PyType_Slot slots[] = {{0, NULL}};
static PyType_Spec number = {"own.fast.Number", 0, 0, Py_TPFLAGS_DEFAULT, slots};

PyMODINIT_FUNC PyInit_fast(void) {
    PyObject *module = PyModule_Create(&definition);
    PyObject *base = (PyObject *)&PyFloat_Type;
    PyModule_AddObject(module, "Number", PyType_FromSpecWithBases(&number, base));
    return module;
}
"""

USES_AN_EXTENSION = """
import harsim, own.fast
from own.fast import Number, halve

THREE = Number(3)

@harsim.register_test
def compiled(y):
    assert isinstance(THREE, own.fast.Number)
    return {"pvalue": 0.5, "number": halve(own.fast.halve(THREE))}
"""


def test_real_workers_get_a_compiled_extension_and_a_kernel_that_is_named(tmp_path):
    headers = Path(sysconfig.get_paths()["include"])
    if sys.platform != "linux" or not shutil.which("cc") or not (headers / "Python.h").exists():
        pytest.skip("needs Linux, a C compiler and Python's headers")
    write(tmp_path / "own", __init__="")
    library = tmp_path / "own" / f"fast{sysconfig.get_config_var('EXT_SUFFIX')}"
    command = ["cc", "-shared", "-fPIC", f"-I{headers}", "-x", "c", "-", "-o", library]
    subprocess.run(command, input=EXTENSION, text=True, check=True)
    plugins = write(tmp_path, mine=CALLS_BACK + USES_AN_EXTENSION)
    found = compare(tmp_path, SMALL, plugins=plugins, method=["compiled", "by_name"])
    assert found.query("method == 'compiled'").number.tolist() == [0.75] * 10
