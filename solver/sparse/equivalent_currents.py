"""What electric and magnetic currents on a closed surface around the antenna can radiate.

Each operator takes uncorrelated currents of equal density to spherical wave coefficients. The
currents are expanded in the few functions along each edge that radiate at all, and summed ring by
ring, so that no radiation matrix is ever stored.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import jv, roots_legendre, spherical_jn

from ..arrays import Complexes, Floats, Vector, from_db, unit_vectors, wavenumber
from ..fits.operators import Chain, Operator, Scaling
from ..fits.problem import Setup, Surface
from ..waves.degrees import degree_for
from ..waves.harmonics import Rings, fast_length, gauss_legendre, mode_numbers

#: In wavelengths. A side of no length would leave a rod without any surface.
_THINNEST = 0.1
#: Three components each of the electric and the magnetic current.
_CURRENTS = 6


def bounding_box(setup: Setup, hz: float) -> Vector:
    """The lengths along x, y and z of what the currents' surface encloses."""
    widest = 2 * setup.radius
    thinnest = min(_THINNEST * 2 * math.pi / wavenumber(hz), widest)
    x, y, z = np.clip(setup.box or (widest,) * 3, thinnest, widest).tolist()
    if setup.box is None or setup.surface == "sphere":
        return (widest, widest, widest)
    if setup.surface == "cylinder":
        x = y = min(math.hypot(x, y), widest)
    return (x, y, z)


def area_and_girth(sides: Vector, surface: Surface) -> tuple[float, float]:
    """The area, and how fast it grows as the body swells (Steiner's formula)."""
    x, y, z = sides
    if surface == "box":
        return 2 * (x * y + y * z + z * x), 2 * math.pi * (x + y + z)
    if surface == "sphere":
        return math.pi * x * x, 4 * math.pi * x
    return math.pi * x * (z + x / 2), 2 * math.pi * z + math.pi**2 * x


def radiation(setup: Setup, hz: float, degree: int) -> Operator:
    """From currents on the surface of `setup` to the coefficients about its center."""
    k, sides = wavenumber(hz), bounding_box(setup, hz)
    if setup.box is None or setup.surface == "sphere":
        return Scaling(_sphere_amplitudes(k * setup.radius, degree))
    # The corners of a box may lie outside the antenna's own sphere.
    reach = math.hypot(*(sides if setup.surface == "box" else sides[1:])) / 2
    directions = _Directions(degree, max(degree_for(hz, reach, setup.target_db), degree))
    floor = max(from_db(setup.target_db - 30), 1e-6)
    shape = _Box if setup.surface == "box" else _Cylinder
    return Chain(shape(k * np.array(sides), directions, floor), directions)


def _sphere_amplitudes(size: float, degree: int) -> Floats:
    n = np.arange(1, degree + 1)
    j = spherical_jn(np.arange(degree + 2), size) ** 2
    power = j[n] + ((n + 1) * j[n - 1] + n * j[n + 1]) / (2 * n + 1)
    return np.tile(np.sqrt(np.append(0.0, power))[mode_numbers(degree)[0]], (2, 1))


class _Directions:
    """Expands the far field of six current components, each summed toward (rings, φ)."""

    def __init__(self, degree: int, field_degree: int) -> None:
        self._degree = degree
        rings = (degree + field_degree) // 2 + 1
        self.theta, weights = gauss_legendre(rings)
        count = 2 * fast_length(rings)
        #: Half a step off the x axis, so that they come in pairs of ±φ.
        self.phi = (np.arange(count) + 0.5) * (360 / count)
        self._rings = Rings(self.theta, np.full(rings, count), np.full(rings, self.phi[0]))
        _, along_theta, along_phi = unit_vectors(self.theta[:, None], self.phi)
        rows = np.block([[[[along_theta, along_phi]]], [[[along_phi, -along_theta]]]])
        rows *= (weights / count)[:, None, None]
        self._rows = rows.reshape(2, -1, _CURRENTS).astype(np.complex64)

    def forward(self, sums: Complexes) -> Complexes:
        field = np.einsum("cpk,pk->cp", self._rows, sums.reshape(-1, _CURRENTS))
        return self._rings.adjoint(field.astype(complex), 1, self._degree)

    def adjoint(self, q: Complexes) -> Complexes:
        field = self._rings.synthesize(q, 1).astype(np.complex64)[..., None]
        sums = self._rows[0] * field[0] + self._rows[1] * field[1]
        return np.asarray(sums.reshape(len(self.theta), -1, _CURRENTS))


def _edge(size: float, floor: float) -> Callable[[Floats], Floats]:
    """The real patterns, by direction cosine, of the currents on an edge `size` radians long.

    The last two are those of its two ends.
    """
    places, lengths = roots_legendre(2 * math.ceil(size / 4 + 5))
    places, roots = places[places > 0] * size / 2, np.sqrt(lengths[places > 0] * size)

    def waves(cosine: Floats) -> Floats:
        phase = cosine[..., None] * places
        return np.concatenate([np.cos(phase) * roots, np.sin(phase) * roots], axis=-1)

    _, strengths, mixes = np.linalg.svd(waves(np.linspace(-1, 1, 6 * len(places))), False)
    kept = mixes[strengths > floor * strengths[0]].T

    def patterns(cosine: Floats) -> Floats:
        ends = math.sqrt(2) * np.stack([np.cos(cosine * size / 2), np.sin(cosine * size / 2)], -1)
        return np.concatenate([waves(cosine) @ kept, ends], axis=-1)

    return patterns


def _as_real(values: Complexes) -> Floats:
    return np.ascontiguousarray(values, np.complex64).view(np.float32)


def _as_complex(values: Floats) -> Complexes:
    return np.ascontiguousarray(values).view(np.complex64)


class _Box:
    """The sums over a box's six faces. Its sides are in radians."""

    def __init__(self, sides: Floats, directions: _Directions, floor: float) -> None:
        half = directions.phi[: len(directions.phi) // 2]
        u, v, w = np.moveaxis(unit_vectors(directions.theta[:, None], half)[0], -1, 0)
        cosines = (u, np.stack([v, -v], axis=-1), w[:, 0])
        self._x, self._y, self._z = (
            _edge(side, floor)(cosine).astype(np.float32)
            for side, cosine in zip(sides.tolist(), cosines, strict=True)
        )
        # A face lies at the ends of exactly one axis.
        z, x, y = (np.arange(axis.shape[-1])[::-1] < 2 for axis in (self._z, self._x, self._y))
        self._faces = 1 * z[:, None, None] + 1 * x[:, None] + 1 * y == 1

    def forward(self, currents: Complexes) -> Complexes:
        (rings, half, nx), nz = self._x.shape, len(self._faces)
        volume = np.zeros((*self._faces.shape, _CURRENTS), np.complex64)
        volume[self._faces] = currents
        planes = self._z @ _as_real(volume).reshape(nz, -1)
        lines = self._x @ planes.reshape(rings, nx, -1)
        sums = _as_complex(self._y @ lines.reshape(rings, half, -1, 2 * _CURRENTS))
        return np.concatenate([sums[:, :, 0], sums[:, ::-1, 1]], axis=1)

    def adjoint(self, sums: Complexes) -> Complexes:
        rings, half, _ = self._x.shape
        pairs = _as_real(np.stack([sums[:, :half], sums[:, : half - 1 : -1]], axis=2))
        lines = (self._y.swapaxes(2, 3) @ pairs).reshape(rings, half, -1)
        planes = (self._x.swapaxes(1, 2) @ lines).reshape(rings, -1)
        volume = _as_complex(self._z.T @ planes).reshape(*self._faces.shape, _CURRENTS)
        return np.asarray(volume[self._faces], complex)


class _Cylinder:
    """The sums over the wall and the caps of a cylinder along z, one order m at a time."""

    def __init__(self, sides: Floats, directions: _Directions, floor: float) -> None:
        radius, count = sides[0] / 2, len(directions.phi)
        theta = np.radians(directions.theta)
        along = _edge(sides[2], floor)(np.cos(theta))
        places, widths = roots_legendre(math.ceil(radius / 2 + 6))
        rho = np.append((places + 1) * radius / 2, radius)
        areas = 2 * np.pi * rho * np.append(widths * radius / 2, 1.0)
        circles = jv(np.arange(count // 2 + 1)[:, None, None], np.outer(np.sin(theta), rho))
        circles = (circles * np.sqrt(areas))[np.minimum(np.arange(count), count - np.arange(count))]
        parts = [circles[..., :-1] * end[:, None] for end in along.T[-2:]]
        table = np.concatenate([*parts, circles[..., -1:] * along[:, :-2]], axis=-1)
        self._table = table.astype(np.float32)

    def forward(self, currents: Complexes) -> Complexes:
        orders = _as_complex(self._table @ _as_real(currents))
        return np.fft.ifft(orders, axis=0, norm="forward").swapaxes(0, 1)

    def adjoint(self, sums: Complexes) -> Complexes:
        orders = _as_real(np.fft.fft(sums.swapaxes(0, 1), axis=0))
        return _as_complex(self._table.swapaxes(1, 2) @ orders).astype(complex)
