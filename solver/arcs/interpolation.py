"""From samples on arcs to the full grid, and how well each ring is then known."""

from dataclasses import dataclass

import numpy as np

from ..arrays import ORIGIN, Complexes, Floats, from_db, wavenumber
from ..fits.problem import Setup
from .lattice import Lattice, Nodes
from .meridians import conditioned, envelope, learnt_covariance
from .rings import RingInterpolation, Rows, learnt_spectra, ring_powers, with_ridges

#: A ring counts as known if this little of its power is open, and is replaced if its neighbours
#: tell it this much better.
_KNOWN, _BETTER = 0.1, 0.3
#: What polar arcs miss is alike on neighbouring rings, so it counts this many times for each.
ALIKE = 3.0
#: In dB. A field this far above the target, or above -40 dB, is a beam, which does not go on as a
#: ridge.
_RIDGE = 8.0


@dataclass(frozen=True, eq=False)
class Statistics:
    """What the samples show of the field: its spectra in φ, and its covariance along θ."""

    lattice: Lattice
    #: For each ring, the highest order that the antenna's sources can have there.
    bounds: Floats
    spectra: Floats
    #: None without a whole polar cut.
    covariance: Complexes | None
    noise: float

    @classmethod
    def learnt(
        cls, rows: Rows, values: Complexes, hz: float, setup: Setup, distance: float, noise: float
    ) -> "Statistics":
        """Of values that have lost the phase of the antenna's center."""
        lattice, k = rows.lattice, wavenumber(hz)
        # From off center, the antenna looks larger on the near side, and at another θ.
        nearer = distance / (distance - setup.offset)
        radius = across = setup.radius * nearer
        if setup.box:
            deep = distance / (distance - setup.box[2] / 2 - setup.offset)
            across = min(radius, float(np.hypot(*setup.box[:2])) / 2 * deep)
        sines = np.sin(np.radians(lattice.theta))
        aside = float(np.hypot(*(setup.center or ORIGIN)[:2])) / distance
        bounds = k * sines * np.minimum(across + aside * radius, radius)
        spectra = learnt_spectra(rows, values, bounds, noise)
        strongest = from_db(max(setup.target_db, -40.0) + _RIDGE) * float(np.abs(values).max())
        spectra = with_ridges(rows, spectra, bounds, strongest**2)
        cuts, covariance = _whole_cuts(rows.nodes, values), None
        if cuts.shape[1]:
            levels = envelope(ring_powers(lattice, spectra))
            sizes = k * radius, k * across, k * distance
            covariance = learnt_covariance(lattice.theta, cuts, levels, sizes, noise)
        return cls(lattice, bounds, spectra, covariance, noise)


def _whole_cuts(nodes: Nodes, values: Complexes) -> Complexes:
    """Shaped (rings, half cuts). The pole is left out, since two of them share it."""
    count = nodes.lattice.degree + 1
    _, cut = np.unique(nodes.layer * nodes.lattice.places + nodes.place, return_inverse=True)
    table = np.full((count, cut.max() + 1), np.nan, complex)
    table[nodes.ring, cut] = values
    table = table[:, np.isfinite(table[1:]).all(axis=0)]
    return np.asarray(table[1:])


class Interpolation:
    """Linear in the values."""

    def __init__(self, rows: Rows, statistics: Statistics) -> None:
        self.rows = rows
        self._rings = rings = RingInterpolation(self.rows, statistics.spectra, statistics.noise)
        #: By ring: the variance in φ alone, with noise; and that of the result, without it.
        self.ring_variance, self.gaps, self.power = rings.variance, rings.gaps.copy(), rings.power
        self.known = rings.variance < _KNOWN * rings.power + 2 * statistics.noise**2
        #: The rings that are taken from their neighbours.
        self.between = np.zeros(len(self.known), bool)
        if statistics.covariance is not None and self.known.any():
            doubts = rings.variance + (ALIKE - 1) * rings.gaps
            weights, left = conditioned(statistics.covariance, self.known, doubts)
            variance = np.abs(np.diag(left))
            self.between = variance < _BETTER * rings.variance
            self._weights = weights[self.between]
            self._known = statistics.covariance[np.ix_(self.known, self.known)] + np.diag(
                (doubts + 1e-9 * np.diag(statistics.covariance).real)[self.known]
            )
            from_noise = np.abs(weights) ** 2 @ (rings.variance - rings.gaps)[self.known]
            self.gaps[self.between] = np.maximum(variance - from_noise, 0.0)[self.between]

    def __call__(self, values: Complexes) -> Complexes:
        grid = self._rings(values)
        if self.between.any():
            grid[:, self.between] = self._weights @ grid[:, self.known]
        return grid

    def surprise(self, grid: Complexes) -> float:
        """The largest miss, in standard deviations, of a ring that is predicted from the others.

        It is taken over the known rings that the rings between them rest on, at every φ.
        """
        if not self.between.any():
            return 0.0
        inverse = np.linalg.inv(self._known)
        misses = np.abs(inverse @ grid[:, self.known]) / np.sqrt(np.abs(np.diag(inverse)))[:, None]
        beside = np.convolve(self.between, np.ones(3), "same")[self.known] > 0
        return float(misses[:, beside].max(initial=0.0))
