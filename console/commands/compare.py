"""The command that compares two patterns."""

from pathlib import Path
from typing import Any

import click

from .options import PATH, channel_option, column_option, frequencies_option


@click.command()
@click.argument("source", metavar="A", type=PATH)
@click.argument("reference", metavar="B", type=PATH)
@click.option("--out", metavar="FILE.html", type=PATH, help="Write a page with cuts and a map.")
@frequencies_option("Selects one, or supplies one that a file lacks.")
@click.option("--magnitudes", is_flag=True, help="Leave out phase and polarization.")
@channel_option("Selects one. By default, two runs are compared channel by channel.")
@click.option("--reference-channel", metavar="NAME", help="B's, if it is another than A's.")
@click.option("--overwrite", is_flag=True, help="Replace FILE.html if it exists.")
@column_option
def compare(source: Path, reference: Path, out: Path | None, overwrite: bool, **how: Any) -> None:
    """Give the error signal |A - B| over the peak of B. Each is a run or a pattern file."""
    from ...analysis import any_comparison
    from ..report.comparison import basis_of, write_comparison
    from ..report.rendering import frequency

    if out is not None and out.suffix.lower() not in (".html", ".htm"):
        raise click.BadParameter(f"{out} should end in .html", param_hint="--out")
    differences = any_comparison.compare(source, reference, **how)
    if out is not None:
        write_comparison(out, differences, (str(source), str(reference)), overwrite=overwrite)
    basis = None
    for each in differences:
        if basis != (basis := basis_of(each)):
            click.echo(basis)
        levels, (theta, phi) = each.levels, each.worst_deg
        own = ", ".join(
            f"{name} {side.error_db:.1f} dB" if side.determined else f"{name} undetermined"
            for name, side in (("A", each.pattern), ("B", each.reference))
            if side.error_db is not None
        )
        click.echo(
            f"  {f'{each.channels} at ' if each.channels else ''}"
            f"{frequency(each.hz)}: peak {levels.peak_db:.1f} dB at θ = {theta:.1f}°, "
            f"φ = {phi:.1f}°; rms {levels.rms_db:.1f} dB; mean {levels.mean_db:.1f} dB"
            + (f" (estimated errors: {own})" if own else "")
        )
    for note in dict.fromkeys(note for each in differences for note in each.notes):
        click.echo(f"Warning: {note}")
    if out is not None:
        click.echo(f"Wrote {out}")
