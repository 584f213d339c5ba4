"""Calibrates a range: measures a standard horn, and writes the range's profile."""

import warnings
from dataclasses import dataclass
from pathlib import Path

from ...analysis.calibration import NEEDS_PHASE, write_profile
from ...formats import Blob, load
from ...formats.profiles import Profile
from ...formats.tables.calibration import read_gains
from ...journal.channels import channel_named
from ...journal.run import one_channel
from ...solver.errors import InputError
from ..scans.scan import Scan, load_scan, overridden, parse_scan, read_toml
from .machine import RunControl
from .session import Listener, Operator
from .start import require_no_samples, run

_WITHOUT_PROFILE = {"range.profile": None}
_WITH_FLIP_CUTS = {"range.self_calibration": "always"}


def calibrate(
    scan: Scan | str | Path,
    out: str | Path,
    *,
    table: str | Path | None = None,
    channel: str | None = None,
    control: RunControl | None = None,
    listener: Listener | None = None,
    operator: Operator | None = None,
) -> Profile:
    """Measure a standard horn as `scan` says, and write the range's profile to the new file `out`.

    The samples go into a run folder beside it: for range.toml, range-run. `scan` may also be the
    folder of a finished run. `table` is the horn's gain. Of several channels, one has to be named.
    The other arguments are those of `run`.
    Raises InputError before anything moves, or if the run does not finish or cannot be used.
    """
    job = CalibrationJob.checked(scan, Path(out), table, channel)
    if job.scan is not None:
        run(job.scan, job.folder, control=control, listener=listener, operator=operator)
    profile, caveats = job.write()
    for caveat in caveats:
        warnings.warn(caveat, stacklevel=2)
    return profile


@dataclass(frozen=True)
class CalibrationJob:
    #: None if the horn has been measured already.
    scan: Scan | None
    folder: Path
    out: Path
    table: Blob | None
    channel: str | None = None

    @classmethod
    def checked(
        cls,
        source: Scan | str | Path,
        out: Path,
        table: str | Path | None,
        channel: str | None = None,
    ) -> "CalibrationJob":
        """Raises InputError for all that can be known to be wrong before the horn is measured."""
        if out.exists():
            raise InputError(f"{out} already exists; choose another name or remove it")
        if not out.parent.is_dir():
            raise InputError(f"{out} cannot be written: there is no folder {out.parent}")
        gains = None if table is None else load(Path(table))
        if not isinstance(source, Scan) and Path(source).is_dir():
            return cls(None, Path(source), out, gains, channel)
        scan, folder = _without_profile(source), out.with_name(f"{out.stem}-run")
        scan = _of_one_channel(scan, channel)
        if not scan.has_phase or scan.keys.procedure.kind == "phaseless":
            raise InputError(f"{scan.name}: {NEEDS_PHASE}")
        document = overridden(scan.document, _WITH_FLIP_CUTS)
        scan = parse_scan(document, scan.name, scan.files.__getitem__)
        if gains:
            read_gains(gains, scan.frequencies)
        try:
            require_no_samples(folder)
        except InputError:
            raise InputError(
                f"{folder} is in use, and the horn's samples would go there. To use a run that it "
                "holds, give the folder in place of the scan file; to measure anew, choose "
                "another name for the profile"
            ) from None
        return cls(scan, folder, out, gains)

    def write(self) -> tuple[Profile, list[str]]:
        return write_profile(one_channel(self.folder, self.channel), self.out, self.table)


def _of_one_channel(scan: Scan, channel: str | None) -> Scan:
    """A profile is of one path through the receiver, so no other is measured."""
    if (index := channel_named(scan.channels, channel, scan.name)) is None:
        return scan
    document = {**scan.document, "channel": [scan.document["channel"][index]]}
    return parse_scan(document, scan.name, scan.files.__getitem__)


def _without_profile(source: Scan | str | Path) -> Scan:
    """The horn's scan file may well name the profile that is to be made, or its forerunner."""
    if isinstance(source, Scan):
        if source.profile is None:
            return source
        document = overridden(source.document, _WITHOUT_PROFILE)
        return parse_scan(document, source.name, source.files.__getitem__)
    stated = read_toml(load(Path(source))).get("range")
    named = isinstance(stated, dict) and "profile" in stated
    return load_scan(source, _WITHOUT_PROFILE if named else None)
