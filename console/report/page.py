"""A run's report: one HTML file that needs nothing else."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ...controller import Run
from ...controller.scans.scan import Scan
from ...formats.channel_keys import file_stem
from ...formats.scan_keys import Antenna, ProcedureKeys
from ...journal.across_channels import worst_trace
from ...journal.history import History
from ...journal.levels import calibrations
from ...solver.errors import InputError
from ...solver.patterns.regions import ValidRegion
from ..channels import by_channel, middle_of
from .apertures import aperture_section
from .budget import budget_context
from .channels import channels_context
from .direct import direct_context
from .echoes import impulse_plot
from .facts import Entry, figure_rows, figure_table, fit_rows, setting_rows, shared_rows
from .patterns import cuts_plot, pattern_map, spectra_plot
from .progress import estimate_of, estimate_plot, sampling_plots, taken_in
from .rendering import write_html
from .sweeps import few_of, figures_plot
from .verdict import verdict_of

#: With more frequencies, the table lists only those that are drawn in full.
_MOST_ROWS = 41
_MOST_EVENTS = 100
#: So many channels are drawn, and up to so many with their maps.
_MOST_DRAWN, _MOST_MAPPED = 32, 4
#: Beyond this degree, a simulated antenna's true field takes too long to draw.
_TRUTH_DEGREE = 100


def write_page(run: Run) -> Path:
    """Write report.html in the run's folder, in place of an earlier one.

    That of one channel is report-NAME.html.
    """
    result, history, scan = run.result, run.history, _scan_of(run)
    entries, target = result["frequencies"], _target_of(run)
    parts = run.each_channel()
    worst = run.channel(worst_trace(entries)["channel"]) if run.channels and entries else parts[0]
    true = [entry["true_error_db"] for entry in entries if "true_error_db" in entry]
    context = {
        "name": run.settings["antenna"].get("name", Antenna.model_fields["name"].default),
        "opening": history.opening,
        "result": result,
        "outcome": run.outcome,
        "simulated": bool(true or (scan and scan.hardware.simulated)),
        "channel": worst.channel_name,
        "channel_count": len(parts),
        "impulse": impulse_plot(worst.history),
        **_log(history),
        "settings": list(setting_rows(run.settings)),
    }
    name = f"report-{file_stem(run.channel_name)}.html" if run.channel_name else "report.html"
    if run.is_direct:
        context |= direct_context(run, result)
        return write_html(run.folder / name, "direct.html", context, overwrite=True)
    context |= {
        "verdict": verdict_of(result, target),
        "undetermined": sum(not solution.determined for solution in run.solutions),
        **(
            _channels(run, result, scan, target)
            if parts[1:] and entries
            else _one(worst, entries, scan, target)
        ),
        **budget_context(result),
        **_calibrations(parts),
        "apertures": aperture_section(run),
        "sampling": sampling_plots(worst.history),
        "estimates": estimate_plot(history, target, max(true, default=None)),
    }
    return write_html(run.folder / name, "report.html", context, overwrite=True)


def _scan_of(run: Run) -> Scan | None:
    """A run can be reported where its scan cannot be rebuilt, as without its driver's package."""
    try:
        return run.scan
    except InputError:
        return None


def _target_of(run: Run) -> float | None:
    if run.history.opening["kind"] != "scan":
        return None
    stated = ProcedureKeys.checked(run.settings.get("procedure", {})).target
    return run.history.tightened_target_db or stated


def _one(run: Run, entries: list[Entry], scan: Scan | None, target: float | None) -> dict[str, Any]:
    """The figures and patterns of a run without channels, or of one channel."""
    errors = [each.error_db if each.determined else math.inf for each in run.solutions]
    chosen = few_of([entry["hz"] for entry in entries], errors) if entries else {}
    drawn = [_pattern(run, scan, *each) | _fit(run, each[0]) for each in chosen.items()]
    return {**_figures(entries, chosen, target), "channels": None, "patterns": drawn, "fits": drawn}


def _channels(
    run: Run, result: Mapping[str, Any], scan: Scan | None, target: float | None
) -> dict[str, Any]:
    """The worst of all the patterns is drawn in full, and then each channel's middle one."""
    entries, worst = result["frequencies"], worst_trace(result["frequencies"])
    places = {id(entry): index for index, entry in enumerate(entries)}
    first = _pattern(run, scan, places[id(worst)], "largest error") | _fit(run, places[id(worst)])
    middles = [middle_of(own) for own in by_channel(result).values()][:_MOST_DRAWN]
    mapped = len(run.channels) <= _MOST_MAPPED
    drawn = [
        first if e is worst else _pattern(run, scan, places[id(e)], "", mapped) for e in middles
    ]
    return {
        "channels": channels_context(result, run.solutions, target),
        "patterns": drawn if any(each is worst for each in middles) else [*drawn, first],
        "fits": [first],
        "table": None,
    }


def _calibrations(parts: Sequence[Run]) -> dict[str, Any]:
    """Where the levels of these channels come from, each source once."""
    known = [calibrations(part.history) for part in parts]
    sources = {"substitution": ("standard", "table"), "path_loss": ("distance_m", "table")}
    return {
        kind: list(dict.fromkeys(tuple(c[kind][key] for key in keys) for c in known if kind in c))
        for kind, keys in sources.items()
    }


def _figures(
    entries: list[Entry], chosen: Mapping[int, str], target: float | None
) -> dict[str, Any]:
    if len(entries) < 2:
        return {"figures": figure_rows(entries[0]) if entries else [], "table": None, "sweep": None}
    ordered = sorted(entries, key=lambda entry: entry["hz"])
    listed = ordered if len(entries) <= _MOST_ROWS else [entries[index] for index in chosen]
    sweep = figures_plot(ordered, target)
    return {"figures": shared_rows(ordered), "table": figure_table(listed), "sweep": sweep}


def _pattern(
    run: Run, scan: Scan | None, index: int, reason: str, mapped: bool = True
) -> dict[str, Any]:
    """Of the trace of this number. `reason` says why this one is drawn."""
    solution, figures, truth = run.solutions[index], run.figures[index], None
    channel = index // len(run.history.frequencies)
    if scan and scan.scene and scan.hardware.simulated and solution.modes.degree <= _TRUTH_DEGREE:
        truth = partial(scan.scenes[channel].far_field, solution.modes.hz)
    return {
        "solution": solution,
        "channel": run.channels[channel] if run.channels else None,
        "reason": reason,
        "valid": ValidRegion.of(solution),
        "ring": figures.planes == "omnidirectional",
        "cuts": cuts_plot(solution, figures, truth),
        "map": pattern_map(solution, figures) if mapped else None,
    }


def _fit(run: Run, index: int) -> dict[str, Any]:
    solution = run.solutions[index]
    return {"fit": fit_rows(solution), "spectra": spectra_plot(solution.modes)}


def _log(history: History) -> dict[str, Any]:
    return {
        "rounds": [(each, int(taken_in(each).sum()), estimate_of(each)) for each in history.rounds],
        "events": history.events[-_MOST_EVENTS:],
        "earlier_events": max(len(history.events) - _MOST_EVENTS, 0),
        "sessions": history.sessions,
    }
