"""Ctrl-C without a traceback."""

import signal
import sys
import threading
from typing import Any


class CtrlC:
    """Makes the first Ctrl-C end the command, whatever it lands in, and ignores any later one."""

    def __init__(self) -> None:
        self.pressed = False

    def __enter__(self) -> "CtrlC":
        self._ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        self._ours &= threading.current_thread() is threading.main_thread()
        self._hook, sys.unraisablehook = sys.unraisablehook, self._unraisable
        self._raising = False
        if self._ours:
            signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *_: object) -> None:
        sys.unraisablehook = self._hook
        if self._ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def ignore_from_now_on(self) -> None:
        """For a process that is about to exit, and has only its workers left to stop."""
        if self._ours:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            self._ours = False

    def _interrupt(self, *_: object) -> None:
        if not self._raising:
            self.pressed = self._raising = True
            raise KeyboardInterrupt

    def _unraisable(self, error: Any) -> None:
        """Python drops an exception that is raised in a finaliser, so it is raised again."""
        if error.exc_type is KeyboardInterrupt:
            self._raising = False
            threading.Timer(0.01, signal.raise_signal, [signal.SIGINT]).start()
        elif not self.pressed:
            self._hook(error)
