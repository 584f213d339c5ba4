"""The latency of each frequency and an axis's backlash, from passes over one arc.

A reading is truly at its angle + rate · latency + slack · backlash. Passes in both directions and
at two speeds must all show the same pattern, which fixes both.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats
from .table import MeasurementTable

#: The passes cover at most this many steps of Nyquist's.
ARC_STEPS = 6
#: The pattern along them is a Fourier series over twice the arc, half as fine again as Nyquist's.
_ORDERS = np.arange(-ARC_STEPS * 3 // 2 - 2, ARC_STEPS * 3 // 2 + 3)
_LIKELY_BACKLASH = 0.3
#: In standard deviations.
_SIGNIFICANT = 3.0
_MOST_STEPS = 8


@dataclass(frozen=True, eq=False)
class Lag:
    #: In seconds for each frequency, and in degrees.
    latency: Floats
    backlash: float
    #: For each frequency, the covariance of the two, shaped (frequencies, 2, 2).
    covariance: Floats

    @classmethod
    def unknown(cls, frequencies: int, seconds: float) -> "Lag":
        """With latencies of about this size."""
        return cls(
            np.zeros(frequencies), 0.0, np.tile(np.diag([seconds**2, 0]), (frequencies, 1, 1))
        )

    def error(self, rate: float, slack: float) -> Floats:
        """For each frequency, the rms error that is left in an angle."""
        weights = np.array([rate, slack])
        return np.asarray(np.sqrt(np.abs(self.covariance @ weights @ weights)))


def fitted_lag(
    passes: Sequence[MeasurementTable], frequencies: int, has_phase: bool, likely_seconds: float
) -> Lag:
    """Each pass may also be off as a whole, by the error of its track."""
    name = "roll" if passes[0].roll_rate.any() else "azimuth"
    which = np.concatenate([np.full(each.shape[0], i) for i, each in enumerate(passes)])
    rate, slack, off = (
        np.array([getattr(each, column).item() for each in passes])
        for column in (f"{name}_rate", f"{name}_slack", "track_error")
    )
    pace = np.concatenate([np.broadcast_to(each.pace.ravel(), each.shape[0]) for each in passes])
    levers = np.column_stack([rate[which] * pace, slack[which], np.eye(len(passes))[which]])
    arcs = [_steepest(passes, name == "roll", index, has_phase) for index in range(frequencies)]
    sizes = np.concatenate([np.full(frequencies, likely_seconds), [_LIKELY_BACKLASH], off + 1e-6])
    found, times = np.zeros(len(sizes)), np.concatenate([each.time.ravel() for each in passes])
    times = (times - times.mean()) / np.ptp(times)
    for _ in range(_MOST_STEPS):
        normal, right = np.diag(sizes**-2.0), np.zeros(len(sizes))
        for index, (angles, values) in enumerate(arcs):
            at = np.r_[index, frequencies : len(sizes)]
            gram, slope = _normal_equations(angles + levers @ found[at], values, levers, times)
            normal[np.ix_(at, at)] += gram
            right[at] += gram @ found[at] + slope
        covariance = np.linalg.inv(normal * np.outer(sizes, sizes)) * np.outer(sizes, sizes)
        before, found = found, covariance @ right
        if (np.abs(found - before) < 0.3 * np.sqrt(np.diag(covariance))).all():
            break
    pairs = np.column_stack([np.arange(frequencies), np.full(frequencies, frequencies)])
    each_frequency = covariance[pairs[:, :, None], pairs[:, None, :]]
    return Lag(found[:frequencies], float(found[frequencies]), each_frequency)


def combined(lags: Sequence[Lag]) -> Lag:
    """What several fits show together. Backlash that may be none is taken as none."""
    weights = [np.linalg.inv(each.covariance) for each in lags]
    covariance = np.linalg.inv(sum(weights[1:], weights[0]))
    values = [np.column_stack(np.broadcast_arrays(each.latency, each.backlash)) for each in lags]
    found = np.einsum("fab,kfbc,kfc->fa", covariance, weights, values)
    backlash, variance = float(found[:, 1].mean()), float(covariance[:, 1, 1].mean())
    if abs(backlash) >= _SIGNIFICANT * math.sqrt(variance):
        return Lag(found[:, 0], backlash, covariance)
    # What that changes counts as an error.
    change = covariance[:, 1] * backlash / variance
    return Lag((found - change)[:, 0], 0.0, covariance + change[:, :, None] * change[:, None, :])


def _steepest(
    passes: Sequence[MeasurementTable], is_roll: bool, frequency: int, has_phase: bool
) -> tuple[Floats, Complexes]:
    """The angles and values of the port and channel that change most along the arc."""
    last = passes[-1]
    traces = np.flatnonzero(last.frequency[0, 0] == frequency)
    spread = last.values[:, :, traces].var(axis=0)
    port, place = np.unravel_index(spread.argmax(), spread.shape)
    own = (slice(None), port, traces[place])
    angles = [np.broadcast_to(each.angles()[is_roll], each.shape)[own] for each in passes]
    values = np.concatenate([each.values[own] for each in passes])
    return np.concatenate(angles), values if has_phase else np.abs(values) ** 2 + 0j


def _normal_equations(
    angles: Floats, values: Complexes, levers: Floats, times: Floats
) -> tuple[Floats, Floats]:
    """For changes of the unknowns, each of which shifts the angles by its column of `levers`."""
    turn = 1j * _ORDERS * math.pi / float(np.ptp(angles))
    basis = np.exp(np.outer(angles - angles.mean(), turn))
    # The last column takes a steady drift.
    basis, turn = (
        np.column_stack([basis, times * values / (np.abs(values).max() + 1e-300)]),
        np.append(turn, 0),
    )
    ridge = 1e-9 * len(angles) * np.eye(len(turn))
    fit = np.linalg.solve(basis.conj().T @ basis + ridge, basis.conj().T)
    coefficients = fit @ values
    residual, slopes = values - basis @ coefficients, basis @ (turn * coefficients)
    columns = slopes[:, None] * levers
    columns -= basis @ (fit @ columns)
    power = np.abs(residual) ** 2 * len(values) / max(len(values) - len(turn), 1)
    # Jitter is largest where the slope is, and it moves a value only along that slope.
    weights = np.abs(slopes) ** 2 + 1e-300
    variance = max(float(power @ weights / weights.sum()), float(power.mean()))
    variance += 1e-10 * float(np.abs(values).max()) ** 2 + 1e-300
    # A pattern that is only noise has slopes too.
    trust = max(1 - 4 * float(power.mean()) / (float(values.var()) + 1e-300), 0.0) / variance
    return trust * (columns.conj().T @ columns).real, trust * (columns.conj().T @ residual).real
