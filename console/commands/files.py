"""The commands that work on files alone: transform, export and report."""

from pathlib import Path
from typing import Any

import click

from ... import controller
from .options import PATH, Quantity, channel_option, frequencies_option, three_lengths


@click.command()
@click.argument("source", metavar="SAMPLES", type=PATH)
@click.option("--out", type=PATH, required=True, help="A new folder for the result.")
@click.option("--radius", type=Quantity("length"), help="Of the sphere that holds the antenna.")
@click.option("--probe", help="dipole (the default), huygens, horn, waveguide, WR-90 or a file.")
@click.option("--center", metavar="X,Y,Z|auto", callback=three_lengths, help="Of that sphere.")
@click.option("--box", metavar="X,Y,Z", callback=three_lengths, help="The antenna's bounding box.")
@click.option("--method", default="auto", help="The fit. By default it follows from the data.")
@click.option(
    "--surface",
    type=click.Choice(["box", "cylinder", "sphere"]),
    help="What a reduced-order fit puts around the box.",
)
@click.option(
    "--symmetry",
    type=click.Choice(["electric", "magnetic"]),
    help="The antenna is its own mirror image in the equator, as over a ground plane (electric).",
)
@click.option(
    "--planes",
    metavar="auto|e-h|x|y|z|PHI|X,Y,Z",
    help="Of the beamwidths and cuts: the antenna's own, E and H, or a direction in the first.",
)
@click.option("--profile", metavar="FILE|off", help="A range profile. By default, the run's own.")
@click.option("--gate", metavar="auto|off|START,STOP", help="A time gate: delays or path lengths.")
@click.option("--gate-method", type=click.Choice(["least-squares", "window"]), help="Of that gate.")
@click.option("--distance", type=Quantity("length"), help="For a table without r_m.")
@click.option("--frequency", type=Quantity("frequency"), help="For a table without frequency_hz.")
@click.option("--conjugate", is_flag=True, help="The table is in the exp(-jωt) convention.")
@click.option(
    "--self-calibration/--no-self-calibration",
    default=None,
    help="Find the range's flaws from the samples, and correct them. It is on by default.",
)
@click.option("--workers", type=click.IntRange(1), help="Processes that share the frequencies.")
@click.option("--scheduler", metavar="ADDRESS", help="Share them over this Dask cluster.")
@channel_option("Selects one of a run. By default, all are solved.")
def transform(source: Path, out: Path, **options: Any) -> int:
    """Solve SAMPLES, a table or a run folder, for the far field."""
    from rich.console import Console

    from ..terminal.summary import conclude

    with Console(stderr=True).status("Solving"):
        solved = controller.transform(source, out, **options)
    return conclude(solved)


@click.command()
@click.argument("source", type=PATH)
@click.argument("file", type=PATH)
@click.option("--step", type=Quantity("angle"), help="In θ and φ, for a sampled format.")
@click.option("--samples", is_flag=True, help="Write a run's raw samples in place of its pattern.")
@frequencies_option("Supplies one that SOURCE lacks, or else selects it.")
@click.option("--dialect", type=click.Choice(["ticra", "feko"]), default="ticra", help="For .sph.")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
@channel_option("Selects one. By default each gets a file, with its name added to FILE's.")
def export(source: Path, file: Path, **options: Any) -> None:
    """Write SOURCE, a run or a pattern file, as FILE: .csv, .sph, .cut, .ffe, .ffs or .ffd."""
    from ...analysis.exports import exported

    files, warning = exported(source, file, **options)
    for each in files:
        click.echo(f"Wrote {each}")
    if warning:
        click.echo(f"Warning: {warning}")


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@channel_option("Writes report-NAME.html, of this channel alone.")
def report(folder: Path, channel: str | None) -> None:
    """Rebuild report.html, result.json and pattern.sph from the journal in DIR."""
    from ..report.page import write_page

    run = controller.open_run(folder)
    run = run if channel is None else run.channel(channel)
    run.write_results()
    click.echo(f"Report: {write_page(run)}")
