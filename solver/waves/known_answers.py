"""Checks the numerical libraries against closed forms, so that a faulty release of one is refused.

The known field is that of a short dipole away from the origin, which fills many degrees.
"""

from collections.abc import Iterator
from functools import cache
from importlib.metadata import version

import numpy as np

from ..arrays import Complexes, Floats, complex_noise, unit_vectors
from ..errors import InputError
from .degrees import hankel
from .harmonics import Grid, Points, Rings, gauss_legendre, rotate_coefficients

#: In radians of phase, and the direction of its current.
_PLACE, _CURRENT = np.array([2.0, -3.0, 1.5]), np.array([0.6, 0.0, 0.8])
#: ducc0 picks its algorithm by the degree, the accuracy and the number of points.
_SIZES = ((24, 1e-5, 10.0), (24, 1e-6, 10.0), (30, 1e-4, 15.0), (26, 1e-9, 45.0))
_EXACT = 1e-9


class LibraryError(InputError):
    """An installed numerical library computes wrongly."""


@cache
def require_sound_libraries() -> None:
    """Raises LibraryError. It takes some hundredths of a second, once in each process."""
    for library, what, found, known, tolerance in _checks():
        error = float(np.abs(found - known).max() / np.abs(known).max())
        if not error <= tolerance:
            raise LibraryError(
                f"the installed {library} {version(library)} fails a known-answer check: {what} "
                f"is wrong by {100 * error:.2g} %, so no pattern could be trusted. Install another "
                f'release of it, as with: pip install "{library}<{version(library)}"'
            )


def _field(theta: Floats, phi: Floats, turn: Floats | None = None) -> Complexes:
    toward, *across = unit_vectors(theta, phi)
    place, current = (each if turn is None else turn @ each for each in (_PLACE, _CURRENT))
    return np.asarray((np.array(across) @ current) * np.exp(1j * toward @ place))


def _checks() -> Iterator[tuple[str, str, Complexes, Complexes, float]]:
    import finufft

    rng = np.random.default_rng(0)
    a, b = complex_noise(rng, (2, 70, 70))
    product = np.einsum("ij,jk", a, b)
    yield "numpy", "a matrix product", a @ b, product, _EXACT
    yield "numpy", "a linear solve", np.linalg.solve(a, product).astype(complex), b, _EXACT
    places = rng.uniform(-np.pi, np.pi, (2, 70))
    waves = np.exp(-1j * places[:, None] * np.arange(-4, 4)[:, None])
    summed = finufft.nufft2d1(*places, a[0], (8, 8), eps=_EXACT / 30, isign=-1, nthreads=1)
    yield "finufft", "a Fourier sum", summed, np.einsum("ip,jp,p", *waves, a[0]), _EXACT
    x = 7.0
    outgoing = np.exp(-1j * x) / x * np.array([1j, 1j / x - 1, 3j / x**2 - 3 / x - 1j])
    yield "scipy", "a spherical Hankel function", hankel(2, x), outgoing, _EXACT

    for degree, accuracy, step in _SIZES:
        grid = Grid(degree + 2, 2 * degree + 2)
        q = grid.analyze(_field(grid.theta[:, None], grid.phi), 1, degree)
        rings, count = np.arange(0, 180 + step, step), round(360 / step)
        theta, phi = np.repeat(rings, count), np.tile(np.arange(count) * step, len(rings))
        known, maps = _field(theta, phi), complex_noise(rng, (2, len(theta)))
        for name, nodes, tolerance in (
            ("on rings", Rings(rings, count), _EXACT),
            ("at scattered points", Points(theta, phi, accuracy), 30 * accuracy),
        ):
            yield "ducc0", f"a field {name}", nodes.synthesize(q, 1), known, tolerance
            inner = np.array([np.vdot(nodes.adjoint(maps, 1, degree), q), np.vdot(maps, known)])
            yield "ducc0", f"an adjoint {name}", inner[:1], inner[1:], 10 * tolerance

    quarter = np.array([[0.0, 0.0, 1.0], [0.0, 1.0, 0.0], [-1.0, 0.0, 0.0]])
    turned = grid.synthesize(rotate_coefficients(q, 0.0, 90.0, 0.0), 1)
    yield "ducc0", "a rotation", turned, _field(grid.theta[:, None], grid.phi, quarter), _EXACT
    theta, weights = gauss_legendre(12)
    moment = np.array([weights @ np.cos(np.radians(theta)) ** 22]) + 0j
    yield "ducc0", "a quadrature", moment, np.array([4 * np.pi / 23 + 0j]), _EXACT
