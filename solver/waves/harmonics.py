"""Spin-weighted spherical transforms of complex fields. The only module that imports ducc0.

Coefficients of degree n and order m stand at index n(n+1)+m. Spin 0 has one row of them and
one map; higher spins have two rows (gradient, curl) and two maps, which for spin 1 are the θ and
φ components. ducc0 transforms real maps, so each complex field takes two calls.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

import ducc0
import numpy as np

from ..arrays import Complexes, Floats, Indices

#: Below this degree a second thread costs more than it gives.
_THREADED_DEGREE = 48
#: In radians. On some processors ducc0 0.42 gives a wrong field at a point that lies, to rounding,
#: on a line of its own inner grid. The pole does, and so can θ = 60° or any other round angle.
_OFF_ROUND_ANGLES = 3e-13


def degree_of(coefficients: Complexes) -> int:
    return math.isqrt(coefficients.shape[-1]) - 1


@lru_cache(maxsize=16)
def mode_numbers(degree: int) -> tuple[Indices, Indices]:
    """The degree n and the order m at each index."""
    n = np.repeat(np.arange(degree + 1), 2 * np.arange(degree + 1) + 1)
    return n, np.arange(n.size) - n * (n + 1)


@lru_cache(maxsize=16)
def _packing(degree: int, order: int) -> tuple[Indices, Indices, Floats]:
    """Our indices of +m and -m, and (-1)^m, in ducc0's order: m ≥ 0 outermost."""
    m = np.repeat(np.arange(order + 1), degree + 1 - np.arange(order + 1))
    n = np.arange(m.size) - m * (2 * degree + 1 - m) // 2
    return n * (n + 1) + m, n * (n + 1) - m, (1 - 2 * (m % 2)).astype(np.float32)


def _split(coefficients: Complexes, order: int) -> tuple[Complexes, Complexes]:
    """ducc0's coefficients for the real and for the imaginary part of the field."""
    plus, minus, sign = _packing(degree_of(coefficients), order)
    direct, mirrored = coefficients.take(plus, axis=1), coefficients.take(minus, axis=1)
    np.conjugate(mirrored, out=mirrored)
    mirrored *= sign
    real = direct + mirrored
    real *= 0.5
    direct -= mirrored
    direct *= -0.5j
    return real, direct


def _join(real: Complexes, imaginary: Complexes, degree: int, order: int) -> Complexes:
    plus, minus, sign = _packing(degree, order)
    imaginary *= 1j
    mirrored = real - imaginary
    np.conjugate(mirrored, out=mirrored)
    mirrored *= sign
    real += imaginary
    result = np.zeros((len(real), (degree + 1) ** 2), complex)
    for row, negative, positive in zip(result, mirrored, real, strict=True):
        row[minus] = negative
        row[plus] = positive
    return result


def _threads(degree: int) -> int:
    """ducc0 reads 0 as every core, or as many as DUCC0_NUM_THREADS or OMP_NUM_THREADS allow."""
    return 0 if degree >= _THREADED_DEGREE else 1


class _Nodes(ABC):
    """Directions at which a field is sampled."""

    @abstractmethod
    def _ducc(self, name: str) -> Callable[..., Any]:
        """ducc0's transform of this name, bound to these directions."""

    def synthesize(self, coefficients: Complexes, spin: int, order: int | None = None) -> Complexes:
        real, imaginary = self._parts(coefficients, spin, order)
        maps = np.empty(real.shape, complex)
        maps.real, maps.imag = real, imaginary
        return maps

    def rough_power(self, coefficients: Complexes) -> Floats:
        """The squared magnitude of a field of spin 1, in single precision."""
        size = float(np.abs(coefficients).max()) or 1.0
        real, imaginary = self._parts((coefficients * (1 / size)).astype(np.complex64), 1, None)
        real *= real
        imaginary *= imaginary
        real += imaginary
        return np.asarray(np.multiply(real[0] + real[1], size**2, dtype=float))

    def _parts(self, coefficients: np.ndarray, spin: int, order: int | None) -> list[Floats]:
        degree = degree_of(coefficients)
        order = degree if order is None else min(order, degree)
        transform = self._transform("synthesis", spin, degree, order)
        return [transform(alm=part) for part in _split(coefficients, order)]

    def adjoint(
        self, maps: Complexes, spin: int, degree: int, order: int | None = None
    ) -> Complexes:
        order = degree if order is None else min(order, degree)
        transform = self._transform("adjoint_synthesis", spin, degree, order)
        return _join(transform(map=maps.real), transform(map=maps.imag), degree, order)

    def _transform(self, name: str, spin: int, degree: int, order: int) -> Callable[..., Any]:
        threads = _threads(degree)
        return partial(self._ducc(name), spin=spin, lmax=degree, mmax=order, nthreads=threads)


@dataclass(frozen=True)
class Grid(_Nodes):
    """Evenly spaced rings of `n_phi` points each. Maps are shaped (rows, n_theta, n_phi)."""

    n_theta: int
    n_phi: int
    north_pole: bool = True
    south_pole: bool = True
    first_phi: float = 0.0

    @property
    def theta_step(self) -> float:
        return 360 / (2 * self.n_theta - self.north_pole - self.south_pole)

    @property
    def theta(self) -> Floats:
        """A missing pole lies half a step beyond the nearest ring."""
        return (np.arange(self.n_theta) + (0.0 if self.north_pole else 0.5)) * self.theta_step

    @property
    def phi(self) -> Floats:
        return self.first_phi + np.arange(self.n_phi) * (360 / self.n_phi)

    @property
    def max_degree(self) -> int:
        return self.n_theta - 1 - (self.north_pole and self.south_pole)

    @property
    def max_order(self) -> int:
        return (self.n_phi - 1) // 2

    @property
    def areas(self) -> Floats:
        """The solid angle that lies nearest to one point of each ring."""
        edges = np.clip(self.theta + np.array([[-0.5], [0.5]]) * self.theta_step, 0, 180)
        above, below = np.cos(np.radians(edges))
        return np.asarray(2 * np.pi * (above - below) / self.n_phi)

    def _ducc(self, name: str) -> Callable[..., Any]:
        geometry = [["F1", "MW"], ["MWflip", "CC"]][self.north_pole][self.south_pole]
        shape = {"ntheta": self.n_theta, "nphi": self.n_phi} if name == "synthesis" else {}
        transform = getattr(ducc0.sht, f"{name}_2d")
        return partial(transform, geometry=geometry, phi0=math.radians(self.first_phi), **shape)

    def analyze(
        self, maps: Complexes, spin: int, degree: int, order: int | None = None
    ) -> Complexes:
        """The exact inverse of `synthesize`, up to `max_degree` and `max_order`."""
        order = min(self.max_order, degree, degree if order is None else order)
        transform = self._transform("analysis", spin, degree, order)
        return _join(transform(map=maps.real), transform(map=maps.imag), degree, order)


class Rings(_Nodes):
    """Rings at any θ, each with its own count of evenly spaced points. Maps are (rows, points)."""

    def __init__(self, theta: Floats, counts: Indices | int, first_phi: Floats | float = 0) -> None:
        counts = np.full(len(theta), counts)
        self._layout = {
            "theta": np.radians(theta),
            "nphi": counts.astype(np.uint64),
            "phi0": np.full(len(theta), np.radians(first_phi)),
            "ringstart": (np.cumsum(counts) - counts).astype(np.uint64),
        }

    def _ducc(self, name: str) -> Callable[..., Any]:
        return partial(getattr(ducc0.sht, name), **self._layout)


class Points(_Nodes):
    """Any directions with θ from 0° to 180°, to a relative `accuracy`. Maps are (rows, points)."""

    def __init__(self, theta: Floats, phi: Floats, accuracy: float = 1e-11) -> None:
        where = np.radians(np.stack([np.maximum(theta, 0.0), phi % 360], axis=1))
        where += _OFF_ROUND_ANGLES
        where = np.minimum(where, np.array([np.pi, 2 * np.pi]) - _OFF_ROUND_ANGLES)
        self._layout = {"loc": where, "epsilon": accuracy}

    def _ducc(self, name: str) -> Callable[..., Any]:
        return partial(getattr(ducc0.sht, f"{name}_general"), **self._layout)


@cache
def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """θ in degrees, and weights that sum to 4π: exact up to degree 2·count - 1."""
    return np.degrees(ducc0.misc.GL_thetas(count)), ducc0.misc.GL_weights(count, 1)


def fast_length(least: int) -> int:
    """A ring length that the FFT likes."""
    return int(ducc0.fft.good_size(least, True))


def rotate_coefficients(coefficients: Complexes, phi: float, theta: float, chi: float) -> Complexes:
    """Turn the field by χ about z, then θ about y, then φ about z, all in degrees."""
    degree = degree_of(coefficients)
    angles = np.radians([chi, theta, phi]).tolist()
    real, imaginary = (
        np.array([ducc0.sht.rotate_alm(row, degree, *angles, _threads(degree)) for row in part])
        for part in _split(coefficients, degree)
    )
    return _join(real, imaginary, degree, degree)
