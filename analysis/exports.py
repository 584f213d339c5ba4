"""Writes a run's pattern or samples, or converts a pattern file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from ..formats import write_free_samples, write_samples
from ..formats.channel_keys import file_stem
from ..formats.patterns.convert import converted
from ..journal.levels import levels
from ..journal.run import StoredRun, one_channel, solved_run
from ..solver.errors import InputError
from ..solver.patterns.components import Basis
from ..solver.patterns.figures import figures_of
from ..solver.patterns.regions import ValidRegion
from ..solver.waves.probes import at_frequency
from .cut_exports import write_cuts
from .pattern_forms import Form, Level, Patterns, is_msi
from .patterns import is_run_folder, name_of, read_patterns


def export(
    source: str | Path,
    file: str | Path,
    *,
    step: float | None = None,
    samples: bool = False,
    frequencies: Sequence[float] = (),
    dialect: Literal["ticra", "feko"] = "ticra",
    overwrite: bool = False,
    channel: str | None = None,
    level: Level | None = None,
    db: bool = False,
    components: Basis | None = None,
    front: str | None = None,
    up: str | None = None,
) -> str | None:
    """`source` is a run folder or a pattern file, and the extension of `file` picks the format.

    `samples` writes a run's raw sample table. `frequencies` supply those that a pattern file
    lacks, or else select. Of several channels, unless one is named, each gets a file with its name
    added: beams-left.cut. Returns a warning if a file holds more than can be trusted, or samples
    were averaged. Raises InputError, and then writes nothing.

    `level` says what the squared field is. `db` or `components` give a table in dB and degrees.
    `front` and `up`, such as "+z" and "+y", say how the antenna of an .msi file is installed.
    """
    form = Form(level, db, components, front, up)
    return exported(
        Path(source), Path(file), step, samples, frequencies, dialect, overwrite, channel, form
    )[1]


def exported(
    source: Path,
    file: Path,
    step: float | None,
    samples: bool,
    frequencies: Sequence[float],
    dialect: Literal["ticra", "feko"],
    overwrite: bool,
    channel: str | None,
    form: Form,
) -> tuple[list[Path], str | None]:
    """As `export`, with the files that were written."""
    form.require_fits(file)
    if samples and form != Form():
        raise InputError("samples are written as they were read, at no other level and not in dB")
    if not is_run_folder(source):
        if samples or channel is not None:
            what = "samples" if samples else "channels"
            raise InputError(f"{source} is no run folder, and only a run has {what}")
        if form != Form() or is_msi(file):
            return _reformed(source, file, step, frequencies, dialect, overwrite, form)
        valid, warnings = converted(source, file, step, frequencies, overwrite, dialect)
        return [file], _joined([_extrapolated(ValidRegion(valid)), *warnings])
    run = StoredRun.read(source)
    if samples and file.suffix.lower() != ".csv":
        raise InputError(f"{file}: samples are written as a table, so the name must end in .csv")
    if channel is None and len(run.channels) > 1:
        named = {name: f"{file.stem}-{file_stem(name)}{file.suffix}" for name in run.channels}
        parts = {file.parent / own: run.channel(name) for name, own in named.items()}
    else:
        parts = {file: one_channel(run, channel)}
    before = set(file.parent.iterdir()) if file.parent.is_dir() else set()
    if not overwrite and (taken := [path for path in parts if path.exists() and path != file]):
        raise InputError(f"{taken[0]} already exists; choose another name or remove it")
    written: list[Path] = []
    caveats: list[str | None] = []
    for path, part in parts.items():
        try:
            if samples:
                _write_samples(part, path, overwrite)
                written.append(path)
            else:
                paths, more = _write_pattern(
                    part, path, step, frequencies, dialect, overwrite, form
                )
                written, caveats = written + paths, caveats + more
        except InputError:
            for each in set(written) - before:
                each.unlink()
            raise
    return written, _joined(caveats)


def _reformed(
    source: Path,
    file: Path,
    step: float | None,
    frequencies: Sequence[float],
    dialect: Literal["ticra", "feko"],
    overwrite: bool,
    form: Form,
) -> tuple[list[Path], str | None]:
    """A pattern file says nothing sure of its level, so it is scaled to directivity."""
    if form.level not in (None, "directivity"):
        raise InputError(f"{source} is a pattern file, and only a calibrated run has {form.level}")
    read = read_patterns(source, frequencies)
    patterns = Patterns(source.stem, [each.modes for each in read])
    valid = read[0].valid
    if any(each.samples is not None for each in read):
        raise InputError(
            f"{source} covers only a part of the sphere, so it has no directivity; it can be "
            "exported as it is, without --level, --db or --components, and not as .msi"
        )
    figures = [figures_of(each, valid.reach) for each in patterns.modes] if is_msi(file) else []
    paths, assumed = patterns.write(file, form, figures, step, dialect, valid.reach, overwrite)
    return paths, _joined([_extrapolated(valid), *read[0].notes, assumed])


def _write_samples(run: StoredRun, file: Path, overwrite: bool) -> None:
    if run.history.free_table:
        write_free_samples(file, run.history.free_table, overwrite=overwrite)
    elif raw := run.samples():
        write_samples(file, raw, overwrite=overwrite)
    else:
        raise InputError(f"{name_of(run)} has no samples")


def _write_pattern(
    run: StoredRun,
    file: Path,
    step: float | None,
    frequencies: Sequence[float],
    dialect: Literal["ticra", "feko"],
    overwrite: bool,
    form: Form,
) -> tuple[list[Path], list[str | None]]:
    if run.is_direct:
        return write_cuts(run, file, step, frequencies, overwrite, form)
    every = solved_run(run).patterns
    chosen = [at_frequency(every, hz, str(run.folder)) for hz in frequencies] or every
    stated = [each.hz for each in every]
    places = [int(np.abs(np.subtract(stated, each.hz)).argmin()) for each in chosen]
    name = run.settings.get("antenna", {}).get("name") or run.folder.resolve().name
    name = " ".join(filter(None, (name, run.channel_name)))
    patterns = Patterns(name, chosen, phase_known=all(s.phase_known for s in run.solutions))
    if form.level or is_msi(file):
        pairs = zip(levels(run.history, run.figures), run.figures, strict=True)
        entries = [found | {"directivity_dbi": own.directivity_dbi} for found, own in pairs]
        entries = [entries[at] for at in places]
        patterns = patterns.at_level(form.level_for(file, entries, name_of(run)), entries)
    figures = [run.figures[at] for at in places] if is_msi(file) else []
    paths, assumed = patterns.write(file, form, figures, step, dialect, run.valid_theta, overwrite)
    caveats = [_extrapolated(ValidRegion.of(run.solutions[-1])), assumed]
    if not all(solution.phase_known for solution in run.solutions):
        caveats.append("Only the magnitude of the field is determined, and not its phase.")
    if run.status not in ("converged", "complete"):
        caveats.append(f"The run is {run.status}: {run.outcome.reason}")
    return paths, caveats


def _joined(caveats: Sequence[str | None]) -> str | None:
    return " ".join(dict.fromkeys(filter(None, caveats))) or None


def _extrapolated(region: ValidRegion) -> str | None:
    return (
        None if region.whole else f"The pattern is valid only {region}; the rest is extrapolated."
    )
