"""The command that calibrates a run's level."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .. import words
from ..terminal.figures import levels_in_words
from .options import PATH, channel_option, column_option


def mismatch_options(command: Callable[..., Any]) -> Callable[..., Any]:
    kind = click.option(
        "--table-kind",
        type=click.Choice(["realized", "ieee"], case_sensitive=False),
        help="Which gain the table gives. By default, realized gain.",
    )
    standard, source = (
        click.option(f"--{name}-reflection", metavar="FILE", help=f"A Touchstone file of {what}.")
        for name, what in (("standard", "the standard"), ("source", "the antennas' cable"))
    )
    return kind(standard(source(command)))


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--standard", metavar="DIR", type=PATH, help="The run of a standard antenna.")
@click.option("--table", metavar="FILE", type=PATH, help="Its gain: frequency_hz, gain_dbi.")
@click.option(
    "--path-loss", metavar="FILE", type=PATH, help="For a power meter: frequency_hz, loss_db."
)
@click.option("--reflection", metavar="FILE", help="A Touchstone file of the antenna.")
@mismatch_options
@channel_option("Calibrates this channel alone. By default, all of them.")
@column_option
def gain(folder: Path, channel: str | None, **calibration: Any) -> None:
    """Add gain and efficiency, or TRP and EIRP, to the run in DIR.

    The standard has to be measured with the same probe, cables and receiver. If it has channels,
    each calibrates the run's channel of the same name. The path loss is the EIRP toward the probe
    less the meter's reading, at the run's shortest distance. The antenna's reflection adds IEEE
    gain and radiation efficiency. Name one port of several as in array.s4p:2.
    """
    from ...controller import add_gain
    from ...journal.levels import level_warnings
    from ..report.page import write_page
    from ..terminal.direct import direct_lines

    given = {name: value for name, value in calibration.items() if value is not None}
    run = add_gain(folder, channel=channel, **given)
    if run.is_direct:
        result = (run.channel(channel) if channel and run.channels else run).result
        click.echo(
            "\n".join([*direct_lines(result), *(f"Warning: {w}" for w in result["warnings"])])
        )
        click.echo(f"Report: {write_page(run)}")
        return
    warnings: dict[str, list[str | None]] = {}
    parts = [run.channel(name) for name in ([channel] if channel else run.channels) if run.channels]
    for part in parts or [run]:
        found = part.result["frequencies"]
        for entry in found:
            said = levels_in_words(entry) or "no level, as the samples do not determine the pattern"
            click.echo(f"{words.trace(part.channel_name, entry['hz'])}: {said}")
        for warning in level_warnings(part.history, found):
            warnings.setdefault(warning, []).append(part.channel_name)
    for warning, names in warnings.items():
        own = f"{', '.join(map(str, names))}: " if len(names) < len(parts) else ""
        click.echo(f"Warning: {own}{warning}")
    click.echo(f"Report: {write_page(run)}")
