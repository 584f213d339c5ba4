"""The commands for a range itself: check, home, jog and emulate."""

import os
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

    loaded = _loaded(scan)
    checked_outlook(loaded)
    with interruptible() as checkpoint:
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

    loaded = _loaded(scan)
    with interruptible() as checkpoint:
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
    loaded, targets = _loaded(scan), dict(zip(given[::2], given[1::2], strict=True))
    with interruptible() as checkpoint:
        positions = manual.jog(loaded, targets, by, checkpoint)
    _show_positions(loaded, positions)


def _loaded(file: Path) -> "Scan":
    """The range can be checked and moved before the profile that its scan names has been made."""
    from ...controller.scans.standard import uncalibrated

    scan, _, profile = uncalibrated(file)
    if profile is None and "profile" in scan.document["range"]:
        click.echo(f"Warning: the profile that {file} names does not exist yet.", err=True)
        return scan
    return controller.load_scan(file)


@contextmanager
def interruptible() -> Iterator[Callable[[], None]]:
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
@click.option("--standard", is_flag=True, help="Begin with the standard of [gain.quick] mounted.")
def emulate(scan: Path, standard: bool) -> None:
    """Serve the instruments of SCAN at its own loopback addresses, from its [simulation].

    Prints "ready", and serves until Ctrl-C. To set a manual axis, type "polarization 90". To change
    what is mounted, type "standard" or "antenna".
    """
    from ...controller.runs.machine import Interrupted
    from ...controller.scans.emulation import emulating
    from ...controller.scans.standard import uncalibrated, with_standard
    from ..terminal.progress import obeying_signals

    (loaded, keys, _), control = uncalibrated(scan), controller.RunControl()
    mounts = {}
    if standard or (keys.quick and keys.quick.simulation):
        mounts = {"antenna": loaded, "standard": with_standard(loaded, keys.quick)}
    first = "standard" if standard else "antenna"
    axes = loaded.capabilities.axes
    by_hand = [name for name, axis in axes.items() if axis.manual and not axis.absent]
    served = emulating(mounts.get(first, loaded))
    with obeying_signals(control, gently=False), served as (_, chamber):
        if by_hand or mounts:
            operator = partial(_do_by_hand, chamber, by_hand, mounts)
            threading.Thread(target=operator, name="rollaz-background", daemon=True).start()
        click.echo("ready")
        if mounts:
            click.echo(f"The {first} is mounted. To change that, type {' or '.join(mounts)}.")
        with suppress(Interrupted):
            while True:
                time.sleep(0.05)
                control.checkpoint()


def _do_by_hand(chamber: "Chamber", names: list[str], mounts: Mapping[str, "Scan"]) -> None:
    from ...formats.quantities import parse_quantity

    choices = [*[f"{' or '.join(names)}, and a position"] * bool(names), *mounts]
    for line in _typed():
        name, _, value = line.strip().partition(" ")
        if wanted := mounts.get(name):
            for scene, hz in product(wanted.scenes, wanted.frequencies):
                scene.strongest(hz)  # The slow first look at it must not delay a reply.
            for each in mounts.values():
                chamber.mount(dict(zip(each.scenes, wanted.scenes, strict=True)))
            click.echo(f"The {name} is mounted.")
            continue
        try:
            position = parse_quantity(value, "length" if name == "slide" else "angle")
            chamber.axes[names[names.index(name)]].place(position)
            click.echo(f"{name} is at {position:g}")
        except ValueError:
            click.echo(f"Type {', or '.join(choices)}.", err=True)


def _typed() -> Iterator[str]:
    """Reading would suspend a job in a shell's background, so that waits until it is in front."""
    with suppress(AttributeError, OSError, ValueError):  # There is no input, or it is closed.
        if sys.platform != "win32" and sys.stdin.isatty():
            while os.tcgetpgrp(sys.stdin.fileno()) != os.getpgrp():
                time.sleep(0.2)
        yield from sys.stdin
