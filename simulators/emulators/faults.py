"""Faults to inject, and the count of moves and readings that decides when each strikes."""

from collections.abc import Collection
from dataclasses import dataclass

LINK_FAULTS = ("timeout", "late-reply", "slow-reply", "dropped-link", "garbled-reply")
READING_FAULTS = ("nan", "overload")
MOTION_FAULTS = ("stall", "limit-switch", "lost-position")
FAULT_KINDS = (
    *LINK_FAULTS,
    *READING_FAULTS,
    "missed-pulse",
    "hung-sweep",
    *MOTION_FAULTS,
    "instrument-error",
)


@dataclass(frozen=True)
class Fault:
    """Strikes once, after its target has begun `after` operations since the fault was injected.

    An operation is a positioner's move, a receiver's sweep or armed sweep, a power meter's
    reading of one frequency, a generator's change of frequency, or a switch's selection. A link
    fault strikes the next reply, once `skip` more have passed. Any other strikes the next
    operation that can show it.

    `target` is "receiver", "generator", "switch", "positioner" (any of them) or an axis. By default
    it is "positioner" for faults of motion and "receiver" for the rest.
    """

    kind: str
    after: int = 0
    target: str = ""
    skip: int = 0

    def __post_init__(self) -> None:
        if self.kind not in FAULT_KINDS:
            raise ValueError(
                f"there is no fault {self.kind!r}; choose from {', '.join(FAULT_KINDS)}"
            )
        if self.after < 0 or self.skip < 0:
            raise ValueError("a fault's `after` and `skip` cannot be negative")
        if not self.target:
            default = "positioner" if self.kind in MOTION_FAULTS else "receiver"
            object.__setattr__(self, "target", default)


@dataclass
class _Waiting:
    fault: Fault
    operations: int
    replies: int


class Schedule:
    def __init__(self) -> None:
        self.fired: list[Fault] = []
        self._waiting: list[_Waiting] = []

    def add(self, fault: Fault) -> None:
        self._waiting.append(_Waiting(fault, fault.after, fault.skip))

    def operation(self, targets: Collection[str], kinds: Collection[str]) -> str:
        """Count an operation. Return the kind of fault that strikes it, or ""."""
        ours = [entry for entry in self._waiting if entry.fault.target in targets]
        due = [entry for entry in ours if entry.operations <= 0 and entry.fault.kind in kinds]
        for entry in ours:
            entry.operations -= 1
        return self._fire(due)

    def reply(self, targets: Collection[str]) -> str:
        """Count a reply. Return the kind of fault that strikes it, or ""."""
        due = []
        for entry in self._waiting:
            fault = entry.fault
            if fault.target in targets and fault.kind in LINK_FAULTS and entry.operations <= 0:
                entry.replies -= 1
                if entry.replies < 0:
                    due.append(entry)
        return self._fire(due)

    def _fire(self, due: list[_Waiting]) -> str:
        if not due:
            return ""
        self._waiting.remove(due[0])
        self.fired.append(due[0].fault)
        return due[0].fault.kind
