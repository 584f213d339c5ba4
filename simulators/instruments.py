"""The simulated chamber behind the `Positioner` and `Receiver` protocols, in this process."""

import numpy as np

from ..drivers.errors import MotionError, ReadingError
from ..drivers.protocols import Reading
from ..drivers.settings import ReceiverSettings
from .axis import Floats
from .chamber import Chamber

#: Fixed cost of one stepped reading: trigger, retrace and transfer.
_SWEEP_OVERHEAD_SECONDS = 0.02


class SimulatedPositioner:
    """Every axis of the chamber, with position pulses on each."""

    def __init__(self, chamber: Chamber) -> None:
        self._axes = chamber.axes

    def connect(self) -> str:
        return "simulated positioner"

    def close(self) -> None:
        """There is no link to close."""

    def homed_together(self, axis: str) -> tuple[str, ...]:
        return (axis,)

    def connect_unhomed(self) -> str:
        return self.connect()

    def start_homing(self, axis: str) -> float:
        """A slide's switch is at its far end, and any other as near to 0 as the limits allow."""
        simulated = self._axes[axis]
        settings, (low, high) = simulated.settings, simulated.settings.limits
        switch = high if axis == "slide" else min(max(0.0, low), high)
        seconds = settings.travel_seconds(switch - simulated.position)
        simulated.seek(switch, settings.speed)
        return seconds

    def start_move(self, axis: str, target: float, speed: float) -> None:
        self._axes[axis].move(target, speed)

    def is_moving(self, axis: str) -> bool:
        if self._axes[axis].moving:
            return True
        if self._axes[axis].limit_ahead:
            raise MotionError(f"the {axis} axis ran into a limit switch")
        return False

    def position(self, axis: str) -> float:
        return self._axes[axis].position

    def stop(self, axis: str) -> None:
        self._axes[axis].stop()

    def pulse_resolution(self, axis: str) -> float | None:
        return 1e-9

    def pulse_reach(self, axis: str) -> float:
        return 360.0

    def arm_pulses(self, axis: str, first: float, step: float) -> None:
        self._axes[axis].arm_pulses(first, step)

    def disarm_pulses(self, axis: str) -> None:
        self._axes[axis].disarm_pulses()


class SimulatedReceiver:
    """A VNA, or without phase a power meter. A point takes `averages / if_bandwidth`."""

    def __init__(self, chamber: Chamber, settings: ReceiverSettings, has_phase: bool) -> None:
        self.has_phase = has_phase
        self._chamber = chamber
        self._settings = settings
        self._point = settings.averages / settings.if_bandwidth
        self._armed = (0.0, 0, 0)

    def connect(self) -> str:
        return "simulated VNA" if self.has_phase else "simulated power meter"

    def close(self) -> None:
        """There is no link to close."""

    def sweep_seconds(self) -> float:
        return _SWEEP_OVERHEAD_SECONDS + self._point * len(self._settings.frequencies)

    def read(self) -> Reading:
        now = np.array([self._chamber.clock.now()])
        reading = self._measure(self._settings.frequencies, now)
        self._chamber.clock.sleep(self.sweep_seconds())
        return reading

    def point_seconds(self) -> float | None:
        return self._point

    def arm(self, frequency_index: int, count: int) -> None:
        self._armed = (self._chamber.clock.now(), frequency_index, count)

    def fetch(self) -> Reading:
        armed_at, index, count = self._armed
        times = self._chamber.triggers(armed_at, self._point)[:count]
        if len(times) < count:
            raise ReadingError(f"the receiver took {len(times)} of {count} pulses")
        return self._measure(self._settings.frequencies[index : index + 1], times + self._point / 2)

    def _measure(self, frequencies: tuple[float, ...], times: Floats) -> Reading:
        ports = range(len(self._settings.parameters))
        values = np.array([self._chamber.sample(frequencies, times, p).ravel() for p in ports])
        if not self.has_phase:
            values = np.abs(values) * 10 ** (self._settings.power / 20) + 0j
        return Reading(values)
