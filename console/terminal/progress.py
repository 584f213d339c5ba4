"""A run as the terminal sees it: the progress bar, requests to the operator, and Ctrl-C."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol

from rich.console import Console
from rich.markup import escape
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
def handling(numbers: Iterable[int], handler: Callable[[int, Any], object]) -> Iterator[None]:
    """Only the main thread can take signals, so in any other this does nothing."""
    is_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if is_main}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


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

    # A signal that is ignored, as under nohup, stays ignored; but Ctrl-C must always work.
    others = [getattr(signal, name, None) for name in ("SIGTERM", "SIGBREAK", "SIGHUP")]
    wanted = [signal.SIGINT, *(n for n in others if n and signal.getsignal(n) != signal.SIG_IGN)]
    with handling(wanted, on_signal), outliving_the_console(partial(control.signal, "abort")):
        yield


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
            worst = error and values.get("channel")
            self._bar.update(self._task, error=f"{error} in {escape(worst)}" if worst else error)
            if not values["verdict"]:
                named = f" The worst channel is '{worst}'." if worst else ""
                self.say(f"Round {values['round']}: {values['reason']}{named}")
        elif kind == "event" and values["kind"] != "operator":
            self.say(values["text"])
        elif kind == "prompt":
            self._answered = threading.Event()
        elif kind == "state":
            self._answered.set()
            if values["state"] in _SPOKEN:
                self.say(_SPOKEN[values["state"]])

    def ask(self, request: str) -> None:
        """If there is nobody to answer, the run stops, and can be resumed."""
        answered = self._answered
        self._bar.stop()
        self._prompt(request)
        while self._control.state == "prompting" and not answered.wait(0.05):
            continue
        if self._control.state not in ("stopping", "aborting", *ENDS):
            self._bar.start()

    def _prompt(self, request: str) -> threading.Thread:
        """A reader whose request a client answered is still waiting, and serves this one."""
        self.say(f"{request} Then press Enter.")
        if (reader := self._reader) is None:
            reader = threading.Thread(target=self._read, name="rollaz-background", daemon=True)
            self._reader = reader
            reader.start()
        return reader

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

    def say(self, text: str) -> None:
        try:
            self._console.print(text)
        except (OSError, SystemExit):  # A closed pipe is no reason to end a measurement.
            self._console.quiet = True
