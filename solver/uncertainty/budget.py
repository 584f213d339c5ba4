"""The uncertainty budget of one pattern: what its samples show, and what they cannot."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..arrays import from_db, to_db
from ..fits.problem import Solution, Term
from ..patterns.figures import Figures
from .effects import Layout, effects_of
from .intervals import Intervals, Propagation
from .terms import STANDING, kind_of

Basis = Literal["measured", "calibrated", "assumed", "not applicable"]

#: Flaws that are complex factors. The others are real.
_ANY_PHASE = ("probe_cross_polar", "port_balance", "leakage", "multiple_reflections", "mast")
#: What the mast scatters all round, beside the depth of its shadow.
_SCATTERED = 0.1
_OF_GAIN = ("gain standard", "normalization", "mismatch")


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
class Budget:
    """Everything in it is at about 95 %, or k = 2."""

    #: The largest first.
    terms: Sequence[BudgetTerm]
    total_db: float
    intervals: Intervals
    #: How far a gain by substitution may be off, without the standard's own estimated error.
    gain_db: float


def budget_of(
    solution: Solution,
    figures: Figures,
    layout: Layout,
    sizes: Mapping[str, Size],
    corrections: Sequence[Term] = (),
) -> Budget:
    """`sizes` has every flaw of `STANDING`, and by their names the terms that have no flaws."""
    shown = {term.name: from_db(term.error_db) for term in solution.terms}
    rest = from_db(solution.error_db) ** 2 - math.hypot(*shown.values()) ** 2
    if rest > 1e-3 * from_db(solution.error_db) ** 2:
        shown["estimate"] = math.sqrt(rest)
    for term in corrections:
        shown[term.name] = math.hypot(shown.get(term.name, 0.0), from_db(term.error_db))
    terms = {name: BudgetTerm(name, "measured", to_db(error)) for name, error in shown.items()}

    spread = Propagation(solution, figures)
    flaws = {flaw for name, kind in STANDING.items() if name not in shown for flaw in kind.flaws}
    errors = {
        flaw: spread.add(sizes[flaw].value * change, flaw in _ANY_PHASE)
        for flaw, change in effects_of(spread.modes, layout, flaws).items()
    }
    # An echo brings in the beam, and with it whatever a broad pattern sends to the other walls.
    rms = from_db(-figures.directivity_dbi)
    room = 0.0 if "room" in shown else sizes["room"].value * (1 + rms)
    scattered = _SCATTERED * sizes["mast"].value * spread.behind
    errors["mast"] = math.hypot(errors.get("mast", 0.0), scattered)
    terms.setdefault("room", BudgetTerm("room", "assumed", to_db(room)))
    terms.setdefault("dynamic range", BudgetTerm("dynamic range", "measured"))
    for name, kind in STANDING.items():
        if parts := [flaw for flaw in kind.flaws if flaw in errors]:
            error = math.hypot(*(errors[flaw] for flaw in parts))
            terms.setdefault(name, BudgetTerm(name, sizes[parts[0]].basis, to_db(error)))
        terms.setdefault(name, BudgetTerm(name, "not applicable" if kind.flaws else "assumed"))
    for name in ("noise", "sample spacing"):  # The estimate names only the larger of the two.
        if kind_of(name).nist not in (kind_of(each).nist for each in shown):
            terms[name] = BudgetTerm(name, "measured")

    shapeless = math.hypot(*shown.values(), room, scattered)
    total = math.hypot(*(from_db(t.error_db) for t in terms.values() if t.error_db is not None))
    # The standard was measured on the same range, and is taken to suffer as much from it.
    gain = math.hypot(
        spread.gain_db(shapeless),
        spread.gain_db(math.hypot(room, scattered)),
        *(to_db(1 + sizes[name].value) for name in _OF_GAIN),
    )
    return Budget(
        sorted(terms.values(), key=lambda t: math.inf if t.error_db is None else -t.error_db),
        to_db(total),
        spread.intervals(shapeless, math.degrees(sizes["antenna alignment"].value)),
        gain,
    )
