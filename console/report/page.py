"""A run's report: one HTML file that needs nothing else."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ...controller import Run
from ...controller.scans.scan import Scan
from ...formats.scan_keys import Antenna, ProcedureKeys
from ...journal.history import History
from ...journal.levels import calibrations
from ...solver.errors import InputError
from ...solver.patterns.regions import ValidRegion
from .apertures import aperture_section
from .budget import budget_context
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
#: Beyond this degree, a simulated antenna's true field takes too long to draw.
_TRUTH_DEGREE = 100


def write_page(run: Run) -> Path:
    """Write report.html in the run's folder, in place of an earlier one."""
    result, history, scan = run.result, run.history, _scan_of(run)
    entries, target = result["frequencies"], _target_of(run)
    errors = [each.error_db if each.determined else math.inf for each in run.solutions]
    chosen = few_of([entry["hz"] for entry in entries], errors) if entries else {}
    true = [entry["true_error_db"] for entry in entries if "true_error_db" in entry]
    context = {
        "name": run.settings["antenna"].get("name", Antenna.model_fields["name"].default),
        "opening": history.opening,
        "result": result,
        "outcome": run.outcome,
        "verdict": verdict_of(result, target),
        "simulated": bool(true or (scan and scan.hardware.simulated)),
        "undetermined": sum(not solution.determined for solution in run.solutions),
        **_figures(entries, chosen, target),
        **budget_context(result),
        "calibrations": calibrations(history),
        "frequencies": [_frequency(run, scan, *each) for each in chosen.items()],
        "apertures": aperture_section(run),
        "impulse": impulse_plot(history),
        "sampling": sampling_plots(history),
        "estimates": estimate_plot(history, target, max(true, default=None)),
        **_log(history),
        "settings": list(setting_rows(run.settings)),
    }
    return write_html(run.folder / "report.html", "report.html", context, overwrite=True)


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


def _figures(
    entries: list[Entry], chosen: Mapping[int, str], target: float | None
) -> dict[str, Any]:
    if len(entries) < 2:
        return {"figures": figure_rows(entries[0]) if entries else [], "table": None, "sweep": None}
    ordered = sorted(entries, key=lambda entry: entry["hz"])
    listed = ordered if len(entries) <= _MOST_ROWS else [entries[index] for index in chosen]
    sweep = figures_plot(ordered, target)
    return {"figures": shared_rows(ordered), "table": figure_table(listed), "sweep": sweep}


def _frequency(run: Run, scan: Scan | None, index: int, reason: str) -> dict[str, Any]:
    """`reason` says why this one is drawn in full."""
    solution, figures, truth = run.solutions[index], run.figures[index], None
    if scan and scan.scene and scan.hardware.simulated and solution.modes.degree <= _TRUTH_DEGREE:
        truth = partial(scan.scene.far_field, solution.modes.hz)
    return {
        "solution": solution,
        "reason": reason,
        "valid": ValidRegion.of(solution),
        "ring": figures.planes == "omnidirectional",
        "fit": fit_rows(solution),
        "cuts": cuts_plot(solution, figures, truth),
        "map": pattern_map(solution, figures),
        "spectra": spectra_plot(solution.modes),
    }


def _log(history: History) -> dict[str, Any]:
    return {
        "rounds": [(each, int(taken_in(each).sum()), estimate_of(each)) for each in history.rounds],
        "events": history.events[-_MOST_EVENTS:],
        "earlier_events": max(len(history.events) - _MOST_EVENTS, 0),
        "sessions": history.sessions,
    }
