"""Continuous sweeps: a segment taken in one motion, with a position pulse for each sample."""

import math
from dataclasses import dataclass

import numpy as np

from ...solver.arrays import Floats
from .axes import AXES, AZIMUTH, ROLL, Capabilities, Position
from .segments import Segment

#: The axis moves at most this share of a step while the receiver integrates. That blurs the
#: finest detail by -60 dB, and leaves the receiver ready long before the next pulse.
_SMEAR = 0.05
#: Pulses come a whole number of encoder counts apart, which may shift the ends by this many steps.
_STRAY = 0.1
#: The longest sweep, unless the receiver holds fewer points.
_MOST_SAMPLES = 20_000


@dataclass(frozen=True, eq=False)
class ContinuousSweep:
    segment: Segment
    #: The index of the axis that fires the pulses.
    pulsed: int
    first_pulse: float
    pulse_step: float
    #: Pulses per sample: more than one where the controller cannot count a whole step.
    every: int
    #: The pulses of the run-out are taken too: else one of them could stand in for a missed one.
    pulses: int
    #: How far the axis has moved on by the middle of a reading.
    lag: float
    #: Where the motion starts and ends, and the speed of each axis that moves.
    origin: Position
    target: Position
    speeds: dict[str, float]
    #: From the start of the motion to the first pulse, between samples, and in all.
    lead_seconds: float
    step_seconds: float
    seconds: float

    def sampled(self) -> Floats:
        """The pulsed axis at each sample."""
        return (
            self.first_pulse
            + self.lag
            + np.arange(len(self.segment)) * (self.every * self.pulse_step)
        )

    def most_samples(self, capabilities: Capabilities) -> int:
        """How many samples of its segment the receiver holds in one sweep."""
        if capabilities.most_pulses is None:
            return _MOST_SAMPLES
        run_out = self.pulses - (len(self.segment) - 1) * self.every
        return min(max((capabilities.most_pulses - run_out) // self.every, 0) + 1, _MOST_SAMPLES)

    def fits(self, capabilities: Capabilities) -> tuple[bool, bool]:
        """Whether the run-up and the run-out are within the limits."""
        up, out = (
            all(capabilities.axes[name].allows(end[AXES.index(name)]) for name in self.speeds)
            for end in (self.origin, self.target)
        )
        return up, out


def sweep_along(
    segment: Segment, capabilities: Capabilities, slowing: float = 1.0
) -> ContinuousSweep | None:
    """The sweep of this segment, whatever the limits; None if the hardware cannot make one."""
    steps = {AZIMUTH: segment.azimuth_step, ROLL: segment.roll_step}
    pulsed = ROLL if segment.roll_step else AZIMUTH
    axis, step = capabilities.axes[AXES[pulsed]], steps[pulsed]
    pulser = capabilities.pulsers.get(AXES[pulsed])
    if not step or pulser is None or capabilities.point_seconds is None or len(segment) < 2:
        return None
    moving = {index: capabilities.axes[AXES[index]] for index in steps if steps[index]}
    quantum, reach = pulser.quantum, 0.99 * pulser.reach
    every = math.ceil(abs(step) / reach)
    pulse_step = round(step / every / quantum) * quantum
    stray = (every * pulse_step - step) * (len(segment) - 1) / 2
    if abs(stray) > _STRAY * abs(step) or any(a.approach * steps[i] < 0 for i, a in moving.items()):
        return None

    step_seconds = slowing * max(
        capabilities.point_seconds * max(1 / _SMEAR, 2 * every),
        abs(step) / math.sqrt(reach * axis.settings.acceleration),
        *(abs(steps[index]) / each.settings.speed for index, each in moving.items()),
    )
    speed = abs(step) / step_seconds
    ramp_seconds = speed / axis.settings.acceleration
    lag = math.copysign(speed * capabilities.point_seconds / 2, step)
    count_size = quantum * axis.settings.scale
    wanted = axis.settings.to_controller(segment.start[pulsed] - stray - lag)
    first_pulse = axis.settings.from_controller(round(wanted / count_size) * count_size)

    # Counted in pulses. Both ends of the motion lie well between two of them.
    pulse_seconds = step_seconds / every
    ramp = ramp_seconds / pulse_seconds / 2
    run_up = max(ramp, axis.backlash / abs(pulse_step)) + 0.25
    pulses = (len(segment) - 1) * every + 1 + max(math.ceil(ramp - 0.5), 0)
    if run_up * abs(pulse_step) > reach:
        return None
    lead_seconds = run_up * pulse_seconds + ramp_seconds / 2
    seconds = (run_up + pulses - 0.5) * pulse_seconds + ramp_seconds
    origin, target = list(segment.start), list(segment.start)
    origin[pulsed] = first_pulse - run_up * pulse_step
    target[pulsed] = first_pulse + (pulses - 0.5) * pulse_step
    speeds = {AXES[pulsed]: speed}
    if len(moving) == 2:
        # A spiral: the azimuth creeps along, and is on its first mark at the first pulse.
        creep = segment.azimuth_step / step_seconds
        own_ramp = abs(creep) / moving[AZIMUTH].settings.acceleration
        origin[AZIMUTH] -= creep * (lead_seconds - own_ramp / 2)
        target[AZIMUTH] = origin[AZIMUTH] + creep * (seconds - own_ramp)
        speeds["azimuth"] = abs(creep)
    return ContinuousSweep(
        segment,
        pulsed,
        first_pulse,
        pulse_step,
        every,
        pulses,
        lag,
        (origin[0], origin[1], origin[2], origin[3]),
        (target[0], target[1], target[2], target[3]),
        speeds,
        lead_seconds,
        step_seconds,
        seconds,
    )
