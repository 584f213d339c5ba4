"""What is known of the present run: a snapshot, and the numbered events that led to it."""

import secrets
import threading
from collections import deque
from typing import Any

from ...journal.history import History
from ..motion.axes import AXES
from ..scans.scan import Scan
from .messages import FORMAT, Message

_EVENTS_KEPT = 1000
_NOTES_KEPT = 50
_PROGRESS = ("samples", "seconds", "seconds_left")


def _blank() -> Message:
    unknown = ("run", "antenna", "procedure", "target_db", "error_db", "prompt", "outcome")
    return {
        **dict.fromkeys((*unknown, "seconds_left", "channel")),
        "channels": [],
        "state": "idle",
        "busy": False,
        "simulated": False,
        "round": 0,
        "round_reason": "",
        "samples": 0,
        "samples_asked": 0,
        "seconds": 0.0,
        "position": {},
        "decisions": [],
        "notes": [],
        "hazards": [],
    }


class StatusStore:
    """Any thread may use it, and none waits for more than a few assignments.

    Of the frequent events only the newest is kept until somebody looks, so a sample costs the run
    the same however many are watching. No value is changed in place, so snapshots share them.
    """

    def __init__(self) -> None:
        #: Tells this process's event numbers from those of one that had the address before.
        self.instance = secrets.token_hex(8)
        self._lock = threading.Lock()
        self._now = _blank()
        self._number = 0
        self._events: deque[Message] = deque(maxlen=_EVENTS_KEPT)
        self._newest: dict[str, dict[str, Any]] = {}
        self._axes: tuple[str, ...] = ()

    def snapshot(self) -> Message:
        """`number` is that of the last event which it takes in."""
        with self._lock:
            self._settle()
            return {"instance": self.instance, "number": self._number, **self._now}

    def since(self, number: int) -> list[Message]:
        with self._lock:
            self._settle()
            missed = self._number - number
            return list(self._events)[-missed:] if missed > 0 else []

    def begin(self, name: str, scan: Scan, history: History) -> None:
        """`history` is what was measured before, for a run that is resumed."""
        target = history.tightened_target_db or scan.keys.procedure.target
        about = {
            "run": name,
            "antenna": scan.keys.antenna.name,
            "procedure": scan.keys.procedure.kind,
            "target_db": None if scan.keys.procedure.is_direct else target,
            "simulated": scan.hardware.simulated,
            "channels": scan.channels,
        }
        decisions, samples = [], 0
        for number, round_ in enumerate(history.rounds, 1):
            samples += len(round_.request.checks())
            if round_.decision:
                decisions.append(_decision(number, samples, vars(round_.decision)))
        error_db = decisions[-1]["error_db"] if decisions else None
        with self._lock:
            self._settle()
            self._axes = tuple(scan.hardware.axes)
            self._now = _blank() | about
            self._now.update(busy=True, samples=history.samples, seconds=history.seconds)
            self._now.update(decisions=decisions, error_db=error_db)
            self._publish("started", about)

    def end(self, outcome: Message, request: str | None = None) -> None:
        """`request` is a prompt that stands before anyone can see that the run is over."""
        with self._lock:
            self._settle()
            self._now.update(busy=False, outcome=outcome, prompt=None, seconds_left=None)
            self._now["hazards"] = outcome.get("hazards", [])
            self._publish("ended", {"run": self._now["run"], **outcome})
            if request is not None:
                self._prompt(request)

    def dismiss_prompt(self) -> None:
        with self._lock:
            self._dismiss()

    def listen(self, kind: str, values: dict[str, Any]) -> None:
        """Takes a run's events."""
        with self._lock:
            if kind in ("samples", "position"):
                self._newest["position"] = self._newest[kind] = values
                return
            self._settle()
            now = self._now
            if kind == "state":
                now["state"] = values["state"]
                self._publish("state", values)
                self._dismiss()
            elif kind == "round":
                asked = {"round_reason": values["reason"], "samples_asked": values["samples"]}
                left = {"seconds_left": values["seconds_left"]}
                self._update("round", {"round": values["round"], **asked, **left})
            elif kind == "decision":
                self._decide(_decision(values["round"], now["samples"], values))
            elif kind == "prompt" and now["state"] == "prompting":
                self._prompt(values["text"])
            elif kind == "event":
                note = {key: values[key] for key in ("kind", "text", "time")}
                now["notes"] = [*now["notes"], note][-_NOTES_KEPT:]
                if note["kind"] in ("hazard", "recovered"):
                    now["hazards"] = [*now["hazards"], note["text"]] * (note["kind"] == "hazard")
                self._publish("note", note)

    def _decide(self, decision: Message) -> None:
        self._now["decisions"] = [*self._now["decisions"], decision]
        self._now.update(error_db=decision["error_db"], channel=decision["channel"])
        if decision["error_db"] is not None:
            target = self._now["target_db"]
            self._update("estimate", {"error_db": decision["error_db"], "target_db": target})
        self._publish("decision", decision)

    def _prompt(self, text: str) -> None:
        self._update("prompt", {"prompt": {"number": self._number + 1, "text": text}})

    def _dismiss(self) -> None:
        if self._now["prompt"] is not None:
            self._update("prompt", {"prompt": None})

    def _settle(self) -> None:
        if moved := self._newest.pop("position", None):
            where = dict(zip(AXES, map(float, moved["position"]), strict=True))
            self._update("position", {"position": {name: where[name] for name in self._axes}})
        if progress := self._newest.pop("samples", None):
            self._update("samples", {key: progress[key] for key in _PROGRESS})

    def _update(self, kind: str, values: Message) -> None:
        self._now.update(values)
        self._publish(kind, values)

    def _publish(self, kind: str, values: Message) -> None:
        self._number += 1
        head = {"format": FORMAT, "instance": self.instance, "number": self._number, "event": kind}
        self._events.append(head | values)


def _decision(round_: int, samples: int, values: dict[str, Any]) -> Message:
    told = {key: values[key] for key in ("reason", "error_db", "verdict")}
    return {"round": round_, "samples": samples, **told, "channel": values.get("channel")}
