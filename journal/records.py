"""Each kind of journal record: how it is written, and how it is read back."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, fields
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np

from ..controller.motion.acquisitions import Acquisition
from ..controller.motion.axes import Position
from ..formats import Blob
from ..procedures.requests import Cut, Request
from ..solver.arrays import Floats
from ..solver.fits.problem import Solution, Term
from ..solver.fits.samples import Poses, Samples
from ..solver.surfaces.samples import FreeSamples
from ..solver.waves.modes import Modes
from .storage import Record


def _packed(array: np.ndarray) -> bytes:
    return np.ascontiguousarray(array).view(float).astype("<f8", copy=False).tobytes()


def _unpacked(data: bytes) -> Floats:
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
) -> list[Record]:
    """`kind` is "scan" or "transform". The files that the settings name are kept with them."""
    body = {"kind": kind, "name": name, "settings": settings, "frequencies": list(hz)}
    made = {"started": timestamp(), "rollaz": version("rollaz")}
    kept = [Record("file", {"name": key}, file.data) for key, file in files.items()]
    return [Record("opening", body | made), *kept]


def request_record(request: Request, start: Position) -> Record:
    cuts = np.array([astuple(cut) for cut in request.cuts], float)
    return Record("request", {"reason": request.reason, "start": start}, _packed(cuts))


def read_request(record: Record) -> Request:
    rows = _unpacked(record.data).reshape(-1, len(fields(Cut))).tolist()
    cuts = (Cut(r, c, t, p, int(n), dt, dp, bool(check)) for r, c, t, p, n, dt, dp, check in rows)
    return Request(tuple(cuts), record.body["reason"])


@dataclass(frozen=True, eq=False)
class Entry:
    """An acquisition, and how the range stood after it."""

    acquisition: Acquisition
    #: Its place in its round; None for a reading of the drift reference.
    step: int | None
    #: Counts the sessions between which real time has passed.
    epoch: int
    seconds: float
    target: Position
    rest: Position


def entry_record(entry: Entry) -> Record:
    taken = entry.acquisition
    body = {
        "rows": len(taken.table),
        "ports": taken.ports,
        "frequency": taken.frequency,
        "overload": taken.overload,
        "step": entry.step,
        "epoch": entry.epoch,
        "seconds": entry.seconds,
        "target": entry.target,
        "rest": entry.rest,
    }
    return Record("reading", body, _packed(taken.table))


def read_entry(record: Record) -> Entry:
    body = record.body
    table = _unpacked(record.data).reshape(body["rows"], -1)
    taken = Acquisition(table, body["ports"], body["frequency"], body["overload"])
    target, rest = position_of(body["target"]), position_of(body["rest"])
    return Entry(taken, body["step"], body["epoch"], body["seconds"], target, rest)


def samples_record(samples: Samples | FreeSamples) -> Record:
    """One frequency of a table that was transformed."""
    parts = [samples.values.real, samples.values.imag]
    if isinstance(samples, FreeSamples):
        table = np.column_stack(
            [samples.positions, samples.boresights, samples.polarizations, *parts]
        )
        return Record("free samples", {"hz": samples.hz}, _packed(table))
    table = np.array([*vars(samples.poses).values(), *parts])
    return Record("samples", {"hz": samples.hz, "has_phase": samples.has_phase}, _packed(table))


def read_samples(record: Record) -> Samples:
    r, theta, phi, chi, re, im = _unpacked(record.data).reshape(6, -1)
    poses = Poses(r, theta, phi, chi)
    return Samples(record.body["hz"], poses, re + 1j * im, record.body["has_phase"])


def read_free_samples(record: Record) -> FreeSamples:
    table = _unpacked(record.data).reshape(-1, 11)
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
    modes = Modes(body.pop("hz"), _unpacked(record.data).view(complex).reshape(2, -1))
    body["center"], body["warnings"] = tuple(body["center"]), tuple(body["warnings"])
    body["terms"] = tuple(Term(**term) for term in body.get("terms", ()))
    return Solution(modes, **body)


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

    @property
    def finished(self) -> bool:
        return self.status not in ("aborted", "failed")


def outcome_records(outcome: Outcome) -> list[Record]:
    """Hazards have a record of their own, so that every reader of this format knows the first."""
    body = _plain(asdict(outcome))
    hazards = body.pop("hazards")
    return [Record("outcome", body), *[Record("hazards", {"sentences": hazards})] * bool(hazards)]
