"""Patterns sampled over all directions, and the translation theorem that links two of them.

A pattern is shaped (2, rings, φ): Eθ and Eφ. Sizes are lengths times the wavenumber.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import spherical_jn, spherical_yn

from ..arrays import Complexes, Floats, unit_vectors
from ..waves.harmonics import Rings, fast_length, gauss_legendre

Singles = NDArray[np.complex64]

#: Table entries per lobe of a translator, which cubic interpolation turns into seven digits.
_TABLE_DENSITY = 24


def band_for(size: float, accuracy: float) -> int:
    """The degree that holds, to this accuracy, the pattern of a dipole `size` from the center."""
    n = np.arange(int(size + 12 * size ** (1 / 3)) + 8)
    tails = np.cumsum(((2 * n + 1) * spherical_jn(n, size) ** 2)[::-1])[::-1]
    return int((tails > accuracy**2).sum())


def size_of(spectrum: Floats, accuracy: float) -> float:
    """The size of the smallest source whose power falls with degree no faster than this."""
    tails = np.sqrt(np.cumsum(spectrum[::-1])[::-1] / spectrum.sum())
    size = 0.0
    for degree in np.flatnonzero(tails > accuracy).tolist():
        while size < degree and band_for(size, 0.5 * tails[degree]) < degree:
            size += 0.25
    return size


def ramps(shifts: Floats, toward: Floats) -> Singles:
    """exp(j·shift·direction), shaped (shifts, directions)."""
    turns = shifts @ (toward.T / (2 * math.pi))
    turns -= np.rint(turns)
    phase = turns.astype(np.float32) * np.float32(2 * math.pi)
    result = np.empty(phase.shape, np.complex64)
    result.real, result.imag = np.cos(phase), np.sin(phase)
    return result


def ring_basis(degree: int, theta: Floats) -> Complexes:
    """The pattern of each spherical wave at φ = 0, shaped (waves, 2, rings)."""
    rings = Rings(theta, 1)
    count = 2 * (degree + 1) ** 2
    return np.array([rings.synthesize(q.reshape(2, -1), 1) for q in np.eye(count, dtype=complex)])


class Directions:
    """Gauss-Legendre rings that fix a pattern of degree `band`, and integrate one of twice that."""

    def __init__(self, band: int) -> None:
        self.band = band
        self.theta, ring_weights = gauss_legendre(band + 1)
        n_phi = 2 * fast_length(band + 1)
        self.phi: Floats = np.linspace(0, 360, n_phi, endpoint=False)
        self.shape = (2, band + 1, n_phi)
        self.count = (band + 1) * n_phi
        self.weights = np.repeat(ring_weights / n_phi, n_phi)

    @cached_property
    def toward(self) -> Floats:
        return unit_vectors(self.theta[:, None], self.phi)[0].reshape(-1, 3)


class Resampler:
    """Interpolates patterns to finer directions, exactly up to the band of the coarse ones.

    Order m of a pattern is a polynomial in cos θ, times sin θ if m is even.
    """

    def __init__(self, coarse: Directions, fine: Directions) -> None:
        self._fine, self._half = fine.shape, len(coarse.phi) // 2
        before, after = np.radians(coarse.theta), np.radians(fine.theta)
        vander = np.polynomial.legendre.legvander
        known, wanted = (vander(np.cos(theta), coarse.band) for theta in (before, after))
        self._matrix = np.linalg.solve(known.T, wanted.T).T.astype(np.float32, order="C")
        even = np.arange(len(coarse.phi)) % 2 == 0
        self._before = np.where(even, 1 / np.sin(before)[:, None], 1).astype(np.complex64)
        self._after = np.where(even, np.sin(after)[:, None], 1).astype(np.complex64)

    def refine(self, patterns: Singles) -> Singles:
        orders = fft.fft(patterns, norm="forward")
        orders *= self._before
        orders = (self._matrix @ orders.view(np.float32)).view(np.complex64)
        orders *= self._after
        padded, half = np.zeros((len(patterns), *self._fine), np.complex64), self._half
        padded[..., :half], padded[..., -half:] = orders[..., :half], orders[..., half:]
        return np.asarray(fft.ifft(padded, norm="forward", overwrite_x=True))

    def transpose(self, weights: Singles) -> Singles:
        """Weights on the coarse directions that give the same sums. `weights` is overwritten."""
        padded, half = fft.ifft(weights, norm="forward", overwrite_x=True), self._half
        orders = np.concatenate([padded[..., :half], padded[..., -half:]], axis=-1)
        orders *= self._after
        coarse = (self._matrix.T @ orders.view(np.float32)).view(np.complex64)
        coarse *= self._before
        return np.asarray(fft.fft(coarse, norm="forward", overwrite_x=True))


def translator_terms(distances: Floats, band: int) -> Complexes:
    """Legendre coefficients of the translators T over these distances, shaped (distances, terms).

    A source with the pattern F gives, at that distance, the plane waves k·T·F per solid angle.
    """
    n, x = np.arange(band + 1), distances[:, None]
    radial = spherical_jn(n, x) - 1j * spherical_yn(n, x)
    return np.asarray(radial * ((-1j) ** ((n + 1) % 4) * (2 * n + 1) / (4 * math.pi)))


class Translators:
    """Evaluates translators from tables over the angle to their axis.

    `taper` weighs each degree, and its length sets the band.
    """

    def __init__(self, taper: Floats) -> None:
        self._band = len(taper) - 1
        self._step = math.pi / (_TABLE_DENSITY * len(taper))
        angles = np.arange(-1, _TABLE_DENSITY * len(taper) + 3) * self._step
        self._legendre = (np.polynomial.legendre.legvander(np.cos(angles), self._band) * taper).T

    def __call__(self, offsets: Floats, toward: Floats) -> Singles:
        """Shaped (offsets, directions)."""
        distances = np.linalg.norm(offsets, axis=1)
        terms = translator_terms(distances, self._band)
        place = np.arccos(np.clip((offsets / distances[:, None]) @ toward.T, -1, 1)) / self._step
        left = place.astype(np.intp)
        t = (place - left).astype(np.float32)
        legendre = self._legendre[:, : left.max() + 4]
        table = np.empty((len(terms), legendre.shape[1]), np.complex64)
        table.real, table.imag = np.stack([terms.real, terms.imag]) @ legendre
        left += table.shape[1] * np.arange(len(table))[:, None]
        a, b, c, d = (table.ravel()[skip:].take(left) for skip in range(4))
        outer = (d * (t + 1) - a * (t - 2)) * (t * (t - 1) / 6)
        return np.asarray(outer + (b * (t - 1) - c * t) * ((t + 1) * (t - 2) / 2))
