"""The command that reads cuts which were measured elsewhere."""

from pathlib import Path
from typing import Any

import click

from ... import controller
from .options import PATH, Quantity, column_option, frequencies_option


@click.command("import")
@click.argument("file", type=PATH)
@click.option("--out", type=PATH, required=True, help="A new folder for the run.")
@frequencies_option("Supplies one that FILE lacks, or else selects it.")
@click.option("--phi", type=Quantity("angle", signed=True), help="The plane of a lone cut.")
@click.option(
    "--level",
    type=click.Choice(["gain", "eirp"], case_sensitive=False),
    help="What the levels are. By default gain if they are in dBi, and else relative.",
)
@column_option
def import_cuts(file: Path, out: Path, **options: Any) -> int:
    """Give the figures and the report of the far-field cuts in FILE.

    It is a table of angles and levels, a TICRA .cut, an MSI Planet file, or a range's export.
    """
    from ..terminal.summary import conclude

    return conclude(controller.import_cuts(file, out, **options))
