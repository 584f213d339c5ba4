"""Attends a run from the command line: the terminal, the door for clients, and the live page."""

import sys
import threading
import time
import webbrowser
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeVar

import click

from ...controller import InputError, Run
from ...controller.scans.scan import Scan
from ...controller.service.access import LOOPBACK, Address
from ...controller.service.directory import listed
from ...controller.service.dispatcher import Dispatcher
from ...controller.service.server import ControlServer
from ...journal.history import History
from ..live.server import LivePage
from .progress import Terminal
from .summary import conclude

_T = TypeVar("_T")
#: Without a terminal to ask at, an open page gets this long to fetch a run's end.
_LAST_LOOK_SECONDS = 3.0


def attend(
    start: Callable[..., Run],
    folder: Path,
    scan: Scan,
    history: History | None,
    live: bool,
    port: int | None,
) -> int:
    """Measure, print the result, and return the exit status. No trouble with a port stops it."""
    dispatcher = Dispatcher()
    control = dispatcher.reserve()
    terminal = Terminal(control, alone=not live and port is None)
    dispatcher.listeners.append(terminal.listen)
    with ExitStack() as pages:
        page = _if_possible(lambda: pages.enter_context(LivePage(dispatcher))) if live else None
        dispatcher.begin(folder, scan, history)
        with ExitStack() as doors:
            server = _door(dispatcher, port) if port else None
            if server := server or _door(dispatcher, 0):
                doors.enter_context(server)
                doors.enter_context(listed(server.address, folder))
                if port is not None:
                    click.echo(f"Commands: {server.address}")
            if page is not None:
                show(page)
            operator = None if scan.hardware.simulated else terminal.ask
            try:
                with terminal.shown():
                    ended = start(control=control, listener=dispatcher.listen, operator=operator)
                status = conclude(ended)
            except BaseException as error:
                dispatcher.end(str(error) or repr(error))
                raise
            dispatcher.end(ended)
        if page is not None:
            _linger(page, interrupted=control.cause != "the operator")
    return status


def show(page: LivePage) -> None:
    """Print the page's address, and open it for a person at a terminal."""
    click.echo(f"Live page: {page.url}")
    if _at_a_terminal():
        threading.Thread(target=_open, args=(page.url,), daemon=True).start()


def _open(url: str) -> None:
    with suppress(webbrowser.Error):
        browser = webbrowser.get()
        # A browser of this plainest kind would take over the terminal, and with it Ctrl-C.
        if type(browser) not in (webbrowser.GenericBrowser, webbrowser.Elinks):
            browser.open(url)


def _door(dispatcher: Dispatcher, port: int) -> ControlServer | None:
    return _if_possible(lambda: ControlServer(dispatcher, Address(LOOPBACK, port)))


def _if_possible(make: Callable[[], _T]) -> _T | None:
    try:
        return make()
    except InputError as error:
        click.echo(f"Warning: {error}. The run goes on.", err=True)
        return None


def _linger(page: LivePage, interrupted: bool) -> None:
    if not page.watched.is_set():
        return
    with suppress(KeyboardInterrupt):
        if _at_a_terminal() and not interrupted:
            click.echo("The live page stays until you press Ctrl-C.")
            while True:
                time.sleep(0.2)
        if page.end_shown.wait(_LAST_LOOK_SECONDS):
            time.sleep(0.5)  # It asks for the status at its own pace.


def _at_a_terminal() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stdout))
