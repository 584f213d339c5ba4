"""What the fits of all traces leave open, in one measure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...solver.arcs.lattice import Lattice
from ...solver.arcs.rings import possible_orders, ridge_factors
from ...solver.arcs.solve_arcs import Gaps
from ...solver.arrays import Complexes, Floats, Indices

#: A ridge's power halves in so many degrees of θ, and it is sought this far before a cone.
_RIDGE_DEGREES, _BEFORE = 10.0, 20.0
#: Two great circles give a ring so many samples, which cannot tell its spectrum.
_TOO_FEW = 4


@dataclass(frozen=True, eq=False)
class Needs:
    """Powers are in units of the variance that a reading may be left with."""

    lattice: Lattice
    #: By window and |m|; and along θ, if any cut is whole.
    spectra: Floats
    covariance: Complexes | None
    noise: float
    crest: float
    #: By ring: its variance in φ alone, that of the fit, its highest order, and its samples'
    #: places.
    ring_variance: Floats
    variance: Floats
    bounds: Floats
    places: list[Indices]

    @classmethod
    def of(cls, traces: Sequence[tuple[Gaps, float]]) -> "Needs":
        """Each with the error that its gaps may add to the estimate."""
        lattice, places = traces[0][0].statistics.lattice, traces[0][0].interpolation.rows.places()
        spectra, covariances, by_ring, noises = [], [], [], []
        for gaps, error in traces:
            own, fit, allowed = gaps.statistics, gaps.interpolation, error * gaps.scale
            unit = max(allowed, 1.05 * own.noise) ** 2
            # Where validation samples were missed by more than expected, more is there than seen.
            surprise = np.maximum(gaps.errors**2 / (gaps.expected**2 + unit / 10), 1.0)
            spectra.append(_foreseen(gaps, places) * lattice.by_window(surprise)[:, None] / unit)
            if own.covariance is not None:
                wider = float(np.median(surprise[fit.between])) if fit.between.any() else 1.0
                covariances.append(own.covariance * wider * gaps.crest**2 / unit)
            alone = fit.ring_variance * np.where(fit.between, 1.0, surprise) / unit
            by_ring.append([alone, (gaps.errors / allowed) ** 2, own.bounds])
            noises.append(own.noise / math.sqrt(unit))
        # The traces are not all strong in one place, so their sum would ask for too much.
        along = np.sum(covariances, axis=0) / math.sqrt(len(covariances)) if covariances else None
        crest = max(gaps.crest for gaps, _ in traces)
        alone, variance, bounds = np.max(by_ring, axis=0)
        return cls(
            lattice,
            np.max(spectra, axis=0),
            along,
            max(noises),
            crest,
            alone,
            variance,
            bounds,
            places,
        )

    @cached_property
    def counts(self) -> Indices:
        """Of each ring's samples."""
        return np.array(list(map(len, self.places)))

    @cached_property
    def even(self) -> Indices:
        """By ring, how many evenly spaced samples would do. What they miss counts twice."""
        counts, bounds = np.arange(1, self.lattice.points + 1), self.lattice.by_window(self.bounds)
        beyond = np.pad(4 * np.cumsum(self.spectra[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
        left = (
            beyond[:, (counts + 1) // 2]
            * ridge_factors(360 / counts * bounds[:, None], self.crest) ** 2
        )
        return np.asarray((left > 1).sum(axis=1) + 1)[self.lattice.window_of]


def _foreseen(gaps: Gaps, places: list[Indices]) -> Floats:
    """Where the samples cannot tell a window's spectrum, it is like that of the nearest cone."""
    own, power, lattice = gaps.statistics, gaps.interpolation.power, gaps.statistics.lattice
    counts, spectra = np.array(list(map(len, places))), own.spectra.copy()
    cones, orders = np.flatnonzero(counts >= lattice.points), np.arange(lattice.degree + 1)
    # Ridges that lie between the polar cuts show only on the cones.
    beyond = lattice.theta[:, None] - lattice.theta[cones]
    shares = np.minimum(0.5 ** (beyond / _RIDGE_DEGREES), 1.0) * (beyond > -_BEFORE)
    power = np.maximum(power, (shares * power[cones]).max(axis=1, initial=0.0))
    for window in range(1, len(spectra) * bool(len(cones))):
        rings = np.flatnonzero(lattice.window_of == window)
        if counts[rings].max() <= _TOO_FEW:
            near, bound = int(cones[np.abs(cones - rings.mean()).argmin()]), own.bounds[rings].max()
            wider = max(bound / (own.bounds[near] + 1e-9), 1.0)
            like = np.maximum.accumulate(own.spectra[lattice.window_of[near]][::-1])[::-1]
            like = np.interp(1 + (orders - 1) / wider, orders, like) * possible_orders(
                lattice, bound
            )
            spectra[window] = like * power[rings[0]] / (2 * like.sum() - like[0])
    return spectra
