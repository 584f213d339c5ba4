"""Brings the values of a continuous sweep from their own angles to those that were asked for.

Along a circle the field is a Fourier series whose order is at most the antenna's degree. Each value
is moved by the change that the fitted series shows between the two angles. So what the series does
not hold, such as noise or the detail of too large an antenna, stays in the samples to be seen.
"""

import math
from functools import lru_cache

import numpy as np

from ..arrays import Complexes, Floats, Indices, Mask
from .table import MeasurementTable

#: The power of a reading's noise over that of the field, as the fit is to take it.
_NOISE = 1e-6
#: The field in a gap is taken to be at most this many times that of the readings beside it.
_IN_A_GAP = 2.0
#: Below this share of the largest power, all powers are taken to be equally noisy.
_WEAK = 1e-4
_SAME_DEGREES = 1e-3


def resampled(table: MeasurementTable, has_phase: bool) -> tuple[Complexes, Floats]:
    """Of a sweep with the columns `aim` and `degree`, the values of the rows that were asked for.

    The second array says how far each may be off, beyond the noise of the readings.
    """
    is_roll = bool(table.roll_rate.any())
    at = (table.roll if is_roll else table.azimuth)[:, 0, 0]
    shifts = (table.roll_rate if is_roll else table.azimuth_rate) * table.delay
    rows = table.asked_rows()
    wanted = at[rows] + table.aim[rows, 0, 0]
    order = int(table.degree.item()) * (1 if has_phase else 2)
    values = table.values if has_phase else np.abs(table.values) ** 2 + 0j
    shifts = np.broadcast_to(shifts, (len(shifts), *table.shape[1:]))
    moved = np.empty((len(rows), *table.shape[1:]), complex)
    errors = np.empty(moved.shape)
    for own in _read_together(table, shifts):
        # Their angles differ by the same amount in every row.
        mean = shifts[:, :, own].mean(axis=(1, 2))
        apart = (shifts[0][:, own] - mean[0]).ravel()
        columns = values[:, :, own].reshape(len(at), -1)
        found = _moved(at + mean, apart, columns, wanted, rows, order, has_phase)
        moved[:, :, own], errors[:, :, own] = (
            a.reshape(len(rows), table.shape[1], -1) for a in found
        )
    if not has_phase:
        moved = np.sqrt(np.maximum(moved.real, 0.0)) + 0j
        errors = errors / (np.sqrt(moved.real**2 + errors) + moved.real + 1e-300)
    return moved, errors


def _read_together(table: MeasurementTable, shifts: Floats) -> list[Mask]:
    channel = np.broadcast_to(table.channel[0, 0], table.shape[2])
    groups = channel if len(table.delay) > 1 else 0 * channel
    leaders = np.unique(groups, return_index=True, return_inverse=True)
    if np.ptp(shifts - shifts[:, :, leaders[1][leaders[2]]], axis=0).max() > _SAME_DEGREES:
        groups = np.arange(table.shape[2])  # The speed changed.
    return [groups == each for each in np.unique(groups).tolist()]


def _moved(
    angles: Floats,
    apart: Floats,
    values: Complexes,
    wanted: Floats,
    rows: Indices,
    order: int,
    has_phase: bool,
) -> tuple[Complexes, Floats]:
    """Column c of `values` was read at `angles + apart[c]`."""
    sense = math.copysign(1.0, angles[-1] - angles[0])
    pattern = (np.round(sense * (each - angles[0]), 6) + 0.0 for each in (angles, wanted))
    series = _series(*(each.tobytes() for each in pattern), rows.tobytes(), order)
    apart = np.radians(sense * apart)
    coefficients = series.fit @ values if has_phase else series.fit_of_powers(values)
    turned = np.exp(-1j * np.outer(series.orders, apart))
    change = series.wanted @ (coefficients * turned) - series.nearby @ coefficients
    doubt = np.maximum(series.doubt(float(apart.min())), series.doubt(float(apart.max())))
    level = _IN_A_GAP * np.abs(values[series.edges]).max(axis=0, initial=0.0)
    return series.average(values) + change, np.outer(doubt, level)


class _Series:
    """The Fourier series through readings at ascending angles, under a flat prior."""

    def __init__(self, angles: Floats, wanted: Floats, rows: Indices, order: int) -> None:
        from scipy.linalg import cho_factor, cho_solve

        step, self.orders = 360 / (2 * order + 1), np.arange(-order, order + 1)
        # Each result rests on the readings within a quarter of a step, or else on its own.
        self._first, self._stop = (np.searchsorted(angles, wanted + s * step / 4) for s in (-1, 1))
        none = self._first == self._stop
        self._first[none], self._stop[none] = rows[none], rows[none] + 1
        basis, self.wanted = (
            np.exp(1j * np.outer(np.radians(a), self.orders)) for a in (angles, wanted)
        )
        self._basis, self.nearby = basis, self.average(basis)
        ridge = _NOISE * len(self.orders)
        normal = basis.conj().T @ basis + ridge * np.eye(len(self.orders))
        inverse = cho_solve(cho_factor(normal), np.eye(len(normal)))
        self.fit = inverse @ basis.conj().T
        #: The covariance of the coefficients, for a field of unit power.
        self._covariance = _NOISE * inverse
        gaps = np.diff(angles, append=angles[0] + 360) > 1.02 * step
        beside = np.flatnonzero(gaps)[:, None] + np.arange(-1, 3) * max(
            len(angles) // len(wanted), 1
        )
        #: The readings beside the ends, and beside any gap.
        self.edges = np.unique(beside % len(angles))
        self.doubt = lru_cache(maxsize=8)(self._doubt)

    def fit_of_powers(self, powers: Complexes) -> Complexes:
        """A power's noise grows with it. Unweighted, the beam's would swamp the weak lobes."""
        from scipy.linalg import solve, toeplitz
        from scipy.ndimage import maximum_filter1d

        near = maximum_filter1d(powers.real, 2 * (len(powers) // len(self.wanted)) + 1, axis=0)
        weights = 1 / (near / (near.max(axis=0) + 1e-300) + _WEAK)
        back, ridge = self._basis.conj().T, _NOISE * len(self.orders) * np.eye(len(self.orders))
        columns, sums = back @ (weights * self._basis[:, :1]), back @ (weights * powers)
        pairs = zip(columns.T, sums.T, strict=True)
        return np.array([solve(toeplitz(c) + ridge, b, assume_a="pos") for c, b in pairs]).T

    def average(self, values: Complexes) -> Complexes:
        if (self._stop - self._first == 1).all():
            return values[self._first]
        sums = np.cumsum(np.pad(values, ((1, 0), (0, 0))), axis=0)
        return np.asarray(
            (sums[self._stop] - sums[self._first]) / (self._stop - self._first)[:, None]
        )

    def _doubt(self, shift: float) -> Floats:
        """The rms error of each result, for a field of unit power."""
        change = self.wanted * np.exp(-1j * self.orders * shift) - self.nearby
        return np.asarray(
            np.sqrt(np.abs(((change @ self._covariance) * change.conj()).sum(axis=1)))
        )


@lru_cache(maxsize=2)
def _series(angles: bytes, wanted: bytes, rows: bytes, order: int) -> _Series:
    """The pulsed cuts of a round all have the same pattern of angles."""
    return _Series(
        np.frombuffer(angles), np.frombuffer(wanted), np.frombuffer(rows, np.intp), order
    )
