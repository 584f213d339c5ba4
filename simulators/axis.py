"""A simulated axis: trapezoidal moves, limit switches, ringing, backlash, servo lag and pulses."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..drivers.protocols import Clock
from ..drivers.settings import AxisSettings

Floats = NDArray[np.float64]

#: Swing of the load when a move ends, as the distance that full speed covers in this time.
_RINGING_SECONDS = 0.02
#: A move that ends within this share of a step of a pulse position has reached it.
_ON_THE_MARK = 1e-9


@dataclass(frozen=True)
class Servo:
    """The motor is `lag` behind its profile when that ends, and catches up exponentially."""

    lag: float
    time_constant: float


@dataclass(frozen=True)
class Latency:
    """How old a position is that is read back on the move, and the rms scatter of that."""

    seconds: float = 0.0
    jitter: float = 0.0


@dataclass(frozen=True)
class _Move:
    began: float
    origin: float
    target: float
    peak: float
    acceleration: float
    #: The load's offset from the encoder before the move, within the backlash.
    slack: float
    #: When a limit switch or a jam ends the move short.
    halted: float = math.inf

    @property
    def sense(self) -> float:
        return math.copysign(1.0, self.target - self.origin)

    @property
    def duration(self) -> float:
        length = abs(self.target - self.origin)
        return length / self.peak + self.peak / self.acceleration if length else 0.0

    @property
    def ends(self) -> float:
        return min(self.began + self.duration, self.halted)

    def position(self, times: Floats) -> Floats:
        t = np.minimum(np.maximum(times, self.began), self.ends) - self.began
        ramp = self.peak / self.acceleration
        up, down = np.minimum(t, ramp), np.maximum(t - (self.duration - ramp), 0.0)
        covered = self.peak * (t - up) + 0.5 * self.acceleration * (up**2 - down**2)
        return np.asarray(self.origin + self.sense * covered)

    def following_error(self, times: Floats, servo: Servo) -> Floats:
        """It builds up while the profile brakes, so the pulses of a cruise are not affected."""
        if not self.peak or self.halted < math.inf:
            return np.zeros(times.shape)
        ramp, age = self.peak / self.acceleration, times - self.ends
        share = np.clip(1 + age / ramp, 0, 1) * np.exp(-np.maximum(age, 0) / servo.time_constant)
        return np.asarray(-self.sense * min(servo.lag, self.peak * ramp / 2) * share)

    def passes(self, positions: Floats) -> Floats:
        """When the move reaches each of the positions on its path."""
        done, left = np.abs(positions - self.origin), np.abs(self.target - positions)
        ramp = self.peak**2 / (2 * self.acceleration)
        t = (done + ramp) / self.peak
        t = np.where(done < ramp, np.sqrt(2 * done / self.acceleration), t)
        t = np.where(left < ramp, self.duration - np.sqrt(2 * left / self.acceleration), t)
        return self.began + t


class SimulatedAxis:
    """The encoder follows the motor; the load lags it by the backlash and rings after a stop.

    The axis is zeroed as it turns in the positive sense, so the lag shows only in the other.
    `jitter` is the rms error with which a move lands, which the encoder does see.
    """

    def __init__(
        self,
        settings: AxisSettings,
        clock: Clock,
        *,
        backlash: float = 0.0,
        jitter: float = 0.0,
    ) -> None:
        self.settings = settings
        self.rng = np.random.default_rng(0)
        #: Lowest and highest target ever commanded.
        self.commanded = (math.inf, -math.inf)
        #: +1 or -1 if the latest move runs into the upper or lower limit switch.
        self.limit_ahead = 0
        self.servo: Servo | None = None
        self.latency = Latency()
        self._timing_rng = (self.rng, self.rng.spawn(1)[0])
        self._clock = clock
        self._backlash = backlash
        self._jitter = jitter
        home = min(max(0.0, settings.limits[0]), settings.limits[1])
        self._moves: deque[_Move] = deque(maxlen=8)
        self.place(home)
        self._compare: tuple[float, float] | None = None
        self._pulses = np.empty(0)

    @property
    def moving(self) -> bool:
        """Whether the profile is running. A servo may still be catching up after it."""
        return self._clock.now() < self._moves[-1].ends

    @property
    def position(self) -> float:
        """What the encoder reads now."""
        if self.servo is None:
            return self.profile_position
        error = self._moves[-1].following_error(np.array(self._clock.now()), self.servo)
        return self.profile_position + float(error)

    @property
    def profile_position(self) -> float:
        """Where the controller wants it now, which is all that a count of steps shows."""
        move, now = self._moves[-1], self._clock.now()
        if now >= move.ends and move.halted == math.inf:
            return move.target
        return float(move.position(np.array(now)))

    def read_back(self, counts_steps: bool = False) -> float:
        """What its controller reports now. On the move, that is stale by the latency."""
        if not (self.moving and (self.latency.seconds or self.latency.jitter)):
            return self.profile_position if counts_steps else self.position
        age = max(self.latency.seconds + self.timing_error(), 0.0)
        move, then = self._moves[-1], np.array(self._clock.now() - age)
        if counts_steps or self.servo is None:
            return float(move.position(then))
        return float(move.position(then) + move.following_error(then, self.servo))

    def timing_error(self) -> float:
        """One draw of the latency's jitter, from a stream that leaves the noise as it is."""
        if not self.latency.jitter:
            return 0.0
        if self._timing_rng[0] is not self.rng:
            self._timing_rng = (self.rng, self.rng.spawn(1)[0])
        return self.latency.jitter * self._timing_rng[1].standard_normal()

    def place(self, position: float) -> None:
        """Put it there at once and at rest, as a hand does."""
        self._moves.clear()
        self._moves.append(_Move(-1e9, position, position, 0.0, self.settings.acceleration, 0.0))

    def move(self, target: float, speed: float) -> None:
        """Start from rest. A target beyond the limits ends on the limit switch."""
        self.commanded = (min(self.commanded[0], target), max(self.commanded[1], target))
        low, high = self.settings.limits
        margin = self.settings.tolerance
        self.limit_ahead = int(target > high + margin) - int(target < low - margin)
        if self._jitter:
            target += self._jitter * self.rng.standard_normal()
        move = self._planned(target, speed)
        now, origin = move.began, move.origin
        if self.limit_ahead:
            switch = high + margin if self.limit_ahead > 0 else low - margin
            on_switch = (switch - origin) * self.limit_ahead <= 0
            move = replace(move, halted=now if on_switch else float(move.passes(np.array(switch))))
        self._moves.append(move)
        self._schedule_pulses()

    def seek(self, switch: float, speed: float) -> None:
        """Go to a home switch, which may lie beyond the limits."""
        self.limit_ahead = 0
        self._moves.append(self._planned(switch, speed))

    def stop(self) -> None:
        """Brake at the axis's acceleration."""
        move, now = self._moves[-1], self._clock.now()
        elapsed = now - move.began
        if now >= move.ends or elapsed >= move.duration - move.peak / move.acceleration:
            return
        speed = min(move.peak, move.acceleration * elapsed)
        rest = float(move.position(np.array(now))) + move.sense * speed**2 / (2 * move.acceleration)
        shorter = replace(move, target=rest, peak=speed)
        if shorter.began + shorter.duration <= move.halted:
            self.limit_ahead = 0
        self._moves[-1] = shorter
        self._schedule_pulses()

    def halt(self, fraction: float = 0.0) -> None:
        """Stop dead, as a jam does, after this share of what is left of the move."""
        move, now = self._moves[-1], self._clock.now()
        if now < move.ends:
            self._moves[-1] = replace(move, halted=now + fraction * (move.ends - now))
            self.limit_ahead = 0
            self._schedule_pulses()

    def arm_pulses(self, first: float, step: float) -> None:
        self._compare = (first, step)
        self._pulses = np.empty(0)

    def disarm_pulses(self) -> None:
        self._compare = None
        self._pulses = self.pulses()

    def pulses(self) -> Floats:
        """The times of the pulses fired since `arm_pulses`."""
        return self._pulses[self._pulses <= self._clock.now()]

    def plan(self) -> tuple[Floats, float]:
        """The times of all pulses, with those still to come, and when the latest move ends."""
        return self._pulses, self._moves[-1].ends

    def load_position(self, times: Floats) -> Floats:
        """Where the load truly was, at ascending times within the last few moves."""
        result = self._load_position(self._moves[-1], times)
        for index in range(len(self._moves) - 1, 0, -1):
            if times[0] >= self._moves[index].began:
                break
            earlier = times < self._moves[index].began
            result[earlier] = self._load_position(self._moves[index - 1], times[earlier])
        return result

    def _planned(self, target: float, speed: float) -> _Move:
        now, origin, rate = self._clock.now(), self.position, self.settings.acceleration
        peak = min(speed, math.sqrt(abs(target - origin) * rate))
        return _Move(now, origin, target, peak, rate, float(self._slack(self._moves[-1], origin)))

    def _load_position(self, move: _Move, times: Floats) -> Floats:
        settling, is_exact = self.settings.settling, not (self._backlash or self.servo)
        if times[0] >= move.ends + settling and move.halted == math.inf and is_exact:
            return np.full(times.shape, move.target)
        encoder = move.position(times)
        if self.servo is not None:
            encoder = encoder + move.following_error(times, self.servo)
        result = encoder + self._slack(move, encoder)
        if settling:
            age = np.clip((times - move.ends) / settling, 0.0, 1.0)
            result += move.sense * move.peak * _RINGING_SECONDS * np.sin(20 * age) * (1 - age) ** 3
        return result

    def _slack(self, move: _Move, encoder: Floats | float) -> Floats:
        slack = move.slack - (np.asarray(encoder) - move.origin)
        return np.asarray(np.minimum(np.maximum(slack, 0.0), self._backlash))

    def _schedule_pulses(self) -> None:
        if self._compare is None:
            return
        move, (first, step) = self._moves[-1], self._compare
        self._pulses = self._pulses[self._pulses <= move.began]
        if (move.target - move.origin) * step > 0:
            behind, last = (
                math.floor((end - first) / step + _ON_THE_MARK)
                for end in (move.origin, move.target)
            )
            marks = first + step * np.arange(max(behind + 1, 0), last + 1)
            times = move.passes(marks)
            self._pulses = np.concatenate([self._pulses, times[times <= move.ends]])
