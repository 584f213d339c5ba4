"""Waiting, with a deadline, for something that can only be polled."""

import time
from collections.abc import Callable


def wait_for(condition: Callable[[], bool], seconds: float) -> bool:
    """Whether the condition came true in time. Polls thin out, yet add at most 5 % to a wait."""
    began = time.monotonic()
    while True:
        waited = time.monotonic() - began
        if condition():
            return True
        if waited > seconds:
            return False
        time.sleep(min(max(waited / 20, 1e-4), 0.02))
