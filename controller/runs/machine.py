"""Every state of a run and every way between them. The engine does only what this allows."""

import threading
from collections import deque
from collections.abc import Callable

from transitions import Machine, MachineError

_BUSY = ["connecting", "measuring", "solving", "recovering"]
#: While a request waits for its moment, the engine's own steps leave the state as it is.
_REQUESTED = ["pausing", "stopping", "aborting"]
_LIVE = [*_BUSY, *_REQUESTED, "paused", "prompting"]
ENDS = ("finished", "stopped", "aborted", "failed")
STATES = ("idle", *_LIVE, *ENDS)

#: What an operator may ask for. The other triggers are the engine's.
COMMANDS = ("pause", "continue", "stop", "abort", "answer")

#: Trigger, sources, destination; "=" stays.
TRANSITIONS: list[tuple[str, list[str], str]] = [
    ("connect", ["idle"], "connecting"),
    ("connect", ["aborting"], "="),
    ("measure", _BUSY, "measuring"),
    ("solve", ["measuring"], "solving"),
    ("recover", ["connecting", "measuring", "recovering"], "recovering"),
    *((step, _REQUESTED, "=") for step in ("measure", "solve", "recover")),
    ("ask", ["measuring", "recovering"], "prompting"),
    ("answer", ["prompting"], "measuring"),
    ("pause", _BUSY, "pausing"),
    ("hold", ["pausing"], "paused"),
    ("continue", ["pausing", "paused"], "measuring"),
    ("stop", [*_BUSY, "pausing", "paused", "prompting"], "stopping"),
    ("abort", ["idle", *(state for state in _LIVE if state != "aborting")], "aborting"),
    ("finish", ["measuring", "solving", *_REQUESTED], "finished"),
    ("halt", ["stopping"], "stopped"),
    ("halt", ["aborting"], "aborted"),
    ("fail", ["idle", *_LIVE], "failed"),
]


def state_diagram() -> str:
    """The table as Mermaid text, for the docs. Rows that leave the state as it is are left out."""
    lines = ["stateDiagram-v2"]
    for trigger, sources, target in TRANSITIONS:
        from_any = len(sources) >= len(_LIVE)
        for source in ["any"] if from_any else sources:
            lines += [f"    {source} --> {target}: {trigger}"] * (target not in ("=", source))
    return "\n".join([*lines, '    state "any state before an end" as any'])


class Refused(Exception):
    """The command is not legal in the present state."""


class Interrupted(Exception):
    """Unwinds the engine after a stop or an abort."""


class RunControl:
    """The state of one run. Any thread may read it and give commands."""

    def __init__(self) -> None:
        #: Called with each new state, in the thread that caused it. It must not wait.
        self.on_change: Callable[[str], None] = lambda state: None
        #: Why the run was stopped or aborted.
        self.cause = "the operator"
        self._changed = threading.Condition()
        self._signals: deque[tuple[str, str]] = deque()
        self._machine = Machine(
            states=list(STATES),
            transitions=[list(row) for row in TRANSITIONS],
            initial="idle",
            auto_transitions=False,
        )

    @property
    def state(self) -> str:
        return str(self._machine.get_model_state(self._machine).name)

    def command(self, name: str) -> None:
        """Pause between samples, continue, stop after this cut, abort now, or answer a prompt."""
        if name not in COMMANDS:
            raise Refused(f"'{name}' is no command; choose from {', '.join(COMMANDS)}")
        self.advance(name)

    def signal(self, name: str, cause: str) -> None:
        """A command from a signal handler, which may take no lock. It is obeyed within 20 ms."""
        self._signals.append((name, cause))

    def advance(self, trigger: str) -> None:
        with self._changed:
            before = self.state
            try:
                self._machine.dispatch(trigger)
            except MachineError:
                raise Refused(f"cannot {trigger} while the run is {before}") from None
            if self.state != before:
                self._changed.notify_all()
                self.on_change(self.state)

    def attempt(self, trigger: str) -> bool:
        try:
            self.advance(trigger)
        except Refused:
            return False
        return True

    def checkpoint(self) -> None:
        """Called wherever the engine waits."""
        while self._signals:
            name, cause = self._signals.popleft()
            if self.attempt(name):
                self.cause = cause
        if self.state == "aborting":
            raise Interrupted

    def between_samples(self) -> None:
        self.checkpoint()
        if self.state == "pausing" and self.attempt("hold"):
            self.wait_while("paused")

    def between_cuts(self) -> None:
        self.between_samples()
        if self.state == "stopping":
            raise Interrupted

    def wait_while(self, state: str) -> None:
        while self.state == state:
            with self._changed:
                self._changed.wait(0.02)
            self.checkpoint()
        self.checkpoint()
