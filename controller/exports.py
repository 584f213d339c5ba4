"""Writes a run's pattern or samples, or converts a pattern file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from ..formats import convert_pattern, write_free_samples, write_modes, write_samples
from ..solver.errors import InputError
from ..solver.waves.probes import at_frequency
from .journal.run import open_run


def export(
    source: str | Path,
    file: str | Path,
    *,
    step: float | None = None,
    samples: bool = False,
    frequencies: Sequence[float] = (),
    dialect: Literal["ticra", "feko"] = "ticra",
    overwrite: bool = False,
) -> None:
    """`source` is a run folder or a pattern file, and the extension of `file` picks the format.

    `samples` writes a run's raw sample table. `frequencies` supply those that a pattern file
    lacks, or else select. Raises InputError, and then writes nothing.
    """
    source, file = Path(source), Path(file)
    if not source.is_dir():
        if samples:
            raise InputError(f"{source} is no run folder, and only a run has samples")
        convert_pattern(source, file, step, frequencies, overwrite=overwrite, dialect=dialect)
        return
    run = open_run(source)
    if samples:
        if file.suffix.lower() != ".csv":
            raise InputError(
                f"{file}: samples are written as a table, so the name must end in .csv"
            )
        if run.history.free_table:
            write_free_samples(file, run.history.free_table, overwrite=overwrite)
            return
        if not (raw := run.samples()):
            raise InputError(f"{source} has no samples")
        write_samples(file, raw, overwrite=overwrite)
        return
    if not run.solutions:
        raise InputError(f"{source} has no pattern yet: the run is {run.status}")
    patterns = run.patterns
    patterns = [at_frequency(patterns, hz, str(source)) for hz in frequencies] or patterns
    valid = run.valid_theta
    write_modes(file, patterns, step, overwrite=overwrite, dialect=dialect, valid_theta=valid)
