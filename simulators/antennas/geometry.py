"""Where the probe really is, as the antenna sees it: an exact chain of rigid bodies.

The room's axes are the antenna's at azimuth 0 and roll 0 of a perfect range: z toward the probe,
and y up along the azimuth axis. Vectors are rows, so `v @ axes` takes one out of a frame.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...formats.flaw_keys import SimulatedRange
from ..axis import Floats
from .dipoles import frame

#: These leave the probe aimed at the antenna's origin, and the others do not.
CENTERED_FLAWS = ("theta_zero", "squareness", "sag", "chi_zero", "distance_error")
OFF_CENTER_FLAWS = ("intersection", "probe_offset", "probe_pointing")
#: The antenna's mount yields this much along its x, for each unit along its y.
_SIDEWAYS_YIELD = 0.5


@dataclass(frozen=True)
class Placement:
    """A frame at each pose, in the antenna's coordinates: (poses, 3) and (poses, 3 axes, 3)."""

    origin: Floats
    axes: Floats


class Mechanics:
    def __init__(self, flaws: SimulatedRange) -> None:
        self._flaws = flaws
        self.is_perfect = not flaws.has(*CENTERED_FLAWS, *OFF_CENTER_FLAWS)
        self._out_of_square = turned(0, flaws.squareness)
        sideways, up = flaws.probe_pointing
        # The probe looks along the room's -z, with its x along the room's.
        self._aim = np.diag([1.0, -1.0, -1.0]) @ turned(0, up) @ turned(1, -sideways)

    def place(
        self, r: Floats, theta: Floats, phi: Floats, chi: Floats
    ) -> tuple[Placement, Placement]:
        """The room and the probe, when the axes read these values."""
        if self.is_perfect:
            return _perfect(r, theta, phi, chi)
        flaws = self._flaws
        carriage = self._out_of_square @ turned(2, phi)
        if flaws.sag:
            carriage = carriage @ _drooped(flaws.sag, phi)
        room = Placement(
            -flaws.intersection * carriage[:, 0], turned(1, theta + flaws.theta_zero) @ carriage
        )
        along = (r + flaws.distance_error)[:, None] * room.axes[:, 2]
        across = np.array(flaws.probe_offset) @ room.axes[:, :2]
        axes = turned(2, -chi - flaws.chi_zero) @ self._aim @ room.axes
        return room, Placement(room.origin + along + across, axes)


def turned(axis: int, degrees: ArrayLike) -> Floats:
    """The x, y and z axes as rows, after a right-handed turn about one of them."""
    angle = np.radians(degrees)
    i, j = (axis + 1) % 3, (axis + 2) % 3
    rows = np.zeros((*angle.shape, 3, 3))
    cos, sin = np.cos(angle), np.sin(angle)
    rows[..., axis, axis] = 1
    rows[..., i, i], rows[..., i, j], rows[..., j, i], rows[..., j, j] = cos, sin, -sin, cos
    return rows


def spherical(probe: Placement) -> tuple[Floats, Floats, Floats, Floats]:
    """r, θ, φ and χ of a probe that is aimed at the origin."""
    x, y, z = probe.origin.T
    theta, phi = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
    along_theta, along_phi = (frame(theta, phi)[1:] * probe.axes[:, 0]).sum(axis=-1)
    r = np.linalg.norm(probe.origin, axis=1)
    return r, theta, phi, np.degrees(np.arctan2(along_phi, along_theta))


def _perfect(r: Floats, theta: Floats, phi: Floats, chi: Floats) -> tuple[Placement, Placement]:
    toward, sideways, upward = frame(theta, phi)
    cos, sin = np.cos(np.radians(chi))[:, None], np.sin(np.radians(chi))[:, None]
    axes = np.stack([sideways * cos + upward * sin, sideways * sin - upward * cos, -toward], 1)
    room = Placement(0 * toward, np.array([sideways, upward, toward]).swapaxes(0, 1))
    return room, Placement(toward * r[:, None], axes)


def _drooped(sag: float, roll: Floats) -> Floats:
    """The roll flange's axes as the antenna sees them, when its front has sunk under its weight."""
    angle = np.radians(roll)
    x, y = _SIDEWAYS_YIELD * np.sin(angle), -np.cos(angle)
    bearing = turned(2, np.degrees(np.arctan2(y, x)))
    return np.asarray(bearing.swapaxes(1, 2) @ turned(1, -sag * np.hypot(x, y)) @ bearing)
