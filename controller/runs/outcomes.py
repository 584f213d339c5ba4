"""Sums a run up: its cost beside a full scan's, what to warn of, and a simulation's true error."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from itertools import zip_longest

import numpy as np

from ...journal.budgets import with_budgets
from ...journal.channels import ChannelHistory
from ...journal.corrections import run_samples
from ...journal.gating import gate_shortfall
from ...journal.history import History
from ...journal.records import Outcome
from ...journal.timing import read_out_warnings, timing_shortfall
from ...simulators.antennas.scenes import AntennaScene
from ...solver.corrections.channels import channel_slices
from ...solver.corrections.flaws import Flaw
from ...solver.fits.problem import Solution
from ...solver.patterns.errors import ErrorLevels, error_levels, error_signal
from ...solver.uncertainty.budget import UncertaintyBudget
from ...solver.waves.degrees import full_scan_samples
from ..scans.forecast import full_scan_seconds
from ..scans.scan import Scan
from .direct import direct_outcome


def outcome_of(
    scan: Scan,
    history: History,
    solutions: Sequence[Solution],
    status: str,
    reason: str,
    pace: float,
    flaws: Sequence[Flaw] = (),
) -> Outcome:
    """`pace` is how much longer than predicted the range's cuts took."""
    setup = replace(scan.setup, center=solutions[-1].center) if solutions else scan.setup
    degree = setup.origin_degree(max(scan.frequencies))
    warnings = [event["text"] for event in history.events if event["kind"] == "warning"]
    overloads = sum(bool(e.acquisition.overload.any()) for r in history.rounds for e in r.entries)
    if overloads:
        warnings.append(
            f"The receiver was overloaded in {overloads} of its readings, so the pattern may be "
            "compressed by more than the estimated error. Lower the power."
        )
    if status == "converged" and warnings:
        status, reason = "unconverged", f"{reason} That cannot be vouched for: {warnings[-1]}"
    samples, terms = run_samples(history) if solutions else ([], ())
    target = history.tightened_target_db or scan.setup.target_db
    count, names = len(scan.frequencies), scan.channels
    parts = channel_slices(history.trace_frequencies)
    if len(names) > 1 and solutions and status not in ("aborted", "failed"):
        reason += f" The worst channel is '{worst_channel(scan, solutions)}'."
    for name, part in zip_longest(names, parts):
        shortfall = gate_shortfall(scan.frequencies, terms[part], target)
        shortfall = shortfall or timing_shortfall(terms[part], target)
        if status == "converged" and shortfall:
            where = f" That is in channel '{name}'." if name else ""
            status, reason = "unconverged", f"{reason} {shortfall}{where}"
    if status == "complete" and (shortfall := timing_shortfall(terms, target)):
        reason += f" {shortfall}"
    warnings += [event["text"] for event in history.events if event["kind"] == "stepping"]
    warnings += read_out_warnings(terms, target)
    db, degrees = history.drift().largest() if history.references else (0.0, 0.0)
    if db > 0.05 or degrees > 0.5:
        warnings.append(f"A drift of up to {db:.2f} dB and {degrees:.1f}° was corrected.")
    scenes = zip(scan.scenes if scan.hardware.simulated else (), parts, strict=False)
    true_errors = [true_error(scene, each) for scene, part in scenes for each in solutions[part]]
    outcome = Outcome(
        status,
        reason,
        scan.keys.procedure.kind,
        history.samples,
        full_scan_samples(degree),
        history.seconds,
        None if scan.keys.procedure.is_direct else pace * full_scan_seconds(scan, degree),
        warnings=warnings,
        true_errors=list(map(astuple, true_errors)),
        correction_terms=terms,
        flaws=flaws,
    )
    if scan.keys.procedure.is_direct:
        return direct_outcome(outcome, scan, history)
    if not names:
        return with_budgets(outcome, history, solutions, samples, scan.setup.probe)
    budgets: list[UncertaintyBudget | None] = []
    for index, part in enumerate(parts if solutions else ()):
        view = ChannelHistory(history, index)
        own = with_budgets(
            view.part_of(outcome), view, solutions[part], samples[part], scan.setup.probe
        )
        budgets += own.budgets or [None] * count
    return replace(outcome, budgets=budgets)


def worst_channel(scan: Scan, solutions: Sequence[Solution]) -> str:
    errors = [(not each.determined, each.error_db) for each in solutions]
    return scan.channels[errors.index(max(errors)) // len(scan.frequencies)]


def true_error(scene: AntennaScene, solution: Solution) -> ErrorLevels:
    """Of the pattern as it is exported, scaled to directivity, over its valid part.

    Only a common phase is fitted; and a scale if part of the sphere, and so the power, is unknown.
    """
    modes, valid = solution.modes.normalized(), solution.valid_theta
    rings = max(2 * modes.degree, 60)
    theta = np.linspace(0, valid, max(round(rings * valid / 180), 2) + 1)
    truth = scene.far_field(modes.hz, theta[:, None], np.arange(2 * rings) * 180 / rings)
    field = modes.far_field_rings(theta, 2 * rings)
    signal = error_signal(field, truth, magnitudes=not solution.phase_known, fit_scale=valid < 180)
    return error_levels(signal, theta)
