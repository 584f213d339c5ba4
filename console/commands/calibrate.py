"""The command that writes a range's profile."""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ... import controller
from .. import words
from .gain import mismatch_options
from .hardware import interruptible
from .measure import watchable
from .options import PATH, Quantity, channel_option, column_option

if TYPE_CHECKING:
    from ...controller.runs.quick_gain import QuickJob


@click.command()
@click.argument("scan", type=PATH)
@click.option("--out", metavar="FILE", type=PATH, required=True, help="A new file for the profile.")
@click.option("--table", metavar="FILE", type=PATH, help="The horn's gain: frequency_hz, gain_dbi.")
@click.option("--quick", is_flag=True, help="Find only the gain, by one reading on boresight.")
@click.option("--size", type=Quantity("length"), help="With --quick: the standard's diagonal.")
@click.option(
    "--profile", metavar="FILE|off", help="With --quick: one to add to. By default, SCAN's own."
)
@mismatch_options
@channel_option("The one that the horn is connected to, if SCAN has several.")
@column_option
@watchable
def calibrate(scan: Path, out: Path, live: bool, port: int | None, **options: Any) -> int:
    """Measure a standard horn as the file SCAN says, and write the range's profile.

    The horn looks along the roll axis, at any roll angle. Its samples go into a run folder beside
    FILE. SCAN may also be the folder of a finished run.

    With --quick, any standard faces the probe at azimuth 0°, in its far field, and SCAN may be the
    file that then measures the antenna.
    """
    from ...controller.runs.calibration import job_of
    from ...controller.runs.quick_gain import QuickJob
    from ...solver.arrays import to_db
    from ..cli import MISSED
    from ..terminal.attendance import attend

    if options["quick"] and (live or port is not None):
        raise click.UsageError("a quick calibration is no run, so it has no --live and no --port")
    job = job_of(scan, out, **options)
    if isinstance(job, QuickJob):
        return _quick(job)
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


def _quick(job: "QuickJob") -> int:
    for warning in (*job.scan.warnings, *job.standard.warnings, *job.notes):
        click.echo(f"Warning: {warning}", err=True)
    if job.reads_one_polarization:
        click.echo("One polarization is read, so the standard's must lie along the probe's.")
    with interruptible() as checkpoint:
        operator = None if job.scan.hardware.simulated else partial(_ask, checkpoint)
        profile, raw = job.measure(checkpoint, operator)
    assert profile.gain is not None
    rows = profile.gain.at
    span = dict.fromkeys(words.frequency(row.frequency) for row in (rows[0], rows[-1]))
    worst = max(row.gain_offset.uncertainty for row in rows)
    click.echo(
        f"Gain reference at {' to '.join(span)}: ±{worst:.2f} dB from distance and noise, besides "
        "the table's own uncertainty"
    )
    for warning in profile.gain.warnings[len(job.standard.warnings) :]:
        click.echo(f"Warning: {warning}")
    if profile.at:
        click.echo(f"The range's flaws are kept as they were measured on {profile.made[:10]}.")
    click.echo(f"Readings: {raw}\nProfile: {job.out}")
    return 0


def _ask(checkpoint: Callable[[], None], request: str) -> None:
    """Another thread waits for the answer, so that Ctrl-C is obeyed meanwhile."""
    lines: list[str] = []

    def read() -> None:
        with suppress(AttributeError, OSError, ValueError):  # There is no input, or it is closed.
            lines.append(sys.stdin.readline())

    click.echo(f"{request} Then press Enter.")
    reader = threading.Thread(target=read, name="rollaz-background", daemon=True)
    reader.start()
    while reader.is_alive():
        reader.join(0.02)
        checkpoint()
    if not any(lines):
        raise controller.InputError("an axis is set by hand, and there is no operator to ask")
