"""The first correction: takes latency and backlash out of continuous sweeps, and resamples them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Floats, from_db, to_db
from ..fits.problem import Term
from .drift import DriftCurve
from .latency import Lag
from .read_out import OVER_CHORD, READ_OUT, WIDEST_CHORD, likely_slope
from .resampling import resampled
from .steps import Terms
from .table import MeasurementTable

TIMING, RESAMPLING = "timing", "resampling"
AXES = ("azimuth", "roll")
#: A value keeps its own angle if resampling could spoil it by more than this share of the peak.
_HARMLESS = from_db(-70.0)
#: At 95 %: an analyser's points lie this share of its sweep from where it says, and a timed reading
#: this long from its stamp.
_UNEVEN, _UNSTAMPED_SECONDS = 0.1, 0.2
_OF_A_SWEEP = {"delay", "azimuth_rate", "roll_rate", "aim", "degree"}
_OF_A_SWEEP |= {"track_error", "resolution", "pace"}


def swept_axis(table: MeasurementTable) -> str | None:
    """The axis that led, if its values have angles of their own."""
    if "_rate" not in table.header:
        return None
    return "roll" if table.roll_rate.any() else "azimuth"


def is_timed(table: MeasurementTable) -> bool:
    return "track_error" in table.header


def likely_latency(table: MeasurementTable) -> float:
    """Its rms, in seconds, before any pass has measured it."""
    if is_timed(table):
        return math.hypot(_UNSTAMPED_SECONDS, float(np.ptp(table.time)) / table.shape[0]) / 2
    first = table.channel[0, 0] == 0
    delays = np.broadcast_to(table.delay, (1, *table.shape[1:]))[
        ..., np.broadcast_to(first, table.shape[2])
    ]
    return _UNEVEN * float(np.ptp(delays)) / 2 + 1e-9


def peaks_of(tables: Sequence[MeasurementTable], traces: int) -> Floats:
    """The strongest value of each trace in these sweeps."""
    peaks = [np.abs(each.values).max(axis=(0, 1)) for each in tables if swept_axis(each)]
    return np.asarray(np.max(peaks, axis=0) + 1e-300 if peaks else np.ones(traces))


def timing_errors(table: MeasurementTable, lag: Lag) -> tuple[Floats, Floats]:
    """For each trace, at 95 %: the most that a value is off by timing, and by the read-out."""
    name, slopes = swept_axis(table), _slopes(table)
    rate, slack = (getattr(table, f"{name}_{each}").item() for each in ("rate", "slack"))
    left = np.hypot(lag.error(rate, slack)[table.frequency[0, 0]], table.track_error.item())
    return 2 * left * slopes, table.resolution.item() / 2 * slopes


def corrected_sweep(
    table: MeasurementTable,
    lag: Lag,
    has_phase: bool,
    harmless: Floats,
    drift: DriftCurve | None,
) -> tuple[MeasurementTable, Floats]:
    """Only the rows that were asked for, and per trace the most that resampling may have cost."""
    name = str(swept_axis(table))
    rate, slack = (getattr(table, f"{name}_{each}").item() for each in ("rate", "slack"))
    late = lag.latency[table.frequency] * table.pace + lag.backlash * slack / rate
    table = table.with_columns(delay=table.delay + late, **{f"{name}_slack": 0})
    rows = table.asked_rows()
    columns = {each: getattr(table, each) for each in table.names if each not in _OF_A_SWEEP}
    columns |= zip(AXES, table.angles(), strict=True)
    columns = {each: part[rows] if len(part) > 1 else part for each, part in columns.items()}
    cost = np.zeros(table.shape[2])
    if table.degree.any() and len(rows):
        # Drift would part a circle's end from its start. It is put back, for its own correction.
        gains = drift.gains(table) if drift else np.ones((table.shape[0], 1, 1))
        values, errors = resampled(table.with_columns(values=table.values / gains), has_phase)
        values *= gains[rows]
        wanted = (getattr(table, name) + table.aim)[rows]
        taken = errors < harmless
        columns["values"] = np.where(taken, values, columns["values"])
        columns[name] = wanted if taken.all() else np.where(taken, wanted, columns[name])
        cost = (errors * taken).max(axis=(0, 1))
    return MeasurementTable.of(**columns), cost


def corrected_sweeps(
    tables: Sequence[MeasurementTable],
    lags: Sequence[Lag | None],
    traces: int,
    has_phase: bool,
    common_angles: bool,
    drift: DriftCurve | None,
) -> tuple[list[MeasurementTable], Terms]:
    """`lags` has one for each table of a sweep. With `common_angles`, every value is resampled."""
    peaks, result, worst = peaks_of(tables, traces), [], np.zeros((3, traces))
    harmless = peaks * (math.inf if common_angles else _HARMLESS)
    for table, lag in zip(tables, lags, strict=True):
        if lag is not None:
            errors = timing_errors(table, lag)
            table, cost = corrected_sweep(table, lag, has_phase, harmless, drift)
            worst = np.maximum(worst, [*errors, cost])
        result += [table] * bool(table.shape[0])
    names, shares = (TIMING, READ_OUT, RESAMPLING), (worst / peaks).T.tolist()
    return result, [
        [Term(name, to_db(share)) for name, share in zip(names, own, strict=True) if share > 1e-6]
        for own in shares
    ]


def without_backlash(table: MeasurementTable, backlash: Mapping[str, float]) -> MeasurementTable:
    """Of the axes that stood still."""
    moved = {
        name: getattr(table, name) + size * getattr(table, f"{name}_slack")
        for name, size in backlash.items()
        if size
    }
    return table.with_columns(**moved) if moved else table


def _slopes(table: MeasurementTable) -> Floats:
    """For each trace, the steepest change of a value per degree along the sweep."""
    rows = table.asked_rows()
    values, degree = table.values[rows], int(table.degree.item())
    if len(rows) < 2:
        return np.zeros(table.shape[2])
    step = abs(float(np.median(np.diff(getattr(table, str(swept_axis(table)))[rows, 0, 0]))))
    if step * degree > WIDEST_CHORD:
        return np.asarray(np.abs(values).max(axis=(0, 1)) * likely_slope(degree))
    return np.asarray(OVER_CHORD * np.abs(np.diff(values, axis=0)).max(axis=(0, 1)) / step)
