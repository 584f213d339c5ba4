"""The instrument protocols and one driver per instrument."""

from .conformance import ConformanceError, check_positioner, check_receiver
from .errors import InstrumentError, LinkError, MotionError, ReadingError
from .protocols import Positioner, PulseSource, Reading, Receiver, TriggeredReceiver
from .registry import make_positioner, make_receiver, positioner_names, receiver_names
from .settings import AxisSettings, PositionerSettings, ReceiverSettings

__all__ = [
    "AxisSettings",
    "ConformanceError",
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
    "TriggeredReceiver",
    "check_positioner",
    "check_receiver",
    "make_positioner",
    "make_receiver",
    "positioner_names",
    "receiver_names",
]
