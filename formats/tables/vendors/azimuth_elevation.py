"""Far fields over azimuth and elevation, whose boresight is +z, with azimuth toward +x.

Azimuth over elevation has its poles on y: the direction is (sin A cos E, sin E, cos A cos E).
Elevation over azimuth has them on x, and is the same with x and y, and A and E, exchanged.
"""

import numpy as np

from ....solver.arrays import Complexes, Floats, to_db, unit_vectors
from ....solver.errors import InputError
from ...components import theta_phi
from ..columns import FREQUENCY, PHI, THETA
from ..far_fields import with_field
from ..table import Table

#: The most that two interpolations may differ, relative to the peak.
_UNRESOLVED_DB = -35


def field_at(theta: Floats, phi: Floats, pair: Complexes, basis: str) -> Complexes:
    """Eθ and Eφ, from components along azimuth and elevation."""
    toward, *hats = unit_vectors(theta, phi)
    swapped = basis == "el/az"
    _, *along = _frame(*_angles(toward, swapped), swapped)
    vector = pair[0][:, None] * along[0] + pair[1][:, None] * along[1]
    return np.array([(vector * hat).sum(axis=1) for hat in hats])


def on_theta_phi(table: Table, pair: Complexes, basis: str, swapped: bool) -> Table:
    """`table` has azimuth and elevation in place of θ and φ. `swapped` is for El/Az."""
    azimuth, elevation = table[THETA], table[PHI]
    toward, *hats = _frame(azimuth, elevation, swapped)
    if basis != ("el/az" if swapped else "az/el"):
        x, y, z = toward.T
        theta, phi = np.degrees([np.arccos(z.clip(-1, 1)), np.arctan2(y, x)])
        if basis == "theta-phi":
            raise InputError(
                f"{table.name} has Eθ and Eφ over azimuth and elevation, which leaves them open "
                "on the boresight; export with the same system for angles and polarization"
            )
        is_ludwig3 = basis == "ludwig3"
        pair = theta_phi(pair, phi, "ludwig3") if is_ludwig3 else field_at(theta, phi, pair, basis)
        hats = list(unit_vectors(theta, phi)[1:])
    vector = pair[0][:, None] * hats[0] + pair[1][:, None] * hats[1]
    lines, notes = table.lines, []
    if not (azimuth.any() and elevation.any()):
        theta, phi = azimuth + elevation, np.full(len(table), 90.0 * elevation.any())
    else:
        theta, phi, vector, note = _interpolated(table, vector, swapped)
        lines, notes = np.full(len(theta), lines[0]), [note]
    stated = {FREQUENCY: table[FREQUENCY][0]} if FREQUENCY in table else {}
    field = np.array([(vector * hat).sum(axis=1) for hat in unit_vectors(theta, phi)[1:]])
    return with_field(Table.of(table.name, lines, stated | {THETA: theta, PHI: phi}, *notes), field)


def _interpolated(
    table: Table, vector: Complexes, swapped: bool
) -> tuple[Floats, Floats, Complexes, str]:
    """On a θ/φ grid over the largest cap about the boresight that the file covers."""
    from scipy.interpolate import RectBivariateSpline

    (azimuths, row), (elevations, column) = (
        np.unique(table[each], return_inverse=True) for each in (THETA, PHI)
    )
    reaches = [min(-axis[0], axis[-1]) for axis in (azimuths, elevations)]
    around, across = reaches[::-1] if swapped else reaches
    reach = 180 if around >= 180 and across >= 90 else min(*reaches, 90)
    filled = len(np.unique(row * len(elevations) + column)) == len(azimuths) * len(elevations)
    step = max(np.diff(axis).max(initial=0) for axis in (azimuths, elevations))
    if not filled or min(len(azimuths), len(elevations)) < 6 or reach < 3 * step:
        raise InputError(
            f"{table.name} is neither a principal cut nor a whole grid of azimuth and elevation "
            "about the boresight; export in Th-Phi"
        )
    grid = np.zeros((len(azimuths), len(elevations), 3), complex)
    grid[row, column] = vector
    rings = int(np.ceil(180 / step - 1e-6))
    theta = np.arange(int(reach * rings / 180 + 1e-6) + 1) * 180 / rings
    cuts = 4 * int(np.ceil(rings / 2 * np.sin(np.radians(min(reach, 90))))) + 8
    theta, phi = (a.ravel() for a in np.meshgrid(theta, np.arange(cuts) * 360 / cuts))
    where = _angles(unit_vectors(theta, phi)[0], swapped)
    cubic, quintic = (
        np.column_stack(
            [
                RectBivariateSpline(azimuths, elevations, part, kx=order, ky=order).ev(*where)
                for part in np.moveaxis(grid.view(float), 2, 0)
            ]
        ).view(complex)
        for order in (3, 5)
    )
    level = to_db(np.abs(cubic - quintic).max() / (np.abs(vector).max() or 1))
    if level > _UNRESOLVED_DB:
        raise InputError(
            f"{table.name} is too coarse in azimuth and elevation to be put on θ and φ: the error "
            f"would be about {level:.0f} dB of the peak; export in Th-Phi"
        )
    note = (
        f"{table.name} was interpolated from azimuth and elevation onto θ and φ, up to "
        f"θ = {theta.max():g}°, with an error of about {level:.0f} dB of the peak."
    )
    return theta, phi, quintic, note


def _frame(azimuth: Floats, elevation: Floats, swapped: bool) -> list[Floats]:
    """The unit vectors outward, along azimuth and along elevation."""
    if swapped:
        toward, first, second = (each[:, [1, 0, 2]] for each in _frame(elevation, azimuth, False))
        return [toward, second, first]
    a, e = np.radians(azimuth), np.radians(elevation)
    return [
        np.column_stack([np.sin(a) * np.cos(e), np.sin(e), np.cos(a) * np.cos(e)]),
        np.column_stack([np.cos(a), 0 * a, -np.sin(a)]),
        np.column_stack([-np.sin(a) * np.sin(e), np.cos(e), -np.cos(a) * np.sin(e)]),
    ]


def _angles(toward: Floats, swapped: bool) -> tuple[Floats, Floats]:
    if swapped:
        return _angles(toward[:, [1, 0, 2]], False)[::-1]
    x, y, z = toward.T
    return np.degrees(np.arctan2(x, z)), np.degrees(np.arcsin(y.clip(-1, 1)))
