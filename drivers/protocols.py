"""The roles that instruments play. Drivers and the simulated chamber both implement them.

A driver is built from its settings without any I/O, and raises ValueError there for settings it
cannot serve. Later it raises only the faults of `errors`. No call waits without a deadline.
`close` never raises, and `connect` may follow it. One thread uses a driver at a time.
"""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


@runtime_checkable
class Positioner(Protocol):
    """One motion controller. Axes go by name; positions are the range's degrees or metres."""

    def connect(self) -> str:
        """Open the link and return the controller's identity. Nothing moves.

        Raises MotionError if the controller lost its position since the last connection.
        """

    def close(self) -> None: ...

    def start_move(self, axis: str, target: float, speed: float) -> None:
        """Start a move to an absolute position, and return without waiting for it."""

    def is_moving(self, axis: str) -> bool:
        """True from `start_move` until the move has ended. Raises MotionError on a fault.

        A servo may still be catching up then, as long as `position` shows it.
        """

    def position(self, axis: str) -> float: ...

    def stop(self, axis: str) -> None:
        """Start braking, and drop any queued move. Harmless on an axis at rest."""


@runtime_checkable
class DeclaredResolution(Protocol):
    """A positioner that says how finely it reads. Tolerances and the uncertainty budget use it."""

    def position_resolution(self, axis: str) -> float:
        """The step of `position`, in degrees or metres; 0 if it is not known. Needs no link."""


@runtime_checkable
class Homing(Protocol):
    """A positioner that can find its zero by a home switch."""

    def homed_together(self, axis: str) -> tuple[str, ...]:
        """The axes that move when this one is homed, itself included. Needs no link."""

    def connect_unhomed(self) -> str:
        """As `connect`, but accept a controller that does not know its position. Nothing moves."""

    def start_homing(self, axis: str) -> float:
        """Start the search, and return the seconds that it can take.

        `is_moving` is true until it has ended, and `stop` abandons it. Among axes that are homed
        together, a slide must reach its far end before another moves: raise if it would not.
        """


@runtime_checkable
class PulseSource(Protocol):
    """A positioner that can fire a trigger pulse at evenly spaced positions."""

    def pulse_resolution(self, axis: str) -> float | None:
        """The position quantum of pulses, or None if the axis has none. Needs no link."""

    def pulse_reach(self, axis: str) -> float:
        """The longest step between pulses, and the longest way to the first. Needs no link."""

    def arm_pulses(self, axis: str, first: float, step: float) -> None:
        """Fire at `first` and every `step` after it, for as long as the axis travels on.

        `step` is a whole number of quanta, and its sign is the direction of travel.
        """

    def disarm_pulses(self, axis: str) -> None: ...


@dataclass(frozen=True)
class Reading:
    """Values in the exp(+jωt) convention. Without phase they are √mW, real and not negative."""

    #: (parameters, frequencies) from `read`; (parameters, pulses) from `fetch`; and
    #: (pulses, parameters, frequencies) from `fetch_sweeps`.
    values: NDArray[np.complex128]
    overload: bool = False


@runtime_checkable
class Receiver(Protocol):
    @property
    def has_phase(self) -> bool: ...

    def connect(self) -> str:
        """Open the link, apply the settings, turn RF on and return the identity."""

    def close(self) -> None:
        """Turn RF off, if the link allows, and close it."""

    def sweep_seconds(self) -> float:
        """How long one `read` is expected to take. Needs no link."""

    def read(self) -> Reading:
        """Measure every frequency afresh, now."""


@runtime_checkable
class RfSource(Protocol):
    """A receiver that reads back whether `close` has turned RF off."""

    def unconfirmed_rf_off(self) -> str | None:
        """After `close`: why RF may still be on, or None if it is off. Needs no link."""


@runtime_checkable
class TriggeredReceiver(Protocol):
    """A receiver that measures one point of one frequency per external pulse."""

    def point_seconds(self) -> float | None:
        """How long a pulse keeps it busy, or None if these settings rule pulses out."""

    def arm(self, frequency_index: int, count: int) -> None:
        """Return once it waits for the first of `count` pulses. `read` cancels this."""

    def fetch(self) -> Reading:
        """Collect the armed sweep after the move. Raises ReadingError if pulses are missing."""


@dataclass(frozen=True, eq=False)
class SweepTiming:
    """What follows a pulse that starts the whole frequency list, in seconds."""

    #: From the pulse to the middle of each value's reading, shaped (parameters, frequencies).
    delays: NDArray[np.float64]
    #: How long one value is integrated, and how long until another pulse can be taken.
    point_seconds: float
    seconds: float
    #: How many sweeps the receiver holds. With 1, each is fetched before the next pulse.
    most_sweeps: int
    #: What it takes to notice the end of one sweep, fetch it, and arm for one more.
    rearm_seconds: float


@runtime_checkable
class SweepTriggeredReceiver(Protocol):
    """A receiver that measures every parameter at every frequency for each external pulse."""

    def sweep_timing(self) -> SweepTiming | None:
        """None if these settings rule it out. It needs no link, and is exact once armed."""

    def arm_sweeps(self, count: int) -> None:
        """Return once it waits for the first of `count` pulses. `read` cancels this."""

    def has_swept(self) -> bool:
        """Whether all the armed sweeps are done. It does not wait."""

    def fetch_sweeps(self) -> Reading:
        """Collect the armed sweeps. Raises ReadingError if pulses are missing."""


@runtime_checkable
class Switch(Protocol):
    """An RF switch or a beamformer, which selects an antenna port or a beam state."""

    def connect(self) -> str:
        """Open the link and return the identity."""

    def close(self) -> None: ...

    def select(self, command: str) -> None:
        """Carry out a channel's `command`, and return once the instrument has confirmed it."""


@runtime_checkable
class PulseCheck(Protocol):
    """A pulse source or a triggered receiver that can be set up so that pulses do not work."""

    def require_pulses(self, axis: str) -> None:
        """Raise InstrumentError, saying what to change, if this axis allows no continuous sweep."""


@runtime_checkable
class ShortSweeps(Protocol):
    """A triggered receiver that holds only so many points."""

    def most_pulses(self) -> int | None:
        """None if there is no such limit. Needs no link."""
