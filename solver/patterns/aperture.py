"""The field on a plane in front of the antenna, from the plane waves of its pattern.

With F the far field, E = -jk/2π ∫ F·exp(-jk·r) dΩ over the directions in front of the plane.
Evanescent waves never reach a probe, so detail finer than about half a wavelength is lost.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import ORIGIN, Complexes, Floats, Vector, angles_of, unit_vectors, wavenumber
from ..waves.harmonics import fast_length
from ..waves.modes import Modes
from ..waves.motion import rotate
from .components import components

_ACCURACY = 1e-7
#: The plane-wave spectrum grows as 1/cos θ, and is given only this far from grazing.
_LEAST_COSINE = 0.1


@dataclass(frozen=True)
class Plane:
    """A square of points about `middle`. Its axes are x and y, tilted as z is to the normal."""

    size: float
    points: int
    middle: Vector = ORIGIN
    #: θ and φ in degrees of the side toward which the antenna radiates.
    normal: tuple[float, float] = (0.0, 0.0)

    @property
    def axes(self) -> Floats:
        """The first axis, the second and the normal, as rows."""
        normal, theta_hat, phi_hat = unit_vectors(*self.normal)
        cos, sin = math.cos(math.radians(self.normal[1])), math.sin(math.radians(self.normal[1]))
        return np.array([theta_hat * cos - phi_hat * sin, theta_hat * sin + phi_hat * cos, normal])

    @property
    def step(self) -> float:
        return self.size / (self.points - 1)

    @property
    def line(self) -> Floats:
        """The places along either axis, from the middle."""
        return np.linspace(-self.size / 2, self.size / 2, self.points)

    def in_range(self, first: Floats | float, second: Floats | float) -> Floats:
        """The range's x, y and z, along the last axis, of places on the plane."""
        places = np.stack(np.broadcast_arrays(first, second), axis=-1)
        return np.asarray(self.middle + places @ self.axes[:2])

    def upright(self, modes: Modes) -> Modes:
        """The pattern in the plane's axes."""
        theta, phi = self.normal
        return rotate(modes, phi, -theta, -phi) if theta else modes


def _tangential(field: Complexes, theta: Floats, phi: Floats) -> Complexes:
    """The x and y components of Eθ and Eφ."""
    return components(np.array([field[0] * np.cos(np.radians(theta)), field[1]]), phi, "ludwig3")


def cone_rule(cone: float, band: float) -> tuple[Floats, Floats]:
    """θ from 0 to `cone` degrees, and weights for sin θ dθ, exact up to `band` radians a radian."""
    from scipy.special import roots_legendre

    reach = math.radians(cone)
    size = band * reach / 2
    places, weights = roots_legendre(math.ceil(size / 2 + 3 * size ** (1 / 3)) + 4)
    theta = (places + 1) * (reach / 2)
    return np.degrees(theta), weights * (reach / 2) * np.sin(theta)


def aperture_field(modes: Modes, plane: Plane, cone: float = 90.0) -> Complexes:
    """E along the plane's two axes, shaped (2, first axis, second axis).

    Only the waves within `cone` degrees of the normal are used.
    """
    import finufft

    k, middle = wavenumber(modes.hz), plane.axes @ plane.middle
    reach = k * (math.hypot(*middle) + plane.size / math.sqrt(2))
    band = modes.degree + 2 + reach + 6 * reach ** (1 / 3)
    theta, weights = cone_rule(cone, band)
    n_phi = fast_length(math.ceil(band) + 1)
    field = plane.upright(modes).far_field_rings(theta, n_phi)
    theta, phi = theta[:, None], np.linspace(0, 360, n_phi, endpoint=False)
    waves = k * unit_vectors(theta, phi)[0]
    # The transform's own middle is the point of index points // 2.
    middle[:2] += plane.line[plane.points // 2]
    factors = np.exp(-1j * (waves @ middle)) * (weights[:, None] * (-1j * k / n_phi))
    strengths = (_tangential(field, theta, phi) * factors).reshape(2, -1)
    first, second = ((waves[..., axis] * plane.step).ravel() for axis in (0, 1))
    shape = (plane.points, plane.points)
    return np.asarray(finufft.nufft2d1(first, second, strengths, shape, eps=_ACCURACY, isign=-1))


def plane_wave_spectrum(modes: Modes, plane: Plane, sines: Floats, cone: float = 90.0) -> Complexes:
    """A(u, v) for u and v in `sines`, where E = ∫∫ A·exp(-jk(ux + vy)) du dv about the middle.

    It is shaped (2, u, v) like the field, and is zero outside the cone.
    """
    u, v = np.meshgrid(sines, sines, indexing="ij")
    cosines = np.sqrt(np.maximum(1 - u * u - v * v, 0))
    inside = cosines >= max(math.cos(math.radians(cone)), _LEAST_COSINE)
    toward = np.stack([u, v, cosines], axis=-1)[inside]
    k, (theta, phi) = wavenumber(modes.hz), angles_of(toward)
    field = _tangential(plane.upright(modes).far_field(theta, phi), theta, phi)
    shift = np.exp(-1j * k * (toward @ (plane.axes @ plane.middle)))
    spectrum = np.zeros((2, *u.shape), complex)
    spectrum[:, inside] = field * shift * (-1j * k / (2 * math.pi)) / toward[:, 2]
    return spectrum


def main_polarization(field: Complexes) -> Complexes:
    """The unit vector that holds the most of a field's power, with its larger part real."""
    flat = field.reshape(2, -1)
    vector = np.linalg.eigh(flat @ flat.conj().T)[1][:, -1]
    return np.asarray(vector * np.exp(-1j * np.angle(vector[np.abs(vector).argmax()])))
