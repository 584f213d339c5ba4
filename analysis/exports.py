"""Writes a run's pattern or samples, or converts a pattern file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from ..formats import write_free_samples, write_modes, write_samples
from ..formats.patterns.convert import converted
from ..journal.run import StoredRun, solved_run
from ..solver.errors import InputError
from ..solver.patterns.regions import ValidRegion
from ..solver.waves.probes import at_frequency


def export(
    source: str | Path,
    file: str | Path,
    *,
    step: float | None = None,
    samples: bool = False,
    frequencies: Sequence[float] = (),
    dialect: Literal["ticra", "feko"] = "ticra",
    overwrite: bool = False,
) -> str | None:
    """`source` is a run folder or a pattern file, and the extension of `file` picks the format.

    `samples` writes a run's raw sample table. `frequencies` supply those that a pattern file
    lacks, or else select. Returns a warning if the file holds more than can be trusted, or
    samples were averaged. Raises InputError, and then writes nothing.
    """
    source, file = Path(source), Path(file)
    if not source.is_dir():
        if samples:
            raise InputError(f"{source} is no run folder, and only a run has samples")
        valid, warnings = converted(source, file, step, frequencies, overwrite, dialect)
        return " ".join(filter(None, [_extrapolated(ValidRegion(valid)), *warnings])) or None
    if samples:
        run = StoredRun.read(source)
        if file.suffix.lower() != ".csv":
            raise InputError(
                f"{file}: samples are written as a table, so the name must end in .csv"
            )
        if run.history.free_table:
            write_free_samples(file, run.history.free_table, overwrite=overwrite)
            return None
        if not (raw := run.samples()):
            raise InputError(f"{source} has no samples")
        write_samples(file, raw, overwrite=overwrite)
        return None
    run = solved_run(source)
    patterns = run.patterns
    patterns = [at_frequency(patterns, hz, str(source)) for hz in frequencies] or patterns
    valid = run.valid_theta
    write_modes(file, patterns, step, overwrite=overwrite, dialect=dialect, valid_theta=valid)
    caveats = [_extrapolated(ValidRegion.of(run.solutions[-1]))]
    if not all(solution.phase_known for solution in run.solutions):
        caveats.append("Only the magnitude of the field is determined, and not its phase.")
    if run.status not in ("converged", "complete"):
        caveats.append(f"The run is {run.status}: {run.outcome.reason}")
    return " ".join(filter(None, caveats)) or None


def _extrapolated(region: ValidRegion) -> str | None:
    return (
        None if region.whole else f"The pattern is valid only {region}; the rest is extrapolated."
    )
