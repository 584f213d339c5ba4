"""The instrument protocols and one driver per instrument."""

from typing import TYPE_CHECKING

from ..lazy import exports

if TYPE_CHECKING:
    from .conformance import ConformanceError as ConformanceError
    from .conformance import check_positioner as check_positioner
    from .conformance import check_receiver as check_receiver
    from .errors import InstrumentError as InstrumentError
    from .errors import LinkError as LinkError
    from .errors import MotionError as MotionError
    from .errors import ReadingError as ReadingError
    from .protocols import DeclaredResolution as DeclaredResolution
    from .protocols import Homing as Homing
    from .protocols import Positioner as Positioner
    from .protocols import PulseSource as PulseSource
    from .protocols import Reading as Reading
    from .protocols import Receiver as Receiver
    from .protocols import RfSource as RfSource
    from .protocols import SweepTiming as SweepTiming
    from .protocols import SweepTriggeredReceiver as SweepTriggeredReceiver
    from .protocols import Switch as Switch
    from .protocols import TriggeredReceiver as TriggeredReceiver
    from .registry import make_positioner as make_positioner
    from .registry import make_receiver as make_receiver
    from .registry import positioner_names as positioner_names
    from .registry import receiver_names as receiver_names
    from .settings import AxisSettings as AxisSettings
    from .settings import PositionerSettings as PositionerSettings
    from .settings import ReceiverSettings as ReceiverSettings
    from .settings import SwitchSettings as SwitchSettings

__getattr__, __dir__, __all__ = exports(__name__)
