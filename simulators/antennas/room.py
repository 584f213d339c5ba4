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
        self._distances = np.array([echo.distance for echo in echoes])[:, None, None]
        self.factors = np.array([-(10 ** (echo.reflection / 20)) for echo in echoes])

    def images(self, room: Placement, probe: Placement) -> list[Placement]:
        """The probe's mirror images, which are left-handed."""
        normals = (self._normals @ room.axes).swapaxes(0, 1)
        height = ((probe.origin - room.origin) * normals).sum(axis=-1, keepdims=True)
        axes = probe.axes - 2 * (probe.axes @ normals[..., None]) * normals[..., None, :]
        origins = probe.origin + 2 * (self._distances - height) * normals
        return list(map(Placement, origins, axes))


class MastField:
    """The mast at one frequency. It turns with the azimuth, and the antenna rolls before it."""

    def __init__(self, mast: Mast, antenna: Dipoles, field: NearField, probe: Dipoles) -> None:
        self._mast, self._probe = mast, NearField(probe)
        self._points = _SCATTERERS * mast.distance
        self._steps = _STEPS_PER_PERIOD * math.ceil(antenna.wavenumber * antenna.reach + 3)
        points = self._points @ turned(2, np.arange(self._steps + 1) * 360 / self._steps)
        incident = field(points.reshape(-1, 3))[:, 0].reshape(points.shape)
        # Each point sends on this share of what the antenna radiates toward it.
        reach = np.linalg.norm(self._points, axis=1, keepdims=True)
        self._moments = -(10 ** (mast.reflection / 20)) * reach * incident

    def shadow(self, probe: Placement) -> Floats:
        """The factor on the direct wave."""
        x, y, z = probe.origin.T
        aside = np.arctan2(np.hypot(x, y), -z) * self._mast.distance
        depth = 1 - 10 ** (self._mast.shadow / 20)
        return np.asarray(1 - depth * np.exp(-((2 * aside / self._mast.width) ** 2)))

    def scattered(self, roll: Floats, probe: Placement) -> Complexes:
        """By reciprocity, the probe's own field at the dipoles induced in the mast."""
        whole, part = np.divmod(roll * (self._steps / 360), 1)
        index, part = whole.astype(int) % self._steps, part[:, None, None]
        moments = self._moments[index] * (1 - part) + self._moments[index + 1] * part
        into_probe = probe.axes.swapaxes(1, 2)
        points = (self._points @ turned(2, roll) - probe.origin[:, None]) @ into_probe
        field = self._probe(points.reshape(-1, 3))[:, 0].reshape(points.shape)
        return np.asarray((field * (moments @ into_probe)).sum(axis=(1, 2)))
