"""The far field of one frequency as it was read directly, its errors, and its figures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import from_db, to_db, wavenumber
from ..patterns.omnidirectional import EQUAL_DB
from .cuts import FieldCut
from .distance import FiniteRange
from .figures import Figure, Found, Lobes, axial_ratio, co_polarization, cut_figures
from .power import PowerPattern

NOISE = "noise"
#: The mast can shadow what lies beyond this θ.
_BEHIND = 150.0
#: A lobe in front that reaches this share of the peak shows it just as well.
_AS_HIGH = 0.97
#: Errors that are a share of the level itself. The others are fields, wherever they fall.
_OF_THE_LEVEL = ("drift", "port balance", "receiver linearity")


def front_and_behind(cuts: Sequence[FieldCut]) -> tuple[float, float]:
    """The highest level that the mast cannot shadow, and the highest that it can."""
    level = np.concatenate([cut.level for cut in cuts])
    theta = np.concatenate([cut.directions()[0] for cut in cuts])
    behind = np.abs((theta + 180) % 360 - 180) > _BEHIND + 1e-6
    return float(level[~behind].max(initial=0.0)), float(level[behind].max(initial=0.0))


@dataclass(frozen=True, eq=False)
class DirectPattern:
    """Errors are peak errors of the magnitudes at the measured angles, as shares of the peak."""

    hz: float
    #: Of the far field F on the scale of the samples, where E = F·exp(-jkr)/r.
    cuts: tuple[FieldCut, ...]
    #: None for cuts from elsewhere, of whose errors nothing is known.
    finite: FiniteRange | None = None
    #: By name: those that the samples show, and those that the range's tolerances allow.
    shown: Mapping[str, float] = field(default_factory=dict)
    assumed: Mapping[str, float] = field(default_factory=dict)
    #: Whether the cuts are those of a `PowerPattern`.
    is_sphere: bool = False
    #: The antenna's, if it is stated.
    polarization: str | None = None

    @cached_property
    def lobes(self) -> list[Lobes]:
        return [Lobes(each) for each in self.cuts]

    @cached_property
    def sphere(self) -> PowerPattern:
        return PowerPattern.of(self.cuts)

    @cached_property
    def strongest(self) -> Lobes:
        top = max(each.peak for each in self.lobes)
        return next(each for each in self.lobes if each.peak >= top * from_db(-EQUAL_DB))

    @cached_property
    def peak(self) -> float:
        return math.sqrt(self.sphere.peak) if self.is_sphere else max(e.peak for e in self.lobes)

    @cached_property
    def co(self) -> str | None:
        return co_polarization(self.cuts, self.strongest, self.polarization)

    @property
    def beam(self) -> tuple[float, float]:
        """θ from 0° to 180°, and φ."""
        if self.is_sphere:
            return self.sphere.beam
        theta, phi = map(float, self.strongest.cut.directions(np.array(self.strongest.angle)))
        theta = round((theta + 180) % 360 - 180, 6)
        return abs(theta), round(phi + 180 * (theta < 0), 6) % 360

    def polarized(self, polarization: str) -> "DirectPattern":
        return replace(self, polarization=polarization)

    def terms(self, total: bool) -> dict[str, float]:
        """The largest first."""
        near = {"finite distance": self.finite.pattern_error} if self.finite else {}
        found = {**self.shown, **near, **(self.assumed if total else {})}
        return dict(sorted(found.items(), key=lambda term: -term[1]))

    def error(self, total: bool) -> float:
        return math.hypot(*self.terms(total).values())

    def figures(self, total: bool) -> tuple[Found, list[Found]]:
        """Of the whole and of each cut, with the intervals of the total or the estimated error.

        `peak_db` and `mean_db` are of the squared field.
        """
        return self._by_total if total else self._by_estimate

    @cached_property
    def _by_total(self) -> tuple[Found, list[Found]]:
        return self._figures(total=True)

    @cached_property
    def _by_estimate(self) -> tuple[Found, list[Found]]:
        return self._figures(total=False)

    def _figures(self, total: bool) -> tuple[Found, list[Found]]:
        terms = self.terms(total)
        terms.pop("finite distance", None)
        if self.is_sphere:
            return self._of_the_sphere(terms), []
        # A slope is flat at the top.
        unfelt = "θ zero", "timing", *self._clear_of_the_peak
        kept = (size for name, size in terms.items() if name not in unfelt)
        at_peak = math.hypot(*kept, self.finite.peak_error if self.finite else 0.0)
        errors = self.peak * np.array([self.error(total), at_peak, terms.get(NOISE, 0.0)])
        each = [cut_figures(lobes, self.co, *errors.tolist()) for lobes in self.lobes]
        main = each[self.lobes.index(self.strongest)]
        whole: Found = {
            key: main[key] for key in ("front_to_back_db", "xpd_db", "peak_db") if key in main
        }
        whole |= axial_ratio(self.strongest, errors[0])
        for number, own in enumerate(each, 1):
            if "beamwidth_deg" in own:
                whole[f"beamwidth_{number}_deg"] = own["beamwidth_deg"]
        # A cut that misses the beam has these against a peak of its own.
        pairs = zip(each, self.lobes, strict=True)
        in_beam = [own for own, lobes in pairs if lobes.peak > self.peak / 2]
        for key in ("sidelobe_db", "cross_polar_db", "ripple_db"):
            if found := [own[key] for own in in_beam if key in own]:
                chosen = np.min(found, axis=0) if key == "ripple_db" else np.max(found, axis=0)
                whole[key] = Figure(*chosen.tolist())
        return whole, each

    @property
    def _clear_of_the_peak(self) -> tuple[str, ...]:
        front, behind = front_and_behind(self.cuts)
        return ("mast",) if front >= _AS_HIGH * behind else ()

    @cached_property
    def grid_errors(self) -> tuple[float, float]:
        """As `PowerPattern.errors`."""
        assert self.finite is not None
        return self.sphere.errors(wavenumber(self.hz) * self.finite.radius)

    def _of_the_sphere(self, terms: Mapping[str, float]) -> Found:
        assert self.finite is not None
        mean, peak, (grid, missed) = self.sphere.mean, self.peak, self.grid_errors
        scale = math.hypot(*(terms.get(name, 0.0) for name in _OF_THE_LEVEL))
        rest = {name: size for name, size in terms.items() if name not in _OF_THE_LEVEL}
        # Turning the pattern or its polarization leaves its power as it is.
        felt = (size for name, size in rest.items() if name not in ("θ zero", "χ zero", "mast"))
        # The mast shadows about this share of the sphere.
        stray = math.hypot(*felt, 0.1 * terms.get("mast", 0.0)) * peak / math.sqrt(mean)
        share = math.hypot(grid / mean / 2, scale, stray, self.finite.power_error)
        at_peak = (size for name, size in rest.items() if name not in self._clear_of_the_peak)
        top = math.hypot(scale, *at_peak, self.finite.peak_error)
        means = [to_db(math.sqrt(mean) * (1 + s * share)) for s in (0, -1, 1)]
        peaks = to_db(peak), to_db(peak * (1 - top)), to_db(math.sqrt(peak**2 + missed) * (1 + top))
        directivity = peaks[0] - means[0], max(peaks[1] - means[2], 0.0), peaks[2] - means[1]
        return {
            "mean_db": Figure(*means),
            "peak_db": Figure(*peaks),
            "directivity_dbi": Figure(*directivity),
        }
