"""The command that calibrates a run's level."""

from pathlib import Path

import click

from .. import words
from ..terminal.figures import levels_in_words
from .options import PATH


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--standard", metavar="DIR", type=PATH, help="The run of a standard antenna.")
@click.option("--table", metavar="FILE", type=PATH, help="Its gain: frequency_hz, gain_dbi.")
@click.option(
    "--path-loss", metavar="FILE", type=PATH, help="For a power meter: frequency_hz, loss_db."
)
def gain(folder: Path, **calibration: Path | None) -> None:
    """Add gain and efficiency, or TRP and EIRP, to the run in DIR.

    The standard has to be measured with the same probe, cables and receiver. The path loss is the
    EIRP toward the probe less the meter's reading, at the run's shortest distance.
    """
    from ...controller import add_gain
    from ...journal.levels import level_warnings, levels
    from ..report.page import write_page

    run = add_gain(folder, **calibration)
    found = levels(run.history, run.figures)
    for solution, entry in zip(run.solutions, found, strict=True):
        said = levels_in_words(entry) or "no level, as the samples do not determine the pattern"
        click.echo(f"{words.frequency(solution.modes.hz)}: {said}")
    for warning in level_warnings(run.history, found):
        click.echo(f"Warning: {warning}")
    click.echo(f"Report: {write_page(run)}")
