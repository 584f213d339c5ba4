"""A round's readings at their true angles, as the run's timing passes show them."""

from collections import defaultdict
from collections.abc import Sequence
from weakref import WeakKeyDictionary

from ..solver.corrections.latency import Lag, combined, fitted_lag
from ..solver.corrections.read_out import READ_OUT, with_read_out
from ..solver.corrections.steps import Terms
from ..solver.corrections.table import MeasurementTable
from ..solver.corrections.timing import (
    RESAMPLING,
    TIMING,
    corrected_sweeps,
    likely_latency,
    swept_axis,
    without_backlash,
)
from .history import History, Round

#: The passes over one arc.
PASSES = 4
#: By the first of their passes.
_FITTED: WeakKeyDictionary[MeasurementTable, Lag] = WeakKeyDictionary()


def measured_lags(history: History, count: int | None = None) -> list[tuple[str, int, Lag]]:
    """From the first so many passes, or all: one for each axis and epoch that has any."""
    tables, fits = [each.acquisition for each in history.passes[:count]], defaultdict(list)
    for at in range(0, len(tables), PASSES):
        first, likely = tables[at], likely_latency(tables[at])
        if first not in _FITTED:
            frequencies = len(history.frequencies)
            _FITTED[first] = fitted_lag(
                tables[at : at + PASSES], frequencies, history.has_phase, likely
            )
        fits[str(swept_axis(first)), first.epoch.item()].append(_FITTED[first])
    return [(axis, epoch, combined(lags)) for (axis, epoch), lags in fits.items()]


def lag_of(
    table: MeasurementTable, measured: Sequence[tuple[str, int, Lag]], frequencies: int
) -> Lag | None:
    """None unless it is a sweep. A session that was cut short takes the next one's passes."""
    if (name := swept_axis(table)) is None:
        return None
    later = (lag for axis, epoch, lag in measured if axis == name and epoch >= table.epoch.item())
    return next(later, None) or Lag.unknown(frequencies, likely_latency(table))


def timed_table(
    history: History, round_: Round | None, common_angles: bool
) -> tuple[MeasurementTable, Terms]:
    """As `History.table_of`, with latency and backlash taken out and the sweeps resampled."""
    if round_ is None:
        return history.table_of(None), ()
    tables = [each.acquisition for each in round_.entries]
    measured = measured_lags(history, round_.passes)
    lags = [lag_of(each, measured, len(history.frequencies)) for each in tables]
    traces = len(history.trace_frequencies)
    drift = history.drift(round_.references) if history.references[: round_.references] else None
    drift = drift if drift and any(lags) and drift.seen.any() else None
    tables, terms = corrected_sweeps(tables, lags, traces, history.has_phase, common_angles, drift)
    backlash = {axis: lag.backlash for axis, _, lag in measured}
    table = without_backlash(history.table_of(round_, tables), backlash)
    return table, with_read_out(table, terms)


def read_out_warnings(terms: Terms, target_db: float) -> list[str]:
    """The term is a bound, which a table that stops on its steps stays far within."""
    errors = [term.error_db for own in terms for term in own if term.name == READ_OUT]
    if max(errors, default=target_db) <= target_db:
        return []
    return [
        f"The positioner reads in such coarse steps that the angles may leave up to "
        f"{max(errors):.1f} dB, which is above the target and can pass for echoes or noise. Set "
        "the controller to report finer angles, and its driver's `resolution` to match."
    ]


def timing_shortfall(terms: Terms, target_db: float) -> str | None:
    """Says so if the sweeps' angles are not known well enough for the target."""
    errors = [term.error_db for own in terms for term in own if term.name in (TIMING, RESAMPLING)]
    if max(errors, default=target_db - 3) <= target_db - 3:
        return None
    return (
        f"But the angles of the continuous sweeps may leave up to {max(errors):.1f} dB. Lower the "
        'speed of the axes, raise the power, or set positioner.mode = "stepped".'
    )
