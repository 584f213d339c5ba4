"""The rings of a full scan, and the place of each sample on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..errors import InputError
from ..fits.samples import Poses
from ..waves.harmonics import Grid

#: Places in φ for each point of the full grid.
FINER = 4
#: In steps. A validation sample further than this from any ring stays out of the fit.
_OFF_THE_RINGS = 0.25


@dataclass(frozen=True)
class Lattice:
    """The rings of a full scan of this degree, with more places in φ than that has points."""

    degree: int

    @classmethod
    def of(cls, poses: Poses) -> "Lattice":
        """From the step along the polar arcs. Raises InputError if there are none."""
        steps = np.abs(np.diff(poses.theta))
        steps = steps[(steps > 0.01) & (np.abs(np.diff(poses.phi)) < steps)]
        step = float(np.median(steps)) if len(steps) else 0.0
        if (np.abs(steps - step) < 0.2 * step).sum() < max(0.7 * len(steps), 8):
            raise InputError("the arcs method needs polar cuts, with their samples in order")
        return cls(round(180 / step - 0.5))

    @property
    def step(self) -> float:
        return 360 / (2 * self.degree + 1)

    @property
    def points(self) -> int:
        """On each ring of the full grid."""
        return 2 * self.degree + 2

    @cached_property
    def window_of(self) -> Indices:
        """By ring. The few rings of one window share a spectrum, and the pole has its own."""
        return -(-np.arange(self.degree + 1) // min(max(self.degree // 15, 2), 4))

    def by_window(self, by_ring: Floats) -> Floats:
        """The largest in each."""
        return np.maximum.reduceat(by_ring, np.flatnonzero(np.diff(self.window_of, prepend=-1)))

    @property
    def places(self) -> int:
        return FINER * self.points

    @property
    def theta(self) -> Floats:
        return np.arange(self.degree + 1.0) * self.step

    @property
    def grid(self) -> Grid:
        return Grid(self.degree + 1, self.points, True, False, 0.0)

    def poses(self, r: float) -> Poses:
        """Of the full grid, by polarization, ring and point."""
        phi, chi = np.arange(self.points) * 360 / self.points, np.array([0.0, 90.0])
        return Poses.of(r, self.theta[:, None], phi, chi[:, None, None])

    def widest_gap(self, places: Indices) -> float:
        """In degrees of φ, between ascending places."""
        gaps = np.diff(places, append=places[:1] + self.places)
        return float(gaps.max(initial=0) or self.places) * 360 / self.places

    def holds(self, poses: Poses) -> Mask:
        steps = poses.theta / self.step
        return np.asarray(np.abs(steps - np.minimum(np.rint(steps), self.degree)) < _OFF_THE_RINGS)


@dataclass(frozen=True, eq=False)
class Nodes:
    """For each sample the nearest ring, polarization and place in φ."""

    lattice: Lattice
    ring: Indices
    layer: Indices
    place: Indices
    #: -1 where the probe was half a turn round.
    sign: Floats

    @classmethod
    def of(cls, lattice: Lattice, poses: Poses) -> "Nodes":
        ring = np.minimum(np.rint(poses.theta / lattice.step).astype(int), lattice.degree)
        quarters = np.rint(poses.chi / 90).astype(int)
        # At the pole, turning the probe is the same as turning the antenna.
        phi = poses.phi + (poses.chi - 90 * quarters) * (ring == 0)
        place = np.rint(phi * lattice.places / 360).astype(int) % lattice.places
        return cls(lattice, ring, quarters % 2, place, 1.0 - 2 * (quarters // 2 % 2))

    def poses(self, r: float) -> Poses:
        lattice = self.lattice
        return Poses.of(
            r, self.ring * lattice.step, self.place * 360 / lattice.places, 90 * self.layer
        )

    @cached_property
    def rows(self) -> Indices:
        """A row is one polarization of one ring."""
        return self.layer * (self.lattice.degree + 1) + self.ring

    @cached_property
    def keys(self) -> Indices:
        """Equal for samples of one node. They sort by row, and then by place."""
        return self.rows * self.lattice.places + self.place
