"""Closed-form fields of electric and magnetic dipoles: the simulator's truth."""

import math
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from ..axis import Floats
from ..chamber import Complexes

SPEED_OF_LIGHT = 299_792_458.0

#: Pairs of point and source handled at once, to stay within the processor's cache.
_BLOCK = 20_000
#: Points whose sums are turned into fields at once.
_BATCH = 500
#: A NUFFT in one, two and three dimensions costs about as much as so many pairs.
_NUFFT_PAIRS = (50_000, 100_000, 300_000)
#: A singular value so far below the largest is rounding.
_ROUNDING = 1e-12
#: For the imaginary and the real part, in that order.
_TIMES_MINUS_3J = np.array([3, -3], np.float32)[:, None, None]
_thread_pools = cache(ThreadpoolController)


def one_thread(worthwhile: bool) -> AbstractContextManager[object]:
    """On small matrix products, threads only wait for one another, and badly on a busy machine."""
    return _thread_pools().limit(limits=1, user_api="blas") if worthwhile else nullcontext()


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
        sums = _plane_waves(waves, self.positions, moments).reshape(*toward.shape[:-1], 6)
        field = sums[..., :3] + cross(sums[..., 3:], toward)
        return np.array([(field * theta_hat).sum(axis=-1), (field * phi_hat).sum(axis=-1)])


def _factored(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fewest orthonormal columns, and the rows that mix them into the matrix.

    An aperture of one polarization needs few, so that its sums over the sources are few too.
    """
    used = np.asarray(matrix.any(axis=0))
    used[0] = True
    columns, sizes, _ = np.linalg.svd(matrix[:, used], full_matrices=False)
    columns = columns[:, sizes >= _ROUNDING * sizes[0]]
    return columns, columns.conj().T @ matrix


def _plane_waves(waves: Floats, positions: Floats, moments: Complexes) -> Complexes:
    """For each wave vector k, the sum over the sources of exp(+jk·r′) times their moments."""
    pairs = len(waves) * len(moments)
    if pairs > _NUFFT_PAIRS[0] and len(moments) >= 16:
        middle = positions.mean(axis=0)
        (weights, mixing), (places, axes) = _factored(moments), _factored(positions - middle)
        if pairs > _NUFFT_PAIRS[len(axes) - 1] * len(mixing):
            import finufft

            sums = getattr(finufft, f"nufft{len(axes)}d3")(
                *np.ascontiguousarray(places.T),
                np.ascontiguousarray(weights.T),
                *axes @ waves.T,
                eps=1e-9,
                nthreads=1,  # More would add up in an order that changes from run to run.
            )
            return np.asarray(sums.T @ mixing * np.exp(1j * (waves @ middle))[:, None])
    return np.asarray(np.exp(1j * (waves @ positions.T)) @ moments)


class NearField:
    """E and ηH of dipoles at any points, to about 1e-6 of the strongest.

    Each term is a scalar kernel times a polynomial in the point, whose coefficients belong to the
    source. That leaves sums over the sources that are matrix products. With d from the source to
    the point, t = 1/kd and g = t·exp(-jkd), the kernels are g, c = t(1 - jt)g and t²(g - 3jc).
    """

    def __init__(self, sources: Dipoles) -> None:
        k, self._middle = sources.wavenumber, sources.positions.mean(axis=0)
        self._per_metre = k / (2 * math.pi)
        y = (sources.positions - self._middle) * self._per_metre
        #: Times (1, x, |x|²), for a point x in wavelengths, it gives the squared distances.
        self._squares = np.vstack([(y * y).sum(axis=1), -2 * y.T, np.ones(len(y))])
        # The axes are the source, the factors from (1, x), E or ηH, and the component.
        own = k * np.stack([sources.electric, sources.magnetic], axis=1)[:, None]
        other = k * np.stack([sources.magnetic, -sources.electric], axis=1)[:, None]
        away = 2 * math.pi * (np.eye(4, 3, -1) - np.eye(4, 1) * y[:, None])[:, :, None]
        curl = cross(other, away) - 1j * own * np.eye(4)[0, :, None, None]
        radial = -away[:, :, None] * (away * own).sum(axis=-1, keepdims=True)[:, None]
        factors = [_factored(each.reshape(len(y), -1)) for each in (own, curl, radial)]
        self._columns = [
            np.ascontiguousarray(columns, np.complex64).view(np.float32) for columns, _ in factors
        ]
        self._mixing = np.vstack(
            [np.pad(rows, [(0, 0), (0, 96 - rows.shape[1])]) for _, rows in factors]
        )

    def __call__(self, points: Floats) -> Complexes:
        """Shaped (points, 2, 3): E first, then ηH."""
        x = np.ones((len(points), 5))
        x[:, 1:4] = (points - self._middle) * self._per_metre
        x[:, 4] = np.einsum("ij,ij->i", x[:, 1:4], x[:, 1:4])
        step = max(_BLOCK // self._squares.shape[1], 4)
        if len(x) <= min(step, _BATCH):
            return self._fields(x, self._sums(x))
        fields = np.empty((len(x), 2, 3), complex)
        with one_thread(len(x) > _BATCH):
            for start in range(0, len(x), _BATCH):
                part = x[start : start + _BATCH]
                blocks = [self._sums(part[at : at + step]) for at in range(0, len(part), step)]
                fields[start : start + _BATCH] = self._fields(part, np.concatenate(blocks, axis=1))
        return fields

    def _fields(self, x: Floats, sums: np.ndarray) -> Complexes:
        real, imaginary = sums.view(np.complex64)
        coefficients = ((real + 1j * imaginary) @ self._mixing).view(float).reshape(-1, 16, 12)
        products = (x[:, :4, None] * x[:, None, :4]).reshape(-1, 1, 16)
        return np.asarray((products @ coefficients).view(complex).reshape(-1, 2, 3))

    def _sums(self, x: Floats) -> np.ndarray:
        """With the real and with the imaginary part of the kernels, along the first axis."""
        turns = x @ self._squares
        np.sqrt(turns, out=turns)
        t = (0.5 / math.pi) / turns.astype(np.float32)
        # The phase is reduced to one turn in double precision; the rest needs only single.
        turns -= np.rint(turns)
        phase = turns.astype(np.float32)
        phase *= -2 * math.pi
        wave = np.empty((2, *t.shape), np.float32)
        np.cos(phase, out=wave[0])
        np.sin(phase, out=wave[1])
        wave *= t
        curl = wave[::-1] * t
        curl[0] += wave[0]
        np.subtract(wave[1], curl[1], out=curl[1])
        curl *= t
        radial = curl[::-1] * _TIMES_MINUS_3J
        radial += wave
        t *= t
        radial *= t
        first, second, third = self._columns
        return np.concatenate([wave @ first, curl @ second, radial @ third], axis=2)
