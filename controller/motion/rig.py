"""The one door to the hardware: checked moves, deadlines, read-back, and stopping everything."""

import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import repeat
from typing import cast

from ...drivers.errors import InstrumentError, LinkError, MotionError
from ...drivers.protocols import Homing, Positioner, PulseCheck, Receiver, RfSource, Switch
from ...drivers.resolution import resolution_of
from ...drivers.settings import PositionerSettings, ReceiverSettings, SwitchSettings
from .axes import AXES, MANUAL_SECONDS, SAME, Capabilities, Position
from .channels import Channels
from .hardware import Hardware, Instruments
from .settling import Settling
from .sweeps import ContinuousSweep, PulsedSweep

#: The longest gap between two looks at the axes, which bounds how late a Stop can come.
LONGEST_POLL = 0.02
_POSITION_SECONDS = 0.2
#: Added to twice a move's predicted time to make its deadline.
_GRACE_SECONDS = 3.0
#: Looks at a simulated move that nothing waits for.
_SIMULATED_POLLS = 24


def _label(settings: PositionerSettings | ReceiverSettings | SwitchSettings) -> str:
    return f"{settings.driver} at {settings.address}" if settings.address else settings.driver


class Rig:
    """`checkpoint` is called while anything waits, and raises to abort. `ask` gets an operator."""

    def __init__(
        self,
        hardware: Hardware,
        capabilities: Capabilities,
        instruments: Instruments,
        checkpoint: Callable[[], None],
        ask: Callable[[str], None],
    ) -> None:
        self.capabilities, self._axes = capabilities, capabilities.axes
        self.receiver = instruments.receiver
        self.clock = instruments.clock
        self.chamber = instruments.chamber
        self.drivers: dict[str, Positioner] = {
            name: driver
            for settings, driver in zip(hardware.positioners, instruments.positioners, strict=True)
            for name in settings.axes
        }
        #: The step of each motorized axis's read-out; 0 where its driver does not say.
        self.resolutions = {n: resolution_of(driver, n) for n, driver in self.drivers.items()}
        #: Is told where the axes are, a few times a second during a long move.
        self.on_the_way: Callable[[Position], None] | None = None
        self._instruments = instruments
        self.channels = Channels(hardware.channels, capabilities.frequencies)
        self._switches = [instruments.switch] if instruments.switch else []
        self._selected: str | None = None
        self._hardware = hardware
        self._checkpoint, self._ask = checkpoint, ask
        #: Instruments that have answered. Any other may be someone else's, and is left alone.
        self._reached: list[object] = []
        #: The last target of each axis that is known to have arrived there, and what it then read.
        self._targets: dict[str, float] = {}
        self._readings = dict(zip(AXES, capabilities.home, strict=True))
        #: The sense in which each axis last moved, once it has.
        self.senses: dict[str, int] = {}
        self.settling = Settling(
            self._axes, self.resolutions, self._read, self.clock.now, self.pause
        )
        #: The axes that the scan file has homed on connecting, until that is done.
        self.to_home = [name for name, axis in capabilities.axes.items() if axis.homes]
        #: The axes whose pulses were found usable on this connection.
        self._pulsing: set[str] = set()

    @property
    def position(self) -> Position:
        """As last read back."""
        r, azimuth, roll, chi = (self._readings[name] for name in AXES)
        return r, azimuth, roll, chi

    @property
    def positions(self) -> dict[str, float]:
        """Of the motorized axes, by name."""
        return {name: self._readings[name] for name in self.drivers}

    def connect(self, receiver: bool = True) -> dict[str, str]:
        """As `open`, and then home the axes in `to_home`.

        A later connection homes nothing: after a reset in mid-run, a person has to look first.
        """
        identities = self.open(receiver)
        if self.to_home:
            self._home(self.to_home)
            self.to_home = []
        return identities

    def open(self, receiver: bool = True) -> dict[str, str]:
        """Returns each instrument's identity, or raises one error that names all that failed.

        An axis that is still moving, after a fault or a killed run, is brought to rest.
        """
        self._pulsing.clear()
        self._selected = None
        unhomed: list[object] = [self.drivers[name] for name in self.to_home]
        hardware, identities = self._hardware, {}
        failures: list[tuple[str, InstrumentError]] = []
        devices: list[tuple[str, str, Positioner | Receiver | Switch]] = [
            ("positioner", _label(settings), driver)
            for settings, driver in zip(
                hardware.positioners, self._instruments.positioners, strict=True
            )
        ]
        if receiver:
            if hardware.switch:
                devices.append(("switch", _label(hardware.switch), self._switches[0]))
            devices.append(("receiver", _label(hardware.receiver), self.receiver))
        for role, label, device in devices:
            try:
                link = cast(Homing, device).connect_unhomed if device in unhomed else device.connect
                identities[f"{role} {label}"] = link()
                self._reached.append(device)
            except InstrumentError as error:
                failures.append((label, error))
        if failures:
            kinds = {type(error) for _, error in failures} - {LinkError}
            message = "; ".join(f"{label}: {error}" for label, error in failures)
            raise (kinds.pop() if kinds else LinkError)(message)
        self.come_to_rest()
        return identities

    def come_to_rest(self) -> None:
        """Stop what moves, wait for it, and read where every axis stands."""
        self.settling.forget(AXES)
        for name in self.drivers:
            self._targets.pop(name, None)
        moving = [name for name, driver in self.drivers.items() if driver.is_moving(name)]
        for name in moving:
            self.drivers[name].stop(name)
        settings = [self._axes[name].settings for name in moving]
        self._wait(moving, sum(s.speed / s.acceleration for s in settings))
        for name in self.drivers:
            self._read(name)

    def require_pulses(self, sweeps: Iterable[ContinuousSweep]) -> None:
        """Raises InstrumentError if the instruments are not set up for these continuous sweeps."""
        pulsed = {AXES[sweep.axis] for sweep in sweeps if isinstance(sweep, PulsedSweep)}
        for name in sorted(pulsed - self._pulsing):
            for device in (self.drivers[name], self.receiver):
                if isinstance(device, PulseCheck):
                    device.require_pulses(name)
            self._pulsing.add(name)

    def require_within_limits(self) -> None:
        """An axis outside its limits has a wrong zero, or a wrapped cable."""
        for name in [name for name in self.drivers if name not in self.to_home]:
            axis, reading = self._axes[name], self._readings[name]
            if abs(axis.clipped(reading) - reading) > axis.settings.tolerance:
                raise MotionError(
                    f"the {name} axis stands at {reading:.3f}{axis.unit}, outside its limits of "
                    f"{axis.describe_limits()}; check its zero, or jog it back"
                )

    def stop_all(self) -> list[str]:
        """Try to stop every axis, whatever goes wrong. Returns a sentence for each that failed."""
        failures = []
        for name, driver in self.drivers.items():
            self._targets.pop(name, None)
            if driver not in self._reached:
                continue
            try:
                driver.stop(name)
            except Exception as error:  # A driver's own bug must not keep the others moving.
                failures.append(
                    f"The {name} axis may still be moving: use the emergency stop. "
                    f"It could not be told to stop: {error}."
                )
        return failures

    def close(self) -> list[str]:
        """Turn RF off and close every link. Returns sentences for the operator if RF may be on."""
        receiver, cause = self.receiver, None
        try:
            receiver.close()
            if isinstance(receiver, RfSource):
                cause = receiver.unconfirmed_rf_off()
        except Exception as error:  # A driver's own bug must not keep the others open.
            if receiver in self._reached:
                cause = f"the receiver's driver failed while closing ({error})"
        others: list[Positioner | Switch] = [*self._instruments.positioners, *self._switches]
        for device in others:
            with suppress(Exception):
                device.close()
        if cause is None:
            return []
        return [
            "RF may still be on: switch it off at the instrument before anyone enters the chamber. "
            f"It could not be confirmed off, because {cause}."
        ]

    def select(self, command: str | None, settling: float) -> None:
        """Set the switch for a channel, and let it settle."""
        self.pause(self.set_switch(command, settling))

    def set_switch(self, command: str | None, settling: float) -> float:
        """Returns how long to wait for it."""
        if command is None or command == self._selected:
            return 0.0
        self._selected = None
        self._switches[0].select(command)
        self._selected = command
        return settling

    def go_to(self, position: Position) -> None:
        if len(self.channels.states) > 1:
            # What is read next does not depend on the state in which a sweep left the switch.
            self._selected = None
        self.move({n: p for n, p in zip(AXES, position, strict=True) if n in self._axes})

    def move(self, targets: Mapping[str, float]) -> None:
        """Move these axes together, each approaching from its proper side, and let them settle."""
        self._require_allowed(targets)
        axes = self._axes
        due = {n: t for n, t in targets.items() if abs(self._targets.get(n, 1e300) - t) > SAME}
        for name in [name for name in due if axes[name].manual]:
            self._by_hand(name, due.pop(name))
        if not due:
            return
        if "slide" in due and self._is_probe_near():
            self.travel({"slide": due["slide"]})
        self.travel(
            {
                name: axes[name].overshoot(target)
                for name, target in due.items()
                if axes[name].approach
                and (
                    name not in self._targets
                    or (target - self._targets[name]) * axes[name].approach < 0
                )
            }
        )
        self.travel(due, settling=max(axes[name].settings.settling for name in due))

    def sweep(
        self, sweep: ContinuousSweep, watch: Callable[[], None] | None, rests: bool = True
    ) -> float:
        """As `travel`, from the sweep's origin."""
        targets = {name: sweep.target[AXES.index(name)] for name in sweep.speeds}
        return self.travel(targets, sweep.speeds, watch, rests=rests)

    def travel(
        self,
        targets: Mapping[str, float],
        speeds: Mapping[str, float] | None = None,
        watch: Callable[[], None] | None = None,
        settling: float = 0.0,
        rests: bool = True,
    ) -> float:
        """Go straight there, wait `settling` and then until the axes are in position.

        `watch` is called often on the way; without `rests`, it has to let the time pass. Returns
        the time at which the controllers were done.
        """
        self._require_allowed(targets)
        self._checkpoint()
        self.settling.forget(targets)
        seconds = []
        for name, target in targets.items():
            settings = self._axes[name].settings
            speed = min((speeds or {}).get(name, settings.speed), settings.speed)
            seconds.append(settings.travel_seconds(target - self._readings[name], speed))
            if abs(target - self._targets.pop(name, self._readings[name])) > SAME:
                self.senses[name] = 1 if target > self._readings[name] else -1
            self.drivers[name].start_move(name, self._axes[name].clipped(target), speed)
        # Some controllers run their axes in turn, so the deadline allows for that.
        self._wait(list(targets), max(seconds, default=0.0), sum(seconds), watch, rests=rests)
        ended = self.clock.now()
        self.settling.follow(targets, settling)
        self._targets |= targets
        return ended

    def pause(self, seconds: float) -> None:
        """Let chamber time pass, and stay open to an abort."""
        step = LONGEST_POLL * (self._instruments.speed or float("inf"))
        while seconds > 0:
            self._checkpoint()
            self.clock.sleep(min(seconds, step))
            seconds -= step

    def assume(self, targets: Position, readings: Position) -> None:
        """Put a simulated range back as it stood, so that a resumed run equals an unbroken one."""
        assert self.chamber is not None
        self.settling.forget(AXES)
        for name, target, reading in zip(AXES, targets, readings, strict=True):
            if name in self.chamber.axes:
                self.chamber.axes[name].place(reading)
                self._targets[name], self._readings[name] = target, reading

    def _read(self, name: str) -> float:
        self._readings[name] = self.drivers[name].position(name)
        return self._readings[name]

    def _is_probe_near(self) -> bool:
        """Whether a motorized slide holds it where the turning antenna could hit it."""
        if "slide" not in self.drivers:
            return False
        tolerance = self._axes["slide"].settings.tolerance
        return self._readings["slide"] < self.capabilities.distance - tolerance

    def _home(self, names: Collection[str]) -> None:
        """One axis after another, the slide first. Each is then brought within its limits."""
        left, slide = [name for name in AXES if name in names], self._axes.get("slide")
        if (
            slide
            and "slide" in self.drivers.keys() - names
            and not slide.allows(self._read("slide"))
        ):
            raise MotionError(
                f"the slide reads {self._readings['slide']:g} m, outside its limits of "
                f"{slide.describe_limits()}, so its place is not known; home the slide first"
            )
        while left:
            name, driver = left[0], cast(Homing, self.drivers[left[0]])
            if name != "slide" and self._is_probe_near():
                self.move({"slide": self._axes["slide"].clipped(self.capabilities.distance)})
            self._checkpoint()
            self._wait([name], driver.start_homing(name), is_homing=True)
            together = [other for other in left if other in driver.homed_together(name)]
            self.pause(max(self._axes[other].settings.settling for other in together))
            self.come_to_rest()
            for other in together:
                left.remove(other)
                axis, reading = self._axes[other], self._readings[other]
                if not axis.allows(reading):
                    self.move({other: axis.clipped(reading)})

    def _require_allowed(self, targets: Mapping[str, float]) -> None:
        for name, target in targets.items():
            axis = self._axes[name]
            if not axis.allows(target):
                raise MotionError(
                    f"a move of the {name} axis to {target:g}{axis.unit} was refused: its limits "
                    f"are {axis.describe_limits()}"
                )

    def _by_hand(self, name: str, target: float) -> None:
        if not self._axes[name].absent:
            self._ask(f"Set the {name} to {target:g}{self._axes[name].unit}.")
            if self.chamber is not None:
                self.chamber.axes[name].place(target)
                self.pause(MANUAL_SECONDS)
        self._targets[name] = self._readings[name] = target

    def _wait(
        self,
        moving: list[str],
        expected: float,
        longest: float = 0.0,
        watch: Callable[[], None] | None = None,
        is_homing: bool = False,
        rests: bool = True,
    ) -> None:
        tell = None if is_homing else self.on_the_way
        allowed = 2 * max(expected, longest) + _GRACE_SECONDS
        deadline, told = self.clock.now() + allowed, time.monotonic()
        for gap in self._gaps(expected, watch is not None) if rests else repeat(0.0):
            # The clock is read first, so that a late process is not taken for a slow axis.
            late = self.clock.now() > deadline
            moving = [name for name in moving if self.drivers[name].is_moving(name)]
            if not moving:
                return
            if late:
                raise MotionError(f"the {moving[0]} axis was still moving after {allowed:.1f} s")
            if watch is not None:
                watch()
            if tell is not None and time.monotonic() > told + _POSITION_SECONDS:
                # A simulated read-back draws random numbers, which must not depend on real time.
                self._readings |= {
                    name: self.chamber.axes[name].position if self.chamber else self._read(name)
                    for name in moving
                }
                tell(self.position)
                told = time.monotonic()
            self.pause(gap)

    def _gaps(self, expected: float, watched: bool) -> Iterator[float]:
        """The waits between looks at the axes: short at first, since many moves are."""
        gap = 0.0002
        if self.chamber is not None:
            looks = _SIMULATED_POLLS if watched else 1
            if self._instruments.speed:
                looks += int(expected / self._instruments.speed / LONGEST_POLL)
            yield from [expected / looks + 1e-9] * looks
            gap = 0.005
        while True:
            yield gap
            gap = min(1.3 * gap, LONGEST_POLL)
