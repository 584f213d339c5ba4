"""Tells from read-backs when an axis is in position. A controller's "done" may come sooner."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from ...drivers.errors import MotionError
from .axes import Axis

#: The time between two read-backs that must agree.
_LOOK_SECONDS = 0.05
#: Read-backs this close agree. Even at degree 300, that shifts the finest detail by -45 dB.
_STILL_DEGREES, _STILL_METRES = 0.001, 1e-5
#: An axis that has turned round this often within its tolerance is hunting, and gets no better.
_REVERSALS = 4
#: How long an axis may stand outside its tolerance, and how long it may go on creeping.
_STUCK_SECONDS, _LONGEST_SECONDS = 3.0, 10.0
#: An axis that has read the same for this long need not be read again.
_QUIET_SECONDS = 1.0


@dataclass
class _Arrival:
    """One axis, from the end of its move's profile."""

    axis: Axis
    resolution: float
    target: float
    reading: float
    changed_at: float
    is_creeping: bool = False
    is_quiet: bool = False
    _step: float = 0.0
    _reversals: int = 0

    @property
    def is_on_target(self) -> bool:
        """As near as its read-out can show."""
        return abs(self.reading - self.target) <= max(self._still, 0.501 * self.resolution)

    @property
    def is_settled(self) -> bool:
        is_steady = self.is_on_target or not self.is_creeping or self._reversals >= _REVERSALS
        return is_steady and abs(self.reading - self.target) <= self.axis.settings.tolerance

    @property
    def _still(self) -> float:
        return _STILL_METRES if self.axis.settings.name == "slide" else _STILL_DEGREES

    def observe(self, reading: float, now: float) -> None:
        step, self.reading = reading - self.reading, reading
        self.is_creeping = not abs(step) <= self._still
        if self.is_creeping:
            self._reversals += step * self._step < 0
            self._step = step
        if step:
            self.changed_at = now
        self.is_quiet = now - self.changed_at >= _QUIET_SECONDS

    def require_progress(self, waited: float) -> None:
        name, unit = self.axis.settings.name, self.axis.unit
        place = f"at {self.reading:.4f}{unit} on its way to {self.target:.4f}{unit}"
        if waited > _STUCK_SECONDS and not self.is_creeping:
            raise MotionError(f"the {name} axis stopped {place}")
        if waited > _LONGEST_SECONDS:
            raise MotionError(
                f"the {name} axis had not settled after {waited:.0f} s, {place}; tune its servo, "
                "or give it a longer `settling`"
            )


class Settling:
    """Watches the axes that have moved lately, and may yet creep. `read` gives a position."""

    def __init__(
        self,
        axes: Mapping[str, Axis],
        resolutions: Mapping[str, float],
        read: Callable[[str], float],
        now: Callable[[], float],
        pause: Callable[[float], None],
    ) -> None:
        self._axes, self._read, self._now, self._pause = axes, read, now, pause
        self._resolutions = resolutions
        self._arrivals: dict[str, _Arrival] = {}

    def forget(self, names: Iterable[str]) -> None:
        for name in names:
            self._arrivals.pop(name, None)

    def follow(self, targets: Mapping[str, float], seconds: float) -> None:
        """These moves have just ended. Wait this long, and then until the axes are in position."""
        ended = self._now()
        for name, target in targets.items():
            axis, step = self._axes[name], self._resolutions[name]
            self._arrivals[name] = _Arrival(axis, step, target, self._read(name), ended)
        if seconds:
            self._pause(seconds - (self._now() - ended))
            self._look(targets)
        self._await_settled()

    def has_stood_still(self) -> bool:
        """Read the axes again. If one has crept, wait for it, and say False."""
        self._arrivals = {n: each for n, each in self._arrivals.items() if not each.is_quiet}
        self._look(self._arrivals)
        has_crept = any(each.is_creeping for each in self._arrivals.values())
        self._await_settled()
        return not has_crept

    def await_still(self) -> None:
        """Make sure that no axis is still closing in on its target."""
        if not all(each.is_on_target or each.is_quiet for each in self._arrivals.values()):
            self._pause(_LOOK_SECONDS)
            self.has_stood_still()

    def _look(self, names: Iterable[str]) -> None:
        for name in names:
            self._arrivals[name].observe(self._read(name), self._now())

    def _await_settled(self) -> None:
        began = self._now()
        while late := [name for name, each in self._arrivals.items() if not each.is_settled]:
            for name in late:
                self._arrivals[name].require_progress(self._now() - began)
            self._pause(_LOOK_SECONDS)
            self._look(late)
