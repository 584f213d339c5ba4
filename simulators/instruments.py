"""The simulated chamber behind the `Positioner` and `Receiver` protocols, in this process."""

import numpy as np

from ..drivers.errors import InstrumentError, MotionError, ReadingError
from ..drivers.protocols import Reading, SweepTiming
from ..drivers.settings import ReceiverSettings
from .axis import Floats
from .chamber import Chamber, Complexes
from .sweeps import reading_jitter, sample_sweeps

#: Fixed cost of one stepped reading: trigger, retrace and transfer.
_SWEEP_OVERHEAD_SECONDS = 0.02
#: Dead time after a sweep that a pulse started, and the cost of fetching one and arming again.
_RETRACE_SECONDS, _REARM_SECONDS = 0.001, 0.005
_MOST_SWEEPS = 100_000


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
        return self._axes[axis].read_back()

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
    """A VNA, or without phase a power meter. A point takes `averages / if_bandwidth`.

    A VNA sweeps upward, a meter in the order of the list. All parameters are read at once.
    """

    def __init__(self, chamber: Chamber, settings: ReceiverSettings, has_phase: bool) -> None:
        self.has_phase = has_phase
        self._chamber = chamber
        self._settings = settings
        self._point = settings.averages / settings.if_bandwidth
        self._armed = (0.0, 0, 0)
        self._armed_sweeps = (0.0, 0)
        hertz = settings.frequencies
        turns = np.argsort(np.argsort(hertz)) if has_phase else np.arange(len(hertz))
        self._delays = (turns + 0.5) * self._point
        self._sweep = self._point * len(hertz)

    def connect(self) -> str:
        return "simulated VNA" if self.has_phase else "simulated power meter"

    def close(self) -> None:
        """There is no link to close."""

    def sweep_seconds(self) -> float:
        return _SWEEP_OVERHEAD_SECONDS + self._point * len(self._settings.frequencies)

    def read(self) -> Reading:
        """On the move, the sweep lies in the middle of the call."""
        now, self._armed_sweeps = np.array([self._chamber.clock.now()]), (0.0, 0)
        if (jitter := reading_jitter(self._chamber)) is None:
            reading = self._measure(self._settings.frequencies, now)
        else:
            reading = Reading(self._sweeps(now + _SWEEP_OVERHEAD_SECONDS / 2 + jitter)[0])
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

    def sweep_timing(self) -> SweepTiming | None:
        delays = np.tile(self._delays, (len(self._settings.parameters), 1))
        busy = self._sweep + _RETRACE_SECONDS
        return SweepTiming(delays, self._point, busy, _MOST_SWEEPS, _REARM_SECONDS)

    def arm_sweeps(self, count: int) -> None:
        if not 1 <= count <= _MOST_SWEEPS:
            raise InstrumentError(f"the receiver holds 1 to {_MOST_SWEEPS} sweeps, not {count}")
        self._armed_sweeps = (self._chamber.clock.now(), count)

    def has_swept(self) -> bool:
        starts, now = self._starts(), self._chamber.clock.now()
        return 0 < len(starts) == self._armed_sweeps[1] and bool(now >= starts[-1] + self._sweep)

    def fetch_sweeps(self) -> Reading:
        """Only a lone sweep, as in lockstep, costs time."""
        starts, count = self._starts(), self._armed_sweeps[1]
        self._armed_sweeps = (0.0, 0)
        if not count:
            raise ReadingError("the receiver is not armed")
        if len(starts) < count:
            raise ReadingError(f"the receiver took {len(starts)} of {count} pulses")
        reading = Reading(self._sweeps(starts))
        if count == 1:
            self._chamber.clock.sleep(_REARM_SECONDS)
        return reading

    def _starts(self) -> Floats:
        armed_at, count = self._armed_sweeps
        return self._chamber.triggers(armed_at, self._sweep + _RETRACE_SECONDS)[:count]

    def _sweeps(self, starts: Floats) -> Complexes:
        hertz, times = self._settings.frequencies, starts[:, None] + self._delays
        places = range(len(self._settings.parameters))
        values = [sample_sweeps(self._chamber, hertz, times, place) for place in places]
        return self._detected(np.stack(values, axis=1))

    def _measure(self, frequencies: tuple[float, ...], times: Floats) -> Reading:
        ports = range(len(self._settings.parameters))
        values = np.array([self._chamber.sample(frequencies, times, p).ravel() for p in ports])
        return Reading(self._detected(values))

    def _detected(self, values: Complexes) -> Complexes:
        if self.has_phase:
            return values
        return np.asarray(np.abs(values) * 10 ** (self._settings.power / 20) + 0j)
