"""What a fit is told about the antenna and the range, and what it gives back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ..arrays import ORIGIN, Vector
from ..errors import InputError
from ..waves.degrees import degree_for
from ..waves.modes import Modes
from ..waves.probes import DipoleProbe, PatternProbe, Probe

Symmetry = Literal["electric", "magnetic"]
Surface = Literal["box", "cylinder", "sphere"]
Polarization = Literal["x", "y", "rhcp", "lhcp"]
#: Plain JSON values, which reach result.json and the report as they are.
Details = Mapping[str, str | float | bool | list[float] | None]


@dataclass(frozen=True)
class Setup:
    """Metres, degrees and dB."""

    #: Of the smallest sphere about `center` that holds the antenna.
    radius: float
    #: None means that the data must show where it is.
    center: Vector | None = ORIGIN
    #: The antenna's bounding box about `center`: full lengths along x, y and z.
    box: Vector | None = None
    probe: Probe = field(default_factory=DipoleProbe)
    target_db: float = -80.0
    #: How far a scan reaches. A fit takes this from its samples.
    theta_max: float = 180.0
    #: The kind of mirror that the plane z = center is for the antenna.
    symmetry: Symmetry | None = None
    #: The surface around `box` that carries the currents of a reduced-order fit.
    surface: Surface = "box"
    #: The main polarization, if known, from which phase retrieval starts.
    polarization: Polarization | None = None

    @property
    def offset(self) -> float:
        """How far the center is from the origin, if that is known."""
        return math.hypot(*(self.center or ORIGIN))

    def degree(self, hz: float) -> int:
        """The degree about the antenna's center."""
        return degree_for(hz, self.radius, self.target_db)

    def origin_degree(self, hz: float) -> int:
        return degree_for(hz, self.radius + self.offset, self.target_db)


def require_outside(distance: float, setup: Setup) -> None:
    if distance <= setup.radius + setup.offset:
        raise InputError(
            f"the probe, at a distance of {distance:g} m, is inside the antenna's minimum sphere, "
            f"whose radius about the origin is {setup.radius + setup.offset:g} m"
        )
    if isinstance(setup.probe, PatternProbe):
        setup.probe.require_cover(setup.radius + setup.offset, distance)


@dataclass(frozen=True)
class Term:
    """One named part of an error estimate: a peak error over the pattern's peak, with margins."""

    name: str
    error_db: float


@dataclass(frozen=True, eq=False)
class Solution:
    """The pattern of one frequency, and how far it can be trusted."""

    #: About the range's origin, on the scale of the samples.
    modes: Modes
    method: str
    #: The degree of the fit, about `center`.
    degree: int
    #: The estimated peak error of the far field up to `valid_theta`.
    error_db: float
    center: Vector = ORIGIN
    valid_theta: float = 180.0
    #: False if the samples are too few, or leave too large a gap, to fix the pattern.
    determined: bool = True
    #: False if only the pattern's magnitudes can be trusted.
    phase_known: bool = True
    #: Whole sentences for the operator.
    warnings: tuple[str, ...] = ()
    details: Details = field(default_factory=dict)
    #: What `error_db` is the root sum of squares of, the largest first.
    terms: tuple[Term, ...] = ()
