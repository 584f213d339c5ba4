"""A range's axes and instruments: their settings, and their drivers."""

from dataclasses import dataclass

from ...analysis.named_receivers import SIMULATED_RECEIVERS
from ...drivers.protocols import Positioner, Receiver, Switch
from ...drivers.settings import PositionerSettings, ReceiverSettings, SwitchSettings
from ...simulators.chamber import Chamber
from ...simulators.clock import RunningClock, VirtualClock
from .axes import Axis
from .channels import Channel


@dataclass(frozen=True)
class Hardware:
    axes: dict[str, Axis]
    #: One per motion controller. Manual axes are on none.
    positioners: tuple[PositionerSettings, ...]
    receiver: ReceiverSettings
    channels: tuple[Channel, ...]
    #: None unless the channels have commands.
    switch: SwitchSettings | None = None

    @property
    def simulated(self) -> bool:
        return self.receiver.driver in SIMULATED_RECEIVERS

    @property
    def theta_reach(self) -> float:
        return min(max(abs(limit) for limit in self.axes["azimuth"].settings.limits), 180.0)


@dataclass(frozen=True)
class Instruments:
    #: In the order of `Hardware.positioners`.
    positioners: tuple[Positioner, ...]
    receiver: Receiver
    clock: VirtualClock | RunningClock
    #: None for real instruments, and for emulated ones.
    chamber: Chamber | None
    #: Chamber seconds per real second; None if nothing waits.
    speed: float | None = 1.0
    switch: Switch | None = None
