"""A measured pattern on a fine grid, with what its error leaves open in each cell."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....solver.arrays import Complexes, Floats, Mask, from_db, unit_vectors
from ....solver.fits.problem import Solution
from ....solver.patterns.figures import Figures
from ....solver.patterns.planes import Planes
from ....solver.patterns.survey import widened
from ....solver.waves.harmonics import fast_length

#: Rings for each degree of the pattern, and the most that memory is spent on.
_FINENESS, _MOST_RINGS = 8, 3000
#: Points evaluated at a time.
_BLOCK = 200_000
_GUARD_RINGS = 2


class Unknown(Exception):
    """The run cannot give this figure. The message says why."""


class TooRough(Unknown):
    """It could give it with a smaller error."""


@dataclass(frozen=True)
class Band:
    """A figure as measured, and the least and the most that its true value can be."""

    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, low: float, high: float) -> "Band":
        return cls(float(value), float(min(low, value)), float(max(high, value)))


@dataclass(frozen=True, eq=False)
class Patch:
    """Whole rings of cells. Arrays are shaped (rings, φ) and hold for each cell's middle."""

    theta: Floats
    phi: Floats
    #: A cell's height in degrees.
    step: float
    level: Floats
    #: How far the level can rise between cells above the highest of them.
    rise: Floats
    #: Whether the true pattern could be level somewhere in the cell, as it is at any summit.
    flat: Mask

    def regions(self, cells: Mask) -> np.ndarray:
        """A number for each connected part of these cells, also across φ = 0; -1 elsewhere."""
        from scipy import ndimage, sparse

        labels, count = ndimage.label(cells, np.ones((3, 3)))
        pairs = np.concatenate(
            [labels[:, [0, -1]], *(np.c_[labels[1:, a], labels[:-1, -1 - a]] for a in (0, -1))]
        )
        pairs = pairs[pairs.all(axis=1)]
        seams = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (count + 1, count + 1))
        return np.where(cells, sparse.csgraph.connected_components(seams, False)[1][labels], -1)

    def angles(self, cells: Mask) -> tuple[Floats, Floats]:
        rings, meridians = np.nonzero(cells)
        return self.theta[rings], self.phi[meridians]

    def radii(self, theta: Floats) -> Floats:
        """From the middle of cells at these θ to their corners, in degrees."""
        sine = np.sin(np.radians(theta)) + math.radians(self.step) / 2
        return np.asarray(np.hypot(self.step, sine * 360 / len(self.phi)) / 2)

    def rise_near(self, theta: Floats, phi: Floats) -> Floats:
        ring = np.minimum((theta / self.step).astype(int), len(self.theta) - 1)
        meridian = np.rint(phi * len(self.phi) / 360).astype(int) % len(self.phi)
        return np.asarray(self.rise[ring, meridian])


def blocks(rings: int, n_phi: int) -> Iterator[slice]:
    """Runs of rings that are small enough to evaluate at once."""
    size = max(_BLOCK // n_phi, 16)
    return (slice(first, min(first + size, rings)) for first in range(0, rings, size))


class Measured:
    """A pattern scaled to directivity, from which the true one differs by at most `error`."""

    def __init__(self, solution: Solution, figures: Figures, planes: Planes = "auto") -> None:
        self.solution, self.figures, self.planes = solution, figures, planes
        self.modes = solution.modes.normalized()
        self.peak = from_db(figures.directivity_dbi)
        #: The estimate, which is relative to the true peak.
        self.share = from_db(solution.error_db)
        if self.share >= 0.5:
            raise TooRough(f"the estimated error, {solution.error_db:.1f} dB, bounds nothing")
        self.error = self.peak * self.share / (1 - self.share)
        self.least_peak, self.most_peak = self.peak / (1 + self.share), self.peak + self.error
        #: The measured level above which a direction is surely, or perhaps, above half power.
        self.surely_half = self.most_peak / math.sqrt(2) + self.error
        self.perhaps_half = self.least_peak / math.sqrt(2) - self.error

    def require_phase(self) -> None:
        if not self.solution.phase_known:
            raise Unknown("the phase is unknown")

    def rings(self, theta: Floats, n_phi: int) -> Complexes:
        """The field on rings that may repeat, or continue through a pole. `n_phi` is even."""
        folded = np.round(180 - np.abs(180 - np.abs(theta)), 9)
        distinct, places = np.unique(folded, return_inverse=True)
        field = self.modes.far_field_rings(distinct, n_phi)[:, places]
        over = (theta < 0) | (theta > 180)
        field[:, over] = -np.roll(field[:, over], n_phi // 2, axis=2)
        return np.asarray(field)

    @cached_property
    def sphere(self) -> Patch:
        """Its valid part."""
        valid, rings = self.solution.valid_theta, min(_FINENESS * self.modes.degree, _MOST_RINGS)
        count = max(math.ceil(rings * valid / 180), 2)
        return self._patch(0, count, valid / count, 2 * fast_length(rings))

    def closer(self, cells: Mask) -> Patch:
        """The rings of `sphere` that hold these cells, on a finer grid."""
        sphere, rings = self.sphere, np.flatnonzero(cells.any(axis=1))
        first, end = int(rings[0]), int(rings[-1]) + 1
        finer = min(max(40 // (end - first), 1), 8)
        if finer == 1:
            return sphere
        around = math.ceil(finer * np.sin(np.radians(sphere.theta[first:end])).max())
        return self._patch(
            first * finer, end * finer, sphere.step / finer, len(sphere.phi) * around
        )

    def summits(self, patch: Patch) -> Mask:
        """The cells in which the true pattern could have its maximum."""
        high: Mask = widened(patch.level + patch.rise >= self.least_peak - self.error)
        return patch.flat & high

    @cached_property
    def beam(self) -> tuple[Floats, Floats, Floats]:
        """θ and φ of the cells that could hold the true maximum, and their radii."""
        cells = self.summits(self.sphere)
        if self.solution.valid_theta < 180 and cells[-1].any():
            refusal = Unknown if self.sphere.level[-1].max() >= 0.9 * self.peak else TooRough
            raise refusal(f"the beam may lie beyond the valid θ of {self.solution.valid_theta:g}°")
        if not cells.any():
            raise TooRough("the beam cannot be located")
        patch = self.closer(cells)
        theta, phi = patch.angles(self.summits(patch))
        seen = self.figures
        theta, phi = np.append(theta, seen.beam_theta_deg), np.append(phi, seen.beam_phi_deg)
        return theta, phi, patch.radii(theta)

    def _patch(self, first: int, end: int, step: float, n_phi: int) -> Patch:
        theta = (np.arange(first - _GUARD_RINGS, end + _GUARD_RINGS) + 0.5) * step
        phi = np.linspace(0, 360, n_phi, endpoint=False)
        parts = [
            self._cells(theta[rows.start : rows.stop + 2 * _GUARD_RINGS], phi, step)
            for rows in blocks(end - first, n_phi)
        ]
        level, rise, flat = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        theta = theta[_GUARD_RINGS:-_GUARD_RINGS]
        if self.solution.valid_theta < 180:
            # The error grows steeply toward the edge, and a rise up to the edge is a summit too.
            flat[theta > self.solution.valid_theta - 90 / self.modes.degree] = True
        return Patch(theta, phi, step, level, rise, flat)

    def _cells(self, theta: Floats, phi: Floats, step: float) -> tuple[Floats, Floats, Mask]:
        """Level, rise and flatness, of all but the guard rings, which may lie beyond a pole."""
        field = self.rings(theta, len(phi))
        power = (field.real**2 + field.imag**2).sum(axis=0)
        level = np.sqrt(power)
        bends = sum(
            np.abs(np.roll(level, 1, a) + np.roll(level, -1, a) - 2 * level) for a in (0, 1)
        )

        # A pattern of degree n changes by at most n + 1 times its largest value in a radian. So
        # does the error, which bounds the slope of the measured power where the true one has none.
        rate, error = self.modes.degree + 1, self.error
        angle = np.radians(theta)[:, None]
        lengths = math.radians(step), np.sin(angle) * 2 * math.pi / len(phi)
        changes = [_change(field, -2) / lengths[0], _change(field, -1) / lengths[1]]
        changes[1] += np.array([-field[1], field[0]]) / np.tan(angle)  # θ̂ and φ̂ turn with φ.
        excess, steepness = np.zeros_like(level), np.zeros_like(level)
        for change in changes:
            slope = (field.conj() * change).real.sum(axis=0)
            steepness += (change.real**2 + change.imag**2).sum(axis=0)
            excess += np.maximum(np.abs(slope) - _variation(slope), 0) ** 2
        if self.solution.phase_known:
            allowed = 1.1 * error * (np.sqrt(steepness) + rate * (level + error))
        else:
            allowed = np.full_like(level, rate * error * (2 * self.peak + error))
        inner = slice(_GUARD_RINGS, -_GUARD_RINGS)
        return level[inner], np.asarray(bends)[inner] / 6, (excess <= allowed**2)[inner]


def _change(values: np.ndarray, axis: int) -> np.ndarray:
    return np.asarray((np.roll(values, -1, axis) - np.roll(values, 1, axis)) / 2)


def _variation(values: Floats) -> Floats:
    """How far values can stray within a cell from those in its middle."""
    total = np.zeros_like(values)
    for axis in (0, 1):
        steps = np.abs(values - np.roll(values, 1, axis))
        total += 0.6 * np.maximum(steps, np.roll(steps, -1, axis))
    return total


def angle_between(theta: Floats, phi: Floats, toward: tuple[float, float]) -> Floats:
    vectors, axis = unit_vectors(theta, phi)[0], unit_vectors(*toward)[0]
    chord = np.linalg.norm(vectors - axis, axis=-1)
    return np.asarray(np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1.0))))
