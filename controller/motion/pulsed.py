"""Reads a continuous sweep by position pulses. A missed pulse raises ReadingError, so that no angle
is ever shifted."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ...drivers.errors import InstrumentError, ReadingError
from ...drivers.protocols import PulseSource, Reading, SweepTriggeredReceiver, TriggeredReceiver
from ...solver.arrays import Floats
from ...solver.corrections.table import MeasurementTable
from .acquisitions import motion_columns, rate_columns, table_of
from .axes import AXES, AZIMUTH, ROLL
from .cadence import Cadence
from .channels import shaped
from .readout import travel_reading
from .rig import Rig
from .sweeps import PulsedSweep

#: How long after the motion the last sweep may take to come in.
_GRACE_SECONDS = 0.5


def read_pulsed(rig: Rig, sweep: PulsedSweep, frequency: int, epoch: int = 0) -> MeasurementTable:
    """`frequency` is the one to read, for a receiver that takes only one in a motion."""
    name, cadence = AXES[sweep.axis], cast(Cadence, rig.capabilities.cadence)
    source, channels = cast(PulseSource, rig.drivers[name]), rig.channels
    track: list[tuple[float, float]] = []

    def follow_spiral() -> None:
        roll, azimuth = rig.drivers["roll"], rig.drivers["azimuth"]
        before, theta = roll.position("roll"), azimuth.position("azimuth")
        track.append(((before + roll.position("roll")) / 2, theta))

    rig.require_pulses([sweep])
    rig.go_to(sweep.origin)
    rig.settling.await_still()
    pose: list[ArrayLike] = list(rig.position)
    reader = {"points": _Points, "sweeps": _Sweeps, "lockstep": _Lockstep}[cadence.kind](rig, sweep)
    source.arm_pulses(name, sweep.first_pulse, sweep.pulse_step)
    try:
        reader.arm(frequency)
        began = rig.clock.now()
        pace = (reader.travel(follow_spiral if sweep.is_spiral else None) - began) / sweep.seconds
        rig.settling.await_still()  # A servo that lags has its last pulse still to fire.
    except BaseException:
        # Braking comes first: disarming may have to wait for a dead link.
        rig.stop_all()
        with suppress(InstrumentError):
            source.disarm_pulses(name)
        raise
    source.disarm_pulses(name)
    reading, delays = reader.fetch()

    rows, starts = sweep.rows, cadence.starts
    values = channels.traces(reading.values[: rows * starts].reshape(rows, starts, *delays.shape))
    delays = channels.traces(
        (np.arange(starts)[:, None, None] * sweep.pulse_seconds + delays)[None]
    )
    middle = float(delays.min() + delays.max()) / 2
    angles = sweep.pulse_angles(starts) + sweep.step / sweep.step_seconds * middle
    times = began + pace * (sweep.lead_seconds + np.arange(rows) * starts * sweep.pulse_seconds)
    if cadence.kind == "points":
        every = int(sweep.every)
        values, angles, times = values[::every], angles[::every], times[::every]
        columns = {"slot": sweep.segment.slots, **channels.columns([frequency])}
    else:
        columns = motion_columns(rig, sweep, angles) | rate_columns(sweep, sweep.speeds)
        columns["delay"] = delays - middle
    pose[sweep.axis] = angles
    if sweep.is_spiral:
        pose[AZIMUTH] = _along_spiral(sweep, np.asarray(pose[ROLL]), np.array(track))
    return table_of(pose, values, time=times, epoch=epoch, overload=reading.overload, **columns)


class _Sweeps:
    """The receiver holds a sweep for every pulse."""

    def __init__(self, rig: Rig, sweep: PulsedSweep) -> None:
        self._rig, self._sweep = rig, sweep
        self._receiver = cast(SweepTriggeredReceiver, rig.receiver)

    def arm(self, frequency: int) -> None:
        self._rig.select(*self._rig.channels.states[0])
        self._receiver.arm_sweeps(self._sweep.pulses)

    def travel(self, watch: Callable[[], None] | None) -> float:
        return self._rig.sweep(self._sweep, watch)

    def fetch(self) -> tuple[Reading, Floats]:
        """The values by pulse, parameter and frequency; and their delays after the pulse."""
        reading = shaped(self._collected(), self._sweep.pulses, *self._rig.channels.shape)
        if (timing := self._receiver.sweep_timing()) is None:
            raise ReadingError("the receiver no longer knows the timing of its sweep")
        return reading, timing.delays

    def _collected(self) -> Reading:
        return self._receiver.fetch_sweeps()


class _Points(_Sweeps):
    """The receiver holds one frequency for every pulse."""

    def arm(self, frequency: int) -> None:
        self._rig.select(*self._rig.channels.states[0])
        cast(TriggeredReceiver, self._rig.receiver).arm(frequency, self._sweep.pulses)

    def fetch(self) -> tuple[Reading, Floats]:
        parameters, cadence = self._rig.channels.shape[0], self._rig.capabilities.cadence
        reading = cast(TriggeredReceiver, self._rig.receiver).fetch()
        values = shaped(reading, parameters, self._sweep.pulses).values.T[:, :, None]
        delays = np.full((parameters, 1), cast(Cadence, cadence).middle)
        return Reading(values, reading.overload), delays


class _Lockstep(_Sweeps):
    """Between pulses each sweep is fetched, the switch is set, and the receiver is armed again."""

    def arm(self, frequency: int) -> None:
        self._readings: list[Reading] = []
        self._rig.select(*self._rig.channels.states[0])
        self._receiver.arm_sweeps(1)

    def travel(self, watch: Callable[[], None] | None) -> float:
        grace = _GRACE_SECONDS + self._sweep.pulse_seconds
        return travel_reading(self._rig, self._sweep, self._readout(), watch, grace)

    def _readout(self) -> Iterator[float]:
        rig, states = self._rig, self._rig.channels.states
        poll = self._sweep.pulse_seconds / 8 if rig.chamber is not None else 0.0005
        for number in range(self._sweep.pulses):
            if number:
                yield rig.set_switch(*states[number % len(states)])
                self._receiver.arm_sweeps(1)
            while not self._receiver.has_swept():
                yield poll
            self._readings.append(shaped(self._receiver.fetch_sweeps(), 1, *rig.channels.shape))

    def _collected(self) -> Reading:
        readings, pulses = self._readings, self._sweep.pulses
        if len(readings) < pulses:
            raise ReadingError(f"the receiver was ready for {len(readings)} of {pulses} pulses")
        values = np.concatenate([each.values for each in readings])
        return Reading(values, any(each.overload for each in readings))


def _along_spiral(sweep: PulsedSweep, roll: Floats, track: Floats) -> Floats:
    """The azimuth at each pulse, from where both axes were seen while they cruised."""
    track = track.reshape(-1, 2)
    seen = track[(track[:, 0] > roll.min()) & (track[:, 0] < roll.max())]
    if not len(seen):
        raise ReadingError("the spiral ended before the axes could be read on the way")
    slope = sweep.segment.azimuth_step / sweep.segment.roll_step
    offset = np.median(seen[:, 1] - slope * seen[:, 0])
    if len(seen) >= 8:
        # Controllers round their speeds, so the slope is measured too.
        slope, offset = np.polyfit(seen[:, 0], seen[:, 1], 1)
    return np.asarray(offset + slope * roll)
