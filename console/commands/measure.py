"""The commands that measure: demo, run and resume."""

from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import click

from ... import controller
from .options import PATH, Quantity

#: The demo's scan file is the one that `init` writes, but for the range's flaws.
TEMPLATE = Path(__file__).with_name("scan.toml")
#: Times real time, at which the demo's chamber runs for the live page.
_WATCHABLE_SPEED = 30.0
#: Its room allows the target, as most typical ones do.
_DEMO_RANGE = {"preset": "typical", "seed": 2}


def watchable(command: Callable[..., int]) -> Callable[..., int]:
    live = click.option("--live", is_flag=True, help="Show the run in a browser, with controls.")
    port = click.option(
        "--port",
        type=click.IntRange(0, 65534),
        help="Take clients' commands at this loopback port, if it is free. By default, any.",
    )
    return live(port(command))


@click.command()
@click.option("--out", type=PATH, help="The run folder. By default a new rollaz-demo here.")
@watchable
def demo(out: Path | None, live: bool, port: int | None) -> int:
    """Scan a simulated reflector on a typical, flawed range, and write a report. Needs no file."""
    names = (f"rollaz-demo-{number}" if number > 1 else "rollaz-demo" for number in count(1))
    folder = out or next(Path(name) for name in names if not Path(name).exists())
    overrides: dict[str, Any] = {"simulation.range": _DEMO_RANGE}
    if live:
        overrides["simulation.speed"] = _WATCHABLE_SPEED
    return _measure(TEMPLATE, overrides, folder, live, port)


@click.command()
@click.argument("scan", type=PATH)
@click.option("--out", type=PATH, required=True, help="A new folder for the run.")
@watchable
def run(scan: Path, out: Path, live: bool, port: int | None) -> int:
    """Measure as the file SCAN says.

    Ctrl-C stops after the present cut; a second Ctrl-C stops the axes at once. From another
    terminal, use rollaz status, pause, continue and abort.
    """
    return _measure(scan, {}, out, live, port)


def _addresses(
    ctx: click.Context, param: click.Parameter, given: tuple[str, ...]
) -> dict[str, str]:
    addresses = {}
    for text in given:
        name, _, address = (part.strip() for part in text.partition("="))
        if not (name and address):
            raise click.BadParameter(f"'{text}' should be such as positioner=192.168.0.20:23")
        addresses[name] = address
    return addresses


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--accept-change", is_flag=True, help="Go on even if the set-up reads differently.")
@click.option(
    "--target", "target_db", type=Quantity("level"), help="Measure a finished run on to this error."
)
@click.option("--scan", type=PATH, help="The run's scan file, if it has moved.")
@click.option(
    "--address",
    "addresses",
    metavar="NAME=ADDRESS",
    multiple=True,
    callback=_addresses,
    help="A corrected address of the positioner, the receiver, the generator or an axis.",
)
@watchable
def resume(folder: Path, live: bool, port: int | None, **options: Any) -> int:
    """Go on with the run in DIR, after checking that earlier samples still read the same.

    Limits that have been narrowed in its scan file, and addresses that have changed there, apply.
    """
    from ..terminal.attendance import attend
    from ..terminal.summary import conclude

    stored = controller.open_run(folder)
    start = partial(controller.resume, folder, **options)
    if (stored.outcome.finished and options["target_db"] is None) or stored.scan is None:
        return conclude(start())
    return attend(start, folder, stored.scan, stored.history, live, port)


def _measure(
    file: Path, overrides: dict[str, Any], folder: Path, live: bool, port: int | None
) -> int:
    from ...controller.runs.start import require_no_samples
    from ..terminal.attendance import attend

    scan = controller.load_scan(file, overrides)
    for warning in scan.warnings:
        click.echo(f"Warning: {warning}", err=True)
    require_no_samples(folder)
    return attend(partial(controller.run, scan, folder), folder, scan, None, live, port)
