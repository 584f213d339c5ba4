"""The command that solves a table of samples, or a run again."""

from pathlib import Path
from typing import Any

import click

from ... import controller
from .options import PATH, Quantity, channel_option, column_option, three_lengths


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
@click.option(
    "--distance",
    type=Quantity("length", infinite=True),
    help="For a table without r_m; inf for a far field.",
)
@click.option("--frequency", type=Quantity("frequency"), help="For a table without frequency_hz.")
@column_option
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
    """Solve SAMPLES, a table, a range's export or a run folder, for the far field."""
    from rich.console import Console

    from ..terminal.summary import conclude

    with Console(stderr=True).status("Solving"):
        solved = controller.transform(source, out, **options)
    return conclude(solved)
