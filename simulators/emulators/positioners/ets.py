"""An EMCenter with EMControl cards, and one device of a 2090. An error bit blocks all motion."""

import re
from dataclasses import replace

from ....drivers.positioners.ets_options import EmCenterOptions, Ets2090Options, devices_of
from ....drivers.settings import PositionerSettings
from ..server import World
from ..traits import Trait
from .motion import Controller, Motor, parse_number

_ERROR_BITS = {"stall": 4, "forward limit": 32, "reverse limit": 32}
_PARAMETERS_LOST = 2
#: At the setting 0, as a share of the top speed, unless the scan file states it.
_LEAST_SHARE = 0.01
_UNKNOWN, _OUT_OF_RANGE, _BLOCKED = "1", "2", "11"


class _Refused(Exception):
    """Its argument is the card's error number."""


class _Device:
    def __init__(self, motor: Motor, top: float, least: float, wraps: bool) -> None:
        self.motor, self.wraps = motor, wraps
        self.top = top or motor.top_speed
        self.least = least or _LEAST_SHARE * self.top
        #: Until one is rewritten, every preset gives the top speed.
        self.presets, self.selected = dict.fromkeys(range(1, 9), 255), 1
        self.errors = 0

    @property
    def speed(self) -> float:
        return self.least + self.presets[self.selected] * (self.top - self.least) / 255


class _EtsController(Controller):
    identity = ""
    options: EmCenterOptions | Ets2090Options

    def __init__(self, world: World, settings: PositionerSettings) -> None:
        super().__init__(world, settings)
        self.options = options = self.options.updated(settings.driver, settings.options)
        axes = [replace(motor.settings, channel=name) for name, motor in self.motors.items()]
        told = devices_of(options, axes)
        self.devices: dict[str, _Device] = {}
        for channel, motor in self.motors.items():
            each = told[motor.settings.name]
            wraps = each.wraps or Trait.CONTINUOUS_ROTATION in world.traits
            self.devices[channel] = _Device(motor, each.top_speed, each.least_speed, wraps)
        self.step = options.resolution

    def finished(self, motor: Motor) -> None:
        for device in self.devices.values():
            if device.motor is motor:
                device.errors |= _ERROR_BITS.get(motor.ending, 0)

    def restart(self) -> None:
        super().restart()
        for device in self.devices.values():
            device.errors |= _PARAMETERS_LOST

    def repair(self) -> None:
        super().repair()
        for device in self.devices.values():
            device.errors = 0

    def execute(self, device: _Device, line: str) -> str | None:
        """The reply to a query. Raises _Refused."""
        motor = device.motor
        if line == "*IDN?":
            return self.identity
        if line == "*OPC?":
            return f"{not motor.is_running:d}"
        if line == "CP?":
            reading = round(round(motor.report() / self.step) * self.step, 1)
            return self.shown(motor, reading % 360 if device.wraps else reading)
        if line == "ERR?":
            errors, device.errors = device.errors, 0
            return str(errors)
        if match := re.fullmatch(r"SS([1-8]) ([0-9]+)", line):
            if int(match[2]) > 255:
                raise _Refused(_OUT_OF_RANGE)
            device.presets[int(match[1])] = int(match[2])
        elif re.fullmatch("S[1-8]", line):
            device.selected = int(line[1])
        elif not (match := re.fullmatch(r"ST|(SK[PN]?) (\S+)", line)):
            raise _Refused(_UNKNOWN)
        elif device.errors:
            raise _Refused(_BLOCKED)
        elif line == "ST":
            motor.stop()
        else:
            self._seek(device, match[1], match[2])
        return None

    def shown(self, motor: Motor, reading: float) -> str:
        return f"{reading:z.1f}"

    def _seek(self, device: _Device, command: str, text: str) -> None:
        motor, sense = device.motor, {"SK": 0, "SKP": 1, "SKN": -1}[command]
        if (target := parse_number(text)) is None or (device.wraps and not 0 <= target < 360):
            raise _Refused(_OUT_OF_RANGE)
        if (fault := self.draw_fault(motor)) == "instrument-error":
            raise _Refused(_OUT_OF_RANGE)
        origin = motor.reading
        way = round(target / self.step) * self.step - origin
        if device.wraps:
            way = sense * (sense * way % 360) if sense else (way + 180) % 360 - 180
        if way * sense >= 0:  # A target that lies behind is ignored, without a word.
            motor.target, motor.speed = origin + way + self.miss(self.step), device.speed
            self.begin(motor, fault)


class EmCenterEmulator(_EtsController):
    identity = "ETS-Lindgren, EMControl 7006-001, 1.5.0"
    options = EmCenterOptions()
    request = re.compile(r"[\r\n]*([^\r\n]+)[\r\n]")

    def answer(self, request: str) -> str:
        if not (match := re.fullmatch(r"([1-7][AB]):?(.*)", request.strip())):
            return "ERROR 3\n"
        if match[1] not in self.devices:
            return "ERROR 305\n"
        try:
            return (self.execute(self.devices[match[1]], match[2]) or "OK") + self.ending
        except _Refused as refusal:
            return f"ERROR {refusal}\n"

    def shown(self, motor: Motor, reading: float) -> str:
        return f"{reading:z.1f} {'CM' if motor.settings.name == 'slide' else 'DEGREES'}"


class Ets2090Emulator(_EtsController):
    """It starts in whole degrees, and a setting has no reply."""

    identity = "EMCO,2090-TT,0,REV 3.11"
    options = Ets2090Options()
    on_a_bus = True

    def __init__(self, world: World, settings: PositionerSettings) -> None:
        super().__init__(world, settings)
        self.step, self._events = 1.0, 128

    def restart(self) -> None:
        super().restart()
        self.step, self._events = 1.0, 128

    def answer(self, request: str) -> str:
        line, reply = request.strip(), None
        if line in ("N1", "N2"):
            self.step = 1.0 if line == "N1" else 0.1
        elif line == "*ESR?":
            reply, self._events = str(self._events), 0
        else:
            try:
                reply = self.execute(self.devices[""], line)
            except _Refused as refusal:
                self._events |= 32 if refusal.args[0] == _UNKNOWN else 16
        return "" if reply is None else reply + self.ending

    def shown(self, motor: Motor, reading: float) -> str:
        return f"{reading:z.{int(self.step < 1)}f}"
