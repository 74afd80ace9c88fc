"""What a local worker does before its first task. Importing this file loads no library."""

import gc
import os
import signal
import sys
import threading
import time
from importlib import import_module


def start_worker(parent: int, import_path: list[str]) -> None:
    # In a notebook the path has "", for the working directory. joblib puts an earlier one there.
    sys.path[:] = import_path
    _follow_parent(parent)
    _load_libraries()


def _load_libraries() -> None:
    """Import what a task needs, and spare its objects every search for garbage.

    They last as long as the worker. Python would search them often while they load and again at
    exit, and joblib would do so once a second.
    """
    gc.disable()
    import_module("harsim.study.execution.backends.pool")
    gc.freeze()
    gc.enable()


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
