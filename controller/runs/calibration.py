"""Calibrates a range: measures a standard horn, and writes the range's profile."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...analysis.calibration import NEEDS_PHASE, write_profile
from ...analysis.mismatch import Mismatch
from ...formats import Blob, load
from ...formats.gain_keys import GainKind
from ...formats.profiles import Profile
from ...formats.tables.calibration import read_gains
from ...journal.channels import channel_named
from ...journal.run import one_channel, solved_run
from ...solver.errors import InputError
from ..scans.scan import Scan, overridden, parse_scan
from ..scans.standard import uncalibrated
from .machine import Interrupted, RunControl
from .quick_gain import QuickJob
from .session import Listener, Operator
from .start import require_no_samples, run

_WITH_FLIP_CUTS = {"range.self_calibration": "always"}


def calibrate(
    scan: Scan | str | Path,
    out: str | Path,
    *,
    table: str | Path | None = None,
    channel: str | None = None,
    quick: bool = False,
    size: float | None = None,
    profile: str | Path | None = None,
    table_kind: GainKind | None = None,
    standard_reflection: str | Path | None = None,
    source_reflection: str | Path | None = None,
    control: RunControl | None = None,
    listener: Listener | None = None,
    operator: Operator | None = None,
) -> Profile:
    """Measure a standard horn as `scan` says, and write the range's profile to the new file `out`.

    The samples go into a run folder beside it: for range.toml, range-run. `scan` may also be the
    folder of a finished run. `table` is the horn's gain. Of several channels, one has to be named.
    `quick` finds only the gain, from a reading on boresight of a standard that is `size` metres
    across. It adds that to `profile`: by default the scan's own, if that exists, or none for "off".
    The other arguments are those of `add_gain` and of `run`.
    Raises InputError before anything moves, or if the run does not finish or cannot be used. A
    quick calibration raises InstrumentError after a fault.
    """
    mismatch = table_kind, standard_reflection, source_reflection
    job = job_of(scan, Path(out), table, channel, quick, size, profile, *mismatch)
    if isinstance(job, QuickJob):
        try:
            made, _ = job.measure((control or RunControl()).checkpoint, operator)
        except Interrupted:
            raise InputError(f"the calibration was aborted, so {out} was not written") from None
        caveats = [*job.notes, *(made.gain.warnings if made.gain else ())]
    else:
        if job.scan is not None:
            run(job.scan, job.folder, control=control, listener=listener, operator=operator)
        made, caveats = job.write()
    for caveat in caveats:
        warnings.warn(caveat, stacklevel=2)
    return made


def job_of(
    source: Scan | str | Path,
    out: Path,
    table: str | Path | None,
    channel: str | None,
    quick: bool,
    size: float | None,
    profile: str | Path | None,
    table_kind: GainKind | None,
    standard_reflection: str | Path | None,
    source_reflection: str | Path | None,
) -> "CalibrationJob | QuickJob":
    """Raises InputError for all that can be known to be wrong before the standard is measured."""
    if out.exists():
        raise InputError(f"{out} already exists; choose another name or remove it")
    if not out.parent.is_dir():
        raise InputError(f"{out} cannot be written: there is no folder {out.parent}")
    if not quick and (size, profile) != (None, None):
        raise InputError("a standard's size, and a profile to add to, are for --quick")
    gains = None if table is None else load(Path(table))
    given = {"table_kind": table_kind, "standard": standard_reflection, "source": source_reflection}
    changes: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if not isinstance(source, Scan) and Path(source).is_dir():
        if quick:
            raise InputError(f"{source} is a folder, and a quick calibration needs a scan file")
        return CalibrationJob(None, Path(source), out, gains, Mismatch(**changes), channel)
    scan, keys, own = uncalibrated(source)
    scan = _of_one_channel(scan, channel)
    mismatch = replace(Mismatch.stated(keys, Path(scan.name).parent), **changes)
    if not quick:
        return CalibrationJob.checked(scan, out, gains, mismatch)
    base = own if profile is None else None if profile == "off" else load(Path(profile))
    return QuickJob.checked(scan, keys, out, gains, size, mismatch, base)


@dataclass(frozen=True)
class CalibrationJob:
    #: None if the horn has been measured already.
    scan: Scan | None
    folder: Path
    out: Path
    table: Blob | None
    mismatch: Mismatch
    channel: str | None = None

    @classmethod
    def checked(
        cls, scan: Scan, out: Path, gains: Blob | None, mismatch: Mismatch
    ) -> "CalibrationJob":
        folder = out.with_name(f"{out.stem}-run")
        if scan.keys.procedure.is_direct:
            raise InputError(
                f"{scan.name}: procedure.kind: '{scan.keys.procedure.kind}' cannot show the "
                "range's flaws; scan the whole sphere, or calibrate only the gain with --quick"
            )
        if not scan.has_phase or scan.keys.procedure.kind == "phaseless":
            raise InputError(f"{scan.name}: {NEEDS_PHASE}")
        document = overridden(scan.document, _WITH_FLIP_CUTS)
        scan = parse_scan(document, scan.name, scan.files.__getitem__)
        if gains:
            read_gains(gains, scan.frequencies)
            mismatch.of_standard(scan.frequencies)
        try:
            require_no_samples(folder)
        except InputError:
            raise InputError(
                f"{folder} is in use, and the horn's samples would go there. To use a run that it "
                "holds, give the folder in place of the scan file; to measure anew, choose "
                "another name for the profile"
            ) from None
        return cls(scan, folder, out, gains, mismatch)

    def write(self) -> tuple[Profile, list[str]]:
        horn = one_channel(self.folder, self.channel)
        if horn.is_direct:
            solved_run(horn)  # It says why that cannot serve.
        return write_profile(horn, self.out, self.table, self.mismatch)


def _of_one_channel(scan: Scan, channel: str | None) -> Scan:
    """A profile is of one path through the receiver, so no other is measured."""
    if (index := channel_named(scan.channels, channel, scan.name)) is None:
        return scan
    document = {**scan.document, "channel": [scan.document["channel"][index]]}
    return parse_scan(document, scan.name, scan.files.__getitem__)
