"""The average of two readings a quarter wavelength apart, which cancels the first reflection.

That wave crosses between antenna and probe twice more, so it changes sign against the direct one.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import SPEED_OF_LIGHT, Floats, wavenumber
from ..fits.samples import Poses, Samples
from .steps import Terms
from .table import MeasurementTable


def quarter_wavelength(frequencies: Sequence[float]) -> float:
    """In the middle of the band."""
    return SPEED_OF_LIGHT / (2 * (min(frequencies) + max(frequencies)))


def reflection_left(hz: float, frequencies: Sequence[float], distance: float) -> float:
    """As a share. It never cancels wholly, since it fades faster than the direct wave."""
    step = quarter_wavelength(frequencies)
    turn = wavenumber(hz) * step
    return math.hypot(math.cos(turn), step / distance * math.sin(turn))


def whole_pairs(table: MeasurementTable) -> tuple[MeasurementTable, Terms]:
    """Of a round that was cut short, only the poses that were read at both distances."""
    slot = np.broadcast_to(table.slot, (*table.shape[:2], table.slot.shape[2]))
    both = np.tile(np.minimum(*np.split(slot, 2)) >= 0, (2, 1, 1))
    return table.with_columns(slot=np.where(both, slot, -1)), [()] * table.shape[2]


def averaged(samples: Samples) -> Samples:
    """The first half with the second, at the pose halfway between each pair's read-back poses."""
    near, far = samples[: len(samples) // 2], samples[len(samples) // 2 :]
    r, k = (near.poses.r + far.poses.r) / 2, wavenumber(samples.hz)
    first, second = (
        each.values * each.poses.r / r * np.exp(1j * k * (each.poses.r - r)) for each in (near, far)
    )
    (azimuth, roll, chi), (far_azimuth, far_roll, far_chi) = near.axes(), far.axes()
    # From the other side of the azimuth axis, the probe is seen half a turn round.
    side = np.sign(np.cos(np.radians(far_roll - roll)))
    sign = side * np.sign(np.cos(np.radians(far_chi - chi)))
    azimuth = _halfway(azimuth, side * far_azimuth, 360)
    poses = Poses.of(r, azimuth, _halfway(roll, far_roll, 180), _halfway(chi, far_chi, 180))
    mirrored = (azimuth < 0) != (np.abs(azimuth) > 180)
    return Samples(samples.hz, poses, (first + sign * second) / 2, mirrored=mirrored)


def _halfway(start: Floats, end: Floats, period: float) -> Floats:
    return np.asarray(start + (end - start - period * np.rint((end - start) / period)) / 2)
