"""The magnitudes on one sphere, with the quickest operator that predicts them."""

import math
from functools import cached_property

import numpy as np

from ..arrays import Complexes, Floats, Indices, Mask
from ..fits.coverage import area_weights, theta_reach
from ..fits.grids import Lattice, find_lattice
from ..fits.operators import Operator, SphereOperator
from ..fits.samples import Samples
from ..waves.harmonics import Rings, mode_numbers
from ..waves.probes import Probe
from ..waves.response import response_of

_PAIRS = 8000


class LatticeOperator:
    """What the first-order part of a probe reads at every node."""

    def __init__(self, lattice: Lattice, mixing: Complexes) -> None:
        self._rings = Rings(lattice.theta, lattice.counts, lattice.first_phi)
        self._degree = mixing.shape[-1] - 1
        chi = np.radians(lattice.chi)
        turn = np.stack([np.cos(chi), np.sin(chi)], axis=1)
        # Turning a crossed pair of probes mixes TM and TE as it mixes Eθ and Eφ, at far less cost.
        crossed = len(chi) == 2 and abs(chi[1] - chi[0] - math.pi / 2) < 1e-9
        self._turn = None if crossed else turn
        if crossed:
            mixing = np.einsum("ab,bcn->acn", turn, mixing)
        self._mixing = np.ascontiguousarray(mixing[:, :, mode_numbers(self._degree)[0]])
        self._unmixing = self._mixing.conj()

    def forward(self, q: Complexes) -> Complexes:
        maps = self._rings.synthesize(self._mixing[:, 0] * q[0] + self._mixing[:, 1] * q[1], 1)
        return (maps if self._turn is None else _combined(self._turn, maps)).reshape(-1)

    def adjoint(self, values: Complexes) -> Complexes:
        if self._turn is None:
            maps = values.reshape(2, -1)
        else:
            maps = _combined(self._turn.T, values.reshape(len(self._turn), -1))
        first, second = self._rings.adjoint(maps, 1, self._degree)
        return np.asarray(self._unmixing[0] * first + self._unmixing[1] * second)


def _combined(matrix: Floats, rows: Complexes) -> Complexes:
    return np.asarray(np.einsum("ab,bp->ap", matrix, rows.view(np.float64))).view(np.complex128)


class Sphere:
    """Readings at nodes: those of a lattice if the samples lie near one, else the samples' own.

    A lattice leaves out the higher orders of the probe and the jitter of the axes. `magnitudes`
    makes up for both, given a pattern that is nearly right.
    """

    def __init__(self, samples: Samples, probe: Probe, degree: int, accuracy: float) -> None:
        poses = samples.poses
        self.samples, self.radius = samples, float(poses.r[0])
        self.theta_max = theta_reach(poses, degree)
        self._arguments = (poses, probe, samples.hz, degree, None, accuracy)
        response = response_of(probe, samples.hz, self.radius, degree)
        #: The rms reading per unit coefficient, (2, degrees).
        self.gains = response.gains()
        self.lattice = lattice = find_lattice(poses, degree)
        self.operator: Operator
        if lattice is None:
            self.operator, self.node = self.exact, np.arange(len(poses))
            self.counts = np.ones(len(poses))
            areas = area_weights(poses, degree, degree)
            self.approximate = False
        else:
            self.operator, self.node = LatticeOperator(lattice, response.mixing[1]), lattice.node
            self.counts = np.bincount(self.node, minlength=lattice.size).astype(float)
            areas = _lattice_areas(lattice, self.counts > 0, self.theta_max)
            blur = math.radians(lattice.jitter) * degree
            self.approximate = blur > accuracy or not response.first_order
        #: The solid angle of each node. Both polarizations together cover the sphere twice.
        cap = 4 * math.pi * (1 - math.cos(math.radians(self.theta_max)))
        self.areas = areas * (cap / areas.sum())

    @cached_property
    def exact(self) -> Operator:
        """To the readings at the samples' own poses."""
        return SphereOperator(*self._arguments)

    @cached_property
    def pairs(self) -> tuple[Indices, Indices]:
        """Up to a few thousand nodes from all over the sphere, and the nearest of the same χ."""
        from scipy.spatial import KDTree

        nodes, first = np.unique(self.node, return_index=True)
        poses = self.samples.poses[first]
        turn = np.radians(2 * poses.chi)
        places = np.column_stack([poses.vectors()[0], np.cos(turn), np.sin(turn)])
        some = np.random.default_rng(0).permutation(len(nodes))[:_PAIRS]
        closest = np.minimum(KDTree(places).query(places[some], k=2)[1], len(nodes) - 1)
        other = np.where(closest[:, 0] == some, closest[:, 1], closest[:, 0])
        return nodes[some], nodes[other]

    def resolves(self, degree: int) -> bool:
        """Whether it is a whole grid or igloo in two polarizations, fine enough for this degree."""
        lattice = self.lattice
        if lattice is None or np.ptp(lattice.chi) < 40 or (self.counts > 0).mean() < 0.97:
            return False
        mirrored = np.concatenate([-lattice.theta[:1], lattice.theta, 360 - lattice.theta[-1:]])
        around = lattice.counts >= 2 * degree * np.sin(np.radians(lattice.theta))
        return bool(np.diff(mirrored).max() <= 180 / degree and around.all())

    def magnitudes(self, q: Complexes | None = None) -> Floats:
        """What `operator` should read at each node. Repeats are averaged in power."""
        values = np.abs(self.samples.values)
        if q is not None and self.approximate:
            values = values - np.abs(self.exact.forward(q))
            values = np.maximum(values + np.abs(self.operator.forward(q))[self.node], 0.0)
        power = np.bincount(self.node, values**2, len(self.counts))
        return np.asarray(np.sqrt(power / np.maximum(self.counts, 1)))


def _lattice_areas(lattice: Lattice, filled: Mask, theta_max: float) -> Floats:
    """Each ring's band, shared among the nodes of it that have a sample."""
    edges = np.concatenate([[0.0], (lattice.theta[1:] + lattice.theta[:-1]) / 2, [theta_max]])
    bands = -np.diff(np.cos(np.radians(edges)))
    ring = np.tile(np.repeat(np.arange(len(bands)), lattice.counts), len(lattice.chi))
    return np.asarray(filled * (bands / np.bincount(ring, filled))[ring])
