"""What a probe at a given distance reads from each spherical wave.

The signal is Σ_μ exp(jμχ)·Σ_smn q_smn·R_μsn·exp(jmφ)·d^n_mμ(θ)·√((2n+1)/4π). The constants R
come from the plane-wave form of the translation theorem, an integral over θ of the two patterns
times T(cos θ) = Σ_l (-j)^l (2l+1) h_l(kr) P_l(cos θ), which Gauss-Legendre nodes give exactly.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Complexes, Floats, wavenumber
from ..errors import InputError
from .degrees import hankel
from .harmonics import degree_of, gauss_legendre, mode_numbers
from .modes import Modes
from .probes import Probe

#: Azimuthal orders of a probe that carry less than this share of its power are left out.
_NEGLIGIBLE_POWER = 1e-11
#: Up to so many, looking for the zeros in a matrix costs more than multiplying by them.
_FEW_DEGREES = 40


@dataclass(frozen=True, eq=False)
class Response:
    """For each spin |μ|, the matrices (rows, 2, degrees) that turn TM and TE into its harmonics.

    With the two maps Q and U of each spin, the signal is the sum of cos(μχ)·Q + sin(μχ)·U.
    """

    mixing: Mapping[int, Complexes]

    @property
    def first_order(self) -> bool:
        return set(self.mixing) == {1}

    def gains(self) -> Floats:
        """The rms signal per unit coefficient, (2, degrees); 1 for an ideal probe at infinity."""
        power = sum(
            (np.abs(matrix) ** 2).sum(axis=0) * (1 if spin else 2)
            for spin, matrix in self.mixing.items()
        )
        result: Floats = np.sqrt(np.asarray(power, float))
        result[:, 0] = result[:, 1]
        return result

    def inverse(self) -> Complexes:
        """The matrices that undo spin 1, for the direct fit of a first-order probe."""
        (a, b), (c, d) = self.mixing[1]
        determinant = a * d - b * c
        determinant[0] = 1.0
        return np.asarray(np.array([[d, -b], [-c, a]]) / determinant)


def mix(matrices: Complexes, q: Complexes) -> Complexes:
    """Apply one small matrix per degree."""
    counts = np.arange(1, 2 * degree_of(q) + 2, 2)
    if len(counts) <= _FEW_DEGREES:
        return np.asarray((matrices.repeat(counts, axis=2) * q).sum(axis=1))
    result = np.zeros((len(matrices), q.shape[1]), complex)
    for row, factors in zip(result, matrices, strict=True):
        for source, factor in zip(q, factors, strict=True):
            if factor.any():
                row += source * np.repeat(factor, counts)
    return result


@lru_cache(maxsize=256)
def response_of(probe: Probe, hz: float, distance: float, degree: int) -> Response:
    """The probe's response up to `degree`; at an infinite distance, to the far field itself."""
    pattern = probe.pattern(hz)
    require_two_polarizations(pattern)
    if math.isinf(distance):
        co, cross = pattern.far_field(0.0, 0.0)
        ideal = np.array([[co, -cross], [cross, co]])[:, :, None] * np.ones(degree + 1)
        return Response({1: _without_rounding(ideal)})
    mixing = {}
    for spin in np.flatnonzero(pattern.m_spectrum() > _NEGLIGIBLE_POWER * pattern.power).tolist():
        plus = _constants(pattern, spin, distance, degree)
        if spin == 0:
            mixing[0] = plus[None]
        elif spin <= degree:
            minus = (-1) ** (spin + 1) * _constants(pattern, -spin, distance, degree)
            mixing[spin] = _without_rounding(np.array([minus - plus, -1j * (plus + minus)]))
    return Response(mixing)


def _without_rounding(matrices: Complexes) -> Complexes:
    """Zero what a symmetric probe leaves only by rounding, so that `mix` can skip it."""
    size = np.abs(matrices)
    vanishes = (size <= 1e-11 * size.max(axis=(0, 1))).all(axis=2)
    matrices[vanishes] = 0
    return matrices


def require_two_polarizations(pattern: Modes) -> None:
    co, cross = pattern.far_field(0.0, 0.0)
    senses = sorted([abs(co + 1j * cross), abs(co - 1j * cross)])
    if senses[0] < 0.1 * senses[1]:
        raise InputError(
            "the probe is circularly polarized, so turning it cannot tell two polarizations apart"
        )


def _constants(pattern: Modes, mu: int, distance: float, degree: int) -> Complexes:
    """R for TM and TE, shaped (2, degrees)."""
    k, reach = wavenumber(pattern.hz), pattern.degree
    theta, weights = gauss_legendre(degree + reach + 1)
    x = np.cos(np.radians(theta))
    n, m = mode_numbers(reach)
    tm, te = pattern.q[:, m == mu]
    scale = np.sqrt((2 * n[m == mu] + 1) / (4 * np.pi))
    orders = np.arange(degree + reach + 1)
    radial = (-1j) ** (orders % 4) * (2 * orders + 1) * hankel(degree + reach, k * distance)

    sides = np.zeros((2, degree + 1), complex)
    for side, sense in zip(sides, (-1, 1), strict=True):
        probe_d = np.array(list(wigner_d(reach, mu, sense, x))[abs(mu) :])
        seen = weights * (((tm - 1j * sense * te) * scale)[:, None] * probe_d).sum(axis=0)
        terms = zip(radial, wigner_d(degree + reach, 0, 0, x), strict=True)
        kernel = np.zeros(len(x), complex)
        # Degree n couples only to l ≤ n + reach. Higher terms are huge and would cancel badly.
        for _ in range(reach):
            kernel += np.multiply(*next(terms))
        for index, d in enumerate(wigner_d(degree, mu, sense, x)):
            kernel += np.multiply(*next(terms))
            side[index] = (kernel * seen * d).sum()
    sides *= 1j * k * (-1) ** mu / (8 * np.pi)
    return np.array([sides[0] + sides[1], 1j * (sides[0] - sides[1])])


def wigner_d(degree: int, a: int, b: int, x: Floats) -> Iterator[Floats]:
    """d^n_ab at x = cos θ for n = 0 to `degree`, by the three-term recurrence."""
    first = max(abs(a), abs(b))
    before = np.zeros_like(x)
    sign = (-1) ** (a - b) if a > b else 1
    now = sign * math.sqrt(math.comb(2 * first, abs(a - b)))
    now = now * ((1 - x) / 2) ** (abs(a - b) / 2) * ((1 + x) / 2) ** (abs(a + b) / 2)
    for n in range(degree + 1):
        if n < first:
            yield before
            continue
        yield now
        up = math.sqrt(((n + 1) ** 2 - a * a) * ((n + 1) ** 2 - b * b)) / (n + 1)
        down = math.sqrt((n * n - a * a) * (n * n - b * b)) / n if n else 0.0
        shift = a * b / (n * (n + 1)) if n else 0.0
        before, now = now, ((2 * n + 1) * (x - shift) * now - down * before) / up
