"""Each figure's guard band: all the values that a pattern within the estimated error could have."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ....solver.arrays import Floats, from_db, to_db, unit_vectors
from ....solver.patterns.components import components
from ....solver.patterns.figures import CoPolar
from ....solver.patterns.planes import POLAR_CAP, Beam
from ....solver.patterns.survey import Survey, widened, width_above
from ....solver.uncertainty.intervals import power_error
from .patches import Band, Measured, Unknown, angle_between

#: Directions in which the beam is moved as far as it can go, to see its width there.
_BEARINGS = np.radians(np.arange(0, 360, 15))
#: Of the peak: what interpolation along a cut can be off by.
_INTERPOLATION = 5e-4
#: A share of the widths' spread, and the ratio among them that shows a fan beam.
_BETWEEN, _RIDGE = 0.05, 1.5
_TURN_STEP = math.radians(10)
#: The figures that rest on a standard antenna.
OF_GAIN = ("gain_dbi", "efficiency", "ieee_gain_dbi", "radiation_efficiency")


def directivity(measured: Measured) -> Band:
    value, solution = measured.figures.directivity_dbi, measured.solution
    if solution.valid_theta >= 180:
        return Band(value, to_db(measured.least_peak), to_db(measured.most_peak))
    # The rms error over the sphere, beside the pattern's own rms of 1, bounds the power's.
    rms = power_error(solution, measured.most_peak, measured.error)
    if not rms < 1:
        raise Unknown(f"the power beyond the valid θ of {solution.valid_theta:g}° is unknown")
    low, high = measured.least_peak / (1 + rms), measured.most_peak / (1 - rms)
    return Band(value, to_db(low), to_db(high))


def calibrated(measured: Measured, name: str, entry: Mapping[str, Any]) -> Band:
    """Gain, efficiency, EIRP or radiated power, from their entry in result.json."""
    if name not in entry:
        raise Unknown("the run has no calibration that gives it")
    own = to_db(measured.most_peak / measured.peak)
    error = max(entry["gain_error_db"], own) if name in OF_GAIN else own
    value, below, above = entry[name], -error, error
    if name.endswith(("efficiency", "trp_dbm")):  # The peak's level less the directivity.
        band = directivity(measured)
        below, above = below + band.value - band.high, above + band.value - band.low
    if name.endswith("efficiency"):
        return Band(value, value * 10 ** (below / 10), value * 10 ** (above / 10))
    return Band(value, value + below, value + above)


def pointing(measured: Measured, toward: tuple[float, float]) -> Band:
    """The angle between the beam and this θ and φ."""
    theta, phi, radii = measured.beam
    angles = angle_between(theta, phi, toward)
    return Band(float(angles[-1]), max((angles - radii).min(), 0), min((angles + radii).max(), 180))


def beamwidth(measured: Measured, cut: int) -> Band:
    """In the first or the second cut, wherever the true beam and its planes put that."""
    value = (measured.figures.beamwidth_1_deg, measured.figures.beamwidth_2_deg)[cut]
    if value is None:
        raise Unknown("the beam does not fall to half power within the valid part of this cut")
    theta, phi, _ = measured.beam
    figures, error = measured.figures, measured.error
    degree, margin = measured.modes.degree, _INTERPOLATION * measured.peak
    reach = min(2 * value, 180.0)
    offsets = np.linspace(-reach, reach, 2 * max(math.ceil(reach * degree / 10), 60) + 1)
    places, turns = _telling_places(theta, phi), _turns(measured)
    moved = [figures.moved(theta[i], phi[i], turn) for i in places for turn in turns]
    cuts = np.array([each.cuts(offsets) for each in moved])
    along = cuts[:, 0, cut], cuts[:, 1, cut]
    level = np.linalg.norm(measured.modes.far_field(*along), axis=0)
    valid, step = along[0] <= measured.solution.valid_theta, offsets[1] - offsets[0]
    # On a ring, half power is that of the place that stands for the beam.
    on_ring = (level[:, len(offsets) // 2].min() - error) / math.sqrt(2) - error
    perhaps = min(measured.perhaps_half, on_ring if figures.omni_axis else math.inf)
    least = np.apply_along_axis(width_above, 1, level * valid, measured.surely_half + margin)
    most = np.apply_along_axis(width_above, 1, np.where(valid, level, math.inf), perhaps - margin)
    least, most = np.minimum(least * step, 2 * reach), np.minimum(most * step, 360)
    # Between the places tried a width can be a little beyond theirs, and on a ridge much wider.
    low, high = least.min() - _BETWEEN * np.ptp(least), most.max() + _BETWEEN * np.ptp(most)
    return Band.around(value, max(low, 0), 360 if high > _RIDGE * most.min() else min(high, 360))


def _turns(measured: Measured) -> Floats:
    """Angles, in radians, that stand for all by which the true planes could be turned."""
    figures, solution, theta = measured.figures, measured.solution, measured.beam[0]
    if figures.planes == "omnidirectional":
        return np.zeros(1)
    survey = Survey(measured.modes, solution.valid_theta)
    beam = Beam.of(survey, figures.beam_theta_deg, figures.beam_phi_deg, solution.phase_known)
    turns = beam.possible_turns(measured.planes, measured.share)
    polar = np.minimum(theta, 180 - theta) < POLAR_CAP
    if figures.planes != "named" and polar.any() != polar.all():
        # There the first plane is chosen by another rule.
        turns = np.append(turns, beam.angle_of(unit_vectors(theta[-1], measured.beam[1][-1])[1]))
    count = 1 + 2 * math.ceil(np.ptp(turns) / _TURN_STEP)
    return np.union1d(np.linspace(turns.min(), turns.max(), min(count, 13)), 0.0)


def _telling_places(theta: Floats, phi: Floats) -> set[int]:
    """Among the places that the beam could have: the outermost, and an even spread."""
    _, down, across = unit_vectors(theta[-1], phi[-1])
    ways = np.outer(down, np.cos(_BEARINGS)) + np.outer(across, np.sin(_BEARINGS))
    places = set((unit_vectors(theta, phi)[0] @ ways).argmax(axis=0).tolist())
    places.update(np.linspace(0, len(theta) - 1, len(_BEARINGS)).astype(int).tolist())
    return places


def sidelobe(measured: Measured) -> Band:
    """A shoulder of the beam counts as a lobe if the error could make one of it."""
    sphere, error, seen = measured.sphere, measured.error, measured.figures.sidelobe_db
    _ = measured.beam  # It must lie in the valid part.
    summits = measured.summits(sphere)
    inside = sphere.regions(sphere.level >= measured.surely_half)
    lobes = sphere.flat & ((inside != inside.flat[sphere.level.argmax()]) | (inside < 0))
    # The top of a lobe may lie between its cell and a higher one.
    tops = (sphere.level + sphere.rise)[lobes]
    high = to_db(min((tops.max() + error) / measured.least_peak, 1.0) if len(tops) else 0.0)
    if seen is None:
        return Band(to_db(0.0), to_db(0.0), high)

    # A lobe is surely there if a valley, deeper than the error, parts it from the beam.
    top, low = from_db(seen) * measured.peak, 0.0
    valley = min(0.95 * top - 2 * error, measured.perhaps_half)
    parts = sphere.regions(sphere.level + sphere.rise >= valley)
    apart = sphere.level[(parts >= 0) & ~np.isin(parts, parts[summits])]
    if len(apart) and apart.max() > valley + 2 * error:
        low = float(apart.max()) - error
    return Band.around(seen, to_db(low / measured.most_peak), high)


def cross_polar(measured: Measured, co: CoPolar | None) -> Band:
    """Within the half-power contour, across `co` or else the polarization that was measured."""
    measured.require_phase()
    _ = measured.beam  # It must lie in the valid part.
    sphere, error = measured.sphere, measured.error
    parts = sphere.regions(sphere.level + sphere.rise >= measured.perhaps_half)
    patch = measured.closer(widened(np.isin(parts, parts[measured.summits(sphere)]) & (parts >= 0)))
    summits = measured.summits(patch)

    def beam_above(level: float, rise: Floats | float = 0.0) -> tuple[np.ndarray, bool]:
        """The cells joined to a summit, and whether all summits are joined."""
        parts = patch.regions(patch.level + rise >= level)
        found = np.unique(parts[summits])
        return np.isin(parts, found) & (parts >= 0), len(found) == 1

    perhaps = widened(beam_above(measured.perhaps_half, patch.rise)[0])
    theta, phi = patch.angles(perhaps)
    field = measured.modes.far_field(theta, phi)
    cross = np.abs(measured.figures.co_and_cross(field, theta, phi, co)[1])
    seen = cross[beam_above(measured.peak / math.sqrt(2))[0][perhaps]].max(initial=0.0)
    surely, single = beam_above(measured.surely_half)
    least = cross[surely[perhaps]].max(initial=0.0) - error if single else 0.0
    between = 1 / math.cos(math.radians(patch.step) * measured.modes.degree / math.sqrt(2))
    most = min((cross.max() * abs(between) + error) / measured.least_peak, 1.0)
    return Band.around(to_db(seen / measured.peak), to_db(least / measured.most_peak), to_db(most))


def axial_ratio(measured: Measured) -> Band:
    """At the beam, wherever that is."""
    measured.require_phase()
    theta, phi, _ = measured.beam
    right, left = np.abs(components(measured.modes.far_field(theta, phi), 0.0, "circular"))
    major, minor = right + left, np.abs(right - left)
    # The polarization senses share one error. The cells' middles hide a little of their spread.
    error = math.sqrt(2) * measured.error + 0.25 * float(np.ptp(minor))
    least = ((major - error) / (minor + error)).min()
    most = ((major + error) / np.maximum(minor - error, 1e-300)).max()
    assert measured.figures.axial_ratio_db is not None
    low, high = (to_db(min(max(ratio, 1.0), 1e5)) for ratio in (least, most))
    return Band.around(measured.figures.axial_ratio_db, low, high)
