"""The part of the sphere on which a pattern is valid."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask, unit_vectors
from ..fits.problem import Solution


@dataclass(frozen=True)
class ValidRegion:
    """A cap about +z. An open surface that was scanned elsewhere adds a band or a cone."""

    theta_max: float = 180.0
    #: Its first and last θ.
    band: tuple[float, ...] = ()
    #: θ and φ of its axis, and its half-angle.
    cone: tuple[float, ...] = ()

    @classmethod
    def of(cls, solution: Solution) -> "ValidRegion":
        stated = (solution.details.get(key) for key in ("valid_theta_range", "valid_cone"))
        band, cone = (tuple(each) if isinstance(each, list) else () for each in stated)
        cap = solution.valid_theta
        if band and band[1] <= cap:
            band = ()
        if cone:
            first, last = max(cone[0] - cone[2], 0), min(cone[0] + cone[2], 180)
            if last <= cap or (band and band[0] <= first and last <= band[1]):
                cone = ()
        return cls(cap, band, cone)

    @property
    def whole(self) -> bool:
        return self.theta_max >= 180

    @property
    def reach(self) -> float:
        """The largest θ in it; 0 if nothing is valid."""
        return min(max(self.theta_max, *self.band[1:], sum(self.cone[::2])), 180.0)

    def holds(self, theta: Floats, phi: Floats) -> Mask:
        theta, phi = np.broadcast_arrays(theta, phi)
        inside = (theta <= self.theta_max + 1e-9) & (self.theta_max > 0)
        if self.band:
            inside |= (self.band[0] <= theta) & (theta <= self.band[1])
        if self.cone:
            nearness = unit_vectors(theta, phi)[0] @ unit_vectors(*self.cone[:2])[0]
            inside |= nearness >= np.cos(np.radians(self.cone[2]))
        return np.asarray(inside)

    def __str__(self) -> str:
        if self.whole:
            return "on the whole sphere"
        parts = [f"up to θ = {self.theta_max:.1f}°"] if self.theta_max > 0 else []
        if self.band:
            parts.append("from θ = {:.0f}° to {:.0f}°".format(*self.band))
        if self.cone:
            parts.append("within {2:.0f}° of θ = {0:.0f}°, φ = {1:.0f}°".format(*self.cone))
        return " and ".join(parts) or "nowhere"


def valid_in_all(regions: Iterable[ValidRegion], theta: Floats, phi: Floats) -> Mask:
    return np.asarray(np.all([region.holds(theta, phi) for region in regions], axis=0))


def common_part(regions: Iterable[ValidRegion]) -> str:
    """In words, the directions that are valid in all of them."""
    parts = [region for region in regions if not region.whole]
    if not any(region.band or region.cone for region in parts):
        parts = [min(parts, key=lambda region: region.theta_max, default=ValidRegion())]
    return " and, of that, ".join(dict.fromkeys(map(str, parts)))
