"""A far field as files hold it: samples at every pair of some θ and some φ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...solver.arrays import Complexes, Floats, Indices
from ...solver.errors import InputError
from ..angles import restore_steps
from ..poles import Readings, has_other_sign, is_behind
from ..tables.far_fields import VOLTS as VOLTS

#: The %-format of a field value.
DIGITS = "% .12E"
#: Two samples of one direction may differ by this part of the peak, as measured ones do.
_REPEAT_TOLERANCE = 0.1


@dataclass(frozen=True, eq=False)
class Field:
    """Eθ and Eφ shaped (2, θ, φ). A negative θ keeps the unit vectors of its cut's own φ."""

    hz: float
    theta: Floats
    phi: Floats
    values: Complexes
    #: How far the samples that were averaged into one differed, as a part of the peak.
    spread: float = 0.0
    #: These three are as in a `Table`. The directivity is NaN if none is stated.
    notes: tuple[str, ...] = ()
    is_native: bool = False
    stated_dbi: float = math.nan

    def readings(self) -> Readings:
        return Readings.of_field(self.theta[:, None], self.phi, self.values)

    def closed(self) -> "Field":
        """With the first cut repeated at the end, if the cuts go evenly round the circle."""
        if len(self.phi) < 3 or not goes_round(self.phi):
            return self
        values = np.concatenate([self.values, self.values[..., :1]], axis=2)
        return replace(self, phi=np.append(self.phi, self.phi[0] + 360), values=values)

    def columns(self, *, theta_fastest: bool, scale: float = 1.0) -> list[Floats]:
        """θ, φ, and the real and imaginary parts of Eθ and of Eφ."""
        e_theta, e_phi = self.values * scale
        angles = np.broadcast_arrays(self.theta[:, None], self.phi)
        grids = (*angles, e_theta.real, e_theta.imag, e_phi.real, e_phi.imag)
        return [grid.ravel("F" if theta_fastest else "C") for grid in grids]


def goes_round(phi: Floats) -> bool:
    return bool(np.abs(phi - phi[0] - np.arange(len(phi)) * 360 / len(phi)).max() < 1e-6)


def components(parts: Floats) -> Complexes:
    """Two rows of complex values, from four columns of real and imaginary parts."""
    return (parts[:, 0:4:2] + 1j * parts[:, 1:4:2]).T


def from_rows(hz: float, angles: Sequence[Floats], values: Complexes, name: str) -> Field:
    """From rows in any order, with θ and φ in `angles`. Every pair of them must be there."""
    theta, phi = (restore_steps(column) for column in angles)
    (thetas, rings), (phis, cuts) = _distinct(theta), _distinct(phi)
    cell = rings * len(phis) + cuts
    filled, counts = np.unique(cell, return_counts=True)
    if len(filled) < len(thetas) * len(phis):
        first = int(np.append(filled != np.arange(len(filled)), True).argmax())
        raise InputError(
            f"{name} has no sample at θ = {thetas[first // len(phis)]:g}°, "
            f"φ = {phis[first % len(phis)]:g}°; it is cut off, or its angles are not a grid"
        )
    mean = np.array([np.bincount(cell, v.real) + 1j * np.bincount(cell, v.imag) for v in values])
    mean /= counts
    deviation = np.abs(mean[:, cell] - values).max(axis=0)
    spread = float(2 * deviation.max() / (np.abs(values).max() or 1))
    if spread > _REPEAT_TOLERANCE:
        row = deviation.argmax()
        raise InputError(
            f"{name} gives different fields for the one direction θ = {theta[row]:g}°, "
            f"φ = {phi[row]:g}°"
        )
    return Field(hz, thetas, phis, mean.reshape(2, len(thetas), len(phis)), spread)


def _distinct(angles: Floats) -> tuple[Floats, Indices]:
    """The different angles in ascending order, and which of them each one is."""
    seen, which = np.unique(angles, return_inverse=True)
    new = np.diff(seen, prepend=-np.inf) > 1e-6
    return seen[new], (np.cumsum(new) - 1)[which]


def folded(field: Field, name: str) -> Field:
    """The same samples with θ from 0° to 180° and φ from 0° to below 360°, repeats averaged."""
    wrapped = np.where(
        np.abs(field.theta) > 180 + 1e-6, (field.theta + 180) % 360 - 180, field.theta
    )
    pole = np.abs((wrapped + 90) % 180 - 90) < 1e-6
    behind = (wrapped < 0) & ~pole
    # Where cuts run through the poles, each pole belongs to both halves of its cut.
    halves = [(~behind, 0.0, 1.0), ((behind | pole) & behind.any(), 180.0, -1.0)]
    theta, phi, values = [], [], []
    for rings, turn, sign in halves:
        theta.append(np.repeat(np.abs(wrapped[rings]), len(field.phi)))
        phi.append(np.tile(field.phi + turn, rings.sum()))
        values.append(sign * field.values[:, rings].reshape(2, -1))
    turned = np.concatenate(phi) % 360
    turned[turned > 360 - 1e-6] = 0.0
    result = from_rows(field.hz, [np.concatenate(theta), turned], np.hstack(values), name)
    return replace(result, spread=max(result.spread, field.spread))


def jumps_at_pole(field: Field) -> bool:
    """Whether cuts through a pole would be far smoother with the other sign on one side of it."""
    return bool(is_behind(field.theta).any() and has_other_sign(field.readings()))
