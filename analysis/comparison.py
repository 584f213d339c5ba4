"""How far two patterns are apart: those of runs, of pattern files, or one of each."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..journal.run import StoredRun
from ..solver.arrays import Complexes, Floats
from ..solver.errors import InputError
from ..solver.patterns.errors import ErrorLevels, error_levels, error_signal
from ..solver.patterns.regions import ValidRegion
from ..solver.waves.harmonics import fast_length
from .patterns import Pattern as Pattern
from .patterns import name_of as name_of
from .patterns import opened as opened
from .patterns import read_patterns as read_patterns
from .sampled import CutsRegion, Directions

_Side = TypeVar("_Side")
_Found = TypeVar("_Found")

#: Frequencies that differ by less than this share are the same, as files round them.
_SAME_HZ = 1e-4


@dataclass(frozen=True)
class Difference:
    """The error signal of a pattern against a reference, where both are valid.

    Both are scaled to directivity, and a common phase is taken out. So is a common scale if part
    of the sphere is unknown, since directivity then is too.
    """

    pattern: Pattern
    reference: Pattern
    #: Whether only the magnitudes of the total fields are compared.
    magnitudes: bool
    levels: ErrorLevels
    #: θ and φ of the peak error.
    worst_deg: tuple[float, float]
    #: What the pattern was multiplied by, and the reference's largest field.
    factor: complex
    peak: float

    @property
    def hz(self) -> float:
        hz = self.reference.modes.hz
        return self.pattern.modes.hz if math.isnan(hz) else hz

    @property
    def channels(self) -> str | None:
        """In words, those that are compared."""
        names = dict.fromkeys(filter(None, (self.pattern.channel, self.reference.channel)))
        return " against ".join(names) or None

    @property
    def valid_theta(self) -> float:
        """Up to this θ, both are valid at every φ."""
        return min(self.pattern.valid_theta, self.reference.valid_theta)

    @property
    def regions(self) -> tuple[ValidRegion, ValidRegion]:
        return self.pattern.valid, self.reference.valid

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.pattern.notes, *self.reference.notes)

    def fields(self, theta: Floats, phi: Floats) -> tuple[Complexes, Complexes]:
        """The pattern and the reference as they were compared, over the reference's peak."""
        if cuts := [each for each in self.regions if isinstance(each, CutsRegion)]:
            raise cuts[0].no_map()
        ours, theirs = (
            each.modes.far_field(theta, phi) / self.peak for each in (self.pattern, self.reference)
        )
        return ours * self.factor, theirs

    def signal(self, theta: Floats, phi: Floats) -> Floats:
        ours, theirs = self.fields(theta, phi)
        if self.magnitudes:
            return np.asarray(abs(np.linalg.norm(ours, axis=0) - np.linalg.norm(theirs, axis=0)))
        return np.asarray(np.linalg.norm(ours - theirs, axis=0))


def compare(
    source: StoredRun | str | Path,
    reference: StoredRun | str | Path,
    frequencies: Sequence[float] = (),
    *,
    magnitudes: bool = False,
    channel: str | None = None,
    reference_channel: str | None = None,
) -> list[Difference]:
    """One for each frequency that two runs or pattern files have in common, and for each channel.

    `frequencies` select, or supply those that a file lacks. Two runs' channels are matched by name.
    `channel` selects one in whichever has channels, unless the reference's is `reference_channel`.
    Raises InputError.
    """
    sides = opened(source), opened(reference)
    return in_pairs(
        sides,
        channel_pairs(sides, channel, reference_channel),
        lambda side, own: read_patterns(side, frequencies, own, cuts=True),
        lambda each: each.modes.hz,
        partial(difference, magnitudes=magnitudes),
    )


def in_pairs(
    sides: Sequence[StoredRun | Path],
    channels: Sequence[tuple[str | None, str | None]],
    read: Callable[[StoredRun | Path, str | None], Sequence[_Side]],
    hz_of: Callable[[_Side], float],
    compared: Callable[[_Side, _Side], _Found],
) -> list[_Found]:
    """For each pair of channels, at each frequency that both sides have."""
    found, names = [], [name_of(each) for each in sides]
    for pair in channels:
        ours, theirs = map(read, sides, pair)
        places = matched(list(map(hz_of, ours)), list(map(hz_of, theirs)), *names)
        try:
            found += [compared(ours[a], theirs[b]) for a, b in places]
        except InputError as error:
            raise InputError(f"{' and '.join(names)}: {error}") from None
    return found


def channel_pairs(
    sides: Sequence[StoredRun | Path], channel: str | None, reference_channel: str | None
) -> list[tuple[str | None, str | None]]:
    own, other = (each.channels if isinstance(each, StoredRun) else [] for each in sides)
    if reference_channel is not None:
        return [(channel, reference_channel)]
    if channel is not None:
        return [(channel if own or not other else None, channel if other else None)]
    if max(len(own), len(other)) > 1 and own and other:
        return [(name, name) for name in own]
    return [(None, None)]


def difference(pattern: Pattern, reference: Pattern, *, magnitudes: bool = False) -> Difference:
    """Only magnitudes are compared if that is asked for, or if either lacks its phase.

    Raises InputError if no direction is valid in both.
    """
    magnitudes = magnitudes or not (pattern.phase_known and reference.phase_known)
    is_sampled = pattern.samples is not None or reference.samples is not None
    theta, phi, weights, ours, theirs = (_at_samples if is_sampled else _on_grid)(
        pattern, reference
    )
    if not (ours.any() and theirs.any()):
        raise InputError(
            f"the patterns have no direction in common: one is valid {pattern.valid}, and the "
            f"other {reference.valid}"
        )
    if magnitudes:
        ours, theirs = (np.linalg.norm(each, axis=0)[None] + 0j for each in (ours, theirs))
    factor = complex(np.vdot(ours, theirs) / np.vdot(ours, ours))
    if (pattern.valid.whole and reference.valid.whole) or not factor:
        factor = complex(np.exp(1j * np.angle(factor)))
    signal = error_signal(ours * factor, theirs)
    # The averages are over the valid directions alone.
    whole, share = error_levels(signal, theta), error_levels(weights, theta)
    levels = ErrorLevels(whole.peak_db, whole.rms_db - share.rms_db, whole.mean_db - share.mean_db)
    peak = float(np.linalg.norm(theirs, axis=0).max())
    ring, meridian = np.unravel_index(signal.argmax(), signal.shape)
    worst = float(theta[ring]), float(np.broadcast_to(phi, signal.shape)[ring, meridian])
    return Difference(pattern, reference, magnitudes, levels, worst, factor, peak)


#: Rings of θ, their φ, 1 where both patterns are valid and else 0, and the two fields.
_Compared = tuple[Floats, Floats, Floats, Complexes, Complexes]


def _on_grid(pattern: Pattern, reference: Pattern) -> _Compared:
    reach = min(pattern.valid.reach, reference.valid.reach)
    degree = max(pattern.modes.degree, reference.modes.degree)
    rings = max(degree * (3 if degree < 300 else 2), 90)
    theta = np.linspace(0, reach, max(round(rings * reach / 180), 2) + 1)
    phi = np.linspace(0, 360, fast_length(2 * rings), endpoint=False)
    valid = pattern.valid.holds(theta[:, None], phi) & reference.valid.holds(theta[:, None], phi)
    ours, theirs = (
        each.modes.far_field_rings(theta, len(phi)) * valid for each in (pattern, reference)
    )
    return theta, phi, valid.astype(float), ours, theirs


def _at_samples(pattern: Pattern, reference: Pattern) -> _Compared:
    """In a file's own directions, each as a ring of one point, so that it is not interpolated."""
    sides = pattern, reference
    own = [Directions.of(each.samples) if each.samples else None for each in sides]
    sampled = [(each, side) for each, side in zip(own, sides, strict=True) if each]
    # Those of the side that is known nowhere else, or else of the one that has the fewest.
    where = min(sampled, key=lambda s: (not isinstance(s[1].valid, CutsRegion), len(s[0].keys)))[0]
    for each, side in zip(own, sides, strict=True):
        if each and isinstance(side.valid, CutsRegion):
            where = where.shared_with(each)
        else:
            where = where[side.valid.holds(where.theta, where.phi)]
    fields = []
    for each, side in zip(own, sides, strict=True):
        if each and len((shared := each.shared_with(where)).keys) == len(where.keys):
            fields.append(shared.values[..., None])
        else:
            fields.append(side.modes.far_field(where.theta, where.phi)[..., None])
    return where.theta, where.phi[:, None], np.ones((len(where.keys), 1)), fields[0], fields[1]


def matched(
    ours: Sequence[float], theirs: Sequence[float], our_name: str, their_name: str
) -> list[tuple[int, int]]:
    """The places of the frequencies that both have. Raises InputError if there are none."""
    own, other = np.array(ours), np.array(theirs)
    if np.isnan(own).any() or np.isnan(other).any():
        if len(ours) == len(theirs) == 1:
            return [(0, 0)]
        name = our_name if np.isnan(own).any() else their_name
        raise InputError(f"{name} does not state its frequencies; give them with --frequency")
    nearest = [int(np.abs(other - hz).argmin()) for hz in own]
    pairs = [
        (number, index)
        for number, index in enumerate(nearest)
        if abs(other[index] - own[number]) <= _SAME_HZ * own[number]
        and np.abs(own - other[index]).argmin() == number
    ]
    if not pairs:
        raise InputError(
            f"{our_name} ({_span(own)}) and {their_name} ({_span(other)}) have no frequency in "
            "common"
        )
    return pairs


def _span(hz: Floats) -> str:
    return " to ".join(f"{end / 1e9:g}" for end in sorted({hz.min(), hz.max()})) + " GHz"
