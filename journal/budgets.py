"""A run's uncertainty budgets, from its tolerances, its profile and the flaws that it fitted."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np

from ..formats.profiles import Profile
from ..formats.tolerance_keys import Tolerances
from ..solver.arrays import SPEED_OF_LIGHT, from_db, to_db, wavenumber
from ..solver.corrections.flaws import Flaw
from ..solver.corrections.quarter_wave import reflection_left
from ..solver.fits.problem import Solution
from ..solver.fits.samples import Samples
from ..solver.patterns.figures import Figures
from ..solver.surfaces.samples import FreeSamples
from ..solver.uncertainty.back_wall import beam_copy
from ..solver.uncertainty.budget import Sensitivities, Size, UncertaintyBudget, budget_of
from ..solver.uncertainty.effects import ScanGeometry
from ..solver.waves.probes import Probe
from .corrections import is_averaged
from .figures import sweep_figures
from .gating import is_gated
from .history import History
from .profiles import port_steps, profile_of
from .records import Outcome

#: The defaults of the lengths, in wavelengths of the highest frequency.
_WAVELENGTHS = {"intersection": 0.03, "probe_offset": 0.07, "distance": 0.1}
#: A cable's second harmonic, beside its first.
_SECOND_HARMONIC = 0.2
_ROLL = ("roll_cos", "roll_sin", "roll_cos2", "roll_sin2")
_NEPERS = math.log(10) / 20


def with_budgets(
    outcome: Outcome,
    history: History,
    solutions: Sequence[Solution],
    samples: Sequence[Samples] | Sequence[FreeSamples],
    probe: Probe,
) -> Outcome:
    """The outcome has its flaws and correction terms already."""
    if not (samples and any(solution.determined for solution in solutions)):
        return replace(outcome, budgets=())
    settings, layout = history.opening["settings"], _layout(samples[0], probe)
    tolerances = Tolerances.checked(settings.get("range", {}).get("tolerances", {}))
    profile = profile_of(history)
    profile = profile if profile and profile.at else None  # Gain alone shows no flaw.
    balanced = bool(port_steps(history))
    held = asdict(profile.geometry) if profile else {}
    flaws = [replace(each, value=each.value - held.get(each.name, 0.0)) for each in outcome.flaws]
    top, figures = max(history.frequencies), sweep_figures(solutions, settings)
    budgets: list[UncertaintyBudget | None] = []
    unit, copy, copies = None, 0.0, dict[float, float]()
    wall_is_known = is_gated(settings) or "room" in tolerances.model_fields_set
    for index, solution in enumerate(solutions):
        hz, terms = solution.modes.hz, outcome.correction_terms[index : index + 1]
        if not solution.determined:
            budgets.append(None)
            continue
        calibrated = _calibrated(profile, hz, balanced) if profile else {}
        assumed = _assumed(tolerances, hz, top, layout.distance)
        if is_averaged(history):
            left = reflection_left(hz, history.frequencies, layout.distance)
            assumed["multiple_reflections"] *= left
        sizes = _sizes(assumed, calibrated, flaws, hz)
        if profile and _is_refuted(assumed, flaws, hz):
            # What it says of the probe may be as wrong, and has been applied.
            sizes = _sizes(assumed, {}, flaws, hz)
            applied = math.radians(abs(profile.chi_zero.value)), abs(profile.cross_polar(hz))
            for name, more in zip(("chi_zero", "probe_cross_polar"), applied, strict=True):
                sizes[name] = Size(math.hypot(assumed[name], more))
        if unit is None or not unit.serve(solution, figures[index]):
            unit = Sensitivities(solution, figures[index], layout)
            copy = 0.0 if wall_is_known else beam_copy(solution, figures[index], layout.distance)
        if copy > assumed["room"]:
            sizes["room"] = Size(copy, "measured")
            copies |= {hz: copy} if to_db(copy) > solution.error_db else {}
        budget = budget_of(solution, figures[index], unit, sizes, *terms)
        budgets.append(_with_ratios(budget, figures[index]))
    return replace(outcome, budgets=budgets, warnings=[*outcome.warnings, *_back_wall(copies)])


def _with_ratios(budget: UncertaintyBudget, figures: Figures) -> UncertaintyBudget:
    """The whole error may fall on the weak side of each of these."""
    error, intervals = min(from_db(budget.total_db), 0.99), dict(budget.intervals)
    for name in ("front_to_back_db", "front_to_back_180_db", "xpd_db"):
        if (ratio := getattr(figures, name)) is not None:
            weak = from_db(-ratio)
            spread = error * math.hypot(1, weak)
            intervals[name] = -to_db(weak + spread), -to_db(weak - spread)
    return replace(budget, intervals=intervals)


def _back_wall(copies: Mapping[float, float]) -> list[str]:
    """A warning, of the largest among these copies of the beam by frequency."""
    return [
        f"At {hz / 1e9:g} GHz the back lobe is a copy of the beam, at {to_db(copies[hz]):.0f} dB. "
        "The room may have made it, by an echo from the wall behind the antenna. These samples "
        "cannot tell that from a lobe of the antenna's own, so the estimated error leaves it out "
        "and the total counts it. Gate in time, or state the room's echoes as "
        "range.tolerances.room if you know them."
        for hz in sorted(copies, key=copies.__getitem__)[-1:]
    ]


def _layout(samples: Samples | FreeSamples, probe: Probe) -> ScanGeometry:
    """A surface of another shape is judged as the sphere of its median distance."""
    if isinstance(samples, FreeSamples):
        return ScanGeometry(float(np.median(np.linalg.norm(samples.positions, axis=1))), probe)
    mirrored = float(np.mean(samples.axes()[0] < 0))
    return ScanGeometry(
        float(samples.poses.r.min()), probe, samples.has_phase, 0.25 < mirrored < 0.75
    )


def _assumed(tolerances: Tolerances, hz: float, top: float, distance: float) -> dict[str, float]:
    """In radians, metres and ratios."""
    stated = tolerances.model_dump()
    sizes = {
        name: share * SPEED_OF_LIGHT / top if stated[name] is None else stated[name]
        for name, share in _WAVELENGTHS.items()
    }
    for name in ("chi_zero", "port_phase", "squareness", "sag", "antenna_alignment"):
        sizes[name] = math.radians(stated[name])
    for name in ("probe_cross_polar", "leakage", "multiple_reflections", "room", "mast"):
        sizes[name] = from_db(stated[name])
    for name in ("probe_pattern", "port_gain", "compression"):
        sizes[name] = from_db(stated[name]) - 1
    for name in ("gain standard", "normalization", "mismatch"):
        sizes[name] = from_db(stated[name.replace(" ", "_")]) - 1
    sizes["antenna alignment"] = sizes.pop("antenna_alignment")
    # A probe that stands aside is at another θ, and looks past the origin.
    sizes["probe_height"] = sizes.pop("probe_offset")
    for name in ("theta_zero", "probe_pointing"):
        sizes[name] = math.hypot(math.radians(stated[name]), sizes["probe_height"] / distance)
    # A cable adds a path, whose phase is stated at the highest frequency.
    for axis in ("roll", "azimuth"):
        part = math.radians(stated[f"{axis}_phase"]) * hz / top / math.sqrt(2)
        sizes |= {f"{axis}_cos": part, f"{axis}_sin": part}
    sizes["roll_cos2"] = sizes["roll_sin2"] = _SECOND_HARMONIC * sizes["roll_cos"]
    return sizes


def _calibrated(profile: Profile, hz: float, balanced: bool) -> dict[str, float]:
    """The uncertainties that a profile states, each in the unit of its `Flaw`."""
    found = {name: each.uncertainty for name, each in profile.alignment if each}
    found["chi_zero"] = profile.chi_zero_uncertainty(hz)
    found["probe_cross_polar"] = profile.cross_polar_uncertainty(hz)
    row = min(profile.at, key=lambda row: abs(row.frequency - hz))
    ports = {"port_gain": row.port_gain, "port_phase": row.port_phase} if balanced else {}
    return found | {name: each.uncertainty for name, each in ports.items() if each}


def _is_refuted(assumed: Mapping[str, float], flaws: Sequence[Flaw], hz: float) -> bool:
    """Whether the range differs from its profile by more than a whole tolerance."""
    units = {"theta_zero": math.radians(1), "intersection": 1.0, "port_phase": math.radians(1)}
    return any(
        abs(flaw.value) * units[flaw.name] > assumed[flaw.name]
        for flaw in flaws
        if flaw.significant and flaw.name in units and math.isclose(flaw.hz or hz, hz)
    )


def _sizes(
    assumed: Mapping[str, float], calibrated: Mapping[str, float], flaws: Sequence[Flaw], hz: float
) -> dict[str, Size]:
    """The values of `flaws` are those beyond the profile, which stands unless they refute it."""
    units = dict.fromkeys(("chi_zero", "theta_zero", "squareness", "port_phase"), math.radians(1))
    units |= dict.fromkeys(_ROLL, wavenumber(hz)) | {"port_gain": _NEPERS}
    known = {name: Size(value, "calibrated") for name, value in calibrated.items()}
    for flaw in flaws:
        if flaw.hz is None or math.isclose(flaw.hz, hz):
            left = flaw.uncertainty + abs(flaw.value) * (not flaw.significant)
            if flaw.significant or left < calibrated.get(flaw.name, math.inf):
                known[flaw.name] = Size(left, "measured")
    sizes = {name: Size(value) for name, value in assumed.items()}
    for name in known.keys() & assumed.keys():
        value, basis = known[name]
        sizes[name] = Size(min(value * units.get(name, 1.0), assumed[name]), basis)
    gain, phase = sizes.pop("port_gain"), sizes.pop("port_phase")
    return sizes | {"port_balance": Size(math.hypot(gain.value, phase.value), gain.basis)}
