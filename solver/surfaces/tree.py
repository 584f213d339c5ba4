"""Boxes within boxes, and the passage of patterns between them.

All lengths are times the wavenumber. Going up, each box's pattern is interpolated, shifted to its
parent's center and added. Going down is the transpose of that.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Indices, distinct
from .directions import Directions, Resampler, Singles, ramps

#: Values handled at once, to stay within the processor's cache.
_BLOCK = 60_000


def blocks(count: int, width: int) -> Iterator[slice]:
    """Runs of rows, each few enough for the cache when a row holds `width` values."""
    step = max(_BLOCK // width, 1)
    return (slice(start, start + step) for start in range(0, count, step))


@dataclass(frozen=True, eq=False)
class TreeLevel:
    """The occupied boxes of a lattice, and the directions that their patterns need."""

    places: Indices
    centers: Floats
    #: The largest distance from a box's center to anything in it that radiates or receives.
    size: float
    directions: Directions

    def __len__(self) -> int:
        return len(self.places)

    def zeros(self) -> Singles:
        return np.zeros((len(self), *self.directions.shape), np.complex64)


@dataclass(frozen=True, eq=False)
class TreeStep:
    """Links the boxes of one level to their `parents` in the next."""

    below: TreeLevel
    above: TreeLevel
    parents: Indices

    @cached_property
    def _resampler(self) -> Resampler:
        return Resampler(self.below.directions, self.above.directions)

    @cached_property
    def _octants(self) -> list[tuple[Indices, Singles]]:
        """The boxes that sit alike in their parents, with the phase ramp of that shift."""
        shifts = self.below.centers - self.above.centers[self.parents]
        first, which = distinct(self.below.places % 2)
        fine = self.above.directions
        phases = ramps(shifts[first], fine.toward).reshape(-1, *fine.shape[1:])
        return [(np.flatnonzero(which == index), ramp) for index, ramp in enumerate(phases)]

    def _runs(self) -> Iterator[tuple[Indices, Singles]]:
        for boxes, ramp in self._octants:
            for run in blocks(len(boxes), 2 * ramp.size):
                yield boxes[run], ramp

    def up(self, patterns: Singles) -> Singles:
        result = self.above.zeros()
        for boxes, ramp in self._runs():
            fine = self._resampler.refine(patterns[boxes])
            fine *= ramp
            result[self.parents[boxes]] += fine
        return result

    def down(self, weights: Singles) -> Singles:
        result = self.below.zeros()
        for boxes, ramp in self._runs():
            fine = weights[self.parents[boxes]]
            fine *= ramp
            result[boxes] = self._resampler.transpose(fine)
        return result
