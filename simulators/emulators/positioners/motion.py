"""What emulated motion controllers share: motors in controller units, and faults of motion."""

import math
import random
from dataclasses import replace
from typing import Literal

from ....drivers.settings import AxisSettings, PositionerSettings
from ...axis import SimulatedAxis
from ..faults import MOTION_FAULTS
from ..server import Device, World
from ..traits import Trait

Ending = Literal["arrived", "homed", "stopped", "forward limit", "reverse limit", "stall", "reset"]


class Motor:
    """A chamber axis as its controller sees it."""

    def __init__(self, settings: AxisSettings, axis: SimulatedAxis) -> None:
        self.settings = settings
        self.axis = axis
        self.top_speed = settings.speed * settings.scale
        self.speed = self.top_speed
        self.target = 0.0
        self.is_on = False
        #: Whether a move has begun whose end the controller has yet to notice.
        self.is_running = False
        #: How the latest move ends.
        self.ending: Ending = "arrived"
        #: How far the counter has slipped from the truth.
        self.slip = 0.0
        #: Whether it reads the steps that it sent, and no encoder.
        self.counts_steps = False

    @property
    def reading(self) -> float:
        position = self.axis.profile_position if self.counts_steps else self.axis.position
        return self.settings.to_controller(position) - self.slip

    def report(self) -> float:
        """The reading as the host is told it, which on the move is stale by the latency."""
        return self.settings.to_controller(self.axis.read_back(self.counts_steps)) - self.slip

    def to_range(self, reading: float) -> float:
        return self.settings.from_controller(reading + self.slip)

    def redefine(self, reading: float) -> None:
        self.slip += self.reading - reading

    def stop(self) -> None:
        if self.is_running:
            ahead = self.axis.limit_ahead
            self.axis.stop()
            if self.ending in ("arrived", "homed") or (ahead and not self.axis.limit_ahead):
                self.ending = "stopped"


class Controller(Device):
    faults = (*MOTION_FAULTS, "instrument-error")
    #: The channel of a lone axis that names none.
    first_channel = ""
    #: Whether it may have a VISA address.
    on_a_bus = False

    def __init__(self, world: World, settings: PositionerSettings) -> None:
        super().__init__(world, ("positioner", *settings.axes))
        self._coasting = random.Random(0)
        self.motors: dict[str, Motor] = {}
        for name, axis in settings.axes.items():
            if name not in world.chamber.axes:
                raise ValueError(f"the simulated chamber has no {name} axis")
            motor = Motor(replace(axis, name=name), world.chamber.axes[name])
            self.motors[axis.channel.upper() or self.first_channel] = motor

    def draw_fault(self, motor: Motor) -> str:
        """Count a move, and return the fault that strikes it, or ""."""
        return self.world.faults.operation(("positioner", motor.settings.name), self.faults)

    def miss(self, step: float) -> float:
        """How far from its target a move ends, unseen by a read-out in such steps."""
        return step * self._coasting.uniform(-0.49, 0.49) * (Trait.COASTING in self.world.traits)

    def begin(self, motor: Motor, fault: str) -> None:
        """Start toward `motor.target`. A fault ends the move halfway."""
        forward = motor.target > motor.reading
        motor.axis.move(motor.to_range(motor.target), motor.speed / motor.settings.scale)
        motor.is_running, motor.ending = True, "arrived"
        if fault == "limit-switch" or motor.axis.limit_ahead:
            motor.ending = "forward limit" if forward else "reverse limit"
        if fault:
            motor.axis.halt(0.5)
            if fault != "limit-switch":
                motor.ending = "stall" if fault == "stall" else "reset"

    def begin_homing(self, motor: Motor, fault: str, reading: float = 0.0) -> None:
        """The switch is where a true counter reads 0. A fault stalls the search halfway."""
        motor.axis.seek(motor.settings.from_controller(reading), motor.speed / motor.settings.scale)
        motor.is_running, motor.ending = True, "stall" if fault else "homed"
        if fault:
            motor.axis.halt(0.5)

    def tick(self) -> None:
        for motor in self.motors.values():
            if motor.is_running and not motor.axis.moving:
                motor.is_running = False
                if motor.ending == "homed":
                    motor.slip = 0.0
                if motor.ending == "reset":
                    self.restart()
                else:
                    self.finished(motor)

    def finished(self, motor: Motor) -> None:
        """A move has ended as `motor.ending` says."""

    def halt_all(self) -> None:
        for motor in self.motors.values():
            motor.axis.halt()
            motor.is_running = False

    def restart(self) -> None:
        """Lose power for a moment: motors off, and counters at zero wherever the axes stand."""
        self.halt_all()
        for motor in self.motors.values():
            motor.axis.disarm_pulses()
            motor.redefine(0.0)
            motor.is_on, motor.ending, motor.speed = False, "arrived", motor.top_speed

    def repair(self) -> None:
        """What an operator does after a fault: clear the alarms and home the axes."""
        self.tick()
        for motor in self.motors.values():
            motor.slip = 0.0


def parse_number(text: str) -> float | None:
    """A plain decimal. These controllers know no exponents."""
    digits = text.removeprefix("-").removeprefix("+").replace(".", "", 1)
    if not (digits.isascii() and digits.isdecimal()):
        return None
    return value if math.isfinite(value := float(text)) else None
