"""How a receiver follows a moving axis, and how fast the target lets that axis turn."""

import math
from dataclasses import dataclass
from typing import Literal

from ...drivers.protocols import Receiver, ShortSweeps, SweepTriggeredReceiver, TriggeredReceiver
from ...solver.arrays import from_db
from .channels import Channels

#: A receiver that holds fewer sweeps is read between pulses, since each part of a cut costs a stop.
_LEAST_BUFFER = 16
#: Pulses come this much further apart than the receiver needs, and further where the computer has
#: to act between them.
_SPARE, _HOST_SECONDS = 1.25, 0.01
#: The share of a step that the axis may move while the receiver integrates, for a target of -40 dB.
#: That blurs the finest detail by -60 dB.
_BLUR = 0.05
#: No timed reading is faster, whatever its driver says.
_LEAST_READ_SECONDS = 1e-4


@dataclass(frozen=True)
class Cadence:
    """The kinds, by what starts a reading:

    - `points`: a pulse, for one frequency. Each frequency takes a motion of its own.
    - `sweeps`: a pulse, for the whole list. The receiver holds the sweeps of a motion.
    - `lockstep`: the same, but between pulses the computer fetches the sweep and sets the switch.
    - `timed`: the computer, which stamps it with its own clock.
    """

    kind: Literal["points", "sweeps", "lockstep", "timed"]
    #: The least time from one start to the next, and how long one value is integrated.
    period: float
    integration: float
    #: From the start to the middle of the reading.
    middle: float = 0.0
    #: Starts that give one value of every trace: one for each state of the switch.
    starts: int = 1
    #: The most pulses in one motion, if the receiver limits them.
    most_pulses: int | None = None
    #: The rms by which a timed reading is taken to be early or late.
    jitter: float = 0.0


def pulsed_cadence(receiver: Receiver, channels: Channels) -> Cadence | None:
    """None if the receiver takes no pulses as it is set up."""
    states, (_, frequencies) = len(channels.states), channels.shape
    point = receiver.point_seconds() if isinstance(receiver, TriggeredReceiver) else None
    timing = receiver.sweep_timing() if isinstance(receiver, SweepTriggeredReceiver) else None
    if point and states == 1 and (frequencies == 1 or timing is None):
        most = receiver.most_pulses() if isinstance(receiver, ShortSweeps) else None
        return Cadence("points", 2 * point, point, point / 2, most_pulses=most)
    if timing is None:
        return None
    reading = timing.point_seconds, float(timing.delays.min() + timing.delays.max()) / 2
    if states == 1 and timing.most_sweeps >= _LEAST_BUFFER:
        return Cadence("sweeps", _SPARE * timing.seconds, *reading, 1, timing.most_sweeps)
    busy = timing.seconds + timing.rearm_seconds + channels.switching_seconds
    return Cadence("lockstep", _SPARE * busy + _HOST_SECONDS, *reading, states)


def timed_cadence(receiver: Receiver, channels: Channels, jitter: float) -> Cadence:
    """Any receiver will do. One that does not say is taken to integrate for half of a reading."""
    seconds, states = max(receiver.sweep_seconds(), _LEAST_READ_SECONDS), len(channels.states)
    point = receiver.point_seconds() if isinstance(receiver, TriggeredReceiver) else None
    period, point = seconds + channels.switching_seconds, point or seconds / channels.shape[1] / 2
    return Cadence("timed", period, point, starts=states, jitter=jitter)


@dataclass(frozen=True)
class Detail:
    """How fine the field is along a cut, and how well it must be known."""

    #: About the origin, at the highest frequency.
    degree: int
    target_db: float
    has_phase: bool = True
    #: False while the antenna's center is unknown, so that the field may be finer still.
    is_bounded: bool = True
    #: Whether all frequencies must come to the same angles, as a time gate needs them.
    common_angles: bool = False

    @property
    def nyquist_step(self) -> float:
        """In degrees. Power has twice the detail of the field."""
        return 360 / (2 * self.degree * (1 if self.has_phase else 2) + 1)

    @property
    def blur(self) -> float:
        """How far the axis may move while one value is integrated."""
        share = min(_BLUR * math.sqrt(from_db(self.target_db + 40)), 0.25)
        return share * 360 / (2 * self.degree + 1)

    @property
    def tolerance(self) -> float:
        """The error of an angle that costs the target, on the flank of a full aperture's beam."""
        return math.degrees(from_db(self.target_db) / max((self.degree - 10) / 2, 1.0))

    def steady_speed(self, jitter: float) -> float:
        """At which this rms jitter costs a single reading a third of the target."""
        return self.tolerance / 3 / max(jitter, 1e-9)
