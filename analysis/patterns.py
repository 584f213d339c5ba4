"""The patterns of a run or of a file, with the part of the sphere on which each is valid."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..formats import Blob, load
from ..formats.files import touchstone_files
from ..formats.frequencies import select
from ..formats.patterns.fields import Field
from ..formats.patterns.reading import as_patterns, read_contents
from ..formats.planes import planes_in
from ..journal.run import StoredRun, solved_run
from ..journal.storage import JOURNAL
from ..solver.errors import InputError
from ..solver.patterns.planes import Planes
from ..solver.patterns.regions import ValidRegion
from ..solver.waves.modes import Modes
from .sampled import CutsRegion, cut_notes, is_few_cuts


@dataclass(frozen=True)
class Pattern:
    #: Scaled to directivity. The frequency is NaN if a file does not state it.
    modes: Modes
    valid_theta: float = 180.0
    phase_known: bool = True
    #: A run's estimated peak error.
    error_db: float | None = None
    #: Where it is valid, if that is more than up to `valid_theta`.
    region: ValidRegion | None = None
    #: False if a run's samples do not fix the pattern. `error_db` is then no estimate.
    determined: bool = True
    #: Those that a run names for its cuts.
    planes: Planes = "auto"
    channel: str | None = None
    #: A file's own samples, if they cover only part of the sphere. If its region is a
    #: `CutsRegion`, they are all that is known, and `modes` gives only the frequency.
    samples: Field | None = None
    #: Whole sentences for the user, on what was found or assumed in reading a file.
    notes: tuple[str, ...] = ()

    @property
    def valid(self) -> ValidRegion:
        return self.region or ValidRegion(self.valid_theta)


def opened(source: StoredRun | str | Path) -> StoredRun | Path:
    """A run, or the path of a pattern file."""
    if isinstance(source, StoredRun):
        return source
    return StoredRun.read(source) if is_run_folder(Path(source)) else Path(source)


def is_run_folder(path: Path) -> bool:
    """Any folder is taken for a run, unless it is one of Touchstone files."""
    return path.is_dir() and ((path / JOURNAL).exists() or not touchstone_files(path))


def name_of(source: StoredRun | Path) -> str:
    if isinstance(source, Path):
        return str(source)
    channel = source.channel_name
    return str(source.folder) if channel is None else f"channel '{channel}' of {source.folder}"


def read_patterns(
    source: StoredRun | str | Path,
    frequencies: Sequence[float] = (),
    channel: str | None = None,
    *,
    cuts: bool = False,
) -> list[Pattern]:
    """Of a pattern file, or of a run or one of its channels.

    With `cuts`, a file is taken even if it gives nothing between its samples.
    """
    if not isinstance(source, StoredRun) and not is_run_folder(Path(source)):
        file = load(Path(source))
        if channel is not None:
            raise InputError(f"{source} is a pattern file, which has no channel '{channel}'")
        return _file_patterns(file, frequencies, cuts)
    run = solved_run(source, channel)
    stated = [solution.modes.hz for solution in run.solutions]
    chosen = [run.solutions[index] for _, index in select(stated, frequencies, str(run.folder))]
    return [
        Pattern(
            s.modes.normalized(),
            s.valid_theta,
            s.phase_known,
            s.error_db,
            ValidRegion.of(s),
            s.determined,
            planes_in(run.settings),
            run.channel_name,
        )
        for s in chosen
    ]


def _file_patterns(file: Blob, frequencies: Sequence[float], cuts: bool) -> list[Pattern]:
    contents = read_contents(file, frequencies)
    try:
        # Directivity is unknown from part of the sphere, so such a file keeps its own scale.
        return [
            Pattern(
                each.modes if each.samples else each.modes.normalized(),
                each.valid.theta_max,
                region=each.valid,
                samples=each.samples,
                notes=each.notes,
            )
            for each in as_patterns(contents, file)
        ]
    except InputError:
        fields = [each for each in contents if isinstance(each, Field) and is_few_cuts(each)]
        if not cuts or len(fields) < len(contents):
            raise
    return [
        Pattern(
            Modes(f.hz, np.zeros((2, 4), complex)),
            0.0,
            region=CutsRegion.of_field(f),
            samples=f,
            notes=cut_notes(f, file.name),
        )
        for f in fields
    ]
