"""The virtual chamber: axes, an antenna seen by a probe, receiver noise and drift."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..drivers.protocols import Clock
from .axis import Floats, SimulatedAxis
from .electronics import Electronics
from .switch import SimulatedSwitch

Complexes = NDArray[np.complex128]
Mask = NDArray[np.bool_]


class Scene(Protocol):
    """An antenna and a probe, without noise."""

    def signal(self, hz: float, r: Floats, theta: Floats, phi: Floats, chi: Floats) -> Complexes:
        """The transmission (S21) at each pose, in metres and degrees; θ may be negative."""

    def strongest(self, hz: float) -> float:
        """The largest magnitude of `signal` on the nearest sphere."""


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

    def strongest(self, hz: float) -> float:
        """Of any channel. The noise and the electrical flaws refer to it."""
        if self._wiring is None:
            return self.scene.strongest(hz)
        if hz not in self._peaks:
            self._peaks[hz] = max(scene.strongest(hz) for scene, _ in self._wiring.paths.values())
        return self._peaks[hz]

    def sample(self, frequencies: Sequence[float], times: Floats, parameter: int = 0) -> Complexes:
        """Noisy S21, shaped (frequencies, times), of the receiver's parameter in this place.

        Without channels, that is the port of the probe. Port 1 lies 90° further in χ.
        """
        axes = (("slide", self._distance), ("azimuth", 0.0), ("roll", 0.0), ("polarization", 0.0))
        poses = [self._where(name, times, fixed) for name, fixed in axes]
        values = np.zeros((len(frequencies), len(times)), complex)
        for scene, port, when in self._seen(times, parameter):
            r, theta, phi, chi = (each[when] for each in poses)
            for row, hz in zip(values, frequencies, strict=True):
                signal = scene.signal(hz, r, theta, phi, chi + 90.0 * port)
                if self._electronics is not None:
                    peak = self.strongest(hz)
                    signal = self._electronics.received(signal, hz, peak, (theta, phi, chi), port)
                row[when] = signal
        if self._electronics is not None:
            values = self._electronics.noisy(values, self._rng)
        if self._drift is not None:
            values *= self._drift.factor(times)
        if self._snr_db is not None:
            peaks = np.array([[self.strongest(hz)] for hz in frequencies])
            noise = self._rng.standard_normal((2, *values.shape))
            values += peaks * 10 ** (-self._snr_db / 20) * (noise[0] + 1j * noise[1]) / np.sqrt(2)
        return values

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

    def _where(self, name: str, times: Floats, fixed: float) -> Floats:
        axis = self.axes.get(name)
        return np.full(times.shape, fixed) if axis is None else axis.load_position(times)
