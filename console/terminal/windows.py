"""Closing a console on Windows ends the process unless a console control handler holds it back."""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

#: CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT. Ctrl-C and Ctrl-Break are signals.
_CAUSES = {2: "closing the console", 5: "logging off", 6: "the computer's shutdown"}
_HANDLER = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_uint)


def _kernel() -> Any:
    if sys.platform == "win32":
        return ctypes.windll.kernel32
    return None


@contextmanager
def outliving_the_console(abort: Callable[[str], None]) -> Iterator[None]:
    """If the console is closed, call `abort` with the cause, and hold on until the block is left.

    Windows calls the handler in a thread of its own, and waits about five seconds for it.
    """
    kernel, left = _kernel(), threading.Event()
    if kernel is None:
        yield
        return

    def on_event(event: int) -> bool:
        if event in _CAUSES:
            abort(_CAUSES[event])
            left.wait()
        return event in _CAUSES

    handler = _HANDLER(on_event)
    kernel.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        left.set()  # Removing a handler waits for it to return.
        kernel.SetConsoleCtrlHandler(handler, False)
