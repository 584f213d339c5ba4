"""Carries out commands on one run at a time, whether they come over ZeroMQ or from the page."""

import logging
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...journal.channels import channel_named, pattern_name
from ...journal.history import History
from ...solver.errors import InputError
from ..runs.machine import Refused, RunControl
from ..runs.outcomes import worst_channel
from ..runs.session import Listener
from ..runs.stored import Run
from ..scans.scan import Scan
from .commands import Answer, Command, Result
from .folder import Folder, result_in, summary
from .messages import Message, failure, success
from .status_store import StatusStore

#: These fit most traces only when asked, and the range would stand idle meanwhile.
_FITTED_ON_REQUEST = ("igloo", "auto")


def is_fitted(scan: Scan, decision: dict[str, Any]) -> bool:
    """Whether the `solutions` of this event can be looked at without holding up the run."""
    several = len(scan.frequencies) > 1 or len(scan.channels) > 1
    return bool(decision["verdict"]) or not (
        several and scan.keys.procedure.kind in _FITTED_ON_REQUEST
    )


def _worst_channel(scan: Scan, decision: dict[str, Any]) -> str | None:
    if len(scan.channels) < 2 or not is_fitted(scan, decision):
        return None
    return worst_channel(scan, decision["solutions"]) if decision["solutions"] else None


class Dispatcher:
    """Of a run that somebody else starts, between `reserve` and `end`."""

    takes_scans = False

    def __init__(self) -> None:
        self.store = StatusStore()
        #: Are told the run's own events, after a "started" with its `scan` and earlier `history`.
        self.listeners: list[Listener] = [self.store.listen]
        self._lock = threading.Lock()
        self._control: RunControl | None = None
        self._latest: Path | None = None
        self._scan: Scan | None = None

    def reserve(self) -> RunControl:
        """The control of the next run. An abort counts from now, before the run has begun."""
        with self._lock:
            self._require_free()
            self._control = RunControl()
            return self._control

    def begin(self, folder: Path, scan: Scan, history: History | None = None) -> None:
        self._latest, history = folder.resolve(), history or History()
        self._scan = scan
        self.store.begin(self._latest.name, scan, history)
        self.listen("started", {"scan": scan, "history": history})

    def listen(self, kind: str, values: dict[str, Any]) -> None:
        if kind == "decision" and self._scan:
            values = values | {"channel": _worst_channel(self._scan, values)}
        for listener in self.listeners:
            listener(kind, values)

    def await_answer(self, request: str) -> None:
        """The run's operator, who answers by a command."""
        asked = self.store.snapshot()["prompt"]
        while asked and self.store.snapshot()["prompt"] == asked:
            time.sleep(0.05)

    def end(self, ended: Run | str, request: str | None = None) -> None:
        """Takes the run, or the reason why there is none to show."""
        if isinstance(ended, str):
            outcome: Message = {"status": "failed", "reason": ended, "warnings": []}
            outcome["hazards"] = self.store.snapshot()["hazards"]
            self.store.listen("state", {"state": "failed"})
        else:
            result = ended.result
            outcome = {key: result[key] for key in ("status", "reason", "warnings")}
            outcome["hazards"] = list(ended.outcome.hazards)
        with self._lock:
            self.store.end(outcome, request)
            self._control = None

    def reply(self, command: Command) -> Message:
        """Never raises: nothing that a client sends may end the process that holds the run."""
        try:
            return success(self._carry_out(command))
        except InputError as error:
            return failure("invalid", str(error))
        except Refused as error:
            return failure("refused", str(error))
        except Exception as error:
            logging.getLogger(__name__).exception("The command %s failed.", command.command)
            return failure("failed", f"an unexpected error: {error!r}")

    def status(self) -> Message:
        return self.store.snapshot() | {"takes_scans": self.takes_scans}

    def run_folder(self, name: str | None) -> Folder:
        """Raises InputError unless it is a run that clients may read; by default the latest."""
        if self._latest is None or name not in (None, self._latest.name):
            raise InputError(f"there is no run named '{name}'" if name else "there is no run yet")
        return Folder(self._latest)

    def _carry_out(self, command: Command) -> Message:
        if isinstance(command, Result):
            return self._result(command)
        if command.command == "list":
            return self._list()
        if command.command in ("submit", "resume"):
            raise Refused("this is a single run, which takes no scans; start rollaz serve")
        if isinstance(command, Answer):
            self._answer(command.prompt)
        elif command.command != "status":
            self._command(command.command)
        return {"status": self.status()}

    def _command(self, name: str) -> None:
        control = self._control
        if control is None:
            raise Refused(f"cannot {name}: no run is going on")
        try:
            control.command(name)
        except Refused:
            if (name, control.state) != ("abort", "aborting"):
                raise

    def _answer(self, number: int) -> None:
        with self._lock:
            prompt = self.store.snapshot()["prompt"]
            if prompt is None or prompt["number"] != number:
                raise Refused(f"prompt {number} is not waiting for an answer")
            if self._control is None:
                self.store.dismiss_prompt()
            else:
                self._control.command("answer")

    def _result(self, command: Result) -> Message:
        folder = self.run_folder(command.run)
        if folder.path == self._latest and self.store.snapshot()["busy"]:
            raise Refused(f"the run '{folder.path.name}' has not ended")
        found: Message = {"run": folder.path.name, "result": result_in(folder)}
        if command.pattern:
            names = found["result"].get("channels", [])
            index = channel_named(names, command.channel, f"the run '{folder.path.name}'")
            channel = None if index is None else names[index]
            found |= {} if channel is None else {"channel": channel}
            found["pattern"] = None
            with suppress(InputError):
                found["pattern"] = folder.read(pattern_name(channel)).text()
        return found

    def _list(self) -> Message:
        latest = self._latest
        return {"scans": [], "runs": [summary(latest.name, Folder(latest))] if latest else []}

    def _require_free(self) -> None:
        if self._control is not None:
            raise Refused("the range is busy with another run")
        if prompt := self.store.snapshot()["prompt"]:
            raise Refused(f"a prompt is waiting for its answer: {prompt['text']}")
