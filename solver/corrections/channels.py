"""One channel's part of a measurement table, and corrections that treat each channel apart."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from .steps import Step, Terms, apply
from .table import MeasurementTable


def channel_slices(frequencies: Sequence[float]) -> list[slice]:
    """Each channel's traces, from the frequency of every trace."""
    count = len(set(frequencies))
    if list(frequencies) != list(frequencies[:count]) * (len(frequencies) // count):
        count = len(frequencies)
    return [slice(first, first + count) for first in range(0, len(frequencies), count)]


def channel_part(table: MeasurementTable, channel: int) -> MeasurementTable | None:
    """As if no other channel had been read; None if this one was not."""
    own = np.broadcast_to(table.channel == channel, table.shape)[:, 0]
    rows, traces = np.flatnonzero(own.any(axis=1)), np.flatnonzero(own.any(axis=0))
    if not len(rows):
        return None
    columns = {}
    for name in dict.fromkeys([*table.names, "frequency", "slot"]):
        column = getattr(table, name)
        column = column if column.shape[2] == 1 else column[:, :, traces]
        columns[name] = column if column.shape[0] == 1 else column[rows]
    columns.pop("channel", None)
    return MeasurementTable.of(**columns)


def by_channel(steps: Sequence[Sequence[Step]]) -> Step:
    """Each channel has its own steps, which may change only values and slots."""

    def step(table: MeasurementTable) -> tuple[MeasurementTable, Terms]:
        parts = (channel_part(table, channel) for channel in range(len(steps)))
        done = [apply(own, part) for own, part in zip(steps, parts, strict=True) if part]
        values = np.concatenate([each.values for each, _ in done], axis=2)
        slot = np.concatenate([np.broadcast_to(each.slot, each.shape) for each, _ in done], axis=2)
        slot = slot[:, :, :1] if (slot == slot[:, :, :1]).all() else slot
        terms = list(chain.from_iterable(own for _, own in done))
        return table.with_columns(values=values, slot=slot), terms

    return step
