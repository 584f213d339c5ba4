"""Chamber time."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager


class VirtualClock:
    """Time that passes only by `sleep`: at once, or at `speed` times real time."""

    def __init__(self, speed: float | None = None) -> None:
        self._speed = speed
        self._now = 0.0
        self._owed = 0.0

    def now(self) -> float:
        return self._now

    def set(self, now: float) -> None:
        self._now = now

    def sleep(self, seconds: float) -> None:
        seconds = max(seconds, 0.0)
        self._now += seconds
        if self._speed is None:
            return
        # Operating systems stretch short sleeps, so they are collected.
        self._owed += seconds / self._speed
        if self._owed > 0.002:
            began = time.perf_counter()
            time.sleep(self._owed)
            self._owed -= time.perf_counter() - began


class RunningClock:
    """Time that passes by itself at `speed` times real time, as instruments on a wire see it."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        #: The host's time and its own at one instant, and a later stretch that is not sped up.
        self._course = (time.perf_counter(), 0.0, math.inf, math.inf)

    def now(self) -> float:
        return self._at(time.perf_counter())

    def set(self, now: float) -> None:
        self._course = (time.perf_counter(), now, *self._course[2:])

    def keep_real_time(self, begins: float = math.inf, ends: float = math.inf) -> None:
        """Run no faster than the host between these moments. It replaces the stretch before."""
        if self._speed > 1 and (begins, ends) != self._course[2:]:
            host = time.perf_counter()
            self._course = (host, self._at(host), begins, ends)

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """Take back the time that the block needs, unless this clock must agree with the host's."""
        before = self.now()
        yield
        if self._speed > 1:
            self.set(before)

    def _at(self, host: float) -> float:
        origin, now, begins, ends = self._course
        left = max(host - origin, 0.0)
        for until, speed in ((begins, self._speed), (ends, 1.0)):
            spent = min(left, max(until - now, 0.0) / speed)
            now, left = now + spent * speed, left - spent
        return now + left * self._speed

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0) / self._speed)
