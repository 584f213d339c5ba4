"""An Orbit/FR AL-4164. It echoes each command, and tells why a motion ended only a little later."""

import re

from ....drivers.settings import PositionerSettings
from ..server import World
from ..traits import Trait
from .motion import Controller, Motor

_ENDINGS = {"arrived": 1, "forward limit": 2, "reverse limit": 3, "stall": 6, "stopped": 7}
_REASON_SECONDS = 0.01
#: Where a jog would end, in counts.
_FAR = 2.0**31


class Al4164Emulator(Controller):
    request = re.compile(r"([^;]*);")
    ending = ">"
    first_channel = "X"

    def __init__(self, world: World, settings: PositionerSettings) -> None:
        super().__init__(world, settings)
        left = {"MM": int(Trait.JOG_MODE in world.traits), "SM": 0, "AC": 1000, "DC": 1000}
        self._stored = {motor: dict(left) for motor in self.motors.values()}
        self._ended = dict.fromkeys(self.motors.values(), -1e9)

    def finished(self, motor: Motor) -> None:
        self._ended[motor] = self.world.now()
        motor.is_on &= motor.ending != "stall"

    def answer(self, request: str) -> str:
        match = re.fullmatch(r"([AXYZW])([A-Z]{2})(?:=(-?[0-9]+))?", request)
        reply = self._execute(*match.groups()) if match else None
        return f"{request};{'?' if reply is None else reply}>"

    def _execute(self, axis: str, name: str, value: str | None) -> str | None:
        """None for a refusal. Axes that have no motor read zero."""
        motors = [self.motors.get(channel) for channel in ("XYZW" if axis == "A" else axis)]
        if value is None and name not in ("BG", "ST"):
            values = [self._value(motor, name) if motor else 0 for motor in motors]
            return None if None in values else ",".join(map(str, values))
        done = [self._obey(motor, name, int(value or 0)) for motor in motors if motor]
        return "" if done and all(done) else None

    def _value(self, motor: Motor, name: str) -> int | None:
        if name == "PS":
            return round(motor.report())
        if name == "EM":
            is_active = motor.is_running or self.world.now() < self._ended[motor] + _REASON_SECONDS
            return 0 if is_active else _ENDINGS[motor.ending]
        # It reads its speed back as zero.
        known = {"MS": int(motor.is_running), "MO": int(motor.is_on), "SP": 0}
        return (known | self._stored[motor]).get(name)

    def _obey(self, motor: Motor, name: str, value: int) -> bool:
        if name == "ST":
            motor.stop()
        elif name == "BG":
            if motor.is_running or not motor.is_on:
                return False
            if (fault := self.draw_fault(motor)) == "instrument-error":
                return False
            if self._stored[motor]["MM"]:
                motor.target = _FAR
            self.begin(motor, fault)
        elif name == "AP":
            motor.target = value
        elif name == "PS":
            motor.redefine(value)
        elif name == "MO":
            motor.is_on = bool(value)
            motor.ending = motor.ending if motor.is_running else "arrived"
        elif name == "SP" and value > 0:
            motor.speed = value
        elif name in self._stored[motor] and not motor.is_running:
            self._stored[motor][name] = value
        else:
            return False
        return True
