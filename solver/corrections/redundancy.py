"""The part of a set of readings that no antenna could have made. It shows the range's flaws."""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..arrays import Complexes, Indices
from ..fits.coverage import area_weights
from ..fits.least_squares import LeastSquaresFit, leverage
from ..fits.model import Model
from ..fits.samples import Poses, Samples

#: Poses closer than this, in radians of the shortest wave's phase, are one pose read twice.
_SAME_POSE = 0.1
#: The top degrees of a model are nearly empty, so a little more than 1 still resolves it.
_MOST_LEVERAGE = 1.2


class Twins:
    """Directions that were read more often than their two polarizations need.

    Those are the poles, and the same direction from both sides of the azimuth axis. Their readings
    must agree whatever the antenna, and however few the other samples are.
    """

    def __init__(self, samples: Samples, degree: int) -> None:
        poses = samples.poses
        toward, along = poses.vectors()
        sphere = np.unique(poses.r, return_inverse=True)[1]
        pairs = (
            KDTree(np.column_stack([toward, sphere]))
            .query_pairs(_SAME_POSE / degree, output_type="ndarray")
            .T
        )
        links = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(poses),) * 2)
        node = connected_components(links, directed=False)[1]
        # The turn of each probe from that of its direction's first sample.
        first = np.unique(node, return_index=True)[1][node]
        sideways = np.cross(toward[first], along[first])
        turn = np.arctan2((along * sideways).sum(axis=1), (along * along[first]).sum(axis=1))
        crossed = np.bincount(node, np.sin(turn) ** 2) > 0.1
        self.rows: Indices = np.flatnonzero((np.bincount(node) > 1 + crossed)[node])
        self._node = np.unique(node[self.rows], return_inverse=True)[1]
        basis = np.array([np.cos(turn), np.sin(turn) * crossed[node]])[:, self.rows]
        self._basis = basis
        grams = np.array([[np.bincount(self._node, a * b) for a in basis] for b in basis])
        self._inverses = np.linalg.pinv(grams.T)
        azimuth, roll, _ = samples.axes()
        #: Among all samples, those read with the roll axis elsewhere than for their first twin.
        self.later = np.cos(np.radians(roll - roll[first])) < 0.99
        sides = np.bincount(self._node, azimuth[self.rows] < 0) / np.bincount(self._node)
        #: Among `rows`, those that were read from both sides.
        self.flipped = ((sides > 0) & (sides < 1))[self._node] & (poses.theta[self.rows] % 180 > 1)

    def disagreement(self, values: Complexes) -> Complexes:
        """Of the values at `rows`, what is left once each direction has its best field."""
        sums = np.zeros((len(self._inverses), 2), complex)
        np.add.at(sums, self._node, (self._basis * values).T)
        fields = np.einsum("nab,nb->na", self._inverses, sums)[self._node]
        return np.asarray(values - (fields * self._basis.T).sum(axis=1))


def resolves(model: Model, poses: Poses) -> bool:
    """Whether the samples fix the pattern, so that all of a fit's residual is redundancy."""
    weights = area_weights(poses, model.degree, model.order)
    return bool(leverage(model, weights).max() < _MOST_LEVERAGE)


def quick_fit(model: Model, poses: Poses, resolved: bool) -> LeastSquaresFit:
    """Without enough samples it only has to follow those that there are, for their slopes."""
    model = replace(model, setup=replace(model.setup, target_db=-50.0 if resolved else -15.0))
    weights = area_weights(poses, model.degree, model.order)
    return LeastSquaresFit(model, poses, weights, 0.0, regularized=not resolved)


def typical(residual: Complexes) -> float:
    """The rms of the noise in it. The median passes over what is large only in places."""
    return float(np.median(np.abs(residual))) / math.sqrt(math.log(2)) if len(residual) else 0.0
