"""Hamlib's rotctld, with a rotator that has one speed, and says nothing of stalls and limits."""

import math

from ....drivers.positioners.rotctld import RotctldOptions
from ....drivers.settings import PositionerSettings
from ..server import World
from ..traits import Trait
from .motion import Controller, Motor, parse_number

_NAMES = {"AZ": "Azimuth", "EL": "Elevation"}
_COMMANDS = {"p": "get_pos", "P": "set_pos", "S": "stop", "_": "get_info"}
#: The daemon allows this many degrees beyond the axis's limit switches.
_BEYOND = 20.0
_BRAKE_SECONDS = 1.0


class RotctldEmulator(Controller):
    first_channel = "AZ"

    def __init__(self, world: World, settings: PositionerSettings) -> None:
        super().__init__(world, settings)
        self._step = RotctldOptions().updated(settings.driver, settings.options).resolution
        self._ranges = dict.fromkeys(_NAMES, (0.0, 0.0))
        for channel, motor in self.motors.items():
            low, high = sorted(map(motor.settings.to_controller, motor.settings.limits))
            self._ranges[channel] = low - _BEYOND, high + _BEYOND
        self._sent: dict[Motor, float] = {}
        #: The moves that wait for the brake: when each starts, and the fault that strikes it.
        self._due: dict[Motor, tuple[float, str]] = {}
        self._looks = 0

    def tick(self) -> None:
        super().tick()
        for motor, (moment, fault) in list(self._due.items()):
            if self.world.now() >= moment:
                del self._due[motor]
                self.begin(motor, fault)

    def answer(self, request: str) -> str:
        """An unknown command gets no reply. A leading + asks for the extended form."""
        command, *words = request.strip().removeprefix("+").split(" ")
        name, fields, code = _COMMANDS.get(command, command.removeprefix("\\")), {}, 0
        if name == "get_pos":
            self._looks += 1
            fields = {_NAMES[channel]: f"{self._reading(channel):.2f}" for channel in _NAMES}
        elif name == "get_info":
            fields = {"Info": "Emulated rotator"}
        elif name == "dump_state":
            fields = {"rotctld Protocol Ver": "1", "Rotor Model": "1"}
            for channel, ends in self._ranges.items():
                for end, value in zip(("Minimum", "Maximum"), ends, strict=True):
                    fields[f"{end} {_NAMES[channel]}"] = f"{value:f}"
            fields["South Zero"] = "0"
        elif name == "set_pos":
            code = self._go([parse_number(word) for word in words])
        elif name == "stop":
            self._due.clear()
            for motor in self.motors.values():
                motor.stop()
            self._sent.clear()
        else:
            return ""
        lines = list(fields.values()) or [f"RPRT {code}"]
        if request.startswith("+"):
            named = (f"{key}: {value}" for key, value in fields.items())
            lines = [" ".join([f"{name}:", *words]), *named, f"RPRT {code}"]
        return "\n".join(lines) + self.ending

    def _reading(self, channel: str) -> float:
        if (motor := self.motors.get(channel)) is None:
            return 0.0
        dither = 0.6 * (self._looks % 2) * (Trait.DITHERING in self.world.traits)
        return round(motor.report() / self._step + dither) * self._step

    def _go(self, targets: list[float | None]) -> int:
        wanted = dict(zip(_NAMES, targets, strict=False))
        for channel, (low, high) in self._ranges.items():
            if (target := wanted.get(channel)) is None or not low <= target <= high:
                return -1
        for channel, motor in self.motors.items():
            target = round((wanted[channel] or 0.0) / self._step) * self._step
            if motor.is_running or motor in self._due:
                if math.isclose(target, self._sent.get(motor, math.nan)):
                    continue
            elif abs(target - motor.reading) <= self._step / 2:
                continue
            if (fault := self.draw_fault(motor)) == "instrument-error":
                return -1
            self._sent[motor] = target
            if Trait.CONTINUOUS_ROTATION in self.world.traits:
                target += 360 * round((motor.reading - target) / 360)
            motor.target = target + self.miss(self._step)
            delay = _BRAKE_SECONDS * (Trait.SLOW_START in self.world.traits)
            self._due[motor] = self.world.now() + delay, fault
        self.tick()
        return 0
