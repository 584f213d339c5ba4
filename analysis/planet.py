"""The two cuts of a pattern that a network planning tool takes, as the antenna is installed."""

import math
from dataclasses import dataclass

import numpy as np

from ..formats.patterns.msi import ANGLES, PlanetPattern
from ..solver.arrays import Floats, angles_of, decibels, unit_vectors
from ..solver.errors import InputError
from ..solver.patterns.figures import Figures
from ..solver.waves.modes import Modes

AXES = ("+z", "+x", "+y", "-z", "-x", "-y")
_VECTORS = dict(zip(AXES, np.vstack([np.eye(3)[[2, 0, 1]], -np.eye(3)[[2, 0, 1]]]), strict=True))
#: A beam further than this from the horizon, in degrees, has its horizontal cut on the horizon.
_STEEPEST = 60.0
#: The share of the beam's power that names its polarization.
_PURE = 0.9


@dataclass(frozen=True)
class Installation:
    """Which of the antenna's axes point to the front and upward."""

    front: str
    up: str

    @classmethod
    def of(cls, figures: Figures, front: str | None, up: str | None) -> "Installation":
        """Unless named, the front is the axis nearest the beam.

        Up is then an omnidirectional antenna's own axis; or +y, as on the range; or else +z.
        """
        front, up = cls.named(front, up)
        if up is None and figures.omni_axis:
            across = [name for name in AXES[:3] if not (front and name[1] == front[1])]
            up = max(across, key=lambda name: abs(_VECTORS[name] @ np.array(figures.omni_axis)))
        if front is None:
            level = [name for name in AXES if not (up and name[1] == up[1])]
            nearest = max(level, key=lambda name: _VECTORS[name] @ figures.frame[0])
            front = level[0] if figures.omni_axis else nearest
        return cls(front, up or ("+y" if front[1] == "z" else "+z"))

    @staticmethod
    def named(front: str | None, up: str | None) -> tuple[str | None, str | None]:
        """Checked, and with their signs."""
        front, up = (None if name is None else _axis(name) for name in (front, up))
        if front and up and front[1] == up[1]:
            raise InputError(f"the front, {front}, and up, {up}, must be at right angles")
        return front, up

    @property
    def vectors(self) -> tuple[Floats, Floats]:
        return _VECTORS[self.front], _VECTORS[self.up]

    def __str__(self) -> str:
        return f"{self.front} to the front and {self.up} up"

    def cuts(self, name: str, modes: Modes, figures: Figures, level: str) -> PlanetPattern:
        """Both pass through the beam's peak, so with a tilt the horizontal one is a cone."""
        (front, up), beam = self.vectors, figures.frame[0]
        right, height = np.cross(front, up), float(beam @ up)
        bearing = math.atan2(beam @ right, beam @ front)
        if abs(height) > math.sin(math.radians(_STEEPEST)):
            height, bearing = 0.0, bearing * (abs(height) < 0.9999)
        # The vertical cut of a beam that looks backward still begins in front.
        bearing = (bearing + math.pi / 2) % math.pi - math.pi / 2
        cos, sin = (part(np.radians(ANGLES))[:, None] for part in (np.cos, np.sin))
        horizontal = math.sqrt(1 - height**2) * (front * cos + right * sin) + height * up
        vertical = (front * math.cos(bearing) + right * math.sin(bearing)) * cos - up * sin
        field = modes.far_field(*angles_of(np.array([horizontal, vertical])))
        levels = decibels(np.linalg.norm(field, axis=0))
        comment = f"rollaz: {level}, both polarizations, with {self}"
        named = _polarization(modes, figures, up) if figures.co_polarization else ""
        return PlanetPattern(name, modes.hz, levels[0], levels[1], comment, named)


def _axis(name: str) -> str:
    signed = name.lower() if name[:1] in "+-" else f"+{name.lower()}"
    if signed not in AXES:
        raise InputError(f"'{name}' is no axis; choose from {', '.join(sorted(AXES))}")
    return signed


def _polarization(modes: Modes, figures: Figures, up: Floats) -> str:
    angles = figures.beam_theta_deg, figures.beam_phi_deg
    toward, down, across = unit_vectors(*angles)
    field, sideways = modes.far_field(*angles) @ np.array([down, across]), np.cross(toward, up)
    if np.linalg.norm(sideways) < 0.1:
        return ""
    share = (abs(field @ sideways) / np.linalg.norm(field) / np.linalg.norm(sideways)) ** 2
    return "Horizontal" if share > _PURE else "Vertical" if share < 1 - _PURE else ""
