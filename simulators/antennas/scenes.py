"""An antenna and a probe facing each other, at the level that Friis' formula gives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre

from ..axis import Floats
from ..chamber import Complexes
from .dipoles import SPEED_OF_LIGHT, Dipoles, NearField, frame

_GOLDEN_ANGLE = 180 * (3 - math.sqrt(5))


@dataclass(frozen=True)
class Wall:
    """A side wall of the chamber, parallel to the line of sight at this distance from it."""

    distance: float
    reflection_db: float


class AntennaScene(ABC):
    """`loss_db` is all that lies between the receiver's ports and a lossless pair of antennas."""

    def __init__(self, distance: float, loss_db: float) -> None:
        self._distance = distance
        self._level = 10 ** (-loss_db / 20)
        self._strongest: dict[float, float] = {}

    @abstractmethod
    def far_field(self, hz: float, theta: ArrayLike, phi: ArrayLike) -> Complexes:
        """The true Eθ and Eφ, scaled so that the squared magnitude is directivity."""

    @abstractmethod
    def beam(self, hz: float) -> tuple[float, float]:
        """θ and φ near which the far field is strongest."""

    @abstractmethod
    def coupling(self, hz: float, r: Floats, theta: Floats, phi: Floats, chi: Floats) -> Complexes:
        """The reading, which far away tends to √(probe's directivity)·F·exp(-jkr)/r."""

    def signal(self, hz: float, r: Floats, theta: Floats, phi: Floats, chi: Floats) -> Complexes:
        friis = SPEED_OF_LIGHT / (4 * math.pi * hz)
        return self.coupling(hz, r, theta, phi, chi) * (friis * self._level)

    def strongest(self, hz: float) -> float:
        """Searches the whole sphere and ever smaller caps about the beam, then closes in."""
        if hz not in self._strongest:
            theta, phi = np.hstack([_cap(*self.beam(hz), width, 60) for width in (180, 45, 15, 5)])
            for width in (8.0, 2.5, 0.8, 0.0):
                r = np.full(len(theta), self._distance)
                both = [self.signal(hz, r, theta, phi, 0 * r + chi) for chi in (0.0, 90.0)]
                level = np.linalg.norm(both, axis=0)
                theta, phi = _cap(theta[level.argmax()], phi[level.argmax()], width, 12)
            self._strongest[hz] = float(level.max())
        return self._strongest[hz]


def _cap(theta: float, phi: float, width: float, count: int) -> Floats:
    """θ and φ of points spread evenly over a cap, the first at its middle."""
    index = np.arange(count)
    height = 1 - (1 - math.cos(math.radians(width))) * index / count
    local = frame(np.degrees(np.arccos(height)), _GOLDEN_ANGLE * index)[0]
    x, y, z = (local @ frame(theta, phi)[[1, 2, 0]]).T
    return np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])


def _survey(sources: Dipoles) -> tuple[float, tuple[float, float]]:
    """The mean of |F|² over the sphere, and the direction of the largest."""
    centered = sources.placed(np.eye(3), -sources.positions.mean(axis=0))
    size = sources.wavenumber * centered.reach
    count = math.ceil(size + 3 * size ** (1 / 3) + 6)
    heights, weights = roots_legendre(count)
    theta, phi = np.degrees(np.arccos(heights)), np.arange(2 * count) * 180 / count
    power = (np.abs(centered.far_field(theta[:, None], phi)) ** 2).sum(axis=0)
    ring, meridian = np.unravel_index(power.argmax(), power.shape)
    return float(power.mean(axis=1) @ weights) / 2, (float(theta[ring]), float(phi[meridian]))


@dataclass(frozen=True)
class _Prepared:
    antenna: Dipoles
    field: NearField
    beam: tuple[float, float]
    probe: Dipoles


class DipoleScene(AntennaScene):
    """Both are dipoles, so every reading is closed-form. The reading is e·E - m·ηH of the probe."""

    def __init__(
        self,
        antenna: Callable[[float], Dipoles],
        probe: Callable[[float], Dipoles],
        distance: float,
        loss_db: float = 0.0,
        wall: Wall | None = None,
    ) -> None:
        super().__init__(distance, loss_db)
        self._antenna, self._probe, self._wall = antenna, probe, wall
        self._prepared = cache(self._prepare)

    def _prepare(self, hz: float) -> _Prepared:
        antenna, probe = self._antenna(hz), self._probe(hz)
        power, beam = _survey(antenna)
        antenna = antenna.scaled(1 / math.sqrt(power))
        boresight = complex(probe.far_field(0.0, 0.0)[0])
        probe = probe.scaled(abs(boresight) / boresight / math.sqrt(_survey(probe)[0]))
        return _Prepared(antenna, NearField(antenna), beam, probe)

    def far_field(self, hz: float, theta: ArrayLike, phi: ArrayLike) -> Complexes:
        return self._prepared(hz).antenna.far_field(theta, phi)

    def beam(self, hz: float) -> tuple[float, float]:
        return self._prepared(hz).beam

    def coupling(self, hz: float, r: Floats, theta: Floats, phi: Floats, chi: Floats) -> Complexes:
        prepared = self._prepared(hz)
        toward, sideways, upward = frame(theta, phi)
        cos, sin = np.cos(np.radians(chi))[:, None], np.sin(np.radians(chi))[:, None]
        axes = np.stack([sideways * cos + upward * sin, sideways * sin - upward * cos, -toward], 1)
        reading = _read(prepared, toward * r[:, None], axes, 1.0)
        if self._wall is not None:
            # The wall turns with the probe, and shows it as a mirror image.
            normal = sideways[:, None]
            mirrored = axes - 2 * (axes * normal).sum(axis=-1, keepdims=True) * normal
            image = toward * r[:, None] + 2 * self._wall.distance * sideways
            reading -= 10 ** (self._wall.reflection_db / 20) * _read(
                prepared, image, mirrored, -1.0
            )
        return reading


def _read(prepared: _Prepared, origins: Floats, axes: Floats, handedness: float) -> Complexes:
    probe = prepared.probe
    moments = np.stack([probe.electric, -handedness * probe.magnetic], axis=1)
    points = origins[:, None] + probe.positions @ axes
    fields = prepared.field(points.reshape(-1, 3)).reshape(len(axes), -1, 3)
    return np.asarray((fields * (moments.reshape(-1, 3) @ axes)).sum(axis=(1, 2)))
