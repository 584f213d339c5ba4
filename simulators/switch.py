"""A simulated switch or beamformer, and what the receiver sees through it."""

import math
from bisect import bisect_right
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..drivers.errors import InstrumentError
from ..drivers.protocols import Clock
from .axis import Floats

#: How many changes of state are remembered, at least, for readings that are worked out later.
_REMEMBERED = 200_000
_COMMAND_SECONDS = 0.003
_ROUNDING_SECONDS = 1e-9


class SimulatedSwitch:
    """`settling` has the seconds that each command takes. Until then the state before it holds."""

    def __init__(self, settling: Mapping[str, float], clock: Clock) -> None:
        self.commands = list(settling)
        self._known = {command: (n, settling[command]) for n, command in enumerate(settling)}
        self._clock = clock
        #: Of each change: when it was commanded, when it has settled, and the new state.
        self._sent, self._settled, self._states = [-math.inf], [-math.inf], [-1]

    def connect(self) -> str:
        return "simulated switch"

    def close(self) -> None:
        """There is no link to close."""

    def select(self, command: str) -> None:
        if command not in self._known:
            raise InstrumentError(f"the simulated switch does not know {command!r}")
        self._clock.sleep(_COMMAND_SECONDS)
        self.change(command)

    def change(self, command: str) -> None:
        """At once, to one of its `commands`."""
        now, (state, seconds) = self._now(), self._known[command]
        if state != self._states[-1]:
            self._sent.append(now)
            self._settled.append(now + seconds - _ROUNDING_SECONDS)
            self._states.append(state)
        if len(self._sent) > 2 * _REMEMBERED:
            self._forget(_REMEMBERED)

    def states(self, times: Floats) -> NDArray[np.intp]:
        """At each time, the place among `commands` of the one in force, or -1 before the first."""
        self._now()
        first = max(bisect_right(self._sent, times.min(initial=math.inf)) - 2, 0)
        span = slice(first, bisect_right(self._sent, times.max(initial=-math.inf)))
        latest = np.searchsorted(self._sent[span], times, side="right") - 1
        unsettled = times < np.array(self._settled[span])[latest]
        return np.asarray(np.array(self._states[span], np.intp)[latest - unsettled])

    def _now(self) -> float:
        """A resumed run sets the clock back. The switch then stays as it is."""
        if (now := self._clock.now()) < self._sent[-1]:
            self._forget(1)
        return now

    def _forget(self, kept: int) -> None:
        del self._sent[:-kept], self._settled[:-kept], self._states[:-kept]
        self._sent[0] = self._settled[0] = -math.inf
