"""Pattern masks: upper and lower envelopes in dB below the peak, against θ."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....formats import Blob, Column, read_table
from ....formats.tables.columns import PHI, THETA
from ....solver.arrays import Floats
from ....solver.errors import InputError
from .patches import Band, Measured, Unknown, blocks

UPPER = Column("max_db", "max maximum upper upperlimit limit mask level", "level", required=False)
LOWER = Column("min_db", "min minimum lower lowerlimit", "level", required=False)
#: A lower limit at or below this is none, at its row and up to the next on each side.
NO_FLOOR_DB = -200.0
#: The most that an envelope changes between two points at which it is tested.
_STEP_DB = 0.2


@dataclass(frozen=True, eq=False)
class Envelope:
    """Straight lines between rows. It holds for one cut, or with no `phi` all the way round."""

    phi: float | None
    theta: Floats
    upper: Floats
    lower: Floats

    def points(self, step: float) -> tuple[Floats, Floats, Floats]:
        """θ and both limits: at every row, and between rows no more than `step` apart."""
        gaps, floorless = np.diff(self.theta), self.lower <= NO_FLOOR_DB
        floored = ~(floorless[1:] | floorless[:-1])
        change = np.maximum(np.abs(np.diff(self.upper)), floored * np.abs(np.diff(self.lower)))
        counts = np.ceil(np.maximum(gaps / step, (gaps > 0) * change / _STEP_DB)).clip(1)
        knots = np.append(0, np.cumsum(counts))
        places = np.arange(knots[-1] + 1)
        columns = self.theta, self.upper, self.lower, floorless
        theta, upper, lower, lifted = (np.interp(places, knots, column) for column in columns)
        return theta, upper, np.where(lifted > 0, NO_FLOOR_DB, lower)


@lru_cache(maxsize=8)
def read_mask(file: Blob) -> tuple[Envelope, ...]:
    table = read_table(file, THETA, PHI.optional(), UPPER, LOWER)
    if UPPER not in table and LOWER not in table:
        raise InputError(f"{file.name}: a mask needs a column max_db or min_db")
    if "dbi" in {place.unit for place in table.places.values()}:
        raise InputError(f"{file.name}: a mask is in dB relative to the peak, not in dBi")
    theta = table[THETA]
    upper = table[UPPER] if UPPER in table else np.zeros(len(table))
    lower = table[LOWER] if LOWER in table else np.full(len(table), NO_FLOOR_DB)
    table.refuse(np.abs(theta) > 180, "θ should lie between -180° and 180°")
    table.refuse((theta < 0) & (PHI not in table), "a negative θ needs a column phi_deg")
    table.refuse(lower > np.minimum(upper, 0), "min_db is above max_db, or above the peak")
    table.refuse(upper < NO_FLOOR_DB, f"max_db should be at least {NO_FLOOR_DB:g}")
    lower = np.maximum(lower, NO_FLOOR_DB)
    if upper.min() >= 0 and lower.max() <= NO_FLOOR_DB:
        raise InputError(f"{file.name} limits nothing: levels are relative to the peak, as -20 dB")
    envelopes = []
    for phi in np.unique(table[PHI]).tolist() if PHI in table else [None]:
        rows = np.arange(len(table)) if phi is None else np.flatnonzero(table[PHI] == phi)
        rows = rows[::-1] if theta[rows[0]] > theta[rows[-1]] else rows
        backward = np.isin(np.arange(len(table)), rows[1:][np.diff(theta[rows]) < 0])
        table.refuse(backward, "the rows of a cut should be in the order of θ")
        envelopes.append(Envelope(phi, theta[rows], upper[rows].clip(max=100), lower[rows]))
    return tuple(envelopes)


def excess(measured: Measured, mask: tuple[Envelope, ...]) -> Band:
    """By how many dB the pattern oversteps the mask at its worst; negative if it stays within."""
    sphere, valid = measured.sphere, measured.solution.valid_theta
    worst, whole = np.full(3, -math.inf), True
    for envelope in mask:
        around = envelope.phi is None
        points = np.array(envelope.points(sphere.step / (1 if around else 4)))
        points = points[:, (points[1] < 0) | (points[2] > NO_FLOOR_DB)]
        known = np.abs(points[0]) <= valid
        whole &= bool(known.all())
        points = points[:, known, None]
        for rows in blocks(points.shape[1], len(sphere.phi) if around else 1):
            theta, upper, lower = points[:, rows]
            if envelope.phi is None:
                field = measured.rings(theta[:, 0], len(sphere.phi))
                rise = sphere.rise_near(theta, sphere.phi)
            else:
                field = measured.modes.far_field(theta, envelope.phi)
                rise = sphere.rise_near(np.abs(theta), envelope.phi + 180.0 * (theta < 0)) / 2
            level = np.linalg.norm(field, axis=0)
            worst = np.maximum(worst, _overstep(measured, level, rise, upper, lower))
    beyond = f"the mask reaches beyond the valid θ of {valid:g}°"
    if worst[0] == -math.inf or not (whole or worst[1] > 0):
        raise Unknown(beyond)
    return Band.around(worst[0], worst[1], worst[2] if whole else -NO_FLOOR_DB)


def _overstep(
    measured: Measured, level: Floats, rise: Floats, upper: Floats, lower: Floats
) -> list[float]:
    """As measured, at least and at most. A null's cusp hides more between samples than a top."""
    error, peak = measured.error, measured.peak
    least, most = measured.least_peak, measured.most_peak
    tops = level / peak, (level - error) / most, (level + error + rise) / least
    floors = level / peak, (level + error) / least, (level - error - 3 * rise) / most
    return [
        max(
            np.where(upper < 0, _db(top.max(axis=1)) - upper, -math.inf).max(),
            np.where(lower > NO_FLOOR_DB, lower - _db(floor.min(axis=1)), -math.inf).max(),
        )
        for top, floor in zip(tops, floors, strict=True)
    ]


def _db(ratios: Floats) -> Floats:
    return np.asarray(20 * np.log10(ratios.clip(1e-15, 1.0)))[:, None]
