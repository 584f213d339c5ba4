"""Array types, decibels and the unit vectors of the sphere."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Vector = tuple[float, float, float]

ORIGIN: Vector = (0.0, 0.0, 0.0)
SPEED_OF_LIGHT = 299_792_458.0
#: Steps by this share of a circle never repeat, and leave the most even gaps.
GOLDEN = (math.sqrt(5) - 1) / 2


def wavenumber(hz: float) -> float:
    return 2 * math.pi * hz / SPEED_OF_LIGHT


def to_db(ratio: float) -> float:
    """An amplitude ratio in dB, no lower than -300 so that it can be stored as JSON."""
    return 20 * math.log10(max(ratio, 1e-15))


def decibels(amplitudes: Floats | Complexes) -> Floats:
    """As `to_db`, of each magnitude."""
    return np.asarray(20 * np.log10(np.maximum(np.abs(amplitudes), 1e-15)))


def from_db(level: float) -> float:
    return float(10 ** (level / 20))


def energy(values: Complexes | Floats) -> float:
    """The sum of squared magnitudes. It avoids BLAS, whose threads would fight the transforms'."""
    flat = np.ascontiguousarray(values).reshape(-1).view(np.float64)
    return float(np.einsum("i,i", flat, flat))


def unit_vectors(theta: ArrayLike, phi: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """r̂, θ̂ and φ̂ at angles in degrees, each with x, y and z along its last axis."""
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    st, ct, sp, cp = np.sin(t), np.cos(t), np.sin(p), np.cos(p)
    if not t.ndim:  # Guard bands ask for thousands of single directions, and stacking is slow.
        return (
            np.array([st * cp, st * sp, ct]),
            np.array([ct * cp, ct * sp, -st]),
            np.array([-sp, cp, 0.0]),
        )
    return (
        np.stack([st * cp, st * sp, ct], axis=-1),
        np.stack([ct * cp, ct * sp, -st], axis=-1),
        np.stack([-sp, cp, np.zeros_like(sp)], axis=-1),
    )


def angles_of(vectors: Floats) -> tuple[Floats, Floats]:
    """θ and φ in degrees of vectors that have x, y and z along their last axis."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)) % 360


def complex_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    """Circular Gaussian values of unit rms."""
    pairs = rng.standard_normal((*shape, 2)) / math.sqrt(2)
    return pairs.view(np.complex128)[..., 0]


def distinct(rows: Indices) -> tuple[Indices, Indices]:
    """Where each distinct row first stands, and which of them each row is."""
    shifted = rows - rows.min(axis=0)
    keys = np.ravel_multi_index(tuple(shifted.T), tuple(shifted.max(axis=0) + 1))
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return first, which
