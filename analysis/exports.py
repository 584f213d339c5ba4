"""Writes a run's pattern or samples, or converts a pattern file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from ..formats import write_free_samples, write_modes, write_samples
from ..formats.channel_keys import file_stem
from ..formats.patterns.convert import converted
from ..journal.run import StoredRun, one_channel, solved_run
from ..solver.errors import InputError
from ..solver.patterns.regions import ValidRegion
from ..solver.waves.probes import at_frequency
from .comparison import name_of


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
) -> str | None:
    """`source` is a run folder or a pattern file, and the extension of `file` picks the format.

    `samples` writes a run's raw sample table. `frequencies` supply those that a pattern file
    lacks, or else select. Of several channels, unless one is named, each gets a file with its name
    added: beams-left.cut. Returns a warning if a file holds more than can be trusted, or samples
    were averaged. Raises InputError, and then writes nothing.
    """
    return exported(
        Path(source), Path(file), step, samples, frequencies, dialect, overwrite, channel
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
) -> tuple[list[Path], str | None]:
    """As `export`, with the files that were written."""
    if not source.is_dir():
        if samples or channel is not None:
            what = "samples" if samples else "channels"
            raise InputError(f"{source} is no run folder, and only a run has {what}")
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
    new = [path for path in parts if not path.exists()]
    if not overwrite and (taken := [path for path in parts if path not in new and path != file]):
        raise InputError(f"{taken[0]} already exists; choose another name or remove it")
    caveats: list[str | None] = []
    for number, (path, part) in enumerate(parts.items()):
        try:
            if samples:
                _write_samples(part, path, overwrite)
            else:
                caveats += _write_pattern(part, path, step, frequencies, dialect, overwrite)
        except InputError:
            for written in set(list(parts)[:number]).intersection(new):
                written.unlink()
            raise
    return list(parts), _joined(caveats)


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
) -> list[str | None]:
    patterns = solved_run(run).patterns
    patterns = [at_frequency(patterns, hz, str(run.folder)) for hz in frequencies] or patterns
    valid = run.valid_theta
    write_modes(file, patterns, step, overwrite=overwrite, dialect=dialect, valid_theta=valid)
    caveats = [_extrapolated(ValidRegion.of(run.solutions[-1]))]
    if not all(solution.phase_known for solution in run.solutions):
        caveats.append("Only the magnitude of the field is determined, and not its phase.")
    if run.status not in ("converged", "complete"):
        caveats.append(f"The run is {run.status}: {run.outcome.reason}")
    return caveats


def _joined(caveats: Sequence[str | None]) -> str | None:
    return " ".join(dict.fromkeys(filter(None, caveats))) or None


def _extrapolated(region: ValidRegion) -> str | None:
    return (
        None if region.whole else f"The pattern is valid only {region}; the rest is extrapolated."
    )
