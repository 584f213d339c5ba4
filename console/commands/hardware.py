"""The commands for a range itself: check, home, jog and emulate."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ... import controller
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
    from ...controller import manual
    from ...controller.scans.forecast import checked_outlook

    loaded = controller.load_scan(scan)
    checked_outlook(loaded)
    with _interruptible() as checkpoint:
        found = manual.check(loaded, checkpoint)
    for label, identity in found.identities.items():
        click.echo(f"{label}: {identity}")
    _show_positions(loaded, found.positions)
    for name in [name for name, axis in loaded.capabilities.axes.items() if axis.homes]:
        click.echo(f"{name}: not homed yet; a run or a jog homes it first")
    unit = "dB" if loaded.instruments().receiver.has_phase else "dBm"
    traces = product([f"{name}, " for name in loaded.channels] or [""], loaded.frequencies)
    for (channel, hz), level in zip(traces, found.levels, strict=True):
        click.echo(f"{channel}{words.frequency(hz)}: {level:.2f} {unit}")
    if found.overload:
        click.echo("Warning: the receiver is overloaded. Lower the power.")


@click.command()
@click.argument("scan", type=PATH)
@click.argument("axes", metavar="[AXIS]...", nargs=-1)
def home(scan: Path, axes: tuple[str, ...]) -> None:
    """Find the zero of these axes by their home switches, or of all that can be homed.

    The search is not bound by the limits in SCAN. Ctrl-C stops it at once.
    """
    from ...controller import manual

    loaded = controller.load_scan(scan)
    with _interruptible() as checkpoint:
        positions = manual.home(loaded, axes, checkpoint)
    _show_positions(loaded, positions)
    if not axes:
        for name, cause in manual.not_homed(loaded).items():
            click.echo(f"The {name} axis was not homed: {cause}.")


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("scan", type=PATH)
@click.argument("moves", metavar="AXIS POSITION ...", nargs=-1, required=True)
@click.option("--by", is_flag=True, help="Move by these amounts, and not to them.")
def jog(scan: Path, moves: tuple[str, ...], by: bool) -> None:
    """Move axes within their limits, as in: rollaz jog scan.toml azimuth -30 roll 90

    Ctrl-C stops them at once.
    """
    from ...controller import manual

    given = [word for move in moves for word in move.removeprefix("--").split("=")]
    if len(given) % 2:
        raise click.UsageError("each axis needs one position, as in: azimuth -30 roll 90")
    loaded, targets = controller.load_scan(scan), dict(zip(given[::2], given[1::2], strict=True))
    with _interruptible() as checkpoint:
        positions = manual.jog(loaded, targets, by, checkpoint)
    _show_positions(loaded, positions)


@contextmanager
def _interruptible() -> Iterator[Callable[[], None]]:
    """Gives a checkpoint that raises after a signal, so that no signal cuts the stopping short."""
    from ...controller.runs.machine import Interrupted
    from ..terminal.progress import obeying_signals

    control = controller.RunControl()
    try:
        with obeying_signals(control, gently=False):
            yield control.checkpoint
    except Interrupted:
        click.echo("Interrupted. The axes were told to stop.", err=True)
        raise click.exceptions.Exit(INTERRUPTED) from None


def _show_positions(scan: "Scan", positions: Mapping[str, float]) -> None:
    for name, position in positions.items():
        click.echo(f"{name}: {round(position, 3) + 0:.3f}{scan.capabilities.axes[name].unit}")


@click.command()
@click.argument("scan", type=PATH)
def emulate(scan: Path) -> None:
    """Serve the instruments of SCAN at its own loopback addresses, from its [simulation].

    Prints "ready", and serves until Ctrl-C. To set a manual axis, type "polarization 90".
    """
    from ...controller.runs.machine import Interrupted
    from ...controller.scans.emulation import emulating
    from ..terminal.progress import obeying_signals

    loaded, control = controller.load_scan(scan), controller.RunControl()
    by_hand = [name for name, axis in loaded.capabilities.axes.items() if axis.manual]
    with obeying_signals(control, gently=False), emulating(loaded) as (_, chamber):
        if by_hand:
            operator = partial(_set_by_hand, chamber, by_hand)
            threading.Thread(target=operator, name="rollaz-background", daemon=True).start()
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
