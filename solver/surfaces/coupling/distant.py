"""The operator for samples far from the antenna, where boxes of samples would be nearly empty.

The cells are aggregated into one pattern. A translator whose terms fade out smoothly is a narrow
beam, so each sample needs only the plane waves within a cone about its own direction.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Complexes, Floats, Indices, distinct
from ..cells import Cells
from ..directions import Directions, Resampler, Singles, Translators, band_for
from ..tree import blocks
from .pointing import PointedProbe

#: Samples share their plane waves if their directions lie in one cube, this share of the cone wide.
_GROUP = 0.3
_LEAST_GROUP = 24


@dataclass(frozen=True)
class Cone:
    """Translators that are whole to degree `band`, fade over `fade` more, and span `angle`."""

    band: int
    fade: int
    sharpness: float
    #: The cone's half-angle in radians.
    angle: float

    @classmethod
    def narrowest(cls, cells: Cells, probe: PointedProbe, positions: Floats) -> "Cone | None":
        """The cone with the fewest plane waves, or None if some sample is too near for any."""
        whole = cells.levels[-1]
        band = max(band_for(whole.size + probe.size, cells.accuracy), whole.directions.band)
        nearest = cells.k * float(np.linalg.norm(positions, axis=1).min())
        if nearest < band:
            return None
        sharpness = 2 - math.log(cells.accuracy)
        cones = [cls(band, 0, sharpness, math.pi)]
        for fade in range(8, min(int(nearest) - band, 2 * band), 4):
            angle = math.asin((band + fade) / nearest) + 2 * sharpness / fade
            cones.append(cls(band, fade, sharpness, min(angle, math.pi)))
        return min(cones, key=lambda cone: cone.entries)

    @property
    def entries(self) -> float:
        """About how many values are stored for each sample."""
        share = math.sin(min(self.angle * (1 + _GROUP * 0.7), math.pi) / 2) ** 2
        return 3.5 * share * (self.band + self.fade / 2) ** 2

    @property
    def taper(self) -> Floats:
        bump = np.kaiser(self.fade + 1, self.sharpness)
        return np.concatenate([np.ones(self.band + 1), 1 - np.cumsum(bump)[:-1] / bump.sum()])


def _thinned(directions: Directions, accuracy: float) -> tuple[Indices, Floats]:
    """The directions that an integral needs, fewer on the short rings, and their weights."""
    n_phi = len(directions.phi)
    strides = np.flatnonzero(n_phi % np.arange(1, n_phi + 1) == 0) + 1
    sizes = 2 * directions.band * np.sin(np.radians(directions.theta))
    needed = np.array([min(band_for(size, accuracy) + 2, n_phi) for size in sizes])
    stride = np.repeat(strides[np.searchsorted(strides, n_phi / needed, "right") - 1], n_phi)
    kept = np.flatnonzero(np.arange(directions.count) % n_phi % stride == 0)
    return kept, (directions.weights * stride)[kept]


class Distant:
    """From the cells' coefficients to readings at `positions` about the box's center."""

    def __init__(self, cells: Cells, probe: PointedProbe, positions: Floats, cone: Cone) -> None:
        directions = Directions(cone.band + (cone.fade + 1) // 2)
        self._cells, self._count, self._shape = cells, len(positions), directions.shape
        self._resampler = Resampler(cells.levels[-1].directions, directions)
        kept, weights = _thinned(directions, cells.accuracy)
        toward, evaluate = directions.toward[kept], Translators(cone.taper)
        rings = probe.ring_reception(directions.theta).astype(np.complex64)
        turns = probe.turns(directions.phi).astype(np.complex64)

        outward = positions / np.linalg.norm(positions, axis=1, keepdims=True)
        width = max(_GROUP * cone.angle, math.sqrt(4 * math.pi * _LEAST_GROUP / len(positions)))
        groups = distinct(np.floor(outward / width).astype(np.intp))[1]
        #: Samples, the places of their plane waves in the pattern, and what they read of each.
        self._groups: list[tuple[Indices, Indices, Singles]] = []
        for rows in np.split(np.argsort(groups), np.cumsum(np.bincount(groups))[:-1]):
            axis = outward[rows].sum(axis=0) / np.linalg.norm(outward[rows].sum(axis=0))
            reach = cone.angle + math.acos(min((outward[rows] @ axis).min(), 1.0))
            waves = np.flatnonzero(toward @ axis >= (math.cos(reach) if reach < math.pi else -2))
            ring, column = np.divmod(kept[waves], len(directions.phi))
            reception = rings.take(ring, axis=2) * turns.take(column, axis=2)
            turned = probe.coefficients(rows).astype(np.complex64)
            matrix = (turned @ reception.reshape(len(rings), -1)).reshape(len(rows), 2, -1)
            scale = (cells.k * weights[waves]).astype(np.float32)
            for run in blocks(len(rows), len(waves)):
                translators = evaluate(cells.k * positions[rows[run]], toward[waves])
                matrix[run] *= (translators * scale)[:, None]
            places = np.concatenate([kept[waves], kept[waves] + directions.count])
            self._groups.append((rows, places, matrix.reshape(len(rows), -1)))

    def forward(self, q: Complexes) -> Complexes:
        pattern = self._resampler.refine(self._cells.radiate(q)).ravel()
        values = np.empty(self._count, complex)
        for rows, places, matrix in self._groups:
            values[rows] = matrix @ pattern[places]
        return values

    def adjoint(self, values: Complexes) -> Complexes:
        conjugates = values.conj().astype(np.complex64)
        weights = np.zeros(math.prod(self._shape), np.complex64)
        for rows, places, matrix in self._groups:
            weights[places] += conjugates[rows] @ matrix
        return self._cells.gather(
            self._resampler.transpose(weights.reshape(1, *self._shape))
        ).conj()
