"""When and where a run makes its timing passes."""

import math
from collections import Counter

import numpy as np

from ...journal.history import History
from ...journal.timing import PASSES, lag_of, measured_lags
from ...solver.arrays import from_db
from ...solver.corrections.latency import ARC_STEPS, Lag
from ...solver.corrections.table import Entry
from ...solver.corrections.timing import is_timed, peaks_of, swept_axis, timing_errors
from ..motion.axes import AZIMUTH, ROLL, Capabilities, Position
from ..motion.passes import passes_about
from ..motion.sweeps import ContinuousSweep

#: Passes are made if the timing could cost more than the first share of the target. They are
#: repeated while it could cost the second, at most so often on one axis in one session.
_HARMLESS, _TOLERABLE, _MOST_REPEATS = from_db(-10.0), from_db(-5.0), 4


def due_passes(history: History, capabilities: Capabilities, epoch: int) -> list[ContinuousSweep]:
    """The next passes that the round's samples call for; empty if there are none."""
    entries, measured = history.rounds[-1].entries, measured_lags(history)
    sweeps = [each for each in entries if swept_axis(each.acquisition)]
    peaks = peaks_of([each.acquisition for each in sweeps], 1)
    target = peaks * from_db(history.tightened_target_db or capabilities.detail.target_db)
    made = Counter((swept_axis(e.acquisition), e.acquisition.epoch.item()) for e in history.passes)
    timed = any(is_timed(each.acquisition) for each in sweeps)

    def is_unsure(entry: Entry) -> bool:
        lag = lag_of(entry.acquisition, measured, capabilities.frequencies)
        if lag is None:
            return False
        errors = timing_errors(entry.acquisition, lag)[0]
        if not any(lag is each for *_, each in measured):
            return bool((errors > _HARMLESS * target).any())
        floor = timing_errors(entry.acquisition, Lag.unknown(len(lag.latency), 0.0))[0]
        return bool((errors > np.maximum(_TOLERABLE * target, 1.1 * floor)).any())

    for axis, name in ((AZIMUTH, "azimuth"), (ROLL, "roll")):
        own, due = [each for each in sweeps if swept_axis(each.acquisition) == name], []
        is_new = not any(passed == name for passed, _ in made)
        if made[name, epoch] < _MOST_REPEATS * PASSES and any(map(is_unsure, own)):
            due = passes_about(_steepest(own, peaks), axis, capabilities)
        elif (
            timed and is_new and any(getattr(e.acquisition, f"{name}_slack").any() for e in entries)
        ):
            due = passes_about(_across(sweeps, axis, capabilities), axis, capabilities)
        if due:
            return due
    return []


def _steepest(sweeps: list[Entry], peaks: np.ndarray) -> Position:
    """The middle of the stretch along which the values change most."""
    best, where = -1.0, (sweeps[0], 0)
    for entry in sweeps:
        taken = entry.acquisition
        rows = taken.asked_rows()
        changes = (np.abs(np.diff(taken.values[rows] / peaks, axis=0)) ** 2).sum(axis=(1, 2))
        window = np.hanning(min(len(changes), ARC_STEPS - 1) + 2)[1:-1]
        if len(changes) and (summed := np.convolve(changes, window, "same")).max() > best:
            best, where = float(summed.max()), (entry, int(rows[summed.argmax()]))
    return _position(*where)


def _across(sweeps: list[Entry], axis: int, capabilities: Capabilities) -> Position:
    """Where the values should change most with an axis that has not been swept."""

    def weights(entry: Entry) -> np.ndarray:
        levels = np.abs(entry.acquisition.values).max(axis=(1, 2))
        radii = np.abs(np.sin(np.radians(entry.acquisition.positions[:, AZIMUTH])))
        return np.asarray(levels * radii if axis == ROLL else levels)

    entry = max(sweeps, key=lambda each: float(weights(each).max()))
    r, azimuth, roll, chi = _position(entry, int(weights(entry).argmax()))
    if axis == ROLL:  # To the flank of the lobe, or else between the two polarizations.
        step = capabilities.detail.nyquist_step
        roll += min(step / (abs(math.sin(math.radians(azimuth))) + 1e-9), 45.0)
    return r, azimuth, roll, chi


def _position(entry: Entry, row: int) -> Position:
    (r, _, _, chi), (_, azimuth, roll, _) = entry.target, entry.acquisition.positions[row].tolist()
    return r, azimuth, roll, chi
