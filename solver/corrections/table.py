"""The measurement table: values, each with its own time, pose, frequency, port and channel."""

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Complexes, Floats, Indices
from ..fits.samples import Poses, Samples
from .position import Position

_T = TypeVar("_T", bound=np.generic)


@lru_cache(maxsize=1024)
def _places(header: str) -> dict[str, tuple[slice, tuple[int, ...]]]:
    places, end = {}, 0
    for name, _, sizes in (word.partition(":") for word in header.split()):
        shape = tuple(map(int, (sizes or "1x1x1").split("x")))
        start, end = end, end + math.prod(shape) * (2 if name == "values" else 1)
        places[name] = slice(start, end), shape
    return places


class _Column(Generic[_T]):
    def __init__(
        self, kind: type[_T], default: Callable[["MeasurementTable"], ArrayLike] = lambda _: 0
    ):
        self._kind, self._default = kind, default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, table: "MeasurementTable", owner: type) -> NDArray[_T]:
        if (place := _places(table.header).get(self._name)) is None:
            return np.array(self._default(table), self._kind, ndmin=3)
        part = table.data[..., place[0]]
        part = part.view(self._kind) if self._name == "values" else part
        return part.astype(self._kind, copy=False).reshape(part.shape[:-1] + place[1])


@dataclass(frozen=True, eq=False)
class MeasurementTable:
    """Every column broadcasts to the shape of `values`, which is (rows, ports, traces).

    A trace is one frequency of one channel. A run's traces are each channel's frequencies in turn.
    A column has size 1 along a dimension in which it is constant, and a column that was not given
    has its default. All lie in one array of doubles, which goes into the journal as it is.
    """

    #: The name of each column in `data`, and its shape unless that is 1x1x1: "time values:1x2x9".
    header: str
    data: Floats

    values = _Column(np.complex128)
    time = _Column(np.float64)
    #: Counts the sessions between which real time has passed.
    epoch = _Column(np.intp)
    #: The axes as they were read back: the azimuth has its sign, and the roll its whole turns.
    distance = _Column(np.float64)
    azimuth = _Column(np.float64)
    roll = _Column(np.float64)
    chi = _Column(np.float64)
    #: In continuous motion a value is read `delay` after its row's time, and its axes have moved on
    #: meanwhile at these rates.
    delay = _Column(np.float64)
    azimuth_rate = _Column(np.float64)
    roll_rate = _Column(np.float64)
    #: 1 or -1 where the axis last turned against the sense in which it was zeroed, and else 0.
    azimuth_slack = _Column(np.float64)
    roll_slack = _Column(np.float64)
    #: From a row of a sweep to the angle that was asked for, and the degree that bounds the field
    #: between them. Without a degree, values keep their own angles.
    aim = _Column(np.float64)
    degree = _Column(np.intp)
    #: Of a timed sweep: the rms error of its angles, and the step in which its axis reports.
    track_error = _Column(np.float64)
    resolution = _Column(np.float64)
    #: The steps in which the axes that stood still report, and the degree that bounds the field.
    azimuth_resolution = _Column(np.float64)
    roll_resolution = _Column(np.float64)
    chi_resolution = _Column(np.float64)
    field_degree = _Column(np.intp)
    #: Its speed at each row over the mean speed, if that changes.
    pace = _Column(np.float64, lambda _: 1)
    #: Of the sphere on which a fit takes the value to lie.
    radius = _Column(np.float64, lambda table: table.distance)
    #: Its place among the run's frequencies.
    frequency = _Column(np.intp, lambda table: np.arange(table.shape[2]))
    #: The probe's second port is polarized at χ + 90°.
    port = _Column(np.intp, lambda table: np.arange(table.shape[1])[:, None])
    channel = _Column(np.intp)
    #: Its place in the request, or -1 if it was not asked for or has not been read.
    slot = _Column(np.intp, lambda table: np.arange(table.shape[0])[:, None, None])
    overload = _Column(np.bool_)

    @classmethod
    def of(cls, values: ArrayLike, **columns: ArrayLike) -> "MeasurementTable":
        """A column with fewer than three dimensions runs along the first ones."""
        plain = {name: each for name, each in columns.items() if isinstance(each, (int, float))}
        arrays = {n: np.asarray(each, float) for n, each in columns.items() if n not in plain}
        words, parts = list(plain), [np.array(list(plain.values()), float)]
        for name, part in (*arrays.items(), ("values", np.asarray(values, complex))):
            words.append(name if part.size == 1 else "{}:{}x{}x{}".format(name, *part.shape, 1, 1))
            parts.append(part.ravel().view(float))
        return cls(sys.intern(" ".join(words)), np.concatenate(parts))

    @classmethod
    def of_samples(cls, samples: Samples, frequency: int) -> "MeasurementTable":
        r, (theta, phi, chi) = samples.poses.r, samples.axes()
        pose = {"distance": r, "azimuth": theta, "roll": phi, "chi": chi}
        return cls.of(**pose, frequency=frequency, values=samples.values)

    @classmethod
    def in_slots(
        cls,
        tables: Iterable["MeasurementTable"],
        frequencies: int,
        size: int = 0,
        channels: int = 1,
    ) -> "MeasurementTable":
        """One table with a row per slot, at least `size`. Of two values there, the later counts."""
        # Neighbours with the same header are stacked, so that their columns are read in one go.
        alike = groupby(tables, lambda table: table.header)
        stacks = [cls(header, np.array([each.data for each in run])) for header, run in alike]
        size = max([size, *(int(stack.slot.max()) + 1 for stack in stacks)])
        given = {name for stack in stacks for name in stack.names}
        columns, traces = trace_columns(range(frequencies), channels), frequencies * channels
        for name in sorted({"values", "slot", "port", *given} - {"frequency", "channel"}):
            parts = [(each.slot, each.traces(frequencies), getattr(each, name)) for each in stacks]
            shared = name != "values" and all(
                index.shape[-1] == traces and part.shape[-1] == 1 for _, index, part in parts
            )
            kind = complex if name == "values" else float
            # The last row takes what was not asked for.
            whole = np.full((size + 1, 1, 1 if shared else traces), -(name == "slot"), kind)
            for slot, index, part in parts:
                slot, index, part = np.broadcast_arrays(slot, 0 if shared else index, part)
                whole[slot, 0, index] = part
            columns[name] = whole[:-1] if name == "values" else _stored_once(whole[:-1])
        return cls.of(**columns)

    @property
    def names(self) -> list[str]:
        """Of the columns that were given, and that this release knows."""
        return [
            name
            for name in _places(self.header)
            if isinstance(vars(MeasurementTable).get(name), _Column)
        ]

    @property
    def shape(self) -> tuple[int, ...]:
        return _places(self.header)["values"][1]

    def asked_rows(self) -> Indices:
        """Those that hold a sample that was asked for. A sweep may have others between them."""
        return np.flatnonzero((self.slot >= 0).any(axis=(1, 2)))

    def traces(self, frequencies: int) -> Indices:
        """The place of each value among the traces of a run with so many frequencies."""
        return self.channel * frequencies + self.frequency

    def angles(self) -> tuple[Floats, Floats]:
        """The azimuth and the roll in the middle of each value's reading."""
        moved = ((self.azimuth, self.azimuth_rate), (self.roll, self.roll_rate))
        azimuth, roll = (at + rate * self.delay if rate.any() else at for at, rate in moved)
        return azimuth, roll

    def checked(self) -> "MeasurementTable":
        """Raises ValueError unless the data fill the columns."""
        if max(part.stop for part, _ in _places(self.header).values()) != len(self.data):
            raise ValueError(f"{len(self.data)} numbers do not fill {self.header}")
        return self

    def with_columns(self, **columns: ArrayLike) -> "MeasurementTable":
        return MeasurementTable.of(**{name: getattr(self, name) for name in self.names} | columns)

    def middle(self) -> tuple[int, Complexes]:
        """The middle one of its frequencies, and the values there, shaped (rows, ports)."""
        index = self.shape[2] // 2
        return int(self.frequency.flat[index]), self.values[:, :, index]

    @property
    def positions(self) -> Floats:
        """The four axes at the first value of each row."""
        axes = (self.distance, self.azimuth, self.roll, self.chi)
        return np.column_stack([np.broadcast_to(axis, self.shape)[:, 0, 0] for axis in axes])

    def samples(self, frequencies: Sequence[float], has_phase: bool) -> list[Samples]:
        """Of a table `in_slots`, what the solver takes for each trace, at these frequencies."""
        slot, *pose = self.slot, self.radius, *self.angles(), self.chi + 90.0 * self.port
        shared = all(column.shape[2] == 1 for column in (slot, *pose))
        found: list[Samples] = []
        for index, hz in enumerate(frequencies):
            if not (shared and found):
                slots, *own = (np.broadcast_to(c, self.shape)[:, 0, index] for c in (slot, *pose))
                taken = slots >= 0
                poses, azimuth = Poses.of(*own)[taken], own[1][taken]
                mirrored = np.where(np.abs(azimuth) > 180, (azimuth + 180) % 360 - 180, azimuth) < 0
            values = self.values[taken, 0, index]
            values = values if has_phase else np.abs(values).astype(complex)
            found.append(Samples(hz, poses, values, has_phase, mirrored))
        return found


def trace_columns(frequencies: Sequence[int], channels: int) -> dict[str, NDArray[Any]]:
    """That say which trace is which, if each channel has these frequencies. One needs none."""
    channel, frequency = np.reshape(
        np.meshgrid(range(channels), frequencies, indexing="ij"), (2, 1, 1, -1)
    )
    return {"channel": channel, "frequency": frequency} if channels > 1 else {}


def _stored_once(column: NDArray[Any]) -> NDArray[Any]:
    column = column[:, :, :1] if (column == column[:, :, :1]).all() else column
    return column[:1] if (column == column[:1]).all() else column


@dataclass(frozen=True, eq=False, slots=True)
class Entry:
    """The table of one acquisition, and how the range stood after it."""

    acquisition: MeasurementTable
    #: Its place in its round; None for a reading of the drift reference.
    step: int | None
    seconds: float
    target: Position
    rest: Position
