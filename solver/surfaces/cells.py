"""The unknowns: small spherical expansions on a lattice that covers the antenna's box."""

import math

import numpy as np

from ..arrays import Complexes, Floats, Vector, distinct, wavenumber
from ..waves.degrees import expected_amplitudes
from ..waves.harmonics import Rings, mode_numbers
from ..waves.modes import Modes
from .directions import Directions, Singles, band_for, ring_basis, size_of
from .tree import TreeLevel, TreeStep

#: In wavelengths: the widest pitch, and how far inside the box the outer centers lie.
_PITCH, _INSET = 1.0, 0.2
#: Two layers closer than this, in wavelengths, become one.
_THIN = 0.2
#: Waves are of full strength out to this radius in wavelengths, and fade up to the last degree.
_RADIUS, _DEGREE = 0.5, 6
#: So few cells cannot help each other with what lies far from their centers.
_FEW, _DEGREE_OF_FEW = 2, 8


class Cells:
    """Local expansions about the box's center, and the tree that adds their patterns up.

    Coefficients are shaped (cells, waves). A thick box is hollow, since sources on its faces can
    stand for all within. Lengths kept here are times the wavenumber.
    """

    #: Of bands. They are cut for the worst place in a box, where few sources lie, so readings are
    #: more accurate than this.
    accuracy = 3e-4

    def __init__(self, hz: float, box: Vector) -> None:
        self.hz, self.k = hz, wavenumber(hz)
        span = self.k * np.array(box) - 4 * math.pi * _INSET
        span[span < 2 * math.pi * _THIN] = 0.0
        counts = np.ceil(span / (2 * math.pi * _PITCH) - 1e-6).astype(np.intp) + 1
        pitch = span / np.maximum(counts - 1, 1)
        #: A lattice of about cubic boxes that matches the cells' wherever they are many.
        self.pitch: Floats = np.where(counts > 2, pitch, 2 * math.pi * _PITCH)
        occupied = np.ones(counts, bool)
        occupied[1:-1, 1:-1, 1:-1] = False
        places = np.argwhere(occupied)
        self.centers: Floats = places * pitch - span / 2

        self.degree = _DEGREE if len(places) > _FEW else _DEGREE_OF_FEW
        n = mode_numbers(self.degree)[0]
        fading = expected_amplitudes(hz, 2 * math.pi * _RADIUS / self.k, self.degree)
        #: What each wave of a cell is multiplied by; 0 for those that do not exist.
        self.strengths = np.tile(fading[n] * (n > 0), 2)
        self.shape = (len(places), int((self.strengths > 0).sum()))
        size = size_of(np.bincount(n, fading[n] ** 2).astype(float), self.accuracy)
        self.levels = [TreeLevel(places, self.centers, size, Directions(self.degree))]
        self.steps: list[TreeStep] = []
        while counts.max() > 1:
            corner = np.where(counts > 1, pitch / 2, 0) + self.levels[-1].centers[0]
            pitch, counts = 2 * pitch, (counts + 1) // 2
            self._add_level(np.where(counts > 1, corner, 0), pitch)
        self._basis = self.basis(self.levels[0].directions).astype(np.complex64)

    def _add_level(self, corner: Floats, pitch: Floats) -> None:
        below, cells = self.levels[-1], self.levels[0]
        first, parents = distinct(below.places // 2)
        places = below.places[first] // 2
        own = (cells.places >> len(self.levels)) * pitch + corner
        reach = float(np.linalg.norm(self.centers - own, axis=1).max())
        size = reach + cells.size
        # A source may well stand in a corner, and these patterns cost little.
        accuracy = self.accuracy / 5
        band = min(band_for(size, accuracy), band_for(reach, accuracy) + self.degree)
        directions = Directions(max(band, below.directions.band))
        self.levels.append(TreeLevel(places, places * pitch + corner, size, directions))
        self.steps.append(TreeStep(below, self.levels[-1], parents))

    def basis(self, directions: Directions) -> Complexes:
        """The pattern of each unknown of a cell, shaped (waves, 2 × directions)."""
        used = self.strengths > 0
        orders = np.tile(mode_numbers(self.degree)[1], 2)[used, None]
        turns = self.strengths[used, None] * np.exp(1j * orders * np.radians(directions.phi))
        patterns = ring_basis(self.degree, directions.theta)[used, ..., None] * turns[:, None, None]
        return np.asarray(patterns.reshape(len(turns), -1))

    def patterns(self, q: Complexes, top: int) -> list[Singles]:
        """The patterns of the boxes of every level up to `top`."""
        shape = self.levels[0].directions.shape
        result = [(q.astype(np.complex64) @ self._basis).reshape(-1, *shape)]
        for step in self.steps[:top]:
            result.append(step.up(result[-1]))
        return result

    def transpose(self, weights: list[Singles]) -> Complexes:
        """The transpose of `patterns`."""
        total = weights[-1]
        for level in reversed(range(len(weights) - 1)):
            total = self.steps[level].down(total) + weights[level]
        return np.asarray(total.reshape(len(total), -1) @ self._basis.T, complex)

    def far_field(self, q: Complexes) -> Modes:
        """The pattern of all cells together, about the box's center."""
        directions = self.levels[-1].directions
        field = np.asarray(self.radiate(q).reshape(2, -1) * directions.weights, complex)
        rings = Rings(directions.theta, len(directions.phi))
        return Modes(self.hz, rings.adjoint(field, 1, directions.band))

    def radiate(self, q: Complexes) -> Singles:
        """The pattern of all cells together, on the directions of the last level."""
        return self.patterns(q, len(self.steps))[-1]

    def gather(self, weights: Singles) -> Complexes:
        """The transpose of `radiate`."""
        for step in reversed(self.steps):
            weights = step.down(weights)
        return np.asarray(weights.reshape(len(weights), -1) @ self._basis.T, complex)

    def sources_of(self, pattern: Singles) -> Complexes:
        """The adjoint of `radiate`, for patterns whose product is an integral over the sphere."""
        weights = self.levels[-1].directions.weights.astype(np.float32)
        return self.gather(pattern.conj() * weights.reshape(pattern.shape[2:])).conj()
