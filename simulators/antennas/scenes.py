"""An antenna and a probe facing each other, at the level that Friis' formula gives."""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre

from ...formats.flaw_keys import SimulatedRange
from ..axis import Floats
from ..chamber import Complexes, frequency_runs
from .dipoles import SPEED_OF_LIGHT, Dipoles, NearField, frame, one_thread
from .geometry import Mechanics, Placement
from .room import MastField, Walls, mast_points, mast_shadow

_GOLDEN_ANGLE = 180 * (3 - math.sqrt(5))
#: Poses whose geometry is worked out together, which bounds the memory.
_MOST_POSES = 20_000


class AntennaScene(ABC):
    """`loss_db` is all that lies between the receiver's ports and a lossless pair of antennas.

    Poses are what the axes read. Of the range's `flaws`, a scene shows those of the geometry, the
    probe and the room; the chamber adds the electrical ones.
    """

    def __init__(self, distance: float, loss_db: float, flaws: SimulatedRange) -> None:
        self.flaws = flaws
        #: What the user should know about how the scan file was understood.
        self.warnings: tuple[str, ...] = ()
        self._geometry = Mechanics(flaws)
        self._cross_polar = 0j
        if stray := flaws.probe_cross_polar:
            self._cross_polar = cmath.rect(10 ** (stray.level / 20), math.radians(stray.phase))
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
    def coupling(self, hz: Floats, r: Floats, theta: Floats, phi: Floats, chi: Floats) -> Complexes:
        """The reading, which far away tends to √(probe's directivity)·F·exp(-jkr)/r."""

    def signal(self, hz: float, r: Floats, theta: Floats, phi: Floats, chi: Floats) -> Complexes:
        return self.signals(np.full(len(r), hz), r, theta, phi, chi)

    def signals(self, hz: Floats, r: Floats, theta: Floats, phi: Floats, chi: Floats) -> Complexes:
        """Each pose at its own frequency. Those of one frequency should follow one another."""
        values = SPEED_OF_LIGHT / (4 * math.pi * hz) * complex(self._level)
        for start in range(0, len(hz), _MOST_POSES):
            part = slice(start, start + _MOST_POSES)
            with one_thread(len(hz) > 1):
                values[part] *= self.coupling(hz[part], r[part], theta[part], phi[part], chi[part])
        return np.asarray(values, complex)

    def strongest(self, hz: float) -> float:
        """Searches the whole sphere and ever smaller caps about the beam, then closes in."""
        if hz not in self._strongest:
            theta, phi = np.hstack([_cap(*self.beam(hz), width, 60) for width in (180, 45, 15, 5)])
            for width in (8.0, 2.5, 0.8, 0.0):
                r, chi = np.full(2 * len(theta), self._distance), np.repeat([0.0, 90.0], len(theta))
                both = self.signal(hz, r, np.tile(theta, 2), np.tile(phi, 2), chi)
                level = np.linalg.norm(both.reshape(2, -1), axis=0)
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
    #: Of the probe: its places, and its moments (paths, 2 for each place, 3), which take E and ηH.
    positions: Floats
    moments: Complexes
    mast: MastField | None


class DipoleScene(AntennaScene):
    """Both are dipoles, so every reading is closed-form. The reading is e·E - m·ηH of the probe."""

    def __init__(
        self,
        antenna: Callable[[float], Dipoles],
        probe: Callable[[float], Dipoles],
        distance: float,
        loss_db: float,
        flaws: SimulatedRange,
    ) -> None:
        super().__init__(distance, loss_db, flaws)
        self._antenna, self._probe = antenna, probe
        self._walls = Walls(flaws.echoes) if flaws.echoes else None
        self._prepared = cache(self._prepare)

    def _prepare(self, hz: float) -> _Prepared:
        antenna, probe = self._antenna(hz), self._probe(hz)
        power, beam = _survey(antenna)
        antenna = antenna.scaled(1 / math.sqrt(power))
        boresight = complex(probe.far_field(0.0, 0.0)[0])
        probe = probe.scaled(abs(boresight) / boresight / math.sqrt(_survey(probe)[0]))
        if self._cross_polar:
            # Each moment gains a part that lies 90° further in χ.
            mix = np.eye(3) + self._cross_polar * np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]])
            probe = Dipoles(hz, probe.positions, probe.electric @ mix, probe.magnetic @ mix)
        field = NearField(antenna)
        mast = MastField(self.flaws.mast, antenna, field, probe) if self.flaws.mast else None
        # In a mirror image, magnetic moments reverse.
        senses = [-1, *(1 for _ in self.flaws.echoes)]
        moments = np.array([np.hstack([probe.electric, s * probe.magnetic]) for s in senses])
        moments = moments.reshape(len(senses), -1, 3)
        return _Prepared(antenna, field, beam, probe.positions, moments, mast)

    def far_field(self, hz: float, theta: ArrayLike, phi: ArrayLike) -> Complexes:
        return self._prepared(hz).antenna.far_field(theta, phi)

    def beam(self, hz: float) -> tuple[float, float]:
        return self._prepared(hz).beam

    def coupling(self, hz: Floats, r: Floats, theta: Floats, phi: Floats, chi: Floats) -> Complexes:
        room, probe = self._geometry.place(r, theta, phi, chi)
        paths = Placement(probe.origin[:, None], probe.axes[:, None])
        paths = self._walls.with_images(room, probe) if self._walls else paths
        runs = [(self._prepared(each), part) for each, part in frequency_runs(hz)]
        readings = np.concatenate(
            [_read(prepared, paths.origin[part], paths.axes[part]) for prepared, part in runs]
        )
        reading = readings[:, 0]
        if mast := self.flaws.mast:
            reading, points = reading * mast_shadow(mast, probe), mast_points(mast, phi, probe)
            for prepared, part in runs:
                assert prepared.mast is not None
                reading[part] += prepared.mast.scattered(phi[part], points[part], probe.axes[part])
        return reading + readings[:, 1:] @ self._walls.factors if self._walls else reading


def _read(prepared: _Prepared, origins: Floats, axes: Floats) -> Complexes:
    """Shaped (poses, paths), as the places are."""
    points = origins[:, :, None] + prepared.positions @ axes
    fields = prepared.field(points.reshape(-1, 3)).reshape(*axes.shape[:2], -1, 3)
    return np.asarray((prepared.moments.swapaxes(1, 2) @ fields * axes).sum(axis=(2, 3)))
