"""The commands that come before a run: init and plan."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .. import words
from .measure import TEMPLATE
from .options import PATH

if TYPE_CHECKING:
    from ...controller.scans.scan import Scan
    from ...solver.fits.problem import Details

_TEMPLATES = {"sphere": TEMPLATE, "cuts": TEMPLATE.with_name("cuts.toml")}


@click.command()
@click.argument("file", type=PATH, default="scan.toml")
@click.option(
    "--kind",
    type=click.Choice(list(_TEMPLATES)),
    default="sphere",
    help="A scan of the sphere, which is the default; or gain cuts with a turntable and a VNA.",
)
def init(file: Path, kind: str) -> None:
    """Write a commented scan file, which runs as it is on the simulated or emulated range."""
    from ...formats import writing

    with writing(file) as stream:
        stream.write(_TEMPLATES[kind].read_text(encoding="utf-8"))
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
    rows = {
        "Antenna": loaded.keys.antenna.name,
        **_geometry(loaded),
        "Frequencies": band,
        **_signal(loaded),
        "Degree": f"N = {made.degree}",
        "Procedure": f"{made.procedure}, to {loaded.setup.target_db:g} dB",
        "Cuts": f"{made.motion}, to θ = {made.theta_max:g}°",
        "Samples": _span(*(f"{count:,}" for count in made.samples)),
        "Chamber time": _span(*map(words.duration, made.seconds)),
    }
    if made.full_scan_seconds is None:
        del rows["Degree"]
        rows["Procedure"] = f"{made.procedure}, read directly in the far field"
    else:
        full_time = words.duration(made.full_scan_seconds)
        rows["Full scan"] = f"{made.full_scan_samples:,} samples in {full_time}"
    if made.timed_seconds:
        would_take = _span(*map(words.duration, made.timed_seconds))
        rows["If timed"] = f'{would_take}, with positioner.mode = "timed"'
    if loaded.channels:
        rows["Channels"] = ", ".join(loaded.channels)
    for name, (low, high) in made.travel.items():
        axis = loaded.capabilities.axes[name]
        limits = "no limits" if axis.endless else f"limits {axis.describe_limits()}"
        used = _span(*(f"{round(end, 2) + 0:g}{axis.unit}" for end in (low, high)))
        how = "no such axis" if axis.absent else "by hand" if axis.manual else limits
        rows[name.capitalize()] = f"{used} ({how})"
    rows |= _notes(made.notes)
    width = max(map(len, rows))
    for label, text in rows.items():
        click.echo(f"{label:{width}}  {text}")
    for warning in made.warnings:
        click.echo(f"Warning: {warning}")


def _geometry(scan: "Scan") -> dict[str, str]:
    antenna, distances, probe = scan.keys.antenna, scan.keys.range.distance, scan.keys.range.probe
    about = "a center that is found from the samples"
    if antenna.center is not None:
        point = ", ".join(map(words.length, antenna.center))
        about = f"({point})" if any(antenna.center) else "the origin"
    rows = {"Radius": f"{words.length(antenna.radius)}, about {about}"}
    if antenna.box:
        rows["Box"] = " by ".join(map(words.length, antenna.box))
    rows["Distance"] = _span(words.length(min(distances)), words.length(max(distances)))
    sizes = probe.model_dump(exclude={"model"}, exclude_none=True)
    stated = (f"{name} {words.length(size)}" for name, size in sizes.items())
    return rows | {"Probe": ", ".join([probe.model, *stated])}


def _signal(scan: "Scan") -> dict[str, str]:
    receiver = scan.keys.receiver
    power, parts = f"{receiver.power:+.4g} dBm", [receiver.driver]
    if scan.instruments().receiver.has_phase:
        parts += [*receiver.parameter, f"IF bandwidth {words.frequency(receiver.if_bandwidth)}"]
    elif not (receiver.generator or scan.hardware.simulated):
        power += " is assumed; with no generator named, set the source by hand"
    if receiver.averages > 1:
        parts.append(f"{receiver.averages} averages")
    return {"Source power": power, "Receiver": ", ".join(parts)}


def _notes(notes: "Details") -> dict[str, str]:
    """A procedure's further sizes, without those that do not apply. Lengths end in "(m)"."""
    rows = {}
    for label, value in notes.items():
        name = label.removesuffix(" (m)")
        texts = [
            _figure(each, is_length=name != label)
            for each in (value if isinstance(value, list) else [value])
            if each is not None
        ]
        if texts:
            rows[name[:1].upper() + name[1:]] = ", ".join(texts)
    return rows


def _figure(value: str | float, is_length: bool) -> str:
    if isinstance(value, str):
        return value
    if is_length:
        return words.length(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _span(least: str, most: str) -> str:
    return least if least == most else f"{least} to {most}"
