"""The commands that come before a run: init and plan."""

from pathlib import Path

import click

from .. import words
from .measure import TEMPLATE
from .options import PATH


@click.command()
@click.argument("file", type=PATH, default="scan.toml")
def init(file: Path) -> None:
    """Write a commented scan file, which runs as it is on the simulated range."""
    from ...formats import writing

    with writing(file) as stream:
        stream.write(TEMPLATE.read_text(encoding="utf-8"))
    click.echo(f"Wrote {file}. Next: rollaz plan {file}")


@click.command()
@click.argument("scan", type=PATH)
def plan(scan: Path) -> None:
    """Check the file SCAN, and print sizes, limits and predicted time. Nothing moves."""
    from ... import controller

    loaded = controller.load_scan(scan)
    made, hz = controller.plan(loaded), loaded.frequencies
    band = words.frequency(hz[0])
    if len(hz) > 1:
        band = f"{len(hz)}, from {band} to {words.frequency(hz[-1])}"
    full_time = words.duration(made.full_scan_seconds)
    rows = {
        "Antenna": loaded.keys.antenna.name,
        "Frequencies": band,
        "Degree": f"N = {made.degree}",
        "Procedure": f"{made.procedure}, to {loaded.setup.target_db:g} dB",
        "Cuts": f"{'on the fly' if made.on_the_fly else 'stepped'}, to θ = {made.theta_max:g}°",
        "Samples": _span(*(f"{count:,}" for count in made.samples)),
        "Chamber time": _span(*map(words.duration, made.seconds)),
        "Full scan": f"{made.full_scan_samples:,} samples in {full_time}",
    }
    for name, (low, high) in made.travel.items():
        axis = loaded.can.axes[name]
        limits = "no limits" if axis.endless else f"limits {axis.describe_limits()}"
        used = _span(*(f"{round(end, 2) + 0:g}{axis.unit}" for end in (low, high)))
        rows[name.capitalize()] = f"{used} ({'by hand' if axis.manual else limits})"
    rows |= {label: str(value) for label, value in made.notes.items()}
    width = max(map(len, rows))
    for label, text in rows.items():
        click.echo(f"{label:{width}}  {text}")
    for warning in made.warnings:
        click.echo(f"Warning: {warning}")


def _span(least: str, most: str) -> str:
    return least if least == most else f"{least} to {most}"
