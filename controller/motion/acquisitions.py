"""Takes readings: one at rest, or a continuous sweep."""

from collections.abc import Sequence
from contextlib import suppress
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ...drivers.errors import InstrumentError, ReadingError
from ...drivers.protocols import PulseSource, TriggeredReceiver
from ...solver.arrays import Floats, Indices
from ...solver.corrections.table import MeasurementTable
from .axes import AXES, AZIMUTH, ROLL, Position
from .channels import shaped
from .rig import Rig
from .sweeps import ContinuousSweep


def _table(pose: Sequence[ArrayLike], values: ArrayLike, **columns: ArrayLike) -> MeasurementTable:
    if not np.isfinite(values).all():
        raise ReadingError("the receiver gave a value that is not a number")
    r, azimuth, roll, chi = pose
    return MeasurementTable.of(
        distance=r, azimuth=azimuth, roll=roll, chi=chi, **columns, values=values
    )


def read_at(rig: Rig, position: Position, slots: Indices, epoch: int = 0) -> MeasurementTable:
    """One reading of every frequency and channel for each row of `slots`."""
    rig.go_to(position)
    channels = rig.channels
    # The axes are read before and after. If one crept meanwhile, it has settled by the second try.
    for _ in range(2):
        before, times, readings = np.array(rig.position), [], []
        for _ in slots:
            times.append(rig.clock.now())
            for state in channels.states:
                rig.select(*state)
                readings.append(shaped(rig.receiver.read(), *channels.shape))
        if rig.settling.has_stood_still():
            break
    values = np.array([reading.values for reading in readings])
    values = channels.traces(values.reshape(len(slots), -1, *channels.shape))
    overload = any(reading.overload for reading in readings)
    pose = ((before + rig.position) / 2).tolist()
    columns = channels.columns()
    return _table(pose, values, time=times, epoch=epoch, slot=slots, overload=overload, **columns)


def read_sweep(
    rig: Rig, sweep: ContinuousSweep, frequency: int, epoch: int = 0
) -> MeasurementTable:
    """A sweep that misses a pulse raises ReadingError, so that no angle is ever shifted."""
    name, count = AXES[sweep.pulsed], len(sweep.segment)
    source = cast(PulseSource, rig.drivers[name])
    receiver = cast(TriggeredReceiver, rig.receiver)
    track: list[tuple[float, float]] = []

    def follow_spiral() -> None:
        roll, azimuth = rig.drivers["roll"], rig.drivers["azimuth"]
        before, theta = roll.position("roll"), azimuth.position("azimuth")
        track.append(((before + roll.position("roll")) / 2, theta))

    rig.require_pulses([sweep])
    rig.go_to(sweep.origin)
    rig.settling.await_still()
    pose: list[ArrayLike] = list(rig.position)
    source.arm_pulses(name, sweep.first_pulse, sweep.pulse_step)
    try:
        receiver.arm(frequency, sweep.pulses)
        began = rig.clock.now()
        targets = {axis: sweep.target[AXES.index(axis)] for axis in sweep.speeds}
        ended = rig.travel(targets, sweep.speeds, follow_spiral if len(targets) == 2 else None)
        pace = (ended - began) / sweep.seconds
        rig.settling.await_still()  # A servo that lags has its last pulse still to fire.
    except BaseException:
        # Braking comes first: disarming may have to wait for a dead link.
        rig.stop_all()
        with suppress(InstrumentError):
            source.disarm_pulses(name)
        raise
    source.disarm_pulses(name)
    reading = shaped(receiver.fetch(), rig.capabilities.ports, sweep.pulses)

    pose[sweep.pulsed] = sweep.sampled()
    if len(targets) == 2:
        pose[AZIMUTH] = _along_spiral(sweep, np.asarray(pose[ROLL]), np.array(track))
    times = began + pace * (sweep.lead_seconds + np.arange(count) * sweep.step_seconds)
    values = reading.values[:, :: sweep.every][:, :count].T
    slots, overload = sweep.segment.slots, reading.overload
    return _table(
        pose, values, time=times, epoch=epoch, frequency=frequency, slot=slots, overload=overload
    )


def _along_spiral(sweep: ContinuousSweep, roll: Floats, track: Floats) -> Floats:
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
