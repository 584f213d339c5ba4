"""Best-beam coverage: in each direction the strongest of several patterns, and its distribution."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import GOLDEN, Floats, Indices, decibels, from_db
from ..fits.problem import Solution
from ..waves.harmonics import Rings, fast_length
from .correlation import peak_error
from .regions import ValidRegion, valid_in_all

#: The least rings of the lattice, and the least points on each.
_RINGS, _POINTS = 400, 24
#: In per cent of the area: by how much counting the lattice's points may miss a share of it.
_COUNTING = 0.4


@dataclass(frozen=True, eq=False)
class Coverage:
    """Of determined patterns at one frequency, where all of them are valid."""

    solutions: Sequence[Solution]
    #: Of each pattern in dB: its mean level over the sphere, and the level of its peak.
    means: Sequence[float]
    peaks: Sequence[float]

    @cached_property
    def regions(self) -> tuple[ValidRegion, ...]:
        return tuple(dict.fromkeys(map(ValidRegion.of, self.solutions)))

    def toward(self, theta: ArrayLike, phi: ArrayLike) -> tuple[Indices, Floats]:
        """The number of the best pattern, and its level in dB; -1 and NaN where it is not valid."""
        theta, phi = np.broadcast_arrays(np.asarray(theta, float), np.asarray(phi, float))
        fields = [
            np.linalg.norm(each.modes.far_field(theta, phi), axis=0) * scale
            for each, scale in zip(self.solutions, self._scales, strict=True)
        ]
        folded = (theta + 180) % 360 - 180
        valid = valid_in_all(self.regions, np.abs(folded), phi + 180 * (folded < 0))
        levels = decibels(np.max(fields, axis=0))
        return np.where(valid, np.argmax(fields, axis=0), -1), np.where(valid, levels, np.nan)

    def percentiles(self, percents: ArrayLike) -> Floats:
        """The levels that these shares of the area do not exceed, and the least and the most that
        the patterns' errors allow: three rows, in dB."""
        asked = np.atleast_1d(np.asarray(percents, float))
        peaks, errors = np.array([from_db(each) for each in self.peaks]), self._errors
        rows = []
        for levels, side in zip(self._survey[0], (0, -1, 1), strict=True):
            # The peak lies between the lattice's points, and so may the deepest null.
            top = (peaks + side * errors).max() if len(self.regions) == 1 or side > 0 else 0.0
            ranks = np.r_[0, (np.arange(len(levels)) + 0.5) * (100 / len(levels)), 100]
            curve = np.r_[levels[0] * (side >= 0), levels, max(top, levels[-1])]
            rows.append(np.interp(asked + side * _COUNTING * (asked < 100), ranks, curve))
        return decibels(np.array(rows))

    @property
    def shares(self) -> Floats:
        """Of the area, the part in which each pattern is the best."""
        return self._survey[1]

    @property
    def is_empty(self) -> bool:
        """Whether no direction is valid in all the patterns."""
        return not self._survey[0].size

    @cached_property
    def _scales(self) -> list[float]:
        pairs = zip(self.solutions, self.means, strict=True)
        return [from_db(mean) * math.sqrt(4 * math.pi / each.modes.power) for each, mean in pairs]

    @cached_property
    def _errors(self) -> Floats:
        return np.array(list(map(peak_error, self.solutions, self.peaks)))

    @cached_property
    def _survey(self) -> tuple[Floats, Floats]:
        """The best field, its least and its most, each sorted; and the patterns' shares.

        Every point stands for the same area. The rings are many, and turned against each other,
        so that no contour of a pattern runs along a row of points.
        """
        degree = max(each.modes.degree for each in self.solutions)
        rings, count = max(_RINGS, 8 * degree), fast_length(max(_POINTS, degree))
        depth = 1 - math.cos(math.radians(min(region.reach for region in self.regions)))
        theta = np.degrees(np.arccos(1 - depth * (np.arange(rings) + 0.5) / rings))
        first = np.arange(rings) * GOLDEN % 1 * (360 / count)
        phi = first[:, None] + np.arange(count) * (360 / count)
        valid = valid_in_all(self.regions, theta[:, None], phi).ravel()
        lattice, size = Rings(theta, count, first), int(valid.sum())
        levels, best = np.zeros((3, size)), np.zeros(size, int)
        for number, each in enumerate(self.solutions):
            field = lattice.synthesize(each.modes.q, 1)
            own = np.sqrt((field.real**2 + field.imag**2).sum(axis=0))[valid] * self._scales[number]
            best[own > levels[0]] = number
            np.maximum(levels, own + self._errors[number] * np.array([[0], [-1], [1]]), out=levels)
        shares = np.bincount(best, minlength=len(self.solutions)) / max(size, 1)
        return np.sort(levels, axis=1), shares
