"""A run as the terminal sees it: the progress bar, requests to the operator, and Ctrl-C."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from ...controller import RunControl
from ...controller.runs.machine import ENDS
from .. import words
from .windows import outliving_the_console

_SPOKEN = {
    "paused": "Paused. To go on: rollaz continue",
    "stopping": "Stopping after this cut. Press Ctrl-C again to stop the axes at once.",
}


class _Signalled(Protocol):
    def signal(self, name: str, cause: str) -> None: ...


@contextmanager
def obeying_signals(control: _Signalled, gently: bool = True) -> Iterator[None]:
    """The first Ctrl-C stops after the present cut. A second, SIGTERM or closing aborts at once."""
    presses = 0

    def on_signal(number: int, frame: object) -> None:
        nonlocal presses
        presses += 1
        if number == signal.SIGINT:
            control.signal("stop" if gently and presses == 1 else "abort", "Ctrl-C")
        else:
            control.signal("abort", signal.Signals(number).name)

    known = [getattr(signal, name, None) for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")]
    if threading.current_thread() is not threading.main_thread():
        known = []
    # A signal that is ignored, as under nohup, stays ignored; but Ctrl-C must always work.
    wanted = [
        n for n in known if n == signal.SIGINT or (n and signal.getsignal(n) != signal.SIG_IGN)
    ]
    before = {number: signal.signal(number, on_signal) for number in wanted}
    try:
        with outliving_the_console(lambda cause: control.signal("abort", cause)):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class Terminal:
    """Listens to a run. Without a terminal it prints only the decisions.

    `alone` says that no page and no client is expected to answer a request.
    """

    def __init__(self, control: RunControl, alone: bool = True) -> None:
        self._control, self._alone = control, alone
        #: Ends the wait for the latest request's answer, wherever that came from.
        self._answered = threading.Event()
        self._reader: threading.Thread | None = None
        self._console = Console(markup=False, highlight=False, soft_wrap=True)
        self._bar = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            TextColumn("{task.completed:,.0f} of {task.total:,.0f} samples"),
            TextColumn("{task.fields[left]}"),
            TextColumn("{task.fields[error]}"),
            console=self._console,
            transient=True,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("Connecting", total=0, left="", error="")

    @contextmanager
    def shown(self) -> Iterator[None]:
        with self._bar, obeying_signals(self._control):
            yield

    def listen(self, kind: str, values: dict[str, Any]) -> None:
        if kind == "samples":
            left = f"{words.duration(values['seconds_left'])} left in this round"
            self._bar.update(self._task, completed=values["samples"], left=left)
        elif kind == "round":
            self._bar.update(
                self._task, description=f"Round {values['round']}", total=values["samples"]
            )
        elif kind == "decision":
            error = "" if values["error_db"] is None else f"error {values['error_db']:.1f} dB"
            self._bar.update(self._task, error=error)
            if not values["verdict"]:
                self._say(f"Round {values['round']}: {values['reason']}")
        elif kind == "event" and values["kind"] != "operator":
            self._say(values["text"])
        elif kind == "prompt":
            self._answered = threading.Event()
        elif kind == "state":
            self._answered.set()
            if values["state"] in _SPOKEN:
                self._say(_SPOKEN[values["state"]])

    def ask(self, request: str) -> None:
        """If there is nobody to answer, the run stops, and can be resumed."""
        answered = self._answered
        self._bar.stop()
        self._say(f"{request} Then press Enter.")
        # A reader whose request a client answered is still waiting, and serves this one.
        if self._reader is None:
            self._reader = threading.Thread(
                target=self._read, name="rollaz-background", daemon=True
            )
            self._reader.start()
        while self._control.state == "prompting" and not answered.wait(0.05):
            continue
        if self._control.state not in ("stopping", "aborting", *ENDS):
            self._bar.start()

    def _read(self) -> None:
        """At a keyboard it goes on reading, so that a stray Enter cannot answer a later request."""
        try:
            while (line := sys.stdin.readline()) and sys.stdin.isatty():
                self._answered.set()
        except (AttributeError, OSError, ValueError):  # There is no input, or it is closed.
            line = ""
        self._reader = None
        if line:
            self._answered.set()
        elif self._alone and self._control.state == "prompting":
            self._control.signal("stop", "the end of the operator's input")

    def _say(self, text: str) -> None:
        try:
            self._console.print(text)
        except (OSError, SystemExit):  # A closed pipe is no reason to end a measurement.
            self._console.quiet = True
