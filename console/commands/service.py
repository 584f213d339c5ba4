"""The service, and the commands that talk to it or to a plain run."""

import json
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import wraps
from pathlib import Path
from typing import Any

import click

from ... import controller
from ...controller.service import Client, Refused, Unreachable
from ...controller.service.access import DEFAULT_PORT, LOOPBACK, Address, guard_for, make_keys
from ...controller.service.directory import listed, listings
from ...solver.errors import InputError
from .. import words
from ..cli import FAULT
from ..endings import ending, ending_lines
from .options import PATH

#: How long a run on this computer may take to say whether it is the one that is meant.
_ROLL_CALL_SECONDS = 2.0


@click.command()
@click.argument("range_file", metavar="RANGE", type=PATH)
@click.option("--folder", type=PATH, required=True, help="Where scan files and runs are kept.")
@click.option("--address", help="[HOST:]PORT for commands; 0 for any. By default 127.0.0.1:5876.")
@click.option("--key", type=PATH, help="The service's secret key file. Needed beyond loopback.")
@click.option("--allow", type=PATH, multiple=True, help="A client's key file, or a folder of them.")
@click.option("--page-port", type=click.IntRange(0, 65535), default=0, help="By default, any.")
def serve(
    range_file: Path,
    folder: Path,
    address: str | None,
    key: Path | None,
    allow: tuple[Path, ...],
    page_port: int,
) -> int:
    """Own the range of the scan file RANGE, and run what clients and the live page submit.

    Ctrl-C ends the service after the present cut; a second Ctrl-C stops the axes at once.
    """
    from ...controller.service.ranges import RangeDispatcher
    from ...controller.service.server import ControlServer
    from ..live.server import LivePage
    from ..terminal.attendance import show
    from ..terminal.progress import obeying_signals
    from ..terminal.summary import conclude

    wanted = Address.parse(address or str(DEFAULT_PORT))
    guard = guard_for(wanted, key, allow)
    dispatcher = RangeDispatcher(controller.load_scan(range_file), folder, conclude)
    with ExitStack() as stack:
        stack.enter_context(obeying_signals(dispatcher))
        stack.enter_context(dispatcher)
        page = stack.enter_context(LivePage(dispatcher, page_port))
        try:
            server = stack.enter_context(ControlServer(dispatcher, wanted, guard))
        except InputError as error:
            if address is not None:
                raise
            click.echo(f"Warning: {error}. Another port is used.", err=True)
            server = stack.enter_context(ControlServer(dispatcher, Address(LOOPBACK, 0), guard))
        stack.enter_context(listed(server.address, folder))
        click.echo(f"Commands: {server.address}")
        show(page)
        click.echo("ready")
        told = 0
        while not dispatcher.closed:
            time.sleep(0.05)
            for event in dispatcher.store.since(told):
                told = event["number"]
                _tell(event)
        if page.watched.is_set():
            time.sleep(0.5)  # An open page learns how the run ended.
    now = dispatcher.status()
    return FAULT if now["hazards"] and now["prompt"] else 0


def _tell(event: dict[str, Any]) -> None:
    """What a person at the range should know of a run that somebody else commands."""
    with suppress(OSError):  # A closed pipe is no reason to end a measurement.
        if event["event"] == "started":
            click.echo(f"Started {event['run']}.")
        elif event["event"] == "note" and event["kind"] in ("hazard", "recovered"):
            click.echo(event["text"], err=True)
        elif event["event"] == "prompt" and event["prompt"]:
            click.echo(_request(event["prompt"]))


def _request(prompt: dict[str, Any]) -> str:
    return f"{prompt['text']} Then: rollaz answer {prompt['number']}"


@click.command()
@click.argument("name", type=PATH)
def keys(name: Path) -> None:
    """Write a key pair: NAME.key to hand to the other side, and NAME.key_secret to keep."""
    public, secret = make_keys(name)
    click.echo(f"Hand out {public}. Keep {secret} to yourself.")


def _addressed(function: Callable[..., int | None]) -> Callable[..., int | None]:
    """Adds the options that say whom to talk to, and gives the function those clients."""

    @click.option("--to", metavar="WHERE", help="[HOST:]PORT, or a run's or a service's folder.")
    @click.option("--key", type=PATH, help="This client's secret key file.")
    @click.option("--service-key", type=PATH, help="The service's public key file.")
    @wraps(function)
    def command(to: str | None, key: Path | None, service_key: Path | None, **rest: Any) -> Any:
        try:
            found = _addresses(to).items()
            clients = {label: Client(at, key=key, service_key=service_key) for label, at in found}
            return function(clients, **rest)
        except (Refused, Unreachable) as error:
            raise click.ClickException(str(error)) from None

    return command


def _addresses(to: str | None) -> dict[str, str]:
    """By labels for people."""
    if to is not None and not Path(to).is_dir():
        return {to: to}
    found = listings()
    if to is not None:
        found = [each for each in found if each.folder == Path(to).resolve()]
    if not found:
        where = f"in {to}" if to else "on this computer"
        raise click.ClickException(f"there is no run and no service {where}")
    return {f"{each.folder} at {each.address}": str(each.address) for each in found}


def _the_one(clients: dict[str, Client], having: str = "busy") -> Client:
    """Of several, the only one whose status has this. A command never goes to a guess."""

    def may_be_meant(client: Client) -> bool:
        patience, client.timeout = client.timeout, _ROLL_CALL_SECONDS
        try:
            return bool(client.status()[having])
        except Unreachable:
            return True
        finally:
            client.timeout = patience

    meant = [c for c in clients.values() if len(clients) == 1 or may_be_meant(c)]
    if len(meant) != 1:
        raise InputError("say with --to which of these is meant:\n  " + "\n  ".join(clients))
    return meant[0]


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print each snapshot as a line of JSON.")
@click.option("--follow", is_flag=True, help="Print events as lines of JSON, until the run ends.")
@_addressed
def status(clients: dict[str, Client], as_json: bool, follow: bool) -> None:
    """Say what each run and service on this computer is doing, or the one named by --to."""
    if follow:
        for event in _the_one(clients).events():
            click.echo(json.dumps(event))
            if event["event"] == "ended":
                return
    for label, client in clients.items():
        if len(clients) > 1:
            client.timeout = _ROLL_CALL_SECONDS
        try:
            now = client.status()
        except Unreachable as error:
            if len(clients) == 1:
                raise
            click.echo(f"{label}: {error}", err=True)
        else:
            lines = [*now.get("hazards", ()), "\n  ".join([label, *_described(now)])]
            click.echo(json.dumps(now) if as_json else "\n".join(lines))


def _described(now: dict[str, Any]) -> list[str]:
    if now["run"] is None:
        return ["idle: no run yet"]
    outcome = now["outcome"]
    state = f"{outcome['status']}. {ending(outcome)[1]}" if outcome else now["state"]
    progress = f"{now['samples']:,} samples in {words.duration(now['seconds'])}"
    if now["seconds_left"] is not None:
        progress += f"; {words.duration(now['seconds_left'])} left in round {now['round']}"
    lines = [f"{now['run']} ({now['antenna']}): {state}", progress]
    if now["error_db"] is not None:
        worst = words.worst_channel(now.get("channel"), len(now.get("channels", ())) > 1)
        target = f"target {now['target_db']:g} dB"
        lines.append(f"estimated error {now['error_db']:.1f} dB{worst}, {target}")
    if now["busy"] and now["position"]:
        axes = now["position"].items()
        lines.append(", ".join(f"{n} {at:z.2f}{' m' if n == 'slide' else '°'}" for n, at in axes))
    if prompt := now["prompt"]:
        lines.append(_request(prompt))
    return lines


@click.command()
@_addressed
def pause(clients: dict[str, Client]) -> None:
    """Pause the run before its next sample or sweep."""
    _confirm(_the_one(clients).pause())


@click.command("continue")
@_addressed
def continue_(clients: dict[str, Client]) -> None:
    """Go on with the paused run."""
    _confirm(_the_one(clients).continue_())


@click.command()
@click.option("--after-cut", is_flag=True, help="Let the present cut finish first.")
@_addressed
def abort(clients: dict[str, Client], after_cut: bool) -> None:
    """Stop the axes at once, and end the run. Its samples are kept, and it can be resumed."""
    client = _the_one(clients)
    _confirm(client.stop() if after_cut else client.abort())


@click.command()
@click.argument("prompt", type=int)
@_addressed
def answer(clients: dict[str, Client], prompt: int) -> None:
    """Confirm that a request was carried out. PROMPT is its number, which rollaz status shows."""
    _confirm(_the_one(clients, "prompt").answer(prompt))


@click.command()
@click.argument("scan", type=PATH)
@click.option("--name", help="The run's folder within the service's. By default it is numbered.")
@click.option("--wait", is_flag=True, help="Wait for the end, and exit as rollaz run would.")
@_addressed
def submit(clients: dict[str, Client], scan: Path, name: str | None, wait: bool) -> int:
    """Send the scan file SCAN to a service. Files that it names are in the service's folder."""
    from ...formats import load
    from ..terminal.summary import EXIT_STATUS

    client = _the_one(clients, "takes_scans")
    run = client.submit(load(scan).text(), run=name)
    click.echo(f"Started {run}.")
    if not wait:
        return 0
    try:
        outcome = client.wait()
    except KeyboardInterrupt:
        click.echo("The run goes on. To stop it: rollaz abort", err=True)
        raise
    if outcome["run"] != run:
        outcome = client.result(run)
    click.echo(ending_lines(outcome))
    return EXIT_STATUS.get(outcome["status"], 0)


def _confirm(now: dict[str, Any]) -> None:
    click.echo(f"{now['run']}: {now['state']}" if now["busy"] else "Done.")
