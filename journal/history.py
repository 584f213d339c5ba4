"""The state of a run, built up record by record: from the file, or as the records are written."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..formats import Blob
from ..procedures.requests import Decision, Request
from ..solver.corrections.drift import DriftCurve
from ..solver.corrections.position import Position
from ..solver.corrections.table import Entry, MeasurementTable
from ..solver.errors import InputError
from ..solver.fits.problem import Solution
from ..solver.surfaces.samples import FreeSamples
from . import records
from .migration import migrated
from .records import Outcome
from .storage import JOURNAL, Record, read_journal


@dataclass
class Round:
    request: Request
    start: Position
    entries: list[Entry] = field(default_factory=list)
    decision: Decision | None = None
    #: How many readings of the drift reference there were when it was decided.
    references: int | None = None
    #: And how many timing passes.
    passes: int | None = None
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
        #: Continuous sweeps over one arc, which show the latency and the backlash.
        self.passes: list[Entry] = []
        #: Faults, recoveries and requests to the operator.
        self.events: list[dict[str, Any]] = []
        #: The samples of a transform: on spheres, or anywhere.
        self.imported: list[MeasurementTable] = []
        self.free_table: list[FreeSamples] = []
        self.has_phase = True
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
    def of(cls, written: Iterable[Record]) -> "History":
        history = cls()
        for record in written:
            history.add(record)
        return history

    @classmethod
    def read(cls, folder: Path) -> "History":
        try:
            history = cls.of(migrated(read_journal(folder)))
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
    def channels(self) -> list[str]:
        """Their names; empty for a run without channels."""
        return list(self.opening.get("channels", ()))

    @property
    def trace_frequencies(self) -> list[float]:
        """Each channel's frequencies in turn. Samples and solutions are in this order."""
        return self.frequencies * max(len(self.channels), 1)

    @property
    def seconds(self) -> float:
        return self.latest.seconds if self.latest else 0.0

    def add(self, record: Record) -> None:
        body = record.body
        match record.kind:
            case "reading":
                self._add_entry(records.read_entry(record))
            case "pass":
                self.latest = records.read_entry(record)
                self.passes.append(self.latest)
            case "opening":
                self.opening = dict(body)
            case "file":
                self.files[body["name"]] = Blob(body["name"], record.data)
            case "session":
                self.sessions.append(dict(body))
                self.outcome, self.has_phase = None, body["has_phase"]
            case "request":
                start = records.position_of(body["start"])
                self.rounds.append(Round(records.read_request(record), start))
            case "doubt":
                number = body.get("round", len(self.rounds) - 1)
                self._set_aside(number, body["step"], body.get("references", len(self.references)))
            case "decision":
                self.rounds[-1].decision = records.built(Decision, body)
                self.rounds[-1].references = len(self.references)
                self.rounds[-1].passes, self.withdrawn = len(self.passes), False
            case "target":
                self.rounds[-1].new_target_db = self.tightened_target_db = body["target_db"]
                self.outcome = self.owed_target_db = None
            case "judged":
                self.tightened_target_db, self.owed_target_db = body["target_db"], None
            case "sources":
                self.sources = dict(body)
            case "event":
                self.events.append(dict(body))
            case "samples":
                self.imported.append(records.read_table(record))
                self.has_phase = body["has_phase"]
            case "free samples":
                self.free_table.append(records.read_free_samples(record))
            case "solution":
                self._new_solutions.append(records.read_solution(record))
            case "outcome":
                self.outcome = records.read_outcome(record)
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
        """A pose counts once: with the first frequency."""
        taken, before = entry.acquisition, len(round_.slots)
        if not taken.frequency.flat[0]:
            round_.slots.update(slot for slot in taken.slot.ravel().tolist() if slot >= 0)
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
        return DriftCurve(self.references[:references], self.sessions[0]["degree"])

    def table_of(
        self, round_: Round | None, tables: Iterable[MeasurementTable] | None = None
    ) -> MeasurementTable:
        """The raw values of a round so far, or else of a transform, with a row for each slot.

        `tables` stand in for the round's own.
        """
        channels = max(len(self.channels), 1)
        if round_ is None:
            return MeasurementTable.in_slots(self.imported, len(self.frequencies), 0, channels)
        # Fits need whole spheres, so the radius is as asked for; the slide's arrival was checked.
        cuts = round_.request.cuts
        tables = (entry.acquisition for entry in round_.entries) if tables is None else tables
        radii = np.repeat([cut.r for cut in cuts], [cut.count for cut in cuts])
        table = MeasurementTable.in_slots(tables, len(self.frequencies), len(radii), channels)
        return table.with_columns(radius=radii)
