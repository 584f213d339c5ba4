"""Checks that a driver keeps the promises of its protocol. They move axes and turn RF on."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np

from .errors import InstrumentError, ReadingError
from .protocols import (
    Clock,
    Positioner,
    PulseSource,
    Receiver,
    SweepTiming,
    SweepTriggeredReceiver,
    TriggeredReceiver,
)
from .resolution import LANDING_STEPS, resolution_of
from .settings import AxisSettings, ReceiverSettings

#: Length of a test move, in degrees or metres.
_TEST_DEGREES, _TEST_METRES = 2.0, 0.02
#: It is at least so many steps of the read-out.
_TEST_STEPS = 10
_POLL_SECONDS = 0.005
#: Allowance for a move's start and for polling, beyond three times its length.
_ALLOWANCE_SECONDS = 5.0


class ConformanceError(Exception):
    """A driver broke a promise of its protocol."""


def check_positioner(
    positioner: Positioner, axes: Mapping[str, AxisSettings], clock: Clock | None = None
) -> None:
    """Move each axis up to 2° or 2 cm toward the middle of its limits, and back.

    A coarse read-out makes that up to ten of its steps.

    Takes a driver that is not connected and leaves it so. A fault of the instrument itself comes
    out as the driver raised it. `clock` is for simulated axes, which move in a time of their own.
    """
    _require(isinstance(positioner, Positioner), "it lacks methods of a Positioner")
    steps = {name: resolution_of(positioner, name) for name in axes}
    _require(all(0 <= step < np.inf for step in steps.values()), "a resolution is not 0 or more")
    axes = {
        name: replace(axis, tolerance=max(axis.tolerance, LANDING_STEPS * steps[name]))
        for name, axis in axes.items()
    }
    clock = clock or SimpleNamespace(now=time.monotonic, sleep=time.sleep)
    with _session(positioner):
        try:
            _TestMoves(positioner, axes, clock).run()
        except BaseException:
            for name in axes:
                with suppress(Exception):
                    positioner.stop(name)
            raise


def check_receiver(receiver: Receiver, settings: ReceiverSettings) -> None:
    """Take a few readings, and arm a triggered receiver without sending it pulses.

    Takes a driver that is not connected and leaves it so.
    """
    _require(isinstance(receiver, Receiver), "it lacks methods of a Receiver")
    _require(0 < receiver.sweep_seconds() < np.inf, "sweep_seconds() is not a time above 0")
    point = receiver.point_seconds() if isinstance(receiver, TriggeredReceiver) else None
    _require(point is None or 0 < point < np.inf, "point_seconds() is neither None nor above 0")
    timing = receiver.sweep_timing() if isinstance(receiver, SweepTriggeredReceiver) else None
    if timing is not None:
        _check_timing(timing, settings)
    with _session(receiver):
        first = _check_reading(receiver, settings)
        second = _check_reading(receiver, settings)
        _require(not np.shares_memory(first, second), "read() overwrites its earlier reading")
        if isinstance(receiver, TriggeredReceiver) and point is not None:
            receiver.arm(0, 3)
            with suppress(ReadingError):
                receiver.fetch()
                raise ConformanceError("fetch() gave a reading although no pulse was sent")
            receiver.arm(0, 3)
            _check_reading(receiver, settings)
        if isinstance(receiver, SweepTriggeredReceiver) and timing is not None:
            for count in sorted({1, min(3, timing.most_sweeps)}):
                _check_sweeps(receiver, settings, count)
                _check_reading(receiver, settings)
        _reconnect(receiver)
        _check_reading(receiver, settings)


@dataclass
class _TestMoves:
    _positioner: Positioner
    _axes: Mapping[str, AxisSettings]
    _clock: Clock

    def run(self) -> None:
        positioner = self._positioner
        home = {name: positioner.position(name) for name in self._axes}
        away = {name: self._nearby(name, position) for name, position in home.items()}
        for name in self._axes:
            _require(not positioner.is_moving(name), f"the {name} axis moves after connect()")
            positioner.stop(name)
            self._expect(home, f"stop() on the {name} axis at rest")
            self._move({name: away[name]})
            self._expect({**home, name: away[name]}, f"a move of the {name} axis")
            self._move({name: home[name]})
            self._check_stop(name, home[name], away[name])
            self._move({name: home[name]})
            self._check_pulses(name, away[name] - home[name])
        self._move(away)
        self._expect(away, "moves of all axes at once")
        _reconnect(positioner)
        self._expect(away, "close() and connect()")
        self._move(home)
        self._expect(home, "the moves back")

    def _nearby(self, name: str, position: float) -> float:
        axis = self._axes[name]
        low, high = axis.limits
        inside = low - axis.tolerance <= position <= high + axis.tolerance
        _require(inside, f"the {name} axis reads {position:g}, outside its limits")
        length = min(self._length(name), (high - low) / 4)
        return position + (length if position <= (low + high) / 2 else -length)

    def _length(self, name: str) -> float:
        usual = _TEST_METRES if name == "slide" else _TEST_DEGREES
        return max(usual, _TEST_STEPS * resolution_of(self._positioner, name))

    def _move(self, targets: Mapping[str, float]) -> None:
        seconds = 0.0
        for name, target in targets.items():
            axis = self._axes[name]
            seconds += axis.travel_seconds(target - self._positioner.position(name))
            self._positioner.start_move(name, float(np.clip(target, *axis.limits)), axis.speed)
        for name, target in targets.items():
            self._await_rest(name, seconds)
            self._await_servo(name, target)
            self._expect({name: target}, "is_moving() turned false")

    def _await_servo(self, name: str, target: float) -> None:
        """A servo may lag a little. An early "done" shows as an axis that is further away."""
        axis, deadline = self._axes[name], self._clock.now() + _ALLOWANCE_SECONDS
        lag = self._length(name) / 4
        while axis.tolerance < abs(self._positioner.position(name) - target) <= lag:
            if self._clock.now() > deadline:
                return
            self._clock.sleep(_POLL_SECONDS)

    def _check_stop(self, name: str, origin: float, target: float) -> None:
        axis, crawl = self._axes[name], abs(target - origin) / 20
        speed = min(axis.speed, crawl)
        began = self._clock.now()
        self._positioner.start_move(name, target, speed)
        self._positioner.stop(name)
        in_time = (self._clock.now() - began) * speed < abs(target - origin) / 2
        self._await_rest(name, axis.travel_seconds(target - origin, speed))
        short = abs(self._positioner.position(name) - target) > abs(target - origin) / 10
        _require(short or not in_time, f"stop() let the {name} axis finish its move")

    def _check_pulses(self, name: str, travel: float) -> None:
        source = self._positioner
        if (
            isinstance(source, PulseSource)
            and (quantum := source.pulse_resolution(name)) is not None
        ):
            _require(quantum > 0, "pulse_resolution() is neither None nor above 0")
            _require(source.pulse_reach(name) >= 10 * quantum, "pulse_reach() is under ten quanta")
            step = float(np.copysign(quantum, travel))
            source.arm_pulses(name, source.position(name) + 10 * step, step)
            source.disarm_pulses(name)

    def _await_rest(self, name: str, seconds: float) -> None:
        deadline = self._clock.now() + 3 * seconds + _ALLOWANCE_SECONDS
        while True:
            late = self._clock.now() > deadline
            if not self._positioner.is_moving(name):
                return
            _require(not late, f"is_moving() stays true for the {name} axis")
            self._clock.sleep(_POLL_SECONDS)

    def _expect(self, positions: Mapping[str, float], event: str) -> None:
        for name, wanted in positions.items():
            actual = self._positioner.position(name)
            _require(
                abs(actual - wanted) <= self._axes[name].tolerance,
                f"after {event}, the {name} axis reads {actual:g} instead of {wanted:g}",
            )


def _check_reading(receiver: Receiver, settings: ReceiverSettings) -> np.ndarray:
    values, shape = receiver.read().values, (len(settings.parameters), len(settings.frequencies))
    _require(np.shape(values) == shape, f"read() gives shape {np.shape(values)}, not {shape}")
    _require(np.iscomplexobj(values), "read() gives values that are not complex")
    _require(bool(np.isfinite(values).all()), "read() gives NaN instead of raising ReadingError")
    _require(
        receiver.has_phase or bool((values == np.abs(values)).all()),
        "read() gives negative or complex values although has_phase is false",
    )
    return values


def _check_sweeps(receiver: SweepTriggeredReceiver, settings: ReceiverSettings, count: int) -> None:
    """Leaves the receiver armed."""
    receiver.arm_sweeps(count)
    if (timing := receiver.sweep_timing()) is None:
        raise ConformanceError("sweep_timing() turns to None once it is armed")
    _check_timing(timing, settings)
    _require(not receiver.has_swept(), "has_swept() is true although no pulse was sent")
    with suppress(ReadingError):
        receiver.fetch_sweeps()
        raise ConformanceError("fetch_sweeps() gave a reading although no pulse was sent")
    receiver.arm_sweeps(count)


def _check_timing(timing: SweepTiming, settings: ReceiverSettings) -> None:
    delays, shape = timing.delays, (len(settings.parameters), len(settings.frequencies))
    _require(np.shape(delays) == shape, f"the delays have shape {np.shape(delays)}, not {shape}")
    _require(
        0 < timing.point_seconds <= timing.seconds < np.inf,
        "a sweep's point_seconds is not above 0 and within its seconds",
    )
    _require(
        bool(((delays > 0) & (delays < timing.seconds)).all()), "a delay lies outside its sweep"
    )
    _require(timing.most_sweeps >= 1, "most_sweeps is below 1")
    _require(0 <= timing.rearm_seconds < np.inf, "rearm_seconds is not a time")


@contextmanager
def _session(driver: Positioner | Receiver) -> Iterator[None]:
    try:
        _reconnect(driver)
        yield
    except (ConformanceError, InstrumentError):
        raise
    except Exception as error:
        raise ConformanceError(f"it raised {error!r}, which is not an InstrumentError") from error
    finally:
        _close(driver)


def _reconnect(driver: Positioner | Receiver) -> None:
    _close(driver)
    identity = driver.connect()
    _require(isinstance(identity, str) and bool(identity), "connect() returns no identity")


def _close(driver: Positioner | Receiver) -> None:
    try:
        driver.close()
    except Exception as error:
        raise ConformanceError(f"close() raised {error!r}") from error


def _require(condition: bool, breach: str) -> None:
    if not condition:
        raise ConformanceError(breach)
