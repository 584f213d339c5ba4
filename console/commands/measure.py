"""The commands that measure: demo, run and resume."""

from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .options import PATH

if TYPE_CHECKING:
    from ...controller import Run
    from ...controller.scans.scan import Scan

#: The demo's scan file is the one that `init` writes.
TEMPLATE = Path(__file__).with_name("scan.toml")


@click.command()
@click.option("--out", type=PATH, help="The run folder. By default a new rollaz-demo here.")
def demo(out: Path | None) -> int:
    """Scan a simulated reflector adaptively, and write a report. Needs no file."""
    from ... import controller

    names = (f"rollaz-demo-{number}" if number > 1 else "rollaz-demo" for number in count(1))
    folder = out or next(Path(name) for name in names if not Path(name).exists())
    scan = controller.load_scan(TEMPLATE)
    return _attend(partial(controller.run, scan, folder), scan)


@click.command()
@click.argument("scan", type=PATH)
@click.option("--out", type=PATH, required=True, help="A new folder for the run.")
def run(scan: Path, out: Path) -> int:
    """Measure as the file SCAN says.

    Ctrl-C stops after the present cut; a second Ctrl-C stops the axes at once.
    """
    from ... import controller

    loaded = controller.load_scan(scan)
    return _attend(partial(controller.run, loaded, out), loaded)


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--accept-change", is_flag=True, help="Go on even if the set-up reads differently.")
def resume(folder: Path, accept_change: bool) -> int:
    """Go on with the run in DIR, after checking that earlier samples still read the same."""
    from ... import controller

    scan = controller.open_run(folder).scan
    return _attend(partial(controller.resume, folder, accept_change=accept_change), scan)


def _attend(start: "Callable[..., Run]", scan: "Scan | None") -> int:
    from ...controller import RunControl
    from .summary import conclude
    from .terminal import Terminal

    control = RunControl()
    terminal = Terminal(control)
    operator = None if scan is None or scan.hardware.simulated else terminal.ask
    with terminal.shown():
        ended = start(control=control, listener=terminal.listen, operator=operator)
    return conclude(ended)
