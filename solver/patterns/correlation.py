"""The envelope correlation coefficient, for waves that arrive alike from every direction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats, from_db
from ..fits.problem import Solution
from ..waves.harmonics import fast_length, gauss_legendre
from .regions import ValidRegion, valid_in_all

#: A region that is no cap is cut out of a grid with at least so many rings.
_RINGS_FOR_AN_EDGE = 180


@dataclass(frozen=True, eq=False)
class Correlations:
    """|<E1, E2>|² / (‖E1‖² ‖E2‖²) of each pair of patterns, and NaN where it is not known.

    The true value lies between `low` and `high` if the patterns' stated errors hold.
    """

    value: Floats
    low: Floats
    high: Floats
    #: The integrals run over the directions that lie in all of these.
    regions: tuple[ValidRegion, ...]


def envelope_correlations(solutions: Sequence[Solution], peaks: Sequence[float]) -> Correlations:
    """Of patterns at one frequency. `peaks` are their directivities in dBi.

    A pattern that is not determined, or whose phase is not known, has none.
    """
    known = [i for i, each in enumerate(solutions) if each.determined and each.phase_known]
    regions = tuple(dict.fromkeys(ValidRegion.of(solutions[i]) for i in known))
    found = np.full((3, len(solutions), len(solutions)), np.nan)
    if known:
        vectors, area = _vectors([solutions[i] for i in known], regions)
        products = vectors.conj() @ vectors.T
        norms = np.sqrt(products.diagonal().real)
        if norms.all():
            angles = np.arccos(np.minimum(np.abs(products) / np.outer(norms, norms), 1.0))
            # An error turns a pattern, as a vector, the most if it has its peak value everywhere.
            errors = np.array([peak_error(solutions[i], peaks[i]) for i in known])
            shares = errors * math.sqrt(area) / norms
            turns = np.where(shares < 1, np.arcsin(np.minimum(shares, 1)), math.pi / 2)
            both = (turns[:, None] + turns) * (1 - np.eye(len(known)))
            ends = np.clip([angles, angles + both, angles - both], 0, math.pi / 2)
            found[np.ix_(range(3), known, known)] = np.sin(math.pi / 2 - ends) ** 2
    return Correlations(found[0], found[1], found[2], regions)


def peak_error(solution: Solution, peak_db: float) -> float:
    """As a field, where the pattern's peak is at this level. The true peak may be the higher."""
    share = min(from_db(solution.error_db), 0.99)
    return from_db(peak_db) * share / (1 - share)


def _vectors(
    solutions: Sequence[Solution], regions: Sequence[ValidRegion]
) -> tuple[Complexes, float]:
    """A row for each pattern, whose products are the integrals; and the solid angle of those."""
    patterns = [each.modes.normalized() for each in solutions]
    degree = max(each.degree for each in patterns)
    if all(region.whole for region in regions):
        return np.array([each.resized(degree).q.ravel() for each in patterns]), 4 * math.pi
    # On a cap, Gauss's rule in cos θ is exact.
    caps = not any(region.band or region.cone for region in regions)
    rings = degree + 1 if caps else max(degree + 1, _RINGS_FOR_AN_EDGE)
    share = (1 - math.cos(math.radians(min(region.reach for region in regions)))) / 2
    nodes, weights = gauss_legendre(rings)
    theta = np.degrees(np.arccos(1 - share * (1 - np.cos(np.radians(nodes)))))
    count = fast_length(2 * rings)
    valid = valid_in_all(regions, theta[:, None], np.linspace(0, 360, count, endpoint=False))
    areas = valid * (share * weights / count)[:, None]
    rows = [(each.far_field_rings(theta, count) * np.sqrt(areas))[:, valid] for each in patterns]
    return np.array([row.ravel() for row in rows]), float(areas.sum())
