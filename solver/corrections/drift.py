"""Gain and phase drift, as repeated readings of reference points show it.

The first reading of a point fixes its true value. A later point is tied to the curve as it then
stands. Raw samples never change: they are divided by the curve when they are solved.
"""

import math
from collections.abc import Sequence
from copy import copy

import numpy as np

from ..arrays import Complexes, Floats, Mask, to_db
from ..fits.problem import Term
from .position import Position
from .steps import Terms
from .table import Entry, MeasurementTable

#: A change of fewer standard deviations than this is noise, and correcting it would add noise.
_SIGNIFICANT = 3.0
#: A reading with less uncertainty than this is always used.
_SHARP = 0.01
#: How well a pose repeats beyond what the axes read back, as a share of the strongest reading.
_UNSEEN_POINTING = 0.005
#: A channel whose reading is less certain than this never speaks for itself.
_READABLE = 0.25
#: A reference that noise could change by this much lies in a null, and shows nothing at all.
_LOST = 0.5
#: A reference is useless beside one that is this many times as strong.
USELESS = 8.0
_DB_PER_NEPER = 20 / math.log(10)


def mean_reading(entry: Entry) -> Complexes:
    """Shaped (ports, traces)."""
    return np.asarray(entry.acquisition.values.mean(axis=0))


def same_turn(position: Position) -> Position:
    """Equal for positions that differ by whole turns of the roll axis."""
    r, azimuth, roll, chi = position
    return r, azimuth, round(roll % 360, 6) % 360, chi


def pointing_tolerance(a: Position, b: Position, degree: int) -> float:
    """The most that a reading can change, relative to the peak, between two read-back positions."""
    roll = (a[2] - b[2] + 180) % 360 - 180
    return degree * math.radians(math.hypot(a[1] - b[1], roll))


def beyond_limit(logs: Complexes, tolerances: Floats, limit_db: float) -> str | None:
    """Describes the worst of these changes if it exceeds so many dB, or ten times as many degrees.

    Changes are logarithms of a gain, and `tolerances` is what chance could make of each.
    """
    db, degrees = logs.real * _DB_PER_NEPER, np.degrees(logs.imag)
    excess = np.maximum(
        np.abs(db) - tolerances * _DB_PER_NEPER, (np.abs(degrees) - np.degrees(tolerances)) / 10
    )
    worst = int(excess.argmax())
    return f"{db[worst]:+.2f} dB and {degrees[worst]:+.1f}°" if excess[worst] > limit_db else None


class DriftCurve:
    def __init__(self, references: Sequence[Entry], degree: int) -> None:
        self._epochs: list[int] = []
        self._times: list[float] = []
        #: Per knot, the logarithm of the gain at each frequency, and what chance could make it.
        self._logs: list[Complexes] = []
        self._tolerances: list[Floats] = []
        #: Per knot, what noise alone could make it, and the change beyond that which was not used.
        self._chances: list[Floats] = []
        self._unused: list[Floats] = []
        #: What noise could make of each reading, also of those that are no knot.
        self._every_chance: list[Floats] = []
        self.noise = _pooled_noise(references)
        truths: dict[Position, tuple[Complexes, Position]] = {}
        for entry in references:
            taken = entry.acquisition
            reading, time, epoch = mean_reading(entry), float(taken.time.mean()), taken.epoch.item()
            point = same_turn(entry.target)
            is_new = point not in truths
            if is_new:
                truths[point] = reading / np.exp(self._log_now(epoch, time)), entry.rest
            truth, rest = truths[point]
            power = np.maximum((np.abs(truth) ** 2).sum(axis=0), 1e-300)
            chance = _SIGNIFICANT * (self.noise * np.sqrt(2 / taken.shape[0] / power))
            self._every_chance.append(chance)
            if is_new and epoch in self._epochs:
                continue
            gain = (truth.conj() * reading).sum(axis=0) / power + 1e-300
            before = self._logs[-1] if self._logs else 0.0
            pointing = pointing_tolerance(rest, entry.rest, degree)
            ratio, channels = gain * np.exp(-before), int(taken.channel.max()) + 1
            if channels > 1:
                ratio, power, chance = (x.reshape(channels, -1) for x in (ratio, power, chance))
                change, tolerance, chance, unused = _of_channels(ratio, power, chance, pointing)
            else:
                found, tolerance = np.log(ratio), chance + pointing
                change = found * _is_usable(found, tolerance) * (chance < _LOST)
                unused = np.abs(found + before - (before + change)) - chance
            self._epochs.append(epoch)
            self._times.append(time)
            self._logs.append(before + change)
            self._tolerances.append(tolerance)
            self._chances.append(chance)
            self._unused.append(unused)

    def of_traces(self, traces: slice) -> "DriftCurve":
        part = copy(self)
        for name in ("_logs", "_tolerances", "_chances", "_unused", "_every_chance"):
            setattr(part, name, [each[traces] for each in getattr(self, name)])
        part.noise = self.noise[traces] if self.noise.ndim else self.noise
        return part

    @property
    def seen(self) -> np.ndarray:
        """For each frequency, whether it drifted by more than chance explains."""
        return np.asarray((np.abs(self._logs) > np.array(self._tolerances) + 1e-9).any(axis=0))

    def largest(self) -> tuple[float, float]:
        """The largest drift of any frequency that is not chance, in dB and in degrees."""
        logs = np.array(self._logs) * self.seen
        return float(np.abs(logs.real).max()) * _DB_PER_NEPER, math.degrees(abs(logs.imag).max())

    def jump(self, limit_db: float) -> str | None:
        """Describes the last change, if it is beyond the limit."""
        if len(self._logs) < 2:
            return None
        return beyond_limit(self._logs[-1] - self._logs[-2], 1.5 * self._tolerances[-1], limit_db)

    def step(self, table: MeasurementTable, correct: bool = True) -> tuple[MeasurementTable, Terms]:
        """Divides by the curve. The term is what that may leave, or else the drift itself."""
        whole = np.abs(self._logs).max(axis=0)
        left = np.where(self.seen & correct, self._untracked(), whole)
        # A weak first reference is soon replaced, and does not stand for the run.
        chances, best = np.array(self._chances), np.min(self._every_chance, axis=0)
        weak = (chances >= _LOST) | (chances > USELESS * best + 1e-9)
        # One reading says nothing about drift.
        sound = np.where(weak[1:].all(axis=0), 0.0, np.where(weak, np.nan, chances))
        unused = np.max(np.where(chances < _LOST, self._unused, 0.0)[1:], axis=0, initial=0.0)
        errors = np.nanmedian(sound, axis=0) + unused + left
        terms = [[Term("drift", to_db(error))] * bool(error > 1e-9) for error in errors]
        if not (correct and self.seen.any()):
            return table, terms
        return table.with_columns(values=table.values / self.gains(table)), terms

    def gains(self, table: MeasurementTable) -> Complexes:
        """The curve at each of its values, where that is not chance."""
        gains = np.ones(table.shape, complex)
        epochs, times = (np.broadcast_to(each, table.shape) for each in (table.epoch, table.time))
        for index in np.flatnonzero(self.seen).tolist():
            for epoch in set(self._epochs):
                own = epochs[..., index] == epoch
                gains[own, index] = np.exp(self._log(index, epoch, times[own, index]))
        return gains

    def _untracked(self) -> Floats:
        """How far a reading lies off the line between its neighbours, at most.

        Two readings cannot show a bend, so a quarter of their difference is assumed.
        """
        bends = [np.zeros(len(self.seen))]
        for epoch in set(self._epochs):
            own = np.array(self._epochs) == epoch
            gaps = np.diff(np.array(self._times)[own])[:, None] + 1e-9
            rises = np.diff(np.array(self._logs)[own], axis=0)
            off = (rises[1:] * gaps[:-1] - rises[:-1] * gaps[1:]) / (gaps[1:] + gaps[:-1])
            bends += list(np.abs(off if len(off) else rises / 4))
        return np.asarray(np.max(bends, axis=0))

    def _log_now(self, epoch: int, time: float) -> Complexes | float:
        if epoch not in self._epochs:
            return self._logs[-1] if self._logs else 0.0
        times = np.array([time])
        return np.array([self._log(f, epoch, times)[0] for f in range(len(self._logs[0]))])

    def _log(self, frequency: int, epoch: int, times: Floats) -> Complexes:
        """Straight between readings. Beyond them, the trend of as long a stretch within them."""
        own = np.array(self._epochs) == epoch
        knots, logs = np.array(self._times)[own], np.array(self._logs)[own, frequency]
        inside, span = np.clip(times, knots[0], knots[-1]), knots[-1] - knots[0]
        result = np.interp(inside, knots, logs)
        if span > 0:
            beyond = np.clip(times - inside, -3 * span, 3 * span)
            behind = np.interp(inside - beyond, knots, logs)
            result += (result - behind) * np.maximum(np.abs(beyond) / span, 1.0)
        return np.asarray(result)


def _is_usable(change: Complexes, tolerance: Floats) -> Mask:
    """A weak or badly pointed reading would do more harm than the drift it fails to show."""
    return (tolerance < _SHARP) | (np.abs(change) > 2 * tolerance)


def _of_channels(
    ratios: Complexes, power: Floats, chance: Floats, pointing: float
) -> tuple[Complexes, Floats, Floats, Floats]:
    """From (channels, frequencies), for each trace: its change, tolerance, chance and unused part.

    At any one point most beams are weak, so the channels of a frequency share what they show
    together. One that is strong enough adds what it shows beyond that.
    """
    weights = power / power.sum(axis=0)
    found = np.log((weights * ratios).sum(axis=0) + 1e-300)
    common_chance = np.sqrt(((weights * chance) ** 2).sum(axis=0))
    # A beam that is weak here may be on a slope as steep as the strongest beam's steepest.
    steeper = np.sqrt(power.max(axis=0)) / np.sqrt(power)
    tolerance = chance + pointing * steeper + _UNSEEN_POINTING * (steeper - 1)
    common = found * _is_usable(found, common_chance + pointing) * (common_chance < _LOST)
    beyond, readable = np.log(ratios * np.exp(-common)), tolerance < _READABLE
    own = readable & _is_usable(beyond, tolerance)
    # The others may differ from the common change as much as those that can be seen to.
    apart = np.where(own, np.abs(beyond) - tolerance, 0.0).max(axis=0)
    unused = np.maximum(np.abs(found - common) - common_chance, apart)
    change = common + own * beyond
    chosen = ((tolerance, common_chance + pointing), (chance, common_chance), (0.0, unused))
    tolerance, chance, unused = (np.where(own, *pair).ravel() for pair in chosen)
    return change.ravel(), tolerance, chance, unused


def _pooled_noise(references: Sequence[Entry]) -> Floats:
    """The rms noise of one reading, per trace. Few readings can make one channel look too quiet."""
    if not references:
        return np.asarray(0.0)
    variances = [e.acquisition.values.var(axis=0, ddof=1).mean(axis=0) for e in references]
    own = np.mean(variances, axis=0).reshape(int(references[0].acquisition.channel.max()) + 1, -1)
    return np.asarray(np.sqrt(np.maximum(own, own.mean(axis=0))).ravel())
