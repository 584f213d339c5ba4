"""The command that writes a range's profile."""

from functools import partial
from pathlib import Path

import click

from ... import controller
from .. import words
from .measure import watchable
from .options import PATH, channel_option


@click.command()
@click.argument("scan", type=PATH)
@click.option("--out", metavar="FILE", type=PATH, required=True, help="A new file for the profile.")
@click.option("--table", metavar="FILE", type=PATH, help="The horn's gain: frequency_hz, gain_dbi.")
@channel_option("The one that the horn is connected to, if SCAN has several.")
@watchable
def calibrate(
    scan: Path, out: Path, table: Path | None, channel: str | None, live: bool, port: int | None
) -> int:
    """Measure a standard horn as the file SCAN says, and write the range's profile.

    The horn looks along the roll axis, at any roll angle. Its samples go into a run folder beside
    FILE. SCAN may also be the folder of a finished run.
    """
    from ...controller.runs.calibration import CalibrationJob
    from ...solver.arrays import to_db
    from ..cli import MISSED
    from ..terminal.attendance import attend

    job = CalibrationJob.checked(scan, out, table, channel)
    if job.scan is not None:
        for warning in job.scan.warnings:
            click.echo(f"Warning: {warning}", err=True)
        start = partial(controller.run, job.scan, job.folder)
        status = attend(start, job.folder, job.scan, None, live, port)
        if status not in (0, MISSED):
            click.echo(f"Then write the profile with: rollaz calibrate {job.folder} --out {out}")
            return status
    profile, warnings = job.write()
    click.echo(f"χ zero: {profile.chi_zero.value:.2f}° ± {profile.chi_zero.uncertainty:.2f}°")
    hz = max((row.frequency for row in profile.at), key=lambda hz: abs(profile.cross_polar(hz)))
    click.echo(
        f"Probe cross-polarization: up to {to_db(abs(profile.cross_polar(hz))):.0f} dB, at "
        f"{words.frequency(hz)}, known to {to_db(profile.cross_polar_uncertainty(hz)):.0f} dB"
    )
    for warning in warnings:
        click.echo(f"Warning: {warning}")
    click.echo(f"Profile: {out}")
    return 0
