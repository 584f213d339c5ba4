"""Turns records of format 1 into those of today as they are read. The file stays as it is.

A run that was resumed holds records of both formats, so each is known by its own fields.
"""

from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from ..solver.corrections.table import MeasurementTable
from .records import table_record, unpacked
from .storage import Record

_CUT = "r chi theta phi count theta_step phi_step check"
_AXES = ("distance", "azimuth", "roll", "chi")


def migrated(records: Iterable[Record]) -> Iterator[Record]:
    frequencies, before = count(), Record("", {})
    for record in records:
        kind, body = "" if "columns" in record.body else record.kind, record.body
        if kind == "reading":
            record = table_record(kind, body, _reading(record))
        elif kind == "request":
            record = Record(kind, {**body, "columns": _CUT}, record.data)
        elif kind == "samples":
            *pose, re, im = unpacked(record.data).reshape(6, -1)
            axes = dict(zip(_AXES, pose, strict=True))
            table = MeasurementTable.of(**axes, frequency=next(frequencies), values=re + 1j * im)
            record = table_record(kind, body, table)
        elif kind == "hazards":
            record = Record("outcome", {**before.body, "hazards": body["sentences"]})
        yield (before := record)


def _reading(record: Record) -> MeasurementTable:
    """A row held the time, the axes, the slot of each port, and the values."""
    body, ports = record.body, record.body["ports"]
    rows = unpacked(record.data).reshape(body["rows"], -1)
    values = np.ascontiguousarray(rows[:, 5 + ports :]).view(complex).reshape(len(rows), ports, -1)
    at_rest = body["frequency"] is None
    columns = dict(zip(_AXES, rows[: 1 if at_rest else None, 1:5].T, strict=True))
    columns |= {name: body[name] for name in ("epoch", "overload", "frequency") if body[name]}
    return MeasurementTable.of(
        time=rows[:, 0], slot=rows[:, 5 : 5 + ports], **columns, values=values
    )
