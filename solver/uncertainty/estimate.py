"""The one error estimate: named terms, which add as squares. Each method supplies its own."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..arrays import from_db, to_db
from ..fits.problem import Solution, Term
from ..waves.modes import Modes

#: A fit whose error may be larger than this, even without noise, is not fixed by its samples.
UNDETERMINED = from_db(-20.0)
#: A pattern whose error may be as large as this is not determined, whatever the cause.
_NO_PATTERN = from_db(-6.0)


@dataclass(frozen=True)
class ErrorEstimate:
    """Peak errors of the far field over its peak, by name, margins included."""

    terms: Mapping[str, float]

    @classmethod
    def of(cls, *causes: Mapping[str, float]) -> "ErrorEstimate":
        """Each cause holds several signs of one error, and only the largest of them counts."""
        return cls(dict(max(signs.items(), key=lambda sign: sign[1]) for signs in causes))

    @property
    def error(self) -> float:
        return math.hypot(*self.terms.values())

    def raised(self, name: str, error: float) -> "ErrorEstimate":
        """With the term that it takes to reach this error."""
        more = math.sqrt(max(error**2 - self.error**2, 0.0))
        return ErrorEstimate({**self.terms, name: more})

    def solution(self, modes: Modes, method: str, degree: int, **more: Any) -> Solution:
        ordered = sorted(self.terms.items(), key=lambda term: -term[1])
        terms = tuple(Term(name, to_db(error)) for name, error in ordered if error)
        return Solution(modes, method, degree, to_db(self.error), terms=terms, **more)


def with_term(solution: Solution, name: str, error: float) -> Solution:
    """With an error of this size among its terms. What the others show of it counts only once."""
    if not error:
        return solution
    own, size = from_db(solution.error_db), max(from_db(solution.error_db), error)
    rest = math.sqrt(size**2 - error**2) / own
    terms = {term.name: rest * from_db(term.error_db) for term in solution.terms} | {name: error}
    new = ErrorEstimate(terms).solution(solution.modes, solution.method, solution.degree)
    return replace(solution, error_db=to_db(size), terms=new.terms)


def undetermined_warning(radius: float) -> str:
    return (
        "The samples do not determine the pattern: they are too few or too noisy, leave too wide a "
        f"gap, or do not come from an antenna of radius {radius:g} m."
    )


def truncation_warning(reach: float, valid_theta: float) -> str:
    return (
        f"The samples end at θ = {reach:.1f}°, so the pattern is valid up to θ = "
        f"{valid_theta:.1f}°. The rest is extrapolated, and directivity depends on it."
    )


def withheld_if_mostly_error(solution: Solution, radius: float) -> Solution:
    if not solution.determined or from_db(solution.error_db) < _NO_PATTERN:
        return solution
    warnings = (*solution.warnings, undetermined_warning(radius))
    return replace(solution, determined=False, warnings=warnings)
