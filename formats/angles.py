"""Exact angles from printed ones."""

import numpy as np

from ..solver.arrays import Floats


def is_even(angles: Floats) -> bool:
    return len(angles) < 3 or bool(np.ptp(np.diff(angles)) < 1e-9)


def restore_steps(angles: Floats, unit: float = 1.0) -> Floats:
    """Degrees that are an even division of the circle, rounded for print, made exact again.

    No angle moves by more than its last digit allows, and any other set is left as it is.
    `unit` is the size in degrees of the unit that they were printed in.
    """
    seen = np.unique(angles)
    if len(seen) < 4 or is_even(seen):
        return angles
    gaps = np.diff(seen)
    usual = float(np.median(gaps))
    if usual < 1e-3:
        return angles
    tolerance = _rounding(seen / unit) * unit
    if tolerance.max() > usual / 8 or (len(seen) < 8 and tolerance.max() > usual / 500):
        return angles
    nearest = round(360 * np.rint(gaps / usual).sum() / (seen[-1] - seen[0]))
    for count in (nearest, nearest - 1, nearest + 1):
        step = 360 / max(count, 1)
        for start in (0.0, step / 2, seen[0]):
            exact = start + np.rint((seen - start) / step) * 360 / max(count, 1)
            if (np.abs(exact - seen) <= tolerance).all():
                moved = np.abs(exact - seen).max() > 1e-12
                return exact[np.searchsorted(seen, angles)] if moved else angles
    return angles


def _rounding(printed: Floats) -> Floats:
    """Half a unit of the last place of numbers printed to fixed decimals or significant digits."""
    decimals = np.full(len(printed), 10)
    for places in range(9, -1, -1):
        decimals[np.abs(np.round(printed, places) - printed) < 1e-12] = places
    leading = np.floor(np.log10(np.maximum(np.abs(printed), 1e-10))) + 1
    kept = np.minimum(decimals.max(), (decimals + leading).max() - leading)
    return np.asarray(0.5001 * 10.0**-kept)
