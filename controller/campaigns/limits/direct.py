"""The guard bands of cuts and of a TRP grid."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ....analysis.cut_comparison import Side, cut_difference
from ....journal.direct_results import Scale, calibrated
from ....solver.arrays import decibels, from_db, to_db, unit_vectors
from ....solver.direct.figures import Found
from ....solver.direct.patterns import DirectPattern
from ....solver.errors import InputError
from .. import campaign_keys as keys
from .masks import NO_FLOOR_DB, Envelope
from .patches import Band, Unknown

_LEVELS = {"gain_dbi", "eirp_dbm", "ieee_gain_dbi", "mask", "golden"}
_SHAPES = {"pointing_deg", "beamwidth_1_deg", "beamwidth_2_deg", "sidelobe_db", "ripple_db"}
_SHAPES |= {"front_to_back_db", "cross_polar_db", "xpd_db", "axial_ratio_db"}
#: By `procedure.kind`, the limits that it can be held to.
LIMITS = {
    "cuts": _LEVELS | _SHAPES,
    "trp": _LEVELS | {"directivity_dbi", "efficiency", "radiation_efficiency", "trp_dbm"},
}


class Read:
    """One trace, with the estimated error or the total."""

    def __init__(self, pattern: DirectPattern, scales: Mapping[str, Scale], total: bool) -> None:
        self._pattern, self._scales, self._total = pattern, scales, total
        self._error = pattern.error(total)
        whole, self._cuts = pattern.figures(total)
        self._found: Found = calibrated(whole, pattern, scales)

    def figure(self, name: str, limit: keys.Limit) -> Band:
        found, pattern = self._found, self._pattern
        if isinstance(limit, keys.PointingLimit):
            return self._pointing(limit)
        if (
            isinstance(limit, keys.CrossPolarLimit | keys.DiscriminationLimit)
            and limit.polarization
        ):
            if pattern.strongest.cut.component(limit.polarization) is None:
                raise Unknown(f"what was read does not give '{limit.polarization}'")
            found = pattern.polarized(limit.polarization).figures(self._total)[0]
        if name not in found:
            raise Unknown("the cuts that were read do not show it")
        return Band.around(*found[name])

    def _pointing(self, limit: keys.PointingLimit) -> Band:
        """Within the cuts that pass through its direction. Two at right angles show all of it."""
        toward, squints, planes = unit_vectors(limit.theta, limit.phi)[0], [], []
        for lobes, own in zip(self._pattern.lobes, self._cuts, strict=True):
            cut, nearness = lobes.cut, unit_vectors(*lobes.cut.directions(lobes.angles))[0] @ toward
            if "peak_deg" in own and nearness.max() > math.cos(math.radians(lobes.step)):
                aim = lobes.angles[nearness.argmax()]
                value, low, high = np.subtract(own["peak_deg"], own["peak_deg"].value)
                away = (lobes.angle - aim + 180) % 360 - 180 + np.array([value, low, high])
                scale = math.sin(math.radians(cut.fixed)) if cut.conical else 1.0
                least = 0.0 if away[1] <= 0 <= away[2] else np.abs(away).min()
                squints.append(scale * np.array([abs(away[0]), least, np.abs(away).max()]))
                planes.append(None if cut.conical else cut.fixed % 180)
        if not squints:
            raise Unknown("no cut passes through the direction of the limit")
        crossed = len(planes) == 2 and (None in planes or np.ptp(np.array(planes)) == 90)
        return Band.around(*(np.hypot(*squints) if crossed else np.max(squints, axis=0)))

    def excess(self, mask: Sequence[Envelope]) -> Band:
        """As `masks.excess`. An envelope without a φ holds for every cut."""
        pattern, worst, whole = self._pattern, np.full(3, -math.inf), True
        for envelope in mask:
            knots, *ends = envelope.points(1.0)
            limited = knots[(ends[0] < 0) | (ends[1] > NO_FLOOR_DB)]
            covered = np.zeros(len(limited), bool)
            for lobes in pattern.lobes:
                theta, phi = lobes.cut.directions(lobes.angles)
                theta = (theta + 180) % 360 - 180
                turn = np.cos(np.radians(phi - (envelope.phi or 0.0)))
                theta = np.abs(theta) if envelope.phi is None else theta * np.sign(turn)
                rows = (np.abs(turn) > 1 - 1e-9) | (envelope.phi is None)
                near = np.abs(limited[:, None] - theta[rows]).min(axis=1, initial=math.inf)
                covered |= near <= 1.01 * lobes.step
                rows &= (knots[0] <= theta) & (theta <= knots[-1])
                upper, lower = (np.interp(theta[rows], knots, each) for each in ends)
                level, error = lobes.level[rows] / pattern.peak, lobes.missed[rows] / pattern.peak
                error += self._error * (1 + level)
                for n, sense in enumerate((0, -1, 1)):
                    top, floor = (
                        decibels(np.clip(level + s * error, 0, 1)) for s in (sense, -sense)
                    )
                    over = (top - upper)[upper < 0], (lower - floor)[lower > NO_FLOOR_DB]
                    worst[n] = np.concatenate(over).max(initial=worst[n])
            whole &= bool(covered.all())
        if worst[0] == -math.inf or not (whole or worst[1] > 0):
            raise Unknown("the mask reaches beyond the cuts")
        return Band.around(worst[0], worst[1], worst[2] if whole else -NO_FLOOR_DB)

    def distance(self, golden: Side, total: bool) -> Band:
        """The peak of the error signal. If the golden unit is a run, its own error counts too."""
        if not golden.determined:
            raise Unknown("the golden unit's samples do not determine its pattern")
        try:
            apart = cut_difference(Side.of(self._pattern), golden, total=total)
        except InputError as cause:
            raise Unknown(str(cause)) from None
        error = self._error + (0.0 if golden.error_db is None else from_db(golden.error_db))
        peak = from_db(apart.levels.peak_db)
        return Band.around(apart.levels.peak_db, to_db(peak - error), to_db(peak + error))
