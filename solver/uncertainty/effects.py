"""What each flaw of a range does to one antenna's spherical waves, to first order.

The pattern is carried in to the probe's sphere, spoiled there, and carried out again.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats, wavenumber
from ..waves.degrees import hankel
from ..waves.harmonics import Rings, fast_length, gauss_legendre, mode_numbers
from ..waves.modes import Modes
from ..waves.probes import Probe

#: The tolerance of the probe's pattern holds this far off its axis, and grows as the square.
_PROBE_ANGLE = math.radians(30)
#: The mast's shadow falls to 1/e at this angle from θ = 180°, in radians.
_SHADOW = 0.25
#: Of the sag, the share that changes as the antenna rolls. The rest is an error of squareness.
_ROLLING_SAG = 0.25
_SMALL = 1e-6
#: Self-calibration takes each of these flaws for another, and corrects most of it as that one.
MISTAKEN_FOR = {
    "azimuth_sin": "intersection",
    "squareness": "probe_height",
    "probe_height": "squareness",
}
#: After such a flaw's name, it names the effect of what that correction leaves.
LEFT = " left"


@dataclass(frozen=True)
class ScanGeometry:
    """How the samples were taken."""

    #: Infinite for a far field.
    distance: float
    probe: Probe
    has_phase: bool = True
    #: Whether half of the sphere was reached at negative azimuths.
    through_pole: bool = False


def radial_factors(size: float, degree: int) -> Complexes:
    """The tangential field at kr = `size` over the far field, for each coefficient."""
    if size > 1e9:
        return np.ones((2, (degree + 1) ** 2), complex)
    n, h = np.arange(degree + 1), hankel(degree, size)
    factors = np.array([size * np.roll(h, 1) - n * h, -1j * size * h])
    factors *= (-1j) ** (n % 4) * np.exp(1j * size)
    return np.asarray(factors[:, mode_numbers(degree)[0]])


def effects_of(modes: Modes, layout: ScanGeometry) -> Iterator[tuple[str, Complexes]]:
    """The change of the coefficients by each flaw, for a radian, a metre or a ratio of 1.

    A flaw that these samples cannot have is left out. Those of `MISTAKEN_FOR` come twice.
    """
    degree, k = modes.degree, wavenumber(modes.hz)
    r = max(layout.distance, degree / k)  # Closer in, the highest waves would grow without bound.
    n, m = mode_numbers(degree)
    radial = radial_factors(k * r, degree)
    angles, weights = gauss_legendre(degree + 2)
    count = 2 * fast_length(degree + 2)
    layouts = np.full(len(angles), count), np.zeros(len(angles))
    rings, near = Rings(angles, *layouts), modes.q * radial

    def on(where: Rings, q: Complexes) -> Complexes:
        return where.synthesize(q, 1).reshape(2, -1, count)

    theta, phi = np.radians(angles)[:, None], np.arange(count) * (2 * math.pi / count)
    sin, cos, field = np.sin(theta), np.cos(theta), on(rings, near)
    side = np.where(phi < math.pi, 1.0, -1.0) if layout.through_pole else np.ones(count)
    turned = np.array([field[1], -field[0]])
    down = (on(Rings(angles + math.degrees(_SMALL), *layouts), near) - field) / _SMALL
    across = (on(rings, 1j * m * near) - cos * turned) / sin
    raised = sin * turned - cos * across
    # A flaw of the receiver is stated at the strongest reading, which may lie between the rings.
    strongest = Modes(modes.hz, near).peak()
    share, delayed = field / strongest, 1j * field * layout.has_phase
    parallax = side * (sin * field - cos * down) / r
    spoiled: dict[str, Callable[[], Complexes]] = {
        "theta_zero": lambda: side * down,
        "squareness": lambda: side * raised,
        "sag": lambda: _ROLLING_SAG * (np.sin(2 * phi) * down - np.cos(2 * phi) * raised),
        "intersection": lambda: side * sin * k * delayed + parallax,
        "port_balance": lambda: field * np.array([0, 1])[:, None, None],
        "leakage": lambda: np.full_like(field, strongest) * side,
        "compression": lambda: field * np.abs(share) ** 2,
        "multiple_reflections": lambda: field * share**2,
        "mast": lambda: field * np.exp(-(((math.pi - theta) / _SHADOW) ** 2)),
    }
    if layout.has_phase:
        spoiled |= {
            "roll_cos": lambda: delayed * side * np.cos(phi),
            "roll_sin": lambda: delayed * side * np.sin(phi),
            "roll_cos2": lambda: delayed * np.cos(2 * phi),
            "roll_sin2": lambda: delayed * np.sin(2 * phi),
            "azimuth_cos": lambda: delayed * cos,
            "azimuth_sin": lambda: delayed * side * sin,
            "azimuth_sin" + LEFT: lambda: parallax / k,
        }
    swapped = np.array([modes.q[1], -modes.q[0]])
    found = {"chi_zero": swapped, "probe_cross_polar": swapped}
    if math.isfinite(r):
        # A wave of degree n reaches the probe n/kr off its axis.
        pattern = layout.probe.pattern(modes.hz)
        degrees = np.arange(pattern.degree + 1)
        taper = float((degrees * (degrees + 1) * pattern.n_spectrum()).sum()) / pattern.power
        spoiled["probe_height"] = lambda: side * across / r
        spoiled["squareness" + LEFT] = lambda: side * (raised + across)
        spoiled["probe_height" + LEFT] = lambda: side * (raised + across) / r
        spoiled["probe_pointing"] = lambda: 1j * taper / (k * r) * side * down
        found["probe_pattern"] = modes.q * n * (n + 1) / (k * r * _PROBE_ANGLE) ** 2
        farther = radial_factors(k * r * (1 + _SMALL), degree)
        found["distance"] = modes.q * (farther / radial - 1) / (r * _SMALL)
    area: Floats = weights[:, None] / count
    yield from found.items()
    for name, error in spoiled.items():
        yield name, rings.adjoint((error() * area).reshape(2, -1), 1, degree) / radial
