"""The virtual chamber: axes, an antenna seen by a probe, receiver noise and drift."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..drivers.protocols import Clock
from .axis import Floats, SimulatedAxis
from .electronics import Electronics
from .switch import SimulatedSwitch

Complexes = NDArray[np.complex128]
Mask = NDArray[np.bool_]

_AXES = ("slide", "azimuth", "roll", "polarization")


class Scene(Protocol):
    """An antenna and a probe, without noise.

    It may also have `signals`, which is `signal` with a frequency for each pose, and saves time.
    """

    def signal(self, hz: float, r: Floats, theta: Floats, phi: Floats, chi: Floats) -> Complexes:
        """The transmission (S21) at each pose, in metres and degrees; θ may be negative."""

    def strongest(self, hz: float) -> float:
        """The largest magnitude of `signal` on the nearest sphere."""


def frequency_runs(hz: Floats) -> list[tuple[float, slice]]:
    """Each stretch of equal frequencies."""
    ends = [0, *(np.flatnonzero(hz[1:] != hz[:-1]) + 1).tolist(), len(hz)]
    return [(float(hz[first]), slice(first, stop)) for first, stop in pairwise(ends) if stop]


def _signals(scene: Scene, hz: Floats, *poses: Floats) -> Complexes:
    if hasattr(scene, "signals"):
        return np.asarray(scene.signals(hz, *poses))
    values = np.empty(len(hz), complex)
    for each, part in frequency_runs(hz):
        values[part] = scene.signal(each, *(axis[part] for axis in poses))
    return values


@dataclass(frozen=True)
class Drift:
    """Gain and phase that creep, linearly, by these amounts in each period."""

    db: float = 0.0
    degrees: float = 0.0
    period: float = 3600.0

    def factor(self, times: Floats) -> Complexes:
        share = times / self.period
        phase = np.exp(1j * np.radians(self.degrees) * share)
        return np.asarray(10 ** (self.db * share / 20) * phase)


@dataclass(frozen=True)
class Wiring:
    """How an antenna's channels reach the receiver."""

    #: By the switch's command, or None, and the place among the receiver's parameters: the
    #: channel that is read there, and the port of the probe. Any other path is isolated.
    paths: Mapping[tuple[str | None, int], tuple[Scene, int]]
    switch: SimulatedSwitch | None = None


class Chamber:
    """What the in-process instruments and the wire emulators all look into.

    Without a slide the probe stands at `distance`; without a polarization axis, at χ = 0. With
    `wiring`, its scenes take the place of `scene`.
    """

    def __init__(
        self,
        scene: Scene,
        axes: Mapping[str, SimulatedAxis],
        clock: Clock,
        distance: float,
        *,
        snr_db: float | None = None,
        drift: Drift | None = None,
        seed: int = 0,
        electronics: Electronics | None = None,
        wiring: Wiring | None = None,
    ) -> None:
        self.scene = scene
        self.axes = axes
        self.clock = clock
        self._distance = distance
        self._snr_db = snr_db
        self._drift = drift
        self._seed = seed
        self._electronics = electronics
        self._wiring = wiring
        self.switch = wiring.switch if wiring else None
        self._peaks: dict[float, float] = {}
        self.reseed()

    def reseed(self, *key: int) -> None:
        """Tie noise and jitter to a place in the run, so that a resumed run draws the same."""
        self._rng = np.random.default_rng([self._seed, *key])
        for axis in self.axes.values():
            axis.rng = self._rng

    def mount(self, replacements: Mapping[Scene, Scene]) -> None:
        """Change antennas, as an operator would. The axes and the cables stay as they are."""
        self.scene = replacements.get(self.scene, self.scene)
        if self._wiring is not None:
            paths = self._wiring.paths.items()
            changed = {at: (replacements.get(old, old), port) for at, (old, port) in paths}
            self._wiring = replace(self._wiring, paths=changed)
        self._peaks = {}

    def strongest(self, hz: float) -> float:
        """Of any channel. The noise and the electrical flaws refer to it."""
        if self._wiring is None:
            return self.scene.strongest(hz)
        if hz not in self._peaks:
            self._peaks[hz] = max(scene.strongest(hz) for scene, _ in self._wiring.paths.values())
        return self._peaks[hz]

    def sample(self, frequencies: Sequence[float], times: Floats, parameter: int = 0) -> Complexes:
        """Noisy S21, shaped (frequencies, times), of the receiver's parameter in this place.

        Without channels, that is the port of the probe. Port 1 lies 90° further in χ. `times` may
        have a row for each frequency, as in a sweep.
        """
        shape, is_swept = (len(frequencies), times.shape[-1]), times.ndim > 1
        hz, times = np.repeat(frequencies, shape[1]), np.broadcast_to(times, shape).ravel()
        order = np.argsort(times, kind="stable")
        poses, ascending = np.empty((4, len(times))), times[order]
        for row, name, fixed in zip(poses, _AXES, (self._distance, 0.0, 0.0, 0.0), strict=True):
            axis = self.axes.get(name)
            row[order] = fixed if axis is None else axis.load_position(ascending)
        electronics, peaks = self._electronics, np.ones(len(times))
        if electronics is not None or self._snr_db is not None:
            peaks = np.repeat([self.strongest(each) for each in frequencies], shape[1])
        values = np.zeros(len(times), complex)
        for scene, port, when in self._seen(times, parameter):
            r, theta, phi, chi = poses[:, when]
            signal = _signals(scene, hz[when], r, theta, phi, chi + 90.0 * port)
            if electronics is not None:
                angles = theta, phi, chi
                signal = electronics.received(signal, hz[when], peaks[when], angles, port)
            values[when] = signal
        trace_db = electronics.trace_noise_db if electronics else None
        noises = self._noises([trace_db, self._snr_db and -self._snr_db], shape, is_swept)
        if trace_db is not None:
            values *= 1 + noises[0]
        if self._drift is not None:
            values *= self._drift.factor(times)
        if self._snr_db is not None:
            values += peaks * noises[-1]
        return values.reshape(shape)

    def _noises(
        self, levels_db: Sequence[float | None], shape: tuple[int, int], is_swept: bool
    ) -> list[Complexes]:
        """Flat, for each level that is given. A sweep draws them frequency by frequency."""
        sizes = [10 ** (level / 20) / np.sqrt(2) for level in levels_db if level is not None]
        if is_swept:
            drawn = self._rng.standard_normal((shape[0], len(sizes), 2, shape[1]))
            drawn = drawn.transpose(1, 2, 0, 3)
        else:
            drawn = self._rng.standard_normal((len(sizes), 2, *shape))
        return [size * (x + 1j * y).ravel() for size, (x, y) in zip(sizes, drawn, strict=True)]

    def triggers(self, armed_at: float, busy_seconds: float) -> Floats:
        """The pulses that a receiver armed at that time has taken; it drops those while busy."""
        fired = np.sort(np.concatenate([axis.pulses() for axis in self.axes.values()]))
        taken, free = [], armed_at
        for moment in fired[fired >= armed_at].tolist():
            if moment >= free:
                taken.append(moment)
                free = moment + busy_seconds
        return np.array(taken)

    def _seen(self, times: Floats, parameter: int) -> list[tuple[Scene, int, Mask | slice]]:
        """Each scene and port of the probe that this parameter reads, and at which times."""
        if self._wiring is None:
            return [(self.scene, parameter, slice(None))]
        spans: dict[str | None, Mask | slice] = {None: slice(None)}
        if self.switch is not None:
            states, commands = self.switch.states(times), self.switch.commands
            spans = {commands[n]: states == n for n in np.unique(states).tolist() if n >= 0}
        paths = ((self._wiring.paths.get((each, parameter)), when) for each, when in spans.items())
        return [(*path, when) for path, when in paths if path]
