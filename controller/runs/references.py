"""The points that a run returns to, and when, to follow drift and notice a changed set-up."""

import math
from dataclasses import dataclass

import numpy as np

from ...journal.history import History
from ...journal.records import position_of
from ...journal.storage import Record
from ...solver.arrays import Complexes, Indices
from ...solver.corrections.drift import (
    USELESS,
    beyond_limit,
    mean_reading,
    pointing_tolerance,
    same_turn,
)
from ...solver.corrections.table import Entry, MeasurementTable
from ...solver.corrections.timing import likely_latency, swept_axis
from ..motion.axes import AXES, SLIDE, Capabilities, Position

#: Readings at each visit, which also show the noise.
READINGS = 3
#: A sample this much stronger than the reference replaces it.
_STRONGER = 2.0
#: A second point may differ by this share of the reference, beyond noise and pointing.
_SECOND_POINT = 0.05
#: Acquisitions among which a resumed run looks for its earlier samples.
_RECENT = 2000


@dataclass(frozen=True)
class _Point:
    position: Position
    level: float


@dataclass(frozen=True)
class EarlierSample:
    """Where to go, where it was read, and its values, shaped (ports, traces)."""

    position: Position
    read_back: Position
    traces: Indices
    values: Complexes
    #: How far from `read_back` it may truly have been read, in degrees.
    unsure: float = 0.0


class References:
    """Each setting of the slow axes (the slide, and the manual ones) has its own point."""

    def __init__(self, history: History, capabilities: Capabilities, interval: float) -> None:
        self._history, self._capabilities, self._interval = history, capabilities, interval
        self._middle = capabilities.frequencies // 2
        self._strongest: dict[tuple[float, ...], _Point] = {}
        self._current: dict[tuple[float, ...], _Point] = {}
        for round_ in history.rounds:
            for entry in round_.entries:
                self.observe(entry)
        for entry in history.references:
            self.observe(entry)

    def observe(self, entry: Entry) -> None:
        (frequency, _, values), setting = _middle(entry.acquisition), self._setting(entry.target)
        if frequency != self._middle:
            return
        best = getattr(self._strongest.get(setting), "level", 0.0)
        if entry.step is None:
            if self.allows(entry.target):
                self._current[setting] = _Point(entry.target, float(self._levels(entry).mean()))
        elif np.abs(values).max() > best and (levels := self._levels(entry)).max() > best:
            position = self._pose(entry, int(levels.argmax()))
            self._strongest[setting] = _Point(position, float(levels.max()))

    def due(self, going_to: Position | None) -> list[Position]:
        """The points to read before the next cut, or with None at the end of a round."""
        latest, visits = self._history.latest, self._history.references
        if latest is None or latest.step is None:
            return []
        setting = self._setting(latest.target)
        strongest, current = self._strongest.get(setting), self._current.get(setting)
        if strongest is None:
            return []
        if current is None:
            return [strongest.position] if self._enough_seen(going_to) else []
        since = latest.seconds - visits[-1].seconds
        if going_to is None:
            # A trip costs about a cut, so a range that has not drifted is trusted for longer.
            sound = (USELESS * self._levels(each).mean() >= strongest.level for each in visits)
            untested = sum(sound) < 2 or since > 0.6 * latest.seconds
            overdue = untested or bool(self._history.drift().seen.any())
        else:
            overdue = self._setting(going_to) != setting
        useless = strongest.level > USELESS * current.level
        if not (overdue or useless or since > self._interval):
            return []
        better = strongest.level > _STRONGER * current.level
        return [current.position, *([strongest.position] if better else [])]

    def _enough_seen(self, going_to: Position | None) -> bool:
        """The first few samples may all be weak."""
        latest = self._history.latest
        assert latest is not None
        leaving = going_to is None or self._setting(going_to) != self._setting(latest.target)
        return leaving or self._history.samples > 24

    def to_resume(self) -> tuple[Position | None, list[EarlierSample]]:
        """The reference, if there is one yet; a strong recent sample, and one on a slope."""
        latest = self._history.latest
        assert latest is not None
        setting = self._setting(latest.target)
        taken_so_far = (entry for round_ in self._history.rounds for entry in round_.entries)
        recent = [entry for entry in taken_so_far if self._within(entry).any()][-_RECENT:]
        if recent and all(self._setting(entry.target) != setting for entry in recent):
            setting = self._setting(recent[-1].target)
        recent = [entry for entry in recent if self._setting(entry.target) == setting]
        levels = [self._levels(entry) for entry in recent]
        top = max((float(level.max()) for level in levels), default=0.0)
        earlier = []
        for wanted in (top, top / 2) if top else ():
            index = int(np.argmin([np.abs(level - wanted).min() for level in levels]))
            entry, row = recent[index], int(np.abs(levels[index] - wanted).argmin())
            earlier.append(self._earlier(entry, row))
        current = self._current.get(setting)
        return (current.position if current else None), earlier

    def _earlier(self, entry: Entry, row: int) -> EarlierSample:
        """Values of one row are read in turn, so in motion only the strongest is at the pose."""
        taken = entry.acquisition
        _, columns, values = _middle(taken)
        traces = np.broadcast_to(taken.traces(self._capabilities.frequencies), taken.shape)
        kept = np.arange(len(columns))
        if len(kept) > 1 and not _at_rest(taken):
            kept = kept[[np.abs(values[row]).max(axis=0).argmax()]]
        own = traces[row, 0, columns[kept]]
        pose, read_back, unsure = self._pose(entry, row), _read_back(taken, row), 0.0
        if name := swept_axis(taken):
            unsure = abs(getattr(taken, f"{name}_rate").item()) * likely_latency(taken) / 2
        return EarlierSample(pose, read_back, own, values[row][:, kept], unsure)

    def allows(self, position: Position) -> bool:
        axes = self._capabilities.axes
        return all(axes[n].allows(at) for n, at in zip(AXES, position, strict=True) if n in axes)

    def any_within(self) -> bool:
        """Whether an earlier sample can be visited, if there are any."""
        entries = [entry for round_ in self._history.rounds for entry in round_.entries]
        return not entries or any(self._within(entry).any() for entry in entries)

    def _within(self, entry: Entry) -> np.ndarray:
        """Which of its rows can be visited: the limits may have been narrowed since."""
        taken, (r, _, _, chi) = entry.acquisition, entry.target
        if _at_rest(taken):
            return np.full(taken.shape[0], self.allows(entry.target))
        _, azimuth, roll, _ = self._capabilities.home
        within = np.full(taken.shape[0], self.allows((r, azimuth, roll, chi)))
        for name, angles in (("azimuth", taken.azimuth), ("roll", taken.roll)):
            low, high = self._capabilities.axes[name].settings.limits
            within &= ((low <= angles) & (angles <= high)).all(axis=(1, 2))
        return within

    def _levels(self, entry: Entry) -> np.ndarray:
        """A sample that cannot be visited has none."""
        *_, values = _middle(entry.acquisition)
        return np.where(self._within(entry), np.abs(values).max(axis=(1, 2)), -np.inf)

    def _pose(self, entry: Entry, row: int) -> Position:
        """Where a sample was taken, as a target within the limits."""
        r, azimuth, roll, chi = entry.target
        if not _at_rest(entry.acquisition):
            _, azimuth, roll, _ = _read_back(entry.acquisition, row)
        axes = self._capabilities.axes
        return r, axes["azimuth"].clipped(azimuth), axes["roll"].clipped(roll), chi

    def _setting(self, position: Position) -> tuple[float, ...]:
        manual = (name for name, axis in self._capabilities.axes.items() if axis.manual)
        return position[SLIDE], *(position[AXES.index(name)] for name in manual)


def _middle(taken: MeasurementTable) -> tuple[int, Indices, Complexes]:
    """The middle one of its frequencies, where each channel has it, and the values there."""
    frequencies = np.broadcast_to(taken.frequency, taken.shape)[0, 0]
    frequency = int(np.sort(frequencies)[len(frequencies) // 2])
    columns = np.flatnonzero(frequencies == frequency)
    return frequency, columns, taken.values[:, :, columns]


def _read_back(taken: MeasurementTable, row: int) -> Position:
    """Where the axes were for the row's strongest value at the middle frequency."""
    _, columns, values = _middle(taken)
    port, place = np.unravel_index(np.abs(values[row]).argmax(), values.shape[1:])
    axes = (taken.distance, *taken.angles(), taken.chi)
    return position_of([np.broadcast_to(a, taken.shape)[row, port, columns[place]] for a in axes])


def _at_rest(taken: MeasurementTable) -> bool:
    """If so, its values were read at the target of the move."""
    return taken.azimuth.size == taken.roll.size == 1


def suspect_after(history: History, jumped: Position) -> Record:
    """Sets aside all that was read since the last sound reading, now that this point has jumped.

    A point that was first read after this one's last reading may never have been right.
    """
    points = [same_turn(entry.target) for entry in history.references]
    trusted = set(points[: len(points) - points[::-1].index(same_turn(jumped))])
    kept = max(number for number, point in enumerate(points, 1) if point in trusted)
    sound, rounds = history.references[kept - 1].seconds, history.rounds
    steps = [sum(entry.seconds <= sound for entry in each.entries) for each in rounds]
    spoiled = (number for number, each in enumerate(rounds) if steps[number] < len(each.entries))
    first = next(spoiled, len(rounds) - 1)
    return Record("doubt", {"round": first, "step": steps[first], "references": kept})


def disagreement(
    earlier: list[EarlierSample], now: list[Entry], degree: int, limit_db: float | None
) -> str | None:
    """Describes how fresh readings contradict earlier samples of the same poses, if they do.

    With `limit_db`, their common gain is tested too.
    """
    pairs = list(zip(earlier, now, strict=True))
    old = [sample.values for sample in earlier]
    new = [mean_reading(entry)[:, sample.traces] for sample, entry in pairs]
    scatter = np.hstack([e.acquisition.values[..., w.traces].var(axis=0, ddof=1) for w, e in pairs])
    pointing = max(
        pointing_tolerance(sample.read_back, entry.rest, degree)
        + degree * math.radians(sample.unsure)
        for sample, entry in pairs
    )
    level = max(float(np.abs(old[0]).max()), 1e-300)
    chance = pointing + 6 * float(np.sqrt(np.mean(scatter))) / level
    gain = np.vdot(old[0], new[0]) / np.vdot(old[0], old[0]) + 1e-300
    change = limit_db and beyond_limit(np.log([gain]), np.array([chance]), limit_db)
    if change:
        return f"an earlier sample now reads {change}"
    left = float(np.abs(np.hstack(new) - gain * np.hstack(old)).max()) / level
    if left > _SECOND_POINT + chance:
        return f"two earlier samples now differ by {100 * left:.0f} % from what they were"
    return None
