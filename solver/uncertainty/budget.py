"""The uncertainty budget of one pattern: what its samples show, and what they cannot."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats, from_db, to_db
from ..fits.problem import Solution, Term
from ..patterns.figures import Figures
from .effects import LEFT, MISTAKEN_FOR, ScanGeometry, effects_of
from .intervals import Errors, Intervals, Propagation, intervals_of
from .terms import STANDING, kind_of

Basis = Literal["measured", "calibrated", "assumed", "not applicable"]

#: Flaws that are complex factors. The others are real.
_ANY_PHASE = ("probe_cross_polar", "port_balance", "leakage", "multiple_reflections", "mast")
#: What the mast scatters all round, beside the depth of its shadow.
_SCATTERED = 0.1
_OF_GAIN = ("gain standard", "normalization", "mismatch")
#: Within this share of the frequency, patterns that overlap so well suffer alike from a flaw.
_NEAR, _ALIKE = 0.01, 0.999


class Size(NamedTuple):
    """Of a flaw, at about 95 %: radians, metres or a ratio."""

    value: float
    basis: Basis = "assumed"


@dataclass(frozen=True)
class BudgetTerm:
    name: str
    basis: Basis
    #: Its peak error. None if it adds nothing to the total.
    error_db: float | None = None


@dataclass(frozen=True)
class UncertaintyBudget:
    """Everything in it is at about 95 %, or k = 2."""

    #: The largest first.
    terms: Sequence[BudgetTerm]
    total_db: float
    intervals: Intervals
    #: How far a gain by substitution may be off, without the standard's own estimated error.
    gain_db: float


class _Effect(NamedTuple):
    figures: Errors
    #: The error of the far field, by direction.
    field: Floats


class Sensitivities:
    """A pattern's errors for each flaw of size 1. They can serve a sweep's next frequencies too."""

    def __init__(self, solution: Solution, figures: Figures, layout: ScanGeometry) -> None:
        self._modes, self._kind = solution.modes, _kind(solution, figures)
        spread = Propagation(solution, figures)
        self.behind, self.shapeless = spread.behind, spread.of_any_shape()
        self._distance, self.has_phase = layout.distance, layout.has_phase
        self._effects = {
            flaw: _Effect(*spread.of(change, flaw in _ANY_PHASE))
            for flaw, change in effects_of(spread.modes, layout)
        }

    def effects(self, sizes: Mapping[str, Size]) -> dict[str, _Effect]:
        """By flaw. One that was fitted has taken up most of any other that looks like it."""
        found = {flaw: each for flaw, each in self._effects.items() if flaw in sizes}
        tilts = {"squareness": self._distance, "probe_height": 1.0}
        surer = min(tilts, key=lambda flaw: tilts[flaw] * sizes[flaw].value)
        for flaw, other in MISTAKEN_FOR.items():
            if flaw != surer and sizes[other].basis != "assumed" and flaw + LEFT in self._effects:
                found[flaw] = self._effects[flaw + LEFT]
        return found

    def serve(self, solution: Solution, figures: Figures) -> bool:
        own, other = self._modes, solution.modes.resized(self._modes.degree)
        overlap = float(np.abs((own.q.conj() * other.q).sum()))
        alike = overlap > _ALIKE * math.sqrt(own.power * solution.modes.power)
        return (
            alike and abs(other.hz / own.hz - 1) < _NEAR and _kind(solution, figures) == self._kind
        )


def _kind(solution: Solution, figures: Figures) -> tuple[object, ...]:
    missing = [value is None for value in vars(figures).values()]
    polarizations = figures.co_polarization, figures.omni_polarization
    return solution.phase_known, round(solution.valid_theta), *polarizations, *missing


def budget_of(
    solution: Solution,
    figures: Figures,
    unit: Sensitivities,
    sizes: Mapping[str, Size],
    corrections: Sequence[Term] = (),
) -> UncertaintyBudget:
    """`sizes` has every flaw of `STANDING`, and by their names the terms that have no flaws."""
    shown = _shown(solution, corrections)
    # An echo brings in the beam, and with it whatever a broad pattern sends to the other walls.
    room = sizes["room"].value * (1 + from_db(-figures.directivity_dbi))
    # The flip test misses some of the walls, so it cannot show that the room is better than that.
    unseen = math.sqrt(max(room**2 - shown.get("room", 0.0) ** 2, 0.0))
    scattered = {"room": unseen, "mast": _SCATTERED * sizes["mast"].value * unit.behind}

    effects = unit.effects(sizes)

    def peak(flaws: Iterable[str], *shapeless: float) -> float:
        """Errors add as squares in each direction. One of unknown shape may peak in any."""
        power = sum((sizes[flaw].value * effects[flaw].field) ** 2 for flaw in flaws)
        return math.hypot(math.sqrt(np.max(power)), *shapeless)

    def errors(*shapeless: float) -> Errors:
        parts = [(sizes[flaw].value, effect.figures) for flaw, effect in effects.items()]
        parts += [(math.hypot(*shapeless), unit.shapeless)]
        return {
            key: math.hypot(*(size * each.get(key, 0.0) for size, each in parts))
            for key in unit.shapeless
        }

    terms = {name: BudgetTerm(name, "measured", to_db(error)) for name, error in shown.items()}
    if unseen:
        terms["room"] = BudgetTerm("room", sizes["room"].basis, to_db(room))
    for name in ("dynamic range", "noise", "sample spacing"):
        if kind_of(name).nist not in (kind_of(each).nist for each in shown):
            terms[name] = BudgetTerm(name, "measured")  # The estimate counts it in another term.
    for name, kind in STANDING.items():
        if flaws := [flaw for flaw in kind.flaws if flaw in effects]:
            error = peak(flaws, scattered.get(name, 0.0))
            terms[name] = BudgetTerm(name, sizes[flaws[0]].basis, to_db(error))
        terms.setdefault(name, BudgetTerm(name, "not applicable" if kind.flaws else "assumed"))

    total = dict(errors(*scattered.values(), *shown.values()))
    if "pointing_deg" in total:
        mounting = math.degrees(sizes["antenna alignment"].value)
        total["pointing_deg"] = math.hypot(total["pointing_deg"], mounting)
    # The standard was measured on the same range, and is taken to suffer as much from it.
    level = math.hypot(total["gain"], errors(*scattered.values())["gain"])
    levels = -to_db(1 - min(level, 0.99)), *(to_db(1 + sizes[name].value) for name in _OF_GAIN)
    parts = peak(effects, *scattered.values()), math.hypot(*shown.values())
    return UncertaintyBudget(
        sorted(terms.values(), key=lambda t: math.inf if t.error_db is None else -t.error_db),
        # The flaws also mislead a phase retrieval, so its error is not independent of theirs.
        to_db(math.hypot(*parts) if unit.has_phase else sum(parts)),
        intervals_of(solution, figures, total),
        math.hypot(*levels),
    )


def _shown(solution: Solution, corrections: Sequence[Term]) -> dict[str, float]:
    """The terms that come from the samples. A plug-in's estimate may have named none."""
    shown = {term.name: from_db(term.error_db) for term in solution.terms}
    rest = from_db(solution.error_db) ** 2 - math.hypot(*shown.values()) ** 2
    if rest > 1e-3 * from_db(solution.error_db) ** 2:
        shown["estimate"] = math.sqrt(rest)
    for term in corrections:
        shown[term.name] = math.hypot(shown.get(term.name, 0.0), from_db(term.error_db))
    return shown
