"""The virtual chamber: axes, an antenna seen by a probe, receiver noise and drift."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..drivers.protocols import Clock
from .axis import Floats, SimulatedAxis
from .electronics import Electronics

Complexes = NDArray[np.complex128]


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


class Chamber:
    """What the in-process instruments and the wire emulators all look into.

    Without a slide the probe stands at `distance`; without a polarization axis, at χ = 0.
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
    ) -> None:
        self.scene = scene
        self.axes = axes
        self.clock = clock
        self._distance = distance
        self._snr_db = snr_db
        self._drift = drift
        self._seed = seed
        self._electronics = electronics
        self.reseed()

    def reseed(self, *key: int) -> None:
        """Tie noise and jitter to a place in the run, so that a resumed run draws the same."""
        self._rng = np.random.default_rng([self._seed, *key])
        for axis in self.axes.values():
            axis.rng = self._rng

    def sample(self, frequencies: Sequence[float], times: Floats, port: int = 0) -> Complexes:
        """Noisy S21, shaped (frequencies, times). Port 1 of the probe lies 90° further in χ."""
        r = self._where("slide", times, self._distance)
        theta, phi = self._where("azimuth", times, 0.0), self._where("roll", times, 0.0)
        chi = self._where("polarization", times, 0.0)
        pose = (r, theta, phi, chi + 90.0 * port)
        values = np.array([self.scene.signal(hz, *pose) for hz in frequencies])
        if self._electronics is not None:
            for row, hz in zip(values, frequencies, strict=True):
                peak = self.scene.strongest(hz)
                row[:] = self._electronics.received(row, hz, peak, (theta, phi, chi), port)
            values = self._electronics.noisy(values, self._rng)
        if self._drift is not None:
            values *= self._drift.factor(times)
        if self._snr_db is not None:
            peaks = np.array([[self.scene.strongest(hz)] for hz in frequencies])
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

    def _where(self, name: str, times: Floats, fixed: float) -> Floats:
        axis = self.axes.get(name)
        return np.full(times.shape, fixed) if axis is None else axis.load_position(times)
