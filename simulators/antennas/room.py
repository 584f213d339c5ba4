"""What else the probe sees: the antenna's images in the walls, and the mast."""

import math
from collections.abc import Sequence

import numpy as np

from ...formats.flaw_keys import Echo, Mast
from ..axis import Floats
from ..chamber import Complexes
from .dipoles import Dipoles, NearField
from .geometry import Placement, turned

#: From the origin toward each surface, in the room's axes.
_NORMALS = {
    "left": (1.0, 0.0, 0.0),
    "right": (-1.0, 0.0, 0.0),
    "ceiling": (0.0, 1.0, 0.0),
    "floor": (0.0, -1.0, 0.0),
    "back": (0.0, 0.0, -1.0),
}
#: The roll head and a point of the column below it, in units of the mast's distance.
_SCATTERERS = np.array([[0.0, 0.0, -1.0], [0.0, -1.0, -1.0]])
#: Linear interpolation in roll is then good to 1 % of the scattered field.
_STEPS_PER_PERIOD = 24


class Walls:
    """Each is a conducting plane whose image is weakened by its `reflection`."""

    def __init__(self, echoes: Sequence[Echo]) -> None:
        self._normals = np.array([_NORMALS[echo.surface] for echo in echoes])
        self._distances = np.array([echo.distance for echo in echoes])[:, None]
        self.factors = np.array([-(10 ** (echo.reflection / 20)) for echo in echoes])

    def with_images(self, room: Placement, probe: Placement) -> Placement:
        """After the axis of the poses, one of the probe and its left-handed mirror images."""
        normals = self._normals @ room.axes
        origin, axes = probe.origin[:, None], probe.axes[:, None]
        height = ((origin - room.origin[:, None]) * normals).sum(axis=-1, keepdims=True)
        mirrored = axes - 2 * (axes @ normals[..., None]) * normals[..., None, :]
        origins = origin + 2 * (self._distances - height) * normals
        return Placement(np.hstack([origin, origins]), np.hstack([axes, mirrored]))


def mast_shadow(mast: Mast, probe: Placement) -> Floats:
    """The factor on the direct wave."""
    x, y, z = probe.origin.T
    aside = np.arctan2(np.hypot(x, y), -z) * mast.distance
    depth = 1 - 10 ** (mast.shadow / 20)
    return np.asarray(1 - depth * np.exp(-((2 * aside / mast.width) ** 2)))


def mast_points(mast: Mast, roll: Floats, probe: Placement) -> Floats:
    """Where it scatters, as the probe sees it: (poses, points, 3)."""
    points = mast.distance * _SCATTERERS @ turned(2, roll)
    return np.asarray((points - probe.origin[:, None]) @ probe.axes.swapaxes(1, 2))


class MastField:
    """The mast at one frequency. It turns with the azimuth, and the antenna rolls before it."""

    def __init__(self, mast: Mast, antenna: Dipoles, field: NearField, probe: Dipoles) -> None:
        self._probe, places = NearField(probe), _SCATTERERS * mast.distance
        self._steps = _STEPS_PER_PERIOD * math.ceil(antenna.wavenumber * antenna.reach + 3)
        points = places @ turned(2, np.arange(self._steps + 1) * 360 / self._steps)
        incident = field(points.reshape(-1, 3))[:, 0].reshape(points.shape)
        # Each point sends on this share of what the antenna radiates toward it.
        reach = np.linalg.norm(places, axis=1, keepdims=True)
        self._moments = -(10 ** (mast.reflection / 20)) * reach * incident

    def scattered(self, roll: Floats, points: Floats, probe_axes: Floats) -> Complexes:
        """By reciprocity, the probe's own field at the dipoles induced at the `mast_points`."""
        whole, part = np.divmod(roll * (self._steps / 360), 1)
        index, part = whole.astype(int) % self._steps, part[:, None, None]
        moments = self._moments[index] * (1 - part) + self._moments[index + 1] * part
        field = self._probe(points.reshape(-1, 3))[:, 0].reshape(points.shape)
        return np.asarray(np.einsum("psi,pij,psj->p", field, probe_axes, moments))
