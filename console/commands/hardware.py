"""The commands for a range itself: check, jog and emulate."""

import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .. import words
from ..cli import INTERRUPTED
from .options import PATH

if TYPE_CHECKING:
    from ...controller.scans.scan import Scan
    from ...simulators.chamber import Chamber


@click.command()
@click.argument("scan", type=PATH)
def check(scan: Path) -> None:
    """Connect to the instruments of SCAN, and say what they are and read. Nothing moves."""
    from ...controller import load_scan
    from ...controller.motion import manual
    from ...controller.scans.forecast import checked_outlook

    loaded = load_scan(scan)
    checked_outlook(loaded)
    found = manual.check(loaded)
    for label, identity in found.identities.items():
        click.echo(f"{label}: {identity}")
    _show_positions(loaded, found.positions)
    unit = "dB" if loaded.instruments().receiver.has_phase else "dBm"
    for hz, level in zip(loaded.frequencies, found.levels, strict=True):
        click.echo(f"{words.frequency(hz)}: {level:.2f} {unit}")
    if found.overload:
        click.echo("Warning: the receiver is overloaded. Lower the power.")


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("scan", type=PATH)
@click.argument("moves", metavar="AXIS POSITION ...", nargs=-1, required=True)
@click.option("--by", is_flag=True, help="Move by these amounts, and not to them.")
def jog(scan: Path, moves: tuple[str, ...], by: bool) -> int:
    """Move axes within their limits, as in: rollaz jog scan.toml azimuth -30 roll 90

    Ctrl-C stops them at once.
    """
    from ...controller import RunControl, load_scan
    from ...controller.motion import manual
    from ...controller.runs.machine import Interrupted
    from ..terminal.progress import obeying_signals

    given = [word for move in moves for word in move.removeprefix("--").split("=")]
    if len(given) % 2:
        raise click.UsageError("each axis needs one position, as in: azimuth -30 roll 90")
    loaded, control = load_scan(scan), RunControl()
    try:
        with obeying_signals(control, gently=False):
            targets = dict(zip(given[::2], given[1::2], strict=True))
            positions = manual.jog(loaded, targets, by, control.checkpoint)
    except Interrupted:
        click.echo("Interrupted. The axes were told to stop.", err=True)
        return INTERRUPTED
    _show_positions(loaded, positions)
    return 0


def _show_positions(scan: "Scan", positions: Mapping[str, float]) -> None:
    for name, position in positions.items():
        click.echo(f"{name}: {round(position, 3) + 0:.3f}{scan.can.axes[name].unit}")


@click.command()
@click.argument("scan", type=PATH)
def emulate(scan: Path) -> None:
    """Serve the instruments of SCAN at its own loopback addresses, from its [simulation].

    Prints "ready", and serves until Ctrl-C. To set a manual axis, type "polarization 90".
    """
    from ...controller import RunControl, load_scan
    from ...controller.runs.machine import Interrupted
    from ...controller.scans.emulation import emulating
    from ..terminal.progress import obeying_signals

    loaded, control = load_scan(scan), RunControl()
    by_hand = [name for name, axis in loaded.can.axes.items() if axis.manual]
    with obeying_signals(control, gently=False), emulating(loaded) as (_, chamber):
        if by_hand:
            hand = partial(_set_by_hand, chamber, by_hand)
            threading.Thread(target=hand, name="rollaz-background", daemon=True).start()
        click.echo("ready")
        with suppress(Interrupted):
            while True:
                time.sleep(0.05)
                control.checkpoint()


def _set_by_hand(chamber: "Chamber", names: list[str]) -> None:
    from ...formats.quantities import parse_quantity

    for line in sys.stdin:
        name, _, value = line.strip().partition(" ")
        try:
            position = parse_quantity(value, "length" if name == "slide" else "angle")
            chamber.axes[names[names.index(name)]].place(position)
            click.echo(f"{name} is at {position:g}")
        except ValueError:
            click.echo(f"Type {' or '.join(names)}, and a position.", err=True)
