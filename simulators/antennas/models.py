"""Built-in antennas. Each faces +z, and by default fills the room that the scan file states."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ...formats.schema import Angle, Count, KeyProblem, Level, Point, Section, Size
from ..axis import Floats
from ..chamber import Complexes
from . import apertures
from .dipoles import SPEED_OF_LIGHT, Dipoles, frame

_POLARIZATIONS = {
    "x": (1, 0, 0),
    "y": (0, 1, 0),
    "rhcp": (math.sqrt(0.5), -1j * math.sqrt(0.5), 0),
    "lhcp": (math.sqrt(0.5), 1j * math.sqrt(0.5), 0),
}
_LONGEST_ROW = 2000
Natural = Annotated[int, Field(strict=True, ge=0, le=100_000)]


@dataclass(frozen=True)
class Room:
    """The antenna's stated radius and box, and the scan's highest frequency."""

    radius: float
    box: tuple[float, float, float] | None
    top_hz: float

    @property
    def wavelength(self) -> float:
        return SPEED_OF_LIGHT / self.top_hz

    @property
    def wavenumber(self) -> float:
        return 2 * math.pi / self.wavelength

    def outline(self, aspect: float) -> tuple[float, float]:
        """The box's face, or the largest rectangle of this height over width."""
        width, height = self.box[:2] if self.box and min(self.box[:2]) else (1e9, 1e9 * aspect)
        shrink = min(2 * self.radius / math.hypot(width, height), 1.0)
        return width * shrink, height * shrink

    @property
    def diameter(self) -> float:
        return min([2 * self.radius, *(side for side in (self.box or ())[:2] if side)])


class AntennaModel(Section):
    @abstractmethod
    def build(self, room: Room, hz: float) -> Dipoles:
        """The geometry depends only on the room, so that every frequency sees one antenna."""


class Dipole(AntennaModel):
    """A wire with a sinusoidal current; by default half a wavelength long."""

    length: Size | None = None
    axis: Literal["x", "y", "z"] = "x"

    def build(self, room: Room, hz: float) -> Dipoles:
        length = self.length or min(room.wavelength / 2, 2 * room.radius)
        places, weights = apertures.line(length / 2, 2 * room.wavenumber)
        current = weights * np.sin(2 * np.pi * hz / SPEED_OF_LIGHT * (length / 4 - places))
        places = np.concatenate([places + length / 4, -places - length / 4])
        along = np.eye(3)["xyz".index(self.axis)]
        electric = np.outer(np.tile(current, 2), along) + 0j
        return Dipoles(hz, np.outer(places, along), electric, 0 * electric)


class _Aperture(AntennaModel):
    """Huygens sources in the xy plane."""

    polarization: Literal["x", "y", "rhcp", "lhcp"] = "x"

    @abstractmethod
    def sources(self, room: Room, k: float) -> tuple[Floats, Complexes]: ...

    def build(self, room: Room, hz: float) -> Dipoles:
        positions, weights = self.sources(room, 2 * np.pi * hz / SPEED_OF_LIGHT)
        return Dipoles.huygens(hz, positions, weights, _POLARIZATIONS[self.polarization])


class Horn(_Aperture):
    """A pyramidal horn, `width` along x. `length` from its apex sets the phase error."""

    width: Size | None = None
    height: Size | None = None
    length: Size | None = None

    def sources(self, room: Room, k: float) -> tuple[Floats, Complexes]:
        width, height = room.outline(4 / 3)
        width, height = self.width or width, self.height or height
        longest = max(width, height)
        length = self.length or max(longest**2 / (3 * room.wavelength), longest)
        flare = 1 + longest / math.hypot(2 * length, longest)
        positions, areas = apertures.rectangle(width, height, flare * room.wavenumber)
        x, y, _ = positions.T
        across = x / width if self.polarization == "y" else y / height
        delay = np.sqrt(length**2 + x**2 + y**2) - length
        return positions, areas * np.cos(np.pi * across) * np.exp(-1j * k * delay)


class Reflector(_Aperture):
    """The aperture field of a paraboloid. Struts cast radial shadows on it."""

    diameter: Size | None = None
    f_over_d: Annotated[float, Field(ge=0.2, le=10)] = 0.4
    edge_taper: Level = -12.0
    #: By default a tenth of a wavelength along x.
    feed_offset: Point | None = None
    struts: Annotated[int, Field(strict=True, ge=0, le=256)] = 0
    strut_width: Size | None = None

    def sources(self, room: Room, k: float) -> tuple[Floats, Complexes]:
        radius = (self.diameter or room.diameter) / 2
        focus = 2 * radius * self.f_over_d
        offset = np.array(self.feed_offset or (0.1 * room.wavelength, 0.0, 0.0))
        slope = 1 + float(np.linalg.norm(offset)) / focus
        positions, areas = apertures.disc(radius, room.wavenumber, slope)
        if self.struts:
            places, lengths = apertures.line(radius, slope * room.wavenumber)
            angle = 2 * np.pi * np.arange(self.struts)[:, None] / self.struts
            rho = places + radius / 2
            shadows = apertures.in_plane(rho * np.cos(angle), rho * np.sin(angle))
            # Near the hub the shadows overlap.
            width = np.minimum(self.strut_width or radius / 50, 2 * np.pi * rho / self.struts)
            positions = np.concatenate([positions, shadows])
            areas = np.concatenate([areas, np.tile(-width * lengths, self.struts)])
        rho_squared = (positions**2).sum(axis=1)
        rays = positions + np.outer(rho_squared / (4 * focus) - focus, [0, 0, 1])
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        taper = 10 ** (-abs(self.edge_taper) / 20 * rho_squared / radius**2)
        return positions, areas * taper * np.exp(1j * k * (rays @ offset))


class _Array(_Aperture):
    """Elements count from 0. Random errors are drawn from `unit`, as if it were a serial number."""

    #: θ and φ of the beam.
    steer: tuple[Angle, Angle] = (0.0, 0.0)
    dead: tuple[Natural, ...] = ()
    reversed: tuple[Natural, ...] = ()
    amplitude_errors: Level = 0.0
    phase_errors: Angle = 0.0
    unit: Natural = 0

    @abstractmethod
    def layout(self, room: Room) -> tuple[Floats, Floats]: ...

    def sources(self, room: Room, k: float) -> tuple[Floats, Complexes]:
        positions, amplitudes = self.layout(room)
        weights = amplitudes * np.exp(-1j * k * (positions @ frame(*self.steer)[0]))
        gain, phase = np.random.default_rng(self.unit).standard_normal((2, len(weights)))
        weights *= 10 ** (self.amplitude_errors * gain / 20)
        weights *= np.exp(1j * math.radians(self.phase_errors) * phase)
        for key, elements, factor in (("dead", self.dead, 0), ("reversed", self.reversed, -1)):
            if max(elements, default=0) >= len(weights):
                raise KeyProblem(key, f"the elements are numbered 0 to {len(weights) - 1}")
            weights[list(elements)] *= factor
        return positions, weights


class LinearArray(_Array):
    """Along x, half a wavelength apart by default. `taper` is the level at the ends."""

    elements: Count | None = None
    spacing: Size | None = None
    taper: Level = 0.0

    def layout(self, room: Room) -> tuple[Floats, Floats]:
        length = min(2 * room.radius, room.box[0] if room.box else math.inf)
        x, amplitudes = _row(length, self.elements, self.spacing, self.taper, room)
        return apertures.in_plane(x, 0 * x), amplitudes


class PlanarArray(_Array):
    """Columns lie along x, and element numbers run along x first."""

    columns: Count | None = None
    rows: Count | None = None
    spacing: Size | None = None
    taper: Level = 0.0
    #: The axis across which the two halves are fed in opposition.
    monopulse: Literal["x", "y"] | None = None

    def layout(self, room: Room) -> tuple[Floats, Floats]:
        width, height = room.outline(1.0)
        x, along_x = _row(width, self.columns, self.spacing, self.taper, room)
        y, along_y = _row(height, self.rows, self.spacing, self.taper, room)
        positions, amplitudes = (
            apertures.in_plane(x, y[:, None]),
            np.outer(along_y, along_x).ravel(),
        )
        if self.monopulse:
            amplitudes *= np.sign(positions[:, "xy".index(self.monopulse)])
        return positions, amplitudes


class RingArray(_Array):
    elements: Count = 16
    diameter: Size | None = None

    def layout(self, room: Room) -> tuple[Floats, Floats]:
        angle = 2 * np.pi * np.arange(self.elements) / self.elements
        radius = (self.diameter or room.diameter) / 2
        return radius * apertures.in_plane(np.cos(angle), np.sin(angle)), np.ones(self.elements)


def _row(
    length: float, count: int | None, spacing: float | None, taper: float, room: Room
) -> tuple[Floats, Floats]:
    """Places, and the amplitudes of a cosine on a pedestal."""
    spacing = spacing or room.wavelength / 2
    count = count or int(length / spacing + 1e-9) + 1
    if count > _LONGEST_ROW:
        raise KeyProblem("", f"a row of {count} elements is too long; the limit is {_LONGEST_ROW}")
    share = (np.arange(count) - (count - 1) / 2) / max(count - 1, 1)
    edge = 10 ** (-abs(taper) / 20)
    return share * (count - 1) * spacing, edge + (1 - edge) * np.cos(np.pi * share)


MODELS: dict[str, type[AntennaModel]] = {
    "dipole": Dipole,
    "horn": Horn,
    "reflector": Reflector,
    "planar-array": PlanarArray,
    "ring-array": RingArray,
    "linear-array": LinearArray,
}
