"""The command that writes a pattern or samples, or converts a pattern file."""

from pathlib import Path
from typing import Any

import click

from .options import PATH, Quantity, channel_option, column_option, frequencies_option


@click.command()
@click.argument("source", type=PATH)
@click.argument("file", type=PATH)
@click.option("--step", type=Quantity("angle"), help="In θ and φ, for a sampled format.")
@click.option("--samples", is_flag=True, help="Write a run's raw samples in place of its pattern.")
@frequencies_option("Supplies one that SOURCE lacks, or else selects it.")
@click.option("--dialect", type=click.Choice(["ticra", "feko"]), default="ticra", help="For .sph.")
@click.option(
    "--level",
    type=click.Choice(["directivity", "gain", "ieee-gain", "eirp"], case_sensitive=False),
    help="What the squared field is. By default a run's directivity, but its gain in .msi.",
)
@click.option("--db", is_flag=True, help="Write a .csv table in dB and degrees.")
@click.option(
    "--components",
    type=click.Choice(["theta-phi", "ludwig3", "circular"], case_sensitive=False),
    help="Those of the table in dB. By default, theta-phi.",
)
@click.option("--front", metavar="AXIS", help="For .msi: the axis that points to the front.")
@click.option("--up", metavar="AXIS", help="For .msi: the axis that points up, such as +y.")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
@channel_option("Selects one. By default each gets a file, with its name added to FILE's.")
@column_option
def export(source: Path, file: Path, **options: Any) -> None:
    """Write SOURCE, a run or a pattern, as FILE: .csv, .sph, .cut, .ffe, .ffs, .ffd or .msi."""
    from ...analysis.exports import exported
    from ...analysis.pattern_forms import Form

    form = Form(*map(options.pop, ("level", "db", "components", "front", "up")))
    files, warning = exported(source, file, form=form, **options)
    for each in files:
        click.echo(f"Wrote {each}")
    if warning:
        click.echo(f"Warning: {warning}")
