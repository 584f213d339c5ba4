"""The figures that cuts can give, each with the least and the most that an error leaves open."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, from_db, to_db
from ..patterns.back_lobes import BACK_CONE
from ..patterns.omnidirectional import EQUAL_DB
from ..patterns.planes import POLAR_CAP
from ..patterns.survey import width_above
from .cuts import CROSSED, FieldCut

_HALF_POWER = math.sqrt(0.5)
#: Points for each step, at which a cut is searched.
_FINER = 10
#: The ratio of the two senses at an axial ratio of 6 dB, within which a beam counts as circular.
_CIRCULAR = 3.0
#: No level is given as lower than this, below the peak.
_FLOOR_DB = -100.0


class Figure(NamedTuple):
    value: float
    low: float
    high: float


Found = dict[str, Figure]


def ratio_db(top: float, bottom: float, error: float) -> Figure:
    """Of two levels that may each be off by `error`."""
    return Figure(*(to_db(top + s * error) - to_db(bottom - s * error) for s in (0, -1, 1)))


class Lobes:
    """A cut on finer angles. One that is closed is turned so that its peak is in the middle."""

    def __init__(self, cut: FieldCut) -> None:
        self.cut, self.step = cut, cut.step / _FINER
        count = round((360 if cut.closed else cut.angles[-1] - cut.angles[0]) / self.step)
        self.angles: Floats = cut.angles[0] + self.step * np.arange(count + (not cut.closed))
        self.level = cut.level_at(self.angles)
        self.peak = float(self.level.max())
        # Of equal lobes, as a dipole has, the beam is the one nearest to 0°.
        away = np.abs((self.angles + 180 - 1e-6) % 360 - 180)
        equal = self._summits() & (self.level >= self.peak * from_db(-EQUAL_DB))
        self.top = int(np.where(equal | (self.level == self.peak), away, 999).argmin())
        if cut.closed:
            shift = count // 2 - self.top
            self.angles, self.level = np.roll(self.angles, shift), np.roll(self.level, shift)
            self.top = count // 2
        # Noise or rounding would move the highest point about on a flat top.
        flat = self._above(self.peak * from_db(-EQUAL_DB))
        is_lobe = flat.start > 0 and flat.stop < len(self.level)
        middle = (flat.start + flat.stop - 1) / 2 if is_lobe else self.top
        angle = cut.within(self.angles[self.top] + (middle - self.top) * self.step)
        self.angle = round(float(angle), 6) + 0.0
        #: How far the level may be off by its interpolation.
        missed = cut.misses(cut.level**2)
        self.missed = np.sqrt(self.level**2 + np.interp(self.angles, cut.angles, missed))
        self.missed -= self.level

    def _summits(self) -> np.ndarray:
        level = np.pad(self.level, 1, "wrap" if self.cut.closed else "edge")
        return np.asarray((self.level > level[:-2]) & (self.level >= level[2:]))

    def width(self, level: Floats, threshold: float) -> float:
        """Infinite if the cut does not fall that far on both sides."""
        reach = max(self.top, len(level) - 1 - self.top)
        centered = np.pad(level, (reach - self.top, reach + self.top + 1 - len(level)), "edge")
        return float(width_above(centered, threshold) * self.step)

    def beam(self) -> slice:
        """Above half power."""
        return self._above(self.peak * _HALF_POWER)

    def _above(self, level: float) -> slice:
        below = np.flatnonzero(self.level < level)
        before, after = below[below < self.top], below[below > self.top]
        return slice(before.max(initial=-1) + 1, after.min(initial=len(self.level)))

    def outside(self, rise: float) -> Floats:
        """The level and its interpolation error beyond the first dips that are `rise` deep."""
        beam, rows = self.beam(), np.arange(len(self.level))
        beyond = [rows[:0]]
        for side in (rows[beam.stop :], rows[: beam.start][::-1]):
            rising = self.level[side] > np.minimum.accumulate(self.level[side]) + rise
            beyond += [side[rising.argmax() :]] if rising.any() else []
        return np.array([self.level, self.missed])[:, np.concatenate(beyond)]


def cut_figures(
    lobes: Lobes, co: str | None, error: float, peak_error: float, noise: float
) -> Found:
    """The errors are fields: anywhere, at the peak, and that which could pass for a lobe."""
    cut, peak, level = lobes.cut, lobes.peak, lobes.level
    if peak <= 0:
        return {}
    peak_error += float(lobes.missed[lobes.top])
    found = {"peak_db": Figure(*(to_db(peak + s * peak_error) for s in (0, -1, 1)))}
    unsure = error + lobes.missed
    near = np.flatnonzero(level + unsure >= peak - peak_error) - lobes.top
    found["peak_deg"] = Figure(lobes.angle, *(lobes.angle + lobes.step * near[[0, -1]]).tolist())

    def over_peak(value: float, more: float) -> Figure:
        low = (value - error - more) / (peak + peak_error)
        high = (value + error + more) / max(peak - peak_error, 1e-15 * peak)
        return Figure(*(max(to_db(each), _FLOOR_DB) for each in (value / peak, low, high)))

    if math.isfinite(width := lobes.width(level, peak * _HALF_POWER)):
        ends = (
            lobes.width(level + s * unsure, (peak - s * peak_error) * _HALF_POWER) for s in (-1, 1)
        )
        found["beamwidth_deg"] = Figure(width, *(min(each, 360.0) for each in ends))
    if (outside := lobes.outside(max(2 * noise, 1e-3 * peak))).size:
        found["sidelobe_db"] = over_peak(*outside[:, outside[0].argmax()].tolist())
    behind = (
        lobes.angle
        + 180
        + np.linspace(-BACK_CONE, BACK_CONE, 2 * math.ceil(BACK_CONE / lobes.step) + 1)
    )
    if not (cut.conical and abs(cut.fixed - 90) > 1e-6) and cut.holds(behind).all():
        away = np.abs((lobes.angles - lobes.angle) % 360 - 180) <= BACK_CONE + 1e-6
        back = over_peak(float(cut.level_at(behind).max()), float(lobes.missed[away].max()))
        found["front_to_back_db"] = Figure(-back.value, -back.high, -back.low)
    if cut.closed:
        dip = over_peak(float(level.min()), float(lobes.missed[level.argmin()]))
        found["ripple_db"] = Figure(-dip.value, max(-dip.high, 0.0), -dip.low)
    if co in CROSSED and (cross := cut.component(CROSSED[co])) is not None and cut.whole:
        inside = cut.level_at(lobes.angles[lobes.beam()], np.abs(cross))
        found["cross_polar_db"] = over_peak(float(inside.max()), 0.0)
        weak = float(inside[lobes.top - lobes.beam().start])
        ratio = ratio_db(math.sqrt(max(peak**2 - weak**2, 0.0)), weak, error)
        found["xpd_db"] = Figure(*np.clip(ratio, _FLOOR_DB, -_FLOOR_DB).tolist())
    return found


def co_polarization(cuts: Sequence[FieldCut], lobes: Lobes, stated: str | None) -> str | None:
    """The one that is stated, or else the stronger at this peak. None unless both were read."""
    cut, at = lobes.cut, np.array([lobes.angle])

    def levels(*pair: str) -> list[float]:
        parts = [each for name in pair if (each := cut.component(name)) is not None]
        return [float(cut.level_at(at, np.abs(each))[0]) for each in parts]

    if len(cut.names) < 2:
        return None
    if stated and cut.component(stated) is not None:
        return stated
    if (senses := levels("rhcp", "lhcp")) and max(senses) > _CIRCULAR * min(senses):
        return ("rhcp", "lhcp")[int(np.argmax(senses))]
    theta = abs((float(cut.directions(at)[0][0]) + 180) % 360 - 180)
    polar = min(theta, 180 - theta) < POLAR_CAP or sum(not each.conical for each in cuts) > 1
    for pair in [("x", "y")] * polar + [("theta", "phi"), cut.names]:
        if len(found := levels(*pair)) == 2:
            return pair[int(found[1] > 1.07 * found[0])]
    return None


def axial_ratio(lobes: Lobes, error: float) -> Found:
    """At the peak, if the cut has both polarizations and their phase."""
    cut, at = lobes.cut, np.array([lobes.angle])
    senses = [each for name in ("rhcp", "lhcp") if (each := cut.component(name)) is not None]
    if len(senses) < 2:
        return {}
    right, left = (float(cut.level_at(at, np.abs(each))[0]) for each in senses)
    found = ratio_db(right + left, abs(right - left), math.sqrt(2) * error)
    return {"axial_ratio_db": Figure(*np.clip(found, 0.0, 100.0).tolist())}
