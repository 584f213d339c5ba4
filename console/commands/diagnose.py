"""The command that looks into an antenna's aperture."""

from pathlib import Path
from typing import Any

import click

from .. import words
from .options import PATH, Quantity, channel_option


def _normal(ctx: click.Context, param: click.Parameter, value: str) -> tuple[float, float]:
    from ...formats.quantities import parse_quantity

    try:
        theta, phi = (parse_quantity(x, "angle") for x in value.split(";" if ";" in value else ","))
    except ValueError:
        raise click.BadParameter(f"'{value}' should be two angles, such as 90,0") from None
    return theta, phi


@click.command("diagnose")
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--against", metavar="GOOD", type=PATH, help="A good antenna's run or pattern file.")
@click.option("--frequency", type=Quantity("frequency"), help="By default the middle one.")
@click.option(
    "--normal",
    metavar="THETA,PHI",
    default="0,0",
    callback=_normal,
    help="The way the plane faces. By default +z.",
)
@click.option(
    "--height",
    type=Quantity("length", signed=True),
    help="From the origin to the plane, along its normal. By default the plane lies on the front "
    "of the antenna's box, or through its center.",
)
@click.option("--size", type=Quantity("length"), help="The side of the square that is shown.")
@click.option("--points", type=int, help="How many points along that side.")
@channel_option("Needed if the run has several. GOOD's is matched by name.")
def command(folder: Path, **options: Any) -> None:
    """Show the aperture field of the run in DIR, and where it differs from a good antenna's.

    The tables go to a new folder DIR/diagnosis-N, and the pictures into the report.
    """
    from ...analysis.diagnosis import diagnose
    from ...controller import open_run
    from ..report.apertures import comparison_of, finding_rows, plane_of
    from ..report.page import write_page

    run = open_run(folder)
    found = diagnose(run, **options)
    click.echo(f"{words.trace(found.channel, found.hz)}: {plane_of(found)}")
    if found.against is not None:
        click.echo(comparison_of(found))
    if found.findings:
        click.echo("\n".join(words.aligned(finding_rows(found))))
    for warning in found.warnings:
        click.echo(f"Warning: {warning}")
    click.echo(f"Tables: {found.folder}")
    click.echo(f"Report: {write_page(run)}")
