"""Chamber time."""

import time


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
        self._origin = time.perf_counter()

    def now(self) -> float:
        return (time.perf_counter() - self._origin) * self._speed

    def set(self, now: float) -> None:
        self._origin = time.perf_counter() - now / self._speed

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0) / self._speed)
