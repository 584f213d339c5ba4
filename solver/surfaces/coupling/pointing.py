"""The probe's pattern, turned into the pose of each sample."""

import numpy as np

from ...arrays import Complexes, Floats, Indices, angles_of, unit_vectors
from ...waves.harmonics import mode_numbers, rotate_coefficients
from ...waves.modes import Modes
from ..directions import Directions, ring_basis, size_of
from ..samples import FreeSamples

#: Degrees that hold less than this share of the probe's field are left out.
_ACCURACY = 2e-5


class PointedProbe:
    """The probe at every sample."""

    def __init__(self, pattern: Modes, samples: FreeSamples) -> None:
        spectrum = pattern.n_spectrum()
        tails = np.cumsum(spectrum[::-1])[::-1]
        self.degree = int(np.flatnonzero(tails > _ACCURACY**2 * tails[0])[-1])
        #: The probe's radius times the wavenumber.
        self.size = size_of(spectrum, _ACCURACY)
        self._q = pattern.resized(self.degree).q
        self._orders = mode_numbers(self.degree)[1]
        theta, phi = angles_of(samples.boresights)
        _, theta_hat, phi_hat = unit_vectors(theta, phi)
        across = [(samples.polarizations * hat).sum(axis=1) for hat in (phi_hat, theta_hat)]
        self._angles = np.stack([np.arctan2(*across), np.radians(theta), np.radians(phi)])
        # A turn about y is a turn about z, between two fixed quarter turns.
        self._y_to_z = rotate_coefficients(np.eye(len(self._orders), dtype=complex), 0, 90, 90)

    def coefficients(self, rows: Indices) -> Complexes:
        """The spherical waves of the turned probe, shaped (rows, waves)."""
        orders = np.arange(-self.degree, self.degree + 1)
        turns = np.exp(-1j * self._angles[:, rows, None] * orders)
        chi, theta, phi = turns[:, :, None, self._orders + self.degree]
        shape = (len(rows), *self._q.shape)
        q = ((self._q * chi).reshape(-1, shape[2]) @ self._y_to_z).reshape(shape) * theta
        q = (q.reshape(-1, shape[2]) @ self._y_to_z.conj().T).reshape(shape) * phi
        return np.asarray(q.reshape(len(rows), -1))

    def ring_reception(self, theta: Floats) -> Complexes:
        """What each wave receives of Eθ and Eφ that travel toward φ = 0: (waves, 2, rings)."""
        signs = (1 - 2 * (np.tile(self._orders, 2) % 2))[:, None, None] * np.array([[1], [-1]])
        return np.asarray(ring_basis(self.degree, 180 - theta) * signs)

    def turns(self, phi: Floats) -> Complexes:
        """The factors, (waves, 1, φ), that carry `ring_reception` round a ring."""
        orders = np.arange(-self.degree, self.degree + 1)[:, None, None]
        turns = np.exp(1j * orders * np.radians(phi))
        return np.asarray(turns[np.tile(self._orders, 2) + self.degree])

    def reception(self, directions: Directions) -> Complexes:
        """What each wave receives from these directions, shaped (waves, 2 × directions)."""
        rings = self.ring_reception(directions.theta)[..., None]
        whole = np.multiply(rings, self.turns(directions.phi)[:, None])
        return np.asarray(whole.reshape(len(whole), -1))
