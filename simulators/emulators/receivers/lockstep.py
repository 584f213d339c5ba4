"""Lets a host fetch each sweep between two pulses, although emulated time is sped up.

The clock keeps to real time from the end of a lone triggered sweep until the host has armed the
next and is merely waiting for it. So the host's work counts at its true size.
"""

import math
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from ...chamber import Chamber
from ...clock import RunningClock

#: A host asks once whether arming has worked. When it asks again, it has nothing else to do.
_POLLS_UNTIL_IDLE = 2


class Lockstep:
    def __init__(self, chamber: Chamber) -> None:
        self._axes = chamber.axes.values()
        self._clock = chamber.clock if isinstance(chamber.clock, RunningClock) else None
        #: When the latest lone sweep was armed, how long it takes, and how many pulses it misses.
        self._sweep: tuple[float, float, int] | None = None
        self._polls_left = 0

    def armed(self, at: float, seconds: float, missed: int) -> None:
        self._sweep = (at, seconds, missed)
        self._polls_left = _POLLS_UNTIL_IDLE * any(axis.moving for axis in self._axes)

    def polled(self) -> None:
        self._polls_left = max(self._polls_left - 1, 0)

    def cancel(self) -> None:
        self._sweep = None

    def emulator_at_work(self) -> AbstractContextManager[None]:
        """Computing a sweep is no work of the host's."""
        return self._clock.uncounted() if self._clock else nullcontext()

    def replan(self) -> None:
        """The stretch is set ahead, since a fast clock passes many pulses between two requests."""
        if self._clock is not None:
            self._clock.keep_real_time(*self._stretch())

    def _stretch(self) -> tuple[float, float]:
        if self._sweep is None:
            return math.inf, math.inf
        (at, seconds, missed), plans = self._sweep, [axis.plan() for axis in self._axes]
        pulses = np.sort(np.concatenate([times for times, _ in plans]))
        pulses = pulses[pulses >= at][missed:]
        if not len(pulses):
            # The move that brings the pulse must not start while the clock is fast.
            return max(at, *(ends for _, ends in plans)), math.inf
        return at if self._polls_left else float(pulses[0]) + seconds, float(pulses[-1])
