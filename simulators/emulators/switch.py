"""A SCPI switch or beamformer, which knows the commands of the chamber's channels."""

from ..switch import SimulatedSwitch
from .receivers.scpi import ScpiDevice
from .server import World


class SwitchEmulator(ScpiDevice):
    faults = ("instrument-error",)
    identity = "rollaz,Emulated switch,0,1.0"
    integer_format = "+d"

    def __init__(self, world: World, switch: SimulatedSwitch) -> None:
        super().__init__(world, "switch")
        self._switch = switch
        self._commands = {command.strip(): command for command in switch.commands}

    def answer(self, request: str) -> str:
        if (command := self._commands.get(request.strip())) is None:
            return super().answer(request)
        if self.world.faults.operation(self.targets, self.faults):
            self.complain(-240)
        else:
            self._switch.change(command)
        return ""
