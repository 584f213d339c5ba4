"""Closed-form fields of electric and magnetic dipoles: the simulator's truth."""

import math
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from ..axis import Floats
from ..chamber import Complexes

SPEED_OF_LIGHT = 299_792_458.0

#: Pairs of point and source handled at once, to stay within the processor's cache.
_BLOCK = 40_000
_DIRECT_SUM_PAIRS = 2_000_000
_thread_pools = cache(ThreadpoolController)


def frame(theta: ArrayLike, phi: ArrayLike) -> Floats:
    """r̂, θ̂ and φ̂, shaped (3, ..., 3), at angles in degrees. θ may be negative."""
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    x, y, up, out = np.cos(p), np.sin(p), np.cos(t), np.sin(t)
    rows = np.array([[out * x, out * y, up], [up * x, up * y, -out], [-y, x, 0 * x]])
    return np.moveaxis(rows, 1, -1)


def cross(a: np.ndarray, b: np.ndarray) -> Complexes:
    """The cross product along the last axis, much quicker than numpy's on small arrays."""
    ahead, behind = [1, 2, 0], [2, 0, 1]
    return np.asarray(a[..., ahead] * b[..., behind] - a[..., behind] * b[..., ahead])


@dataclass(frozen=True, eq=False)
class Dipoles:
    """Electric moments e and magnetic moments m at positions r′, each (sources, 3).

    The far field toward r̂ is the sum of exp(+jk r̂·r′)·(e - (e·r̂)r̂ + m × r̂).
    """

    hz: float
    positions: Floats
    electric: Complexes
    magnetic: Complexes

    @classmethod
    def huygens(
        cls, hz: float, positions: Floats, weights: ArrayLike, polarization: ArrayLike = (1, 0, 0)
    ) -> "Dipoles":
        """Sources that radiate toward +z and not toward -z."""
        electric = np.outer(np.asarray(weights, complex), np.asarray(polarization, complex))
        return cls(hz, positions, electric, cross(np.array([0.0, 0.0, 1.0]), electric))

    @property
    def wavenumber(self) -> float:
        return 2 * math.pi * self.hz / SPEED_OF_LIGHT

    @property
    def reach(self) -> float:
        """The radius of the smallest sphere about the origin that holds them."""
        return float(np.linalg.norm(self.positions, axis=1).max())

    def scaled(self, factor: complex) -> "Dipoles":
        return Dipoles(self.hz, self.positions, self.electric * factor, self.magnetic * factor)

    def placed(self, rotation: Floats, shift: ArrayLike) -> "Dipoles":
        """Turned by a rotation matrix, and then moved."""
        turn = rotation.T
        moved = self.positions @ turn + np.asarray(shift)
        return Dipoles(self.hz, moved, self.electric @ turn, self.magnetic @ turn)

    def far_field(self, theta: ArrayLike, phi: ArrayLike) -> Complexes:
        """Eθ and Eφ along the first axis."""
        toward, theta_hat, phi_hat = frame(theta, phi)
        waves = self.wavenumber * toward.reshape(-1, 3)
        moments = np.hstack([self.electric, self.magnetic])
        if len(waves) * len(moments) <= _DIRECT_SUM_PAIRS or len(moments) < 16:
            sums = np.exp(1j * (waves @ self.positions.T)) @ moments
        else:
            import finufft

            sums = finufft.nufft3d3(
                *np.ascontiguousarray(self.positions.T),
                np.ascontiguousarray(moments.T),
                *np.ascontiguousarray(waves.T),
                eps=1e-8,
            ).T
        sums = sums.reshape(*toward.shape[:-1], 6)
        field = sums[..., :3] + cross(sums[..., 3:], toward)
        return np.array([(field * theta_hat).sum(axis=-1), (field * phi_hat).sum(axis=-1)])


class NearField:
    """E and ηH of dipoles at any points, to about 1e-6 of the strongest.

    Each term is a scalar kernel times a polynomial in the point and the source. Expanding the
    polynomials leaves sums over the sources that are matrix products.
    """

    def __init__(self, sources: Dipoles) -> None:
        self._k = sources.wavenumber
        self._middle = sources.positions.mean(axis=0)
        y = (sources.positions - self._middle) * self._k
        self._y, self._y_squared = np.ascontiguousarray(y.T), (y * y).sum(axis=1)
        own = np.stack([sources.electric, sources.magnetic], axis=1)
        other = np.stack([sources.magnetic, -sources.electric], axis=1)
        y = y[:, None]
        along = (y * own).sum(axis=-1, keepdims=True)
        outer = (y[..., :, None] * own[..., None, :]).reshape(len(y), 2, 9)
        self._columns = [
            np.concatenate(parts, axis=-1).reshape(len(y), -1).astype(np.complex64)
            for parts in ([own], [own, along, outer, y * along], [other, cross(other, y)])
        ]

    def __call__(self, points: Floats) -> Complexes:
        """Shaped (points, 2, 3): E first, then ηH."""
        x = (points - self._middle) * self._k
        step = max(_BLOCK // len(self._y_squared), 8)
        # On products this small, threads only wait for one another, and badly on a busy machine.
        with _thread_pools().limit(limits=1, user_api="blas") if len(x) > 1 else nullcontext():
            blocks = [self._sums(x[start : start + step]) for start in range(0, len(x), step)]
        plain, radial, curl = (
            np.concatenate(part).reshape(len(x), 2, -1) for part in zip(*blocks, strict=True)
        )
        x = x[:, None]
        lengthwise = (x * radial[..., :3]).sum(axis=-1, keepdims=True) - radial[..., 3:4]
        mixed = (radial[..., 4:13].reshape(-1, 2, 3, 3) * x[..., None, :]).sum(axis=-1)
        field = plain - x * lengthwise + mixed - radial[..., 13:]
        return np.asarray(self._k * (field + cross(curl[..., :3], x) - curl[..., 3:]))

    def _sums(self, x: Floats) -> list[np.ndarray]:
        distance = (x * -2) @ self._y
        distance += self._y_squared
        distance += (x * x).sum(axis=1, keepdims=True)
        np.sqrt(distance, out=distance)
        t = 1 / distance.astype(np.float32)
        # The phase is reduced to one turn in double precision; the rest needs only single.
        distance *= 1 / (2 * math.pi)
        distance -= np.rint(distance)
        phase = distance.astype(np.float32) * np.float32(-2 * math.pi)
        wave = np.empty(t.shape, np.complex64)
        wave.real, wave.imag = np.cos(phase) * t, np.sin(phase) * t
        t2, factor, sums = t * t, np.empty_like(wave), []
        kernels = ((1 - t2, -t), (t2 * (1 - 3 * t2), -3 * t * t2), (t, -t2))
        for (factor.real, factor.imag), columns in zip(kernels, self._columns, strict=True):
            sums.append((wave * factor) @ columns)
        return sums
