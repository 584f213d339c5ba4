"""The state of a run, built up record by record: from the file, or as the records are written."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..controller.motion.acquisitions import Acquisition
from ..controller.motion.axes import Position
from ..formats import Blob
from ..procedures.requests import Decision, Request, count_samples
from ..solver.errors import InputError
from ..solver.fits.problem import Solution
from ..solver.fits.samples import Poses, Samples
from ..solver.surfaces.samples import FreeSamples
from . import records
from .drift import DriftCurve
from .records import Entry, Outcome
from .storage import JOURNAL, Record, read_journal


@dataclass
class Round:
    request: Request
    start: Position
    entries: list[Entry] = field(default_factory=list)
    decision: Decision | None = None
    #: How many readings of the drift reference there were when it was decided.
    references: int | None = None
    #: A tighter target that reopened the run after this round's verdict.
    new_target_db: float | None = None
    #: The places in the request that have been read.
    slots: set[int] = field(default_factory=set)

    @property
    def is_last(self) -> bool:
        return bool(self.decision and self.decision.verdict and self.new_target_db is None)


class History:
    def __init__(self) -> None:
        self.opening: dict[str, Any] = {}
        self.files: dict[str, Blob] = {}
        #: One per connection: its time, the instruments' identities, and what they measure.
        self.sessions: list[dict[str, Any]] = []
        self.rounds: list[Round] = []
        self.references: list[Entry] = []
        #: Faults, recoveries and requests to the operator.
        self.events: list[dict[str, Any]] = []
        #: The samples of a transform: on spheres, or anywhere.
        self.table: list[Samples] = []
        self.free_table: list[FreeSamples] = []
        #: Records of other kinds, which other modules write and read.
        self.extras: list[Record] = []
        self.solutions: list[Solution] = []
        #: None while a session is open, or if it was killed.
        self.outcome: Outcome | None = None
        self.latest: Entry | None = None
        self.samples = 0
        #: The scan files, and the limits and addresses that were last taken from them.
        self.sources: dict[str, Any] = {}
        #: The latest target that was asked for since the start.
        self.tightened_target_db: float | None = None
        #: A target that has to be set again, because the verdict that it followed was set aside.
        self.owed_target_db: float | None = None
        #: Whether a round that had been solved was set aside, and none has been solved since.
        self.withdrawn = False
        self._new_solutions: list[Solution] = []

    @classmethod
    def read(cls, folder: Path) -> "History":
        history = cls()
        try:
            for record in read_journal(folder):
                history.add(record)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"{folder / JOURNAL} is damaged: {error!r}") from None
        if not history.opening:
            raise InputError(f"{folder / JOURNAL} is damaged: it has no opening record")
        return history

    @property
    def frequencies(self) -> list[float]:
        return list(self.opening["frequencies"])

    @property
    def seconds(self) -> float:
        return self.latest.seconds if self.latest else 0.0

    def add(self, record: Record) -> None:
        body = record.body
        match record.kind:
            case "reading":
                self._add_entry(records.read_entry(record))
            case "opening":
                self.opening = dict(body)
            case "file":
                self.files[body["name"]] = Blob(body["name"], record.data)
            case "session":
                self.sessions.append(dict(body))
                self.outcome = None
            case "request":
                start = records.position_of(body["start"])
                self.rounds.append(Round(records.read_request(record), start))
            case "doubt":
                number = body.get("round", len(self.rounds) - 1)
                self._set_aside(number, body["step"], body.get("references", len(self.references)))
            case "decision":
                self.rounds[-1].decision = Decision(**body)
                self.rounds[-1].references = len(self.references)
                self.withdrawn = False
            case "target":
                self.rounds[-1].new_target_db = self.tightened_target_db = body["target_db"]
                self.outcome = self.owed_target_db = None
            case "judged":
                self.tightened_target_db, self.owed_target_db = body["target_db"], None
            case "sources":
                self.sources = dict(body)
            case "hazards" if self.outcome:
                self.outcome = replace(self.outcome, hazards=body["sentences"])
            case "event":
                self.events.append(dict(body))
            case "samples":
                self.table.append(records.read_samples(record))
            case "free samples":
                self.free_table.append(records.read_free_samples(record))
            case "solution":
                self._new_solutions.append(records.read_solution(record))
            case "outcome":
                self.outcome = Outcome(**body)
                self.solutions, self._new_solutions = self._new_solutions or self.solutions, []
            case _:
                self.extras.append(record)

    def _add_entry(self, entry: Entry) -> None:
        self.latest = entry
        if entry.step is None:
            self.references.append(entry)
        else:
            self.rounds[-1].entries.append(entry)
            self._count(self.rounds[-1], entry)

    def _count(self, round_: Round, entry: Entry) -> None:
        """On the fly, a pose counts once: with the first frequency."""
        taken, before = entry.acquisition, len(round_.slots)
        if not taken.frequency:
            round_.slots.update(taken.slots[taken.slots >= 0].tolist())
        self.samples += len(round_.slots) - before

    def _set_aside(self, number: int, step: int, references: int) -> None:
        """From this step of this round on. The readings stay in the file, but are taken again."""
        spoiled, first = self.rounds[number:], self.rounds[number]
        if first.decision is not None:
            self.solutions, self.withdrawn = [], True
        if any(each.new_target_db is not None for each in spoiled):
            self.owed_target_db = self.tightened_target_db
        self.samples -= sum(len(each.slots) for each in spoiled)
        self.rounds[number:] = [Round(first.request, first.start, first.entries[:step])]
        for entry in self.rounds[-1].entries:
            self._count(self.rounds[-1], entry)
        del self.references[references:]
        for each in self.rounds[:-1]:
            each.references = min(each.references or 0, references)

    def drift(self, references: int | None = None) -> DriftCurve:
        """As the first so many readings of the reference show it; by default, all of them."""
        session = self.sessions[0]
        return DriftCurve(self.references[:references], session["degree"])

    def batch(self, round_: Round, corrected: bool) -> list[Samples]:
        """A round's samples per frequency, in the order of its request, as far as it has come."""
        session, size = self.sessions[0], count_samples(round_.request.cuts)
        stepped = _Gathered(size, [e for e in round_.entries if e.acquisition.frequency is None])
        flown: dict[int | None, list[Entry]] = {}
        for entry in round_.entries:
            flown.setdefault(entry.acquisition.frequency, []).append(entry)
        drift = self.drift(round_.references) if corrected else None
        # Fits need whole spheres, so r is as asked for; the slide's arrival there was checked.
        cuts = round_.request.cuts
        radii = np.repeat([cut.r for cut in cuts], [cut.count for cut in cuts])
        batch, poses = [], None
        for index, hz in enumerate(self.frequencies):
            taken, rows, values = stepped.taken, stepped.rows, stepped.values(index)
            if index in flown:
                swept = _Gathered(size, flown[index])
                rows = np.where(swept.taken[:, None], swept.rows, rows)
                taken, values = taken | swept.taken, np.where(swept.taken, swept.values(0), values)
            rows, values = rows[taken], values[taken]
            if drift is not None:
                values = values / drift.gain(index, rows[:, 0], rows[:, 1])
            if not session["has_phase"]:
                values = np.abs(values) + 0j
            if poses is None or set(flown) != {None}:
                poses = Poses.of(radii[taken], *rows[:, 3:].T)
            batch.append(Samples(hz, poses, values, session["has_phase"]))
        return batch


class _Gathered:
    """Entries of one shape, sorted into their slots. A row is epoch, time and the four axes."""

    def __init__(self, size: int, entries: list[Entry]) -> None:
        self.taken = np.zeros(size, bool)
        self.rows = np.zeros((size, 6))
        self._values = None
        if not entries:
            return
        first = entries[0].acquisition
        table = np.concatenate([entry.acquisition.table for entry in entries])
        joined = Acquisition(table, first.ports, first.frequency, False)
        epochs = np.repeat([e.epoch for e in entries], [len(e.acquisition.table) for e in entries])
        row, port = np.nonzero(joined.slots >= 0)
        slot, values = joined.slots[row, port], joined.values
        self.taken[slot] = True
        self.rows[slot] = np.column_stack([epochs, joined.times, joined.positions])[row]
        self.rows[slot, 5] += 90.0 * port
        self._values = np.zeros((size, values.shape[2]), complex)
        self._values[slot] = values[row, port]

    def values(self, frequency: int) -> np.ndarray:
        return (
            np.zeros(len(self.taken), complex)
            if self._values is None
            else self._values[:, frequency]
        )
