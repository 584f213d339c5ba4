"""The contents of result.json."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ..formats.planes import planes_in
from ..solver.direct.patterns import DirectPattern
from ..solver.fits.problem import Solution
from ..solver.patterns.figures import Figures
from ..solver.uncertainty.budget import UncertaintyBudget
from ..solver.uncertainty.terms import kind_of, remedy_of
from .direct_results import direct_entries, direct_warnings
from .history import History
from .levels import level_error_db, level_warnings, levels
from .profiles import profile_name, profile_warnings
from .records import Outcome

#: Of result.json. The journal has its own.
_FORMAT = 1
_TRUE_ERRORS = ("true_error_db", "true_rms_error_db", "true_mean_error_db")


def joined_result(results: Mapping[str, dict[str, Any]], outcome: Outcome) -> dict[str, Any]:
    """Of a whole run, from the result of each channel by its name."""
    kinds: dict[str, dict[str, str]] = {}
    for name, result in results.items():
        for text in result["warnings"]:
            kinds.setdefault(text if text in outcome.warnings else _kind(text), {}).setdefault(
                name, text
            )
    warnings = []
    for found in kinds.values():
        (name, text), *more = found.items()
        shared = len(found) == len(results) and len(set(found.values())) == 1
        others = f" and {len(more)} more" if more else ""
        warnings.append(text if shared else f"Channel '{name}'{others}: {text}")
    entries = [
        {"channel": name, **entry}
        for name, each in results.items()
        for entry in each["frequencies"]
    ]
    whole = next(iter(results.values())) | {
        "warnings": warnings,
        "range_flaws": _flaws(outcome, [*results]),
    }
    del whole["frequencies"]
    return whole | {"channels": list(results), "frequencies": entries}


def result_of(
    history: History,
    outcome: Outcome,
    figures: Sequence[Figures],
    direct: Sequence[DirectPattern] = (),
) -> dict[str, Any]:
    """Of a run without channels, or of one channel. It has solutions or `direct` patterns."""
    frequencies = [_frequency(*pair) for pair in zip(history.solutions, figures, strict=True)]
    frequencies += direct_entries(history, direct) if direct else []
    for entry, errors in zip(frequencies, outcome.true_errors, strict=False):
        entry.update(zip(_TRUE_ERRORS, errors, strict=True))
    for entry, terms in zip(frequencies, outcome.correction_terms, strict=False):
        entry["correction_terms"] = [asdict(term) for term in terms]
    found = levels(history, figures)
    for entry, more in zip(frequencies, found, strict=False):
        entry.update(more)
    for entry, budget in zip(frequencies, outcome.budgets, strict=False):
        entry.update(_budget(budget, entry) if budget else {})
    warnings = [*outcome.warnings, *_warnings(history.solutions), *level_warnings(history, found)]
    warnings += _planes_warning(history, figures) + direct_warnings(history, direct, frequencies)
    warnings += profile_warnings(history, outcome.flaws)
    return {
        "format": _FORMAT,
        **({"hazards": list(outcome.hazards)} if outcome.hazards else {}),
        "status": outcome.status,
        "reason": outcome.reason,
        "procedure": outcome.procedure,
        **({"chosen_procedure": outcome.chosen} if outcome.chosen else {}),
        "samples": outcome.samples,
        "full_scan_samples": outcome.full_scan_samples,
        "chamber_seconds": outcome.chamber_seconds,
        "full_scan_seconds": outcome.full_scan_seconds,
        "solver_seconds": outcome.solver_seconds,
        "retries": sum(event["kind"] == "retry" for event in history.events),
        "warnings": warnings,
        "profile": profile_name(history),
        "range_flaws": _flaws(outcome),
        "frequencies": frequencies,
    }


def worst_error_db(frequencies: Sequence[Mapping[str, Any]]) -> float | None:
    """Of the `frequencies` of a result. A pattern that is not determined has no estimate."""
    if not all(
        each["determined"] and each["estimated_error_db"] is not None for each in frequencies
    ):
        return None
    return max((entry["estimated_error_db"] for entry in frequencies), default=None)


def _flaws(outcome: Outcome, names: Sequence[str] = ()) -> list[dict[str, Any]]:
    """With the names of channels, one that belongs to a frequency says in which it was seen."""
    found = [asdict(flaw) for flaw in outcome.flaws]
    for each in found:
        place = each.pop("channel")
        each |= {"channel": names[place]} if names and each["hz"] is not None else {}
    return found


def _kind(warning: str) -> str:
    """The same for warnings that differ only in their numbers."""
    return "".join(letter for letter in warning if letter.isalpha())


def _budget(budget: UncertaintyBudget, entry: Mapping[str, Any]) -> dict[str, Any]:
    intervals = {key: list(ends) for key, ends in budget.intervals.items()}
    if "gain_dbi" in entry:  # A calibration may be added long after the budget was made.
        standard = entry["gain_error_db"] - level_error_db(entry["estimated_error_db"])
        error = math.hypot(budget.gain_db, standard)
        intervals["gain_dbi"] = [entry["gain_dbi"] - error, entry["gain_dbi"] + error]
    terms = [
        {**vars(term), "nist": kind_of(term.name).nist, "remedy": remedy_of(term.name, term.basis)}
        for term in budget.terms
    ]
    return {"total_error_db": budget.total_db, "intervals": intervals, "budget": terms}


def _planes_warning(history: History, figures: Sequence[Figures]) -> list[str]:
    planes = planes_in(history.opening["settings"])
    pairs = zip(history.solutions, figures, strict=True)
    missed = [s.modes.hz for s, each in pairs if s.determined and each.planes != "named"]
    if planes == "auto" or not missed:
        return []
    cause = "the beam is not known to be linearly polarized"
    cause = cause if planes == "e-h" else "the named direction lies along the beam"
    more = f" and {len(missed) - 1} more" if missed[1:] else ""
    return [
        f"At {missed[0] / 1e9:g} GHz{more}: antenna.planes fixes no plane, since {cause}. Widths "
        "and cuts are in the antenna's own planes."
    ]


def _frequency(solution: Solution, figures: Figures) -> dict[str, Any]:
    return {
        "hz": solution.modes.hz,
        "degree": solution.degree,
        "method": solution.method,
        "estimated_error_db": solution.error_db,
        "determined": solution.determined,
        "phase_known": solution.phase_known,
        "valid_theta_deg": solution.valid_theta,
        "center_m": list(solution.center),
        **{
            key: list(value) if isinstance(value, tuple) else value
            for key, value in asdict(figures).items()
            if value is not None
        },
        "error_terms": [asdict(term) for term in solution.terms],
        "correction_terms": [],
        "details": dict(solution.details),
    }


def _warnings(solutions: Sequence[Solution]) -> list[str]:
    """Each kind of warning once, for the first frequency that has it."""
    kinds: dict[str, list[tuple[float, str]]] = {}
    for solution in solutions:
        for warning in solution.warnings:
            kinds.setdefault(_kind(warning), []).append((solution.modes.hz, warning))
    if len(solutions) == 1:
        return [found[0][1] for found in kinds.values()]
    return [
        f"At {hz / 1e9:g} GHz{f' and {len(more)} more' if more else ''}: {warning}"
        for (hz, warning), *more in kinds.values()
    ]
