"""The instrument protocols and one driver per instrument."""

from .conformance import ConformanceError, check_positioner, check_receiver
from .errors import InstrumentError, LinkError, MotionError, ReadingError
from .protocols import (
    Homing,
    Positioner,
    PulseSource,
    Reading,
    Receiver,
    RfSource,
    TriggeredReceiver,
)
from .registry import make_positioner, make_receiver, positioner_names, receiver_names
from .settings import AxisSettings, PositionerSettings, ReceiverSettings

__all__ = [
    "AxisSettings",
    "ConformanceError",
    "Homing",
    "InstrumentError",
    "LinkError",
    "MotionError",
    "Positioner",
    "PositionerSettings",
    "PulseSource",
    "Reading",
    "ReadingError",
    "Receiver",
    "ReceiverSettings",
    "RfSource",
    "TriggeredReceiver",
    "check_positioner",
    "check_receiver",
    "make_positioner",
    "make_receiver",
    "positioner_names",
    "receiver_names",
]
