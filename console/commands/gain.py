"""The command that calibrates a run's level."""

from pathlib import Path

import click

from .. import words
from ..terminal.figures import levels_in_words
from .options import PATH, channel_option


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--standard", metavar="DIR", type=PATH, help="The run of a standard antenna.")
@click.option("--table", metavar="FILE", type=PATH, help="Its gain: frequency_hz, gain_dbi.")
@click.option(
    "--path-loss", metavar="FILE", type=PATH, help="For a power meter: frequency_hz, loss_db."
)
@channel_option("Calibrates this channel alone. By default, all of them.")
def gain(folder: Path, channel: str | None, **calibration: Path | None) -> None:
    """Add gain and efficiency, or TRP and EIRP, to the run in DIR.

    The standard has to be measured with the same probe, cables and receiver. If it has channels,
    each calibrates the run's channel of the same name. The path loss is the EIRP toward the probe
    less the meter's reading, at the run's shortest distance.
    """
    from ...controller import add_gain
    from ...journal.levels import level_warnings, levels
    from ..report.page import write_page

    run = add_gain(folder, channel=channel, **calibration)
    warnings: dict[str, list[str | None]] = {}
    parts = [run.channel(name) for name in ([channel] if channel else run.channels) if run.channels]
    for part in parts or [run]:
        found = levels(part.history, part.figures)
        for solution, entry in zip(part.solutions, found, strict=True):
            said = levels_in_words(entry) or "no level, as the samples do not determine the pattern"
            click.echo(f"{words.trace(part.channel_name, solution.modes.hz)}: {said}")
        for warning in level_warnings(part.history, found):
            warnings.setdefault(warning, []).append(part.channel_name)
    for warning, names in warnings.items():
        own = f"{', '.join(map(str, names))}: " if len(names) < len(parts) else ""
        click.echo(f"Warning: {own}{warning}")
    click.echo(f"Report: {write_page(run)}")
