"""Where an igloo scan measures: sparse rings first, then points in the widest gaps.

Gaps are measured among `Hypothesis.places`, where a beam is one unit wide in every direction. Even
spacing there gives a flat or a thin antenna just the density that it needs.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...solver.arrays import GOLDEN, Complexes, Floats, Indices, Mask, unit_vectors
from ...solver.fits.samples import Poses
from ...solver.sparse.fits import Hypothesis
from ...solver.sparse.rotation import AxisAngles, even_directions
from ...solver.uncertainty.residuals import vector_sizes
from ..requests import Cut
from ..sampling import both_polarizations

#: Directions per square beamwidth. Any pattern at all is fixed by a little under one.
FIRST_DENSITY = 0.5
#: No direction stays farther than this from a sample, so that no beam can hide. Where the
#: pattern is above the target, the gaps are narrower.
_QUIET_GAP, _LOUD_GAP = 1.05, 0.9
_AXIAL_GAP, _AXIAL_REACH = 0.55, 1.2
_FAIR_SHARE = 0.3
_CANDIDATES_PER_POINT = 8
#: Beyond so many, the points of a batch that is only foreseen are laid on rings.
_MOST_LISTED = 3000


@dataclass(frozen=True, eq=False)
class Findings:
    """Levels in dB above the target, in terms of the far field."""

    poses: Poses
    readings_db: Floats
    #: The latest batch, and the residuals there.
    checked: Poses
    residuals_db: Floats
    #: A fit's errors gather about its axis of symmetry, given by θ and φ.
    axes: tuple[AxisAngles, ...] = ()


def levels_db(poses: Poses, values: Complexes, reference: float) -> Floats:
    """The size of the field vector at each sample, in dB above `reference`."""
    return np.asarray(20 * np.log10(vector_sizes(poses, values) / reference + 1e-15))


@dataclass(frozen=True)
class Sampler:
    frame: Hypothesis
    distance: float
    seed: int

    def beam_areas(self) -> float:
        """How many square beamwidths the scanned part of the sphere holds."""
        theta, phi = even_directions(2000, self._theta_max)
        here = self._places(theta, phi)
        down = self._places(theta + 1e-3, phi) - here
        across = self._places(theta, phi + 1e-3) - here
        cells = np.linalg.norm(np.cross(down, across), axis=1) / math.radians(1e-3) ** 2
        cap = 2 * math.pi * (1 - math.cos(math.radians(self._theta_max)))
        return float(np.mean(cells / np.sin(np.radians(theta))) * cap)

    def rings(self, density: float) -> tuple[Cut, ...]:
        """An igloo: rings a constant length apart, with points as far apart as the rings."""
        theta = np.linspace(0, self._theta_max, 361)
        places = self._places(theta[:, None], np.linspace(0, 360, 49))
        down = np.linalg.norm(np.diff(places, axis=0), axis=2).mean(axis=1)
        around = np.linalg.norm(np.diff(places, axis=1), axis=2).sum(axis=1)
        length = np.append(0.0, np.cumsum(down))
        count = max(round(length[-1] * math.sqrt(density)), 3)
        # A scan that ends short of the pole needs a ring at its very edge.
        steps = (np.arange(count) + 0.5) / (count - 0.5 * (self._theta_max < 180))
        at, girths = (np.interp(steps * length[-1], length, each) for each in (theta, around))
        counts = np.maximum(np.rint(girths * density * self.beam_areas() / girths.sum()), 3)
        cuts = []
        for index, (ring, points) in enumerate(zip(at.tolist(), counts.tolist(), strict=True)):
            first = (index + self.seed % 1000) * GOLDEN % 1 * 360 / points
            cuts.append(Cut(self.distance, 0.0, ring, first, int(points), 0.0, 360 / points))
        return both_polarizations(cuts)

    def scatter(self, count: int, most: int | None = None) -> tuple[Cut, ...]:
        """Even points, which stand for a batch yet to be chosen; or a patch of `most` of them."""
        if most is None and count > _MOST_LISTED:
            return self.rings(count / self.beam_areas())
        theta, phi = even_directions(count, self._theta_max)
        middle = unit_vectors(self._theta_max / 3, 90.0)[0]
        patch = np.argsort(-unit_vectors(theta, phi)[0] @ middle)[:most]
        return self._cuts(theta[patch], phi[patch])

    def points(self, found: Findings, least: int) -> tuple[Cut, ...]:
        """At least `least` directions: in wide gaps, then evenly, then at large residuals."""
        wanted = max(len(found.poses) // 2 + least, self.beam_areas())
        theta, phi = even_directions(int(_CANDIDATES_PER_POINT * wanted), self._theta_max)
        phi = (phi + np.random.default_rng([self.seed, len(found.poses)]).uniform(0, 360)) % 360
        places = self._places(theta, phi)
        apart, near = self._nearest(found.poses, places, 8)
        loudness = found.readings_db[near].max(axis=1)
        missed = found.residuals_db[self._nearest(found.checked, places, 6)[1]].max(axis=1)

        gaps = _Gaps(places, apart[:, 0].copy())
        widest = np.where(loudness > 0, _LOUD_GAP, _QUIET_GAP)
        widest[self._near_axes(found.axes, places)] = _AXIAL_GAP
        gaps.fill(1 / widest, above=1.0)
        gaps.fill(np.ones(len(places)), round(_FAIR_SHARE * least) - len(gaps.taken))
        urgency = (missed - max(missed.max(), 0.0)) / 20 + 1
        weights = 1 + 0.6 * np.clip(urgency, 0, 1) + 0.3 * np.clip(loudness / 30, 0, 1)
        gaps.fill(weights, max(least - len(gaps.taken), least // 2))
        return self._cuts(theta[gaps.taken], phi[gaps.taken])

    def _cuts(self, theta: Floats, phi: Floats) -> tuple[Cut, ...]:
        chosen = zip(theta.tolist(), phi.tolist(), strict=True)
        return both_polarizations(Cut(self.distance, 0.0, *point) for point in chosen)

    @property
    def _theta_max(self) -> float:
        return self.frame.setup.theta_max

    def _places(self, theta: Floats, phi: Floats) -> Floats:
        return self.frame.places(theta, phi, self.distance)

    def _near_axes(self, axes: tuple[AxisAngles, ...], places: Floats) -> Mask:
        sides = self.frame.sides
        ends = [unit_vectors(*axis)[0] * sides for axis in ((0.0, 0.0), *axes)]
        if sides.max() > 2 * np.median(sides):
            ends.append(np.diag(sides)[sides.argmax()])
        return np.asarray(KDTree([*ends, *np.negative(ends)]).query(places)[0] < _AXIAL_REACH)

    def _nearest(self, poses: Poses, places: Floats, count: int) -> tuple[Floats, Indices]:
        tree = KDTree(self._places(poses.theta, poses.phi))
        apart, index = tree.query(places, k=min(count, len(poses)))
        return np.asarray(apart), np.asarray(index)


class _Gaps:
    """Takes candidates one by one, each the farthest from all that is measured or taken."""

    def __init__(self, places: Floats, gaps: Floats) -> None:
        self.taken: list[int] = []
        self._places, self._gaps, self._tree = places, gaps, KDTree(places)

    def fill(self, weights: Floats, count: int | None = None, above: float = 0.0) -> None:
        """Take `count`, or as many as have a weighted gap `above` this."""
        priority, lightest = self._gaps * weights, float(weights.min())
        for _ in range(len(weights) if count is None else count):
            best = int(priority.argmax())
            if priority[best] <= above:
                return
            self.taken.append(best)
            reach = priority[best] / lightest
            near = np.array(self._tree.query_ball_point(self._places[best], reach))
            apart = np.linalg.norm(self._places[near] - self._places[best], axis=1)
            self._gaps[near] = np.minimum(self._gaps[near], apart)
            priority[near] = self._gaps[near] * weights[near]
