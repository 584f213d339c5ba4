"""A range's gain reference, from a standard antenna's reading on boresight."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..formats import Blob
from ..formats.tables.calibration import read_gains
from ..solver.arrays import SPEED_OF_LIGHT, Complexes, Floats, decibels
from ..solver.errors import InputError
from ..solver.waves.probes import Probe
from ..solver.waves.response import response_of
from .mismatch import Mismatch

#: The dB that an optimum pyramidal horn of diagonal D loses at a distance R, over D²/λR. The loss
#: is of first order, as its phase center lies behind its aperture. A focused aperture loses less.
_HORN_LOSS_DB = 0.9
#: The square of such a horn's diagonal, in wavelengths, over its gain.
_HORN_SIZE = 1 / 3
#: An error of the reference is warned of above the first, and refused above the second.
_WARNED_DB, _REFUSED_DB = 0.1, 1.0
#: No receiver reads a power below this, which is -160 dB or dBm.
_WEAKEST = 1e-16
#: The probe's share of the error is worked out at so many frequencies.
_PROBED = 5


@dataclass(frozen=True, eq=False)
class Standard:
    """A standard antenna in its place on the range. Arrays go by frequency."""

    table: str
    frequencies: Sequence[float]
    distance: float
    gain_dbi: Floats
    mismatch_db: Floats
    #: How far the reading may differ from that of a probe in the far field.
    nearness_db: Floats
    warnings: Sequence[str]

    @classmethod
    def checked(
        cls,
        table: Blob,
        size: float | None,
        mismatch: Mismatch,
        frequencies: Sequence[float],
        distance: float,
        probe: Probe,
    ) -> "Standard":
        """Raises InputError if the probe is far too near."""
        gains, hz = read_gains(table, frequencies), np.array(frequencies)
        mismatch_db, warnings = mismatch.of_standard(frequencies)
        wavelengths = SPEED_OF_LIGHT / hz
        across = size or float((wavelengths * np.sqrt(_HORN_SIZE * 10 ** (gains / 10))).max())
        own = _HORN_LOSS_DB * across**2 / (wavelengths * distance)
        errors = own + _probe_error_db(probe, hz, distance)
        if size is None:
            warnings.append(
                f"The standard's size is not stated, so it is taken to be {100 * across:.3g} cm, "
                "like a horn of its gain. If it is larger, so is the error of the gain; give "
                "--size, or gain.quick.size."
            )
        if (worst := errors.max()) > _WARNED_DB:
            cause = (
                f"{distance:g} m from a standard {100 * across:.3g} cm across, the gain may be "
                f"wrong by {worst:.2f} dB at {hz[errors.argmax()] / 1e9:g} GHz"
            )
            remedy = (
                f"For {_WARNED_DB:g} dB the probe needs about {distance * worst / _WARNED_DB:.3g} "
                "m. Or scan the standard's whole sphere, without --quick"
            )
            if worst > _REFUSED_DB:
                raise InputError(f"the probe is not in the far field: at {cause}. {remedy}")
            warnings.append(f"The probe is near the standard: at {cause}. {remedy}.")
        return cls(table.name, frequencies, distance, gains, mismatch_db, errors, warnings)

    def reference(self, readings: Complexes) -> dict[str, Any]:
        """The rows and warnings of a profile, from (repeats, polarizations, frequencies)."""
        powers, each = (np.abs(readings) ** 2).sum(axis=1), decibels(np.abs(readings).mean(axis=0))
        count, mean = len(powers), np.maximum(powers.mean(axis=0), 1e-300)
        scatter = stdtrit(count - 1, 0.975) * powers.std(axis=0, ddof=1) / math.sqrt(count) / mean
        noise = 10 * np.log10(1 + np.where(mean > _WEAKEST, scatter, 1e3))
        at = self.frequencies[int(noise.argmax())]
        unsteady = f"uncertain by {noise.max():.2f} dB at {at / 1e9:g} GHz"
        if noise.max() > _REFUSED_DB:
            raise InputError(
                f"the standard's level is {unsteady}, so it is lost in noise. Check its cables "
                "and its polarization; raise the power, or narrow the IF bandwidth"
            )
        noisy = f"Noise leaves the standard's level {unsteady}. Raise the power or the averages."
        warnings = [*self.warnings, *[noisy] * bool(noise.max() > _WARNED_DB)]
        if len(each) == 2 and np.median(np.abs(each[0] - each[1])) < _WARNED_DB:
            warnings.append(
                "The standard read the same in both polarizations. Unless it is circularly "
                "polarized or stands at 45°, the probe was not turned, and gain is 3 dB too low."
            )
        offsets = self.gain_dbi + self.mismatch_db - 10 * np.log10(mean * self.distance**2)
        errors = np.hypot(self.nearness_db, noise)
        rows = np.column_stack([self.frequencies, self.gain_dbi, offsets, errors]).tolist()
        return {
            "table": self.table,
            "warnings": warnings,
            "at": [
                {"frequency": hz, "standard_gain": gain}
                | {"gain_offset": {"value": offset, "uncertainty": error}}
                for hz, gain, offset, error in rows
            ],
        }


def _probe_error_db(probe: Probe, hz: Floats, distance: float) -> Floats:
    """How far its reading of an electric or a magnetic dipole departs from the law of 1/R."""
    some = np.unique(hz[np.linspace(0, len(hz) - 1, _PROBED).round().astype(int)])
    near, far = (
        np.array([response_of(probe, each, r, 1).gains()[:, 1] for each in some.tolist()])
        for r in (distance, math.inf)
    )
    return np.asarray(np.interp(hz, some, np.abs(decibels(near * distance / far)).max(axis=1)))
