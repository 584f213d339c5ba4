"""How far two patterns are apart: those of runs, of pattern files, or one of each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..formats import load, read_modes
from ..formats.frequencies import select
from ..formats.patterns.sph import valid_theta_in
from ..solver.arrays import Complexes, Floats
from ..solver.errors import InputError
from ..solver.patterns.errors import ErrorLevels, error_levels, error_signal
from ..solver.waves.harmonics import fast_length
from ..solver.waves.modes import Modes
from .journal.run import Run, open_run

#: Frequencies that differ by less than this share are the same, as files round them.
_SAME_HZ = 1e-4


@dataclass(frozen=True)
class Pattern:
    #: Scaled to directivity. The frequency is NaN if a file does not state it.
    modes: Modes
    valid_theta: float = 180.0
    phase_known: bool = True
    #: A run's estimated peak error.
    error_db: float | None = None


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
    valid_theta: float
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

    def fields(self, theta: Floats, phi: Floats) -> tuple[Complexes, Complexes]:
        """The pattern and the reference as they were compared, over the reference's peak."""
        field, reference = (
            each.modes.far_field(theta, phi) / self.peak for each in (self.pattern, self.reference)
        )
        return field * self.factor, reference

    def signal(self, theta: Floats, phi: Floats) -> Floats:
        field, reference = self.fields(theta, phi)
        if self.magnitudes:
            return np.asarray(
                abs(np.linalg.norm(field, axis=0) - np.linalg.norm(reference, axis=0))
            )
        return np.asarray(np.linalg.norm(field - reference, axis=0))


def compare(
    source: Run | str | Path,
    reference: Run | str | Path,
    frequencies: Sequence[float] = (),
    *,
    magnitudes: bool = False,
) -> list[Difference]:
    """One for each frequency that two runs or pattern files have in common.

    `frequencies` select, or supply those that a file lacks. Raises InputError.
    """
    ours, theirs = read_patterns(source, frequencies), read_patterns(reference, frequencies)
    names = [str(each.folder if isinstance(each, Run) else each) for each in (source, reference)]
    return [difference(*pair, magnitudes=magnitudes) for pair in _pairs(ours, theirs, *names)]


def read_patterns(source: Run | str | Path, frequencies: Sequence[float] = ()) -> list[Pattern]:
    """Of a run, a run folder or a pattern file."""
    if not isinstance(source, Run) and not Path(source).is_dir():
        file = load(Path(source))
        patterns = read_modes(file, frequencies)
        valid = valid_theta_in(file.text()) if file.suffix == ".sph" else 180.0
        return [Pattern(modes.normalized(), valid) for modes in patterns]
    run = source if isinstance(source, Run) else open_run(source)
    if not run.solutions:
        raise InputError(f"{run.folder} has no pattern yet: the run is {run.status}")
    stated = [solution.modes.hz for solution in run.solutions]
    chosen = [run.solutions[index] for _, index in select(stated, frequencies, str(run.folder))]
    for solution in chosen:
        if not solution.valid_theta > 0:
            raise InputError(
                f"{run.folder}: at {solution.modes.hz / 1e9:g} GHz no part of the pattern is valid"
            )
    return [Pattern(s.modes.normalized(), s.valid_theta, s.phase_known, s.error_db) for s in chosen]


def difference(pattern: Pattern, reference: Pattern, *, magnitudes: bool = False) -> Difference:
    """Only magnitudes are compared if that is asked for, or if either lacks its phase."""
    magnitudes = magnitudes or not (pattern.phase_known and reference.phase_known)
    valid = min(pattern.valid_theta, reference.valid_theta)
    degree = max(pattern.modes.degree, reference.modes.degree)
    rings = max(degree * (3 if degree < 300 else 2), 90)
    theta = np.linspace(0, valid, max(round(rings * valid / 180), 2) + 1)
    meridians = fast_length(2 * rings)
    ours, theirs = (each.modes.far_field_rings(theta, meridians) for each in (pattern, reference))
    if magnitudes:
        ours, theirs = (np.linalg.norm(field, axis=0)[None] + 0j for field in (ours, theirs))
    factor = complex(np.vdot(ours, theirs) / np.vdot(ours, ours))
    if valid >= 180 or not factor:
        factor = complex(np.exp(1j * np.angle(factor)))
    signal = error_signal(ours * factor, theirs)
    ring, meridian = np.unravel_index(signal.argmax(), signal.shape)
    worst = float(theta[ring]), 360 * int(meridian) / meridians
    peak = float(np.linalg.norm(theirs, axis=0).max())
    levels = error_levels(signal, theta)
    return Difference(pattern, reference, magnitudes, valid, levels, worst, factor, peak)


def _pairs(
    ours: list[Pattern], theirs: list[Pattern], our_name: str, their_name: str
) -> list[tuple[Pattern, Pattern]]:
    own, other = (np.array([each.modes.hz for each in side]) for side in (ours, theirs))
    if np.isnan(own).any() or np.isnan(other).any():
        if len(ours) == len(theirs) == 1:
            return [(ours[0], theirs[0])]
        name = our_name if np.isnan(own).any() else their_name
        raise InputError(f"{name} does not state its frequencies; give them with --frequency")
    nearest = [int(np.abs(other - hz).argmin()) for hz in own]
    pairs = [
        (pattern, theirs[index])
        for number, (pattern, index) in enumerate(zip(ours, nearest, strict=True))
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
