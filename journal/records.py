"""Each kind of journal record: how it is written, and how it is read back.

Fields and columns go by name. One that a record lacks has its default, and one that this release
does not know is ignored. So a new field needs a default, and no new format.
"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, fields
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, TypeVar, get_type_hints

import numpy as np

from ..formats import Blob
from ..procedures.requests import Cut, Request
from ..solver.arrays import Floats
from ..solver.corrections.flaws import Flaw
from ..solver.corrections.position import Position
from ..solver.corrections.steps import Terms
from ..solver.corrections.table import Entry, MeasurementTable
from ..solver.fits.problem import Solution, Term
from ..solver.surfaces.samples import FreeSamples
from ..solver.uncertainty.budget import BudgetTerm, UncertaintyBudget
from ..solver.waves.modes import Modes
from .storage import Record

_T = TypeVar("_T")


def built(kind: type[_T], body: Mapping[str, Any]) -> _T:
    """A dataclass, from those fields of a record that it has."""
    known = vars(kind)["__dataclass_fields__"]
    return kind(**{name: value for name, value in body.items() if name in known})


def _packed(array: np.ndarray) -> bytes:
    return np.ascontiguousarray(array).view(float).astype("<f8", copy=False).tobytes()


def unpacked(data: bytes) -> Floats:
    return np.frombuffer(data, "<f8").astype(float, copy=False)


def position_of(values: Sequence[float]) -> Position:
    r, azimuth, roll, chi = map(float, values)
    return r, azimuth, roll, chi


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def opening(
    kind: str,
    name: str,
    settings: Mapping[str, Any],
    hz: Sequence[float],
    files: Mapping[str, Blob],
    channels: Sequence[str] = (),
) -> list[Record]:
    """`kind` is "scan", "transform" or "import". The files that the settings name are kept."""
    body = {"kind": kind, "name": name, "settings": settings, "frequencies": list(hz)}
    body |= {"channels": list(channels)} if channels else {}
    made = {"started": timestamp(), "rollaz": version("rollaz")}
    kept = [Record("file", {"name": key}, file.data) for key, file in files.items()]
    return [Record("opening", body | made), *kept]


def request_record(request: Request, start: Position) -> Record:
    cuts = np.array([astuple(cut) for cut in request.cuts], float)
    body = {"reason": request.reason, "start": start}
    return Record("request", body | {"columns": " ".join(Cut.__annotations__)}, _packed(cuts))


def read_request(record: Record) -> Request:
    names = record.body["columns"].split()
    rows = unpacked(record.data).reshape(-1, len(names)).tolist()
    known = [(i, name, t) for i, name in enumerate(names) if (t := get_type_hints(Cut).get(name))]
    cuts = (Cut(**{name: kind(row[i]) for i, name, kind in known}) for row in rows)
    return Request(tuple(cuts), record.body["reason"])


def table_record(kind: str, body: Mapping[str, Any], table: MeasurementTable) -> Record:
    return Record(kind, {**body, "columns": table.header}, _packed(table.data))


def read_table(record: Record) -> MeasurementTable:
    return MeasurementTable(sys.intern(record.body["columns"]), unpacked(record.data)).checked()


def entry_record(entry: Entry, kind: str = "reading") -> Record:
    body = {name: getattr(entry, name) for name in ("step", "seconds", "target", "rest")}
    return table_record(kind, body, entry.acquisition)


def read_entry(record: Record) -> Entry:
    body = record.body
    target, rest = position_of(body["target"]), position_of(body["rest"])
    return Entry(read_table(record), body["step"], body["seconds"], target, rest)


def samples_record(table: MeasurementTable, has_phase: bool) -> Record:
    """One frequency of a transform."""
    return table_record("samples", {"has_phase": has_phase}, table)


def free_samples_record(samples: FreeSamples) -> Record:
    parts = [samples.positions, samples.boresights, samples.polarizations]
    rows = np.column_stack([*parts, samples.values.real, samples.values.imag])
    return Record("free samples", {"hz": samples.hz}, _packed(rows))


def read_free_samples(record: Record) -> FreeSamples:
    table = unpacked(record.data).reshape(-1, 11)
    values = table[:, 9] + 1j * table[:, 10]
    return FreeSamples(record.body["hz"], table[:, 0:3], table[:, 3:6], table[:, 6:9], values)


def solution_record(solution: Solution) -> Record:
    body = {f.name: getattr(solution, f.name) for f in fields(solution) if f.name != "modes"}
    body["terms"] = [asdict(term) for term in solution.terms]
    plain = {key: _plain(value) for key, value in body.items()}
    return Record("solution", plain | {"hz": solution.modes.hz}, _packed(solution.modes.q))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def read_solution(record: Record) -> Solution:
    body = dict(record.body)
    modes = Modes(body.pop("hz"), unpacked(record.data).view(complex).reshape(2, -1))
    body |= {key: tuple(value) for key, value in body.items() if isinstance(value, list)}
    body["terms"] = tuple(built(Term, term) for term in body.get("terms", ()))
    return built(Solution, body | {"modes": modes})


def plain_record(kind: str, value: Any) -> Record:
    """Of a dataclass that holds plain values."""
    return Record(kind, _plain(asdict(value)))


@dataclass(frozen=True)
class Outcome:
    """How a session of the run ended. Times are None for a transform."""

    status: str
    reason: str
    procedure: str
    samples: int
    full_scan_samples: int | None
    chamber_seconds: float | None = None
    full_scan_seconds: float | None = None
    solver_seconds: float = 0.0
    #: Whether a person has to look at the range before it moves again.
    unsafe: bool = False
    #: The procedure that `auto` chose.
    chosen: str | None = None
    warnings: Sequence[str] = ()
    #: For simulated runs, per frequency: the peak, rms and mean error in dB.
    true_errors: Sequence[Sequence[float]] = ()
    #: A sentence for each stop and RF-off that was not confirmed. The reason begins with them.
    hazards: Sequence[str] = ()
    #: Per frequency, what each correction may have left.
    correction_terms: Terms = ()
    #: What self-calibration looked for. One that is not listed could not be seen.
    flaws: Sequence[Flaw] = ()
    #: Per frequency; None where the pattern is not determined.
    budgets: Sequence[UncertaintyBudget | None] = ()
    #: Of a far field that was read directly, per frequency: as `FiniteRange.taper`.
    probe_tapers: Sequence[float] = ()

    @property
    def finished(self) -> bool:
        return self.status not in ("aborted", "failed")


def read_outcome(record: Record) -> Outcome:
    terms = [[built(Term, t) for t in each] for each in record.body.get("correction_terms", ())]
    flaws = [built(Flaw, each) for each in record.body.get("flaws", ())]
    budgets = [each and _budget(each) for each in record.body.get("budgets", ())]
    parts = {"correction_terms": terms, "flaws": flaws, "budgets": budgets}
    return built(Outcome, {**record.body, **parts})


def _budget(body: Mapping[str, Any]) -> UncertaintyBudget:
    return built(
        UncertaintyBudget, {**body, "terms": [built(BudgetTerm, each) for each in body["terms"]]}
    )
