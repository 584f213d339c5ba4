"""Continuous sweeps: a segment taken in one motion, by position pulses or by the clock."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...solver.arrays import Floats
from .axes import AXES, AZIMUTH, ROLL, SAME, Capabilities, Position
from .cadence import Cadence
from .segments import Segment

#: Pulses come a whole number of encoder counts apart, which may shift the ends by this many steps.
_STRAY = 0.1
#: In degrees: how far from a pulse a motion ends, if they are far enough apart.
_CLEAR = 0.8
#: The longest sweep, unless the receiver holds fewer points.
_MOST_SAMPLES = 20_000
#: Timed readings per step, at least.
LEAST_DENSITY = 1.4
#: How much later than it reports it an axis is taken to be anywhere, at most.
_LATENCY_SECONDS = 0.06
#: Enough position queries for a track.
_LEAST_CRUISE_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class ContinuousSweep:
    """It is a timed one unless it is a `PulsedSweep`."""

    segment: Segment
    #: The index of the axis that leads: in a spiral, the roll.
    axis: int
    #: Where the motion starts and ends, and the speed of each axis that moves.
    origin: Position
    target: Position
    speeds: dict[str, float]
    #: Between samples, and in all.
    step_seconds: float
    seconds: float
    #: How many times slower it is than it could be.
    slowing: float

    @property
    def step(self) -> float:
        return self.segment.step

    @property
    def is_spiral(self) -> bool:
        return len(self.speeds) == 2

    def most_samples(self, capabilities: Capabilities) -> int:
        """How many samples of its segment the receiver holds in one sweep."""
        return _MOST_SAMPLES

    def fits(self, capabilities: Capabilities) -> tuple[bool, bool]:
        """Whether the run-up and the run-out are within the limits."""
        up, out = (
            all(capabilities.axes[name].allows(end[AXES.index(name)]) for name in self.speeds)
            for end in (self.origin, self.target)
        )
        return up, out


@dataclass(frozen=True, eq=False)
class PulsedSweep(ContinuousSweep):
    """A row is one value of every trace. It takes a pulse for each state of the switch."""

    first_pulse: float
    pulse_step: float
    #: Pulses per sample of the segment.
    every: float
    rows: int
    #: The pulses of the run-out are taken too: else one of them could stand in for a missed one.
    pulses: int
    #: From the start of the motion to the first pulse.
    lead_seconds: float

    @property
    def pulse_seconds(self) -> float:
        return self.step_seconds / self.every

    def pulse_angles(self, starts: int) -> Floats:
        """The leading axis at the first pulse of each row."""
        return self.first_pulse + np.arange(self.rows) * (starts * self.pulse_step)

    def most_samples(self, capabilities: Capabilities) -> int:
        most = capabilities.cadence and capabilities.cadence.most_pulses
        if not most:
            return _MOST_SAMPLES
        beyond = self.pulses - (len(self.segment) - 1) * self.every + bool(self.every % 1)
        return min(max(int((most - beyond) // self.every), 0) + 1, _MOST_SAMPLES)


def sweep_along(
    segment: Segment, capabilities: Capabilities, slowing: float = 1.0
) -> ContinuousSweep | None:
    """The sweep of this segment, whatever the limits; None if the hardware cannot make one."""
    steps = {AZIMUTH: segment.azimuth_step, ROLL: segment.roll_step}
    moving = {index: capabilities.axes[AXES[index]] for index in steps if steps[index]}
    cadence, detail = capabilities.cadence, capabilities.detail
    if not moving or cadence is None or len(segment) < 2:
        return None
    if any(axis.manual or axis.approach * steps[index] < 0 for index, axis in moving.items()):
        return None
    resampled = detail.is_bounded and len(moving) == 1
    if detail.common_angles and cadence.kind != "points" and not resampled:
        return None
    leading = max(moving)
    step_seconds = max(
        abs(steps[leading]) * cadence.integration / detail.blur,
        *(abs(steps[index]) / axis.settings.speed for index, axis in moving.items()),
    )
    plan = _timed if cadence.kind == "timed" else _pulsed
    return plan(segment, leading, capabilities, cadence, step_seconds, slowing)


def _pulsed(
    segment: Segment,
    leading: int,
    capabilities: Capabilities,
    cadence: Cadence,
    least_seconds: float,
    slowing: float,
) -> PulsedSweep | None:
    axis, pulser = capabilities.axes[AXES[leading]], capabilities.pulsers.get(AXES[leading])
    if pulser is None:
        return None
    step, starts, detail = segment.step, cadence.starts, capabilities.detail
    quantum, reach, steps = pulser.quantum, 0.99 * pulser.reach, len(segment) - 1
    density, guard = math.ceil(abs(step) / reach / starts), 0
    is_whole = len(segment) * abs(step) > 360 - 1e-6 and abs(step) < detail.nyquist_step + 1e-6
    if detail.common_angles and cadence.kind != "points" and not is_whole:
        # Only a whole circle can be resampled from as few samples as Nyquist allows.
        density, guard = max(density, math.ceil(2 * abs(step) / detail.nyquist_step - 1e-6)), 2
    every: float = density * starts
    pulse_step, rows = round(step / every / quantum) * quantum, steps * density + 1
    if abs(every * pulse_step - step) * steps / 2 > _STRAY * abs(step):
        # The rows are then laid closer, and each sample takes the nearest.
        pulse_step = math.trunc(step / every / quantum) * quantum
        if cadence.kind == "points" or not pulse_step:
            return None
        every = step / pulse_step
        rows = math.ceil(steps * every / starts) + 1
    rows += 2 * guard

    step_seconds = slowing * max(
        least_seconds,
        cadence.period * every,
        abs(step) / math.sqrt(reach * axis.settings.acceleration),
    )
    speed, pulse_seconds = abs(step) / step_seconds, step_seconds / every
    ramp_seconds = speed / axis.settings.acceleration
    # The middle of the middle row's reading falls on the middle of the segment.
    before = (rows * starts - 1) * pulse_step / 2 + math.copysign(speed * cadence.middle, step)
    count_size = quantum * axis.settings.scale
    wanted = axis.settings.to_controller(segment.start[leading] + steps * step / 2 - before)
    first_pulse = axis.settings.from_controller(round(wanted / count_size) * count_size)

    # Counted in pulses. Both ends of the motion lie clear of any.
    ramp = ramp_seconds / pulse_seconds / 2
    clear = min(_CLEAR / abs(pulse_step), 0.5)
    run_up = max(ramp, axis.backlash / abs(pulse_step)) + clear / 2
    last_sweep = 0.0 if cadence.kind == "points" else 2 * cadence.middle / pulse_seconds
    more = max(math.ceil(ramp + last_sweep - 1 + clear), 0)
    pulses, run_out = rows * starts + more, max(ramp + last_sweep - more, clear)
    if run_up * abs(pulse_step) > reach:
        return None
    ends = first_pulse - run_up * pulse_step, first_pulse + (pulses - 1 + run_out) * pulse_step
    return PulsedSweep(
        **_motion(segment, leading, capabilities, step_seconds, *ends),
        slowing=slowing,
        first_pulse=first_pulse,
        pulse_step=pulse_step,
        every=every,
        rows=rows,
        pulses=pulses,
        lead_seconds=run_up * pulse_seconds + ramp_seconds / 2,
    )


def _timed(
    segment: Segment,
    leading: int,
    capabilities: Capabilities,
    cadence: Cadence,
    least_seconds: float,
    slowing: float,
) -> ContinuousSweep:
    axis, detail = capabilities.axes[AXES[leading]], capabilities.detail
    step, period = segment.step, cadence.period * cadence.starts
    spacing = min(abs(step), detail.nyquist_step)
    speed = min(abs(step) / least_seconds, spacing / LEAST_DENSITY / period)
    # The readings within half a step are averaged, which allows more speed.
    steady = detail.steady_speed(cadence.jitter)
    averaged = (steady**2 * detail.nyquist_step / 2 / period) ** (1 / 3)
    speed = min(speed, max(steady, averaged if detail.is_bounded else 0.0))
    speed = min(speed, abs(step) * (len(segment) - 1) / _LEAST_CRUISE_SECONDS) / slowing
    beyond = max(speed**2 / axis.settings.acceleration / 2, axis.backlash)
    beyond = math.copysign(beyond + speed * (2 * period + _LATENCY_SECONDS) + SAME, step)
    ends = segment.start[leading] - beyond, segment.end[leading] + beyond
    motion = _motion(segment, leading, capabilities, abs(step) / speed, *ends)
    return ContinuousSweep(**motion, slowing=slowing)


def _motion(
    segment: Segment,
    leading: int,
    capabilities: Capabilities,
    step_seconds: float,
    first: float,
    last: float,
) -> dict[str, Any]:
    """The fields of a `ContinuousSweep` whose leading axis goes from `first` to `last`."""
    speed = abs(segment.step) / step_seconds
    ramp_seconds = speed / capabilities.axes[AXES[leading]].settings.acceleration
    seconds = abs(last - first) / speed + ramp_seconds
    origin, target, speeds = list(segment.start), list(segment.start), {AXES[leading]: speed}
    origin[leading], target[leading] = first, last
    if segment.azimuth_step and segment.roll_step:
        # A spiral: the azimuth creeps along, and is on its first mark when the roll is.
        creep = segment.azimuth_step / step_seconds
        own_ramp = abs(creep) / capabilities.axes["azimuth"].settings.acceleration
        lead_seconds = abs(segment.start[ROLL] - first) / speed + ramp_seconds / 2
        origin[AZIMUTH] -= creep * (lead_seconds - own_ramp / 2)
        target[AZIMUTH] = origin[AZIMUTH] + creep * (seconds - own_ramp)
        speeds["azimuth"] = abs(creep)
    ends = {"origin": tuple(origin), "target": tuple(target)}
    times = {"step_seconds": step_seconds, "seconds": seconds}
    return {"segment": segment, "axis": leading, "speeds": speeds} | ends | times
