"""One frequency's retrieval, and the account of how far it can be trusted.

The margins were calibrated with `benchmarks/phaseless_scorecard.py --calibrate`, on seeds that the
published scorecard does not use.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import ORIGIN, Complexes, Floats, from_db, to_db
from ..fits.model import Model
from ..fits.problem import NO_PATTERN, Details, Setup, Solution
from ..fits.samples import Samples
from ..waves.modes import Modes, resize
from . import checks
from .comparison import Comparison
from .distances import defocus, far_field_distance, rayleigh_distance
from .search import HAND_MATTERS, MISFIT_MARGIN, PASSES, SPREAD_MARGIN, Search
from .system import System

_HELD_OUT_MARGIN = from_db(4.5)
#: On one sphere, the answers stand in for the antenna in showing what the distance blurs. The
#: estimate is no lower than a share of the largest error in phase.
_FOCUS_MARGIN, _LEAST_BLUR = from_db(5.0), 0.17
#: An estimate that misses the target anyway may rise by this much to cover the phase too.
_PHASE_ALLOWANCE = from_db(9.0)
#: Starts that differ by more than this have found no pattern at all.
_NO_ANSWER = from_db(-20.0)
_WRONG_MODEL, _WRONG_MODEL_MARGIN = from_db(-30.0), from_db(3.0)
#: Rounds times nodes times degree that a search may spend: 4000 rounds at degree 120.
_MOST_WORK = 4000 * 260_000 * 120
#: No retrieval gets further than this, so a lower target would only add degrees and rounds.
DEEPEST_DB = -65.0


@dataclass(frozen=True, eq=False)
class Retrieval:
    """Errors are peaks of the far field, relative to its own, and include their margins."""

    model: Model
    #: The answer from each start, about the center; the best comes first.
    answers: tuple[Complexes, ...]
    modes: Modes
    peak: float
    valid_theta: float
    #: Per sphere. Levels and noise are on the scale of the first.
    radii: Floats
    levels: Floats
    noise: Floats
    #: The parts of the error in magnitude.
    spread: float
    noise_error: float
    misfit: float
    gaps: float
    focus: float
    #: The error of the complex field, but for a common phase.
    vector_error: float
    hand_known: bool
    enough_samples: bool
    #: The direction in which the starts differ most, and that of the beam.
    doubt: tuple[float, float]
    beam: tuple[float, float]
    rounds: int
    miss: checks.Miss | None = None
    #: If `modes` come from a baseline, its name and its distance from the best answer.
    method: str = "raar"
    departure: float = 0.0

    def tested(self, held_out: Samples) -> "Retrieval":
        """With the verdict of magnitudes that the retrieval has not seen."""
        found = checks.held_out_miss(self.model, self.answers[0], self.noise.max(), held_out)
        scale = _HELD_OUT_MARGIN / self.peak
        return replace(self, miss=checks.Miss(scale * found.upright, scale * found.diagonal))

    @property
    def error(self) -> float:
        inner = math.hypot(self.spread, self.noise_error, self.gaps, self.focus)
        # A misfit this large means a wrong model, and the fit has absorbed part of that.
        misfit = self.misfit * (_WRONG_MODEL_MARGIN if self.misfit > _WRONG_MODEL else 1.0)
        shown = max(misfit, self.miss.worst if self.miss else 0.0)
        return max(inner, math.hypot(shown, self.noise_error)) + self.departure

    @property
    def _hand_found(self) -> bool:
        return len(self.radii) > 1 and self.hand_known and self.vector_error <= HAND_MATTERS

    def solution(self, target_db: float) -> Solution:
        """Phase is claimed only if one estimate can stand for the complex field as well."""
        target, doubts = from_db(target_db), self._doubts()
        error = max(self.error, _NO_ANSWER) if doubts else self.error
        allowed = min(target if error <= target else _PHASE_ALLOWANCE * error, HAND_MATTERS)
        phase_known = not doubts and self._hand_found and self.vector_error <= allowed
        if phase_known:
            error = max(error, self.vector_error)
        return Solution(
            self.modes,
            self.method,
            self.model.degree,
            min(to_db(error), 0.0),
            self.model.setup.center or ORIGIN,
            self.valid_theta,
            determined=not doubts,
            phase_known=phase_known,
            warnings=(*doubts, *self._remarks(phase_known or bool(doubts))),
            details=self._details(),
        )

    def _doubts(self) -> list[str]:
        """The reasons why the samples do not fix the pattern."""
        if _lone_near_sphere(self.model, self.radii):
            least = far_field_distance(self.model.hz, self.model.setup.radius)
            return [
                "Magnitudes on one sphere in the near field do not determine the pattern. Add a "
                f"sphere at another distance, or measure at {least:.3g} m or beyond."
            ]
        if not self.enough_samples or self.gaps > _NO_ANSWER:
            return [
                "The magnitudes are too few, or leave too large a gap, to determine the pattern. "
                "Each sphere needs two polarizations, at 1.5 times the usual density in θ and φ."
            ]
        if self.spread > _NO_ANSWER:
            return [
                "Independent starts of the phase retrieval end in different patterns, so the "
                "magnitudes do not determine one. Add a sphere, or sample more densely."
            ]
        if self.error > NO_PATTERN:
            return [
                "No pattern fits the magnitudes: they are too noisy, or do not come from an "
                f"antenna of radius {self.model.setup.radius:g} m."
            ]
        return []

    def _remarks(self, phase_is_covered: bool) -> list[str]:
        remarks = []
        if self.misfit > max(self.spread, self.noise_error, from_db(-40.0)):
            remarks.append(
                f"The fit misses measured magnitudes by {to_db(self.misfit / MISFIT_MARGIN):.0f} "
                f"dB, more than their noise: the radius of {self.model.setup.radius:g} m may be "
                "understated, or the samples disturbed by drift or reflections."
            )
        if not phase_is_covered:
            what = "phase" if self.hand_known else "phase and the hand of circular polarization"
            remarks.append(
                f"Only the pattern's magnitude is determined. Figures that depend on the {what} "
                "are left out."
            )
        return remarks

    def _details(self) -> Details:
        rayleigh = rayleigh_distance(self.model.hz, self.model.setup.radius)
        finite = [r for r in self.radii.tolist() if math.isfinite(r)]
        several = len(self.radii) > 1
        return {
            "sphere_radii_m": finite,
            "sphere_rayleigh_shares": [r / rayleigh for r in finite],
            "level_steps_db": [to_db(level) for level in self.levels.tolist()],
            "starts": len(self.answers),
            "rounds": self.rounds,
            "disagreement_of_starts_db": to_db(self.spread / SPREAD_MARGIN) if several else None,
            "noise_error_db": to_db(self.noise_error),
            "misfit_db": to_db(self.misfit) if self.misfit else None,
            "tested_on_unseen_magnitudes": self.miss is not None,
            "held_out_error_db": to_db(self.miss.worst) if self.miss and self.miss.worst else None,
            "complex_error_db": to_db(self.vector_error) if several and self.hand_known else None,
            "hand_known": self._hand_found,
        }


def _lone_near_sphere(model: Model, radii: Floats) -> bool:
    least = far_field_distance(model.hz, model.setup.radius)
    return len(radii) == 1 and bool(radii[0] < least * (1 - 1e-9))


def system_for(spheres: Sequence[Samples], setup: Setup) -> System:
    setup = replace(setup, target_db=max(setup.target_db, DEEPEST_DB))
    degree = setup.degree(spheres[0].hz)
    return System(Model(spheres[0].hz, setup, degree, degree), spheres)


def _affordable(system: System) -> list[int]:
    """The passes that fit into the work allowed, for three starts."""
    nodes = system.rows[-1].stop * (1 if all(s.lattice for s in system.spheres) else 3)
    rounds = _MOST_WORK / (nodes * system.outer_degree)
    return [
        PASSES[0],
        *(n for i, n in enumerate(PASSES) if i and 3 * sum(PASSES[: i + 1]) < rounds),
    ]


def retrieve(system: System, earlier: Sequence[Complexes] = ()) -> Retrieval:
    """`earlier` are the answers to fewer of the same antenna's samples, about the same center."""
    model, spheres = system.model, system.spheres
    valid_theta = min(model.valid_theta(s.theta_max, s.radius) for s in spheres)
    comparison = Comparison(model.degree, valid_theta)
    radii = np.array([sphere.radius for sphere in spheres])
    enough = bool(system.readings > 1.5 * system.unknowns)
    hopeless = not enough or _lone_near_sphere(model, radii)
    found = Search(system, comparison).run(
        from_db(model.setup.target_db - 1),
        _affordable(system)[: 1 if hopeless else None],
        [resize(q, model.degree) for q in earlier],
    )
    best, noise = found.answers[0], found.likelihood.noise
    peak, focus = comparison.peak(best.q), 0.0
    tied = found.answers[: found.tied]
    q = comparison.blended([answer.q for answer in tied])
    if len(spheres) == 1:
        # One sphere cannot tell which way to refocus, so its own pattern stands for the far field.
        q = checks.out_of_focus(model.hz, q, radii[0])
        blurred = ((checks.out_of_focus(model.hz, a.q, radii[0]), a.q) for a in tied)
        focus = max(
            _FOCUS_MARGIN * max(comparison.magnitudes(*pair) for pair in blurred),
            _LEAST_BLUR * defocus(model.hz, model.setup.radius, radii[0]),
        )
    return Retrieval(
        model,
        tuple(answer.q for answer in found.answers),
        system.about_origin(q),
        peak,
        valid_theta,
        radii,
        best.levels,
        noise,
        spread=found.spread,
        noise_error=found.noise_error,
        misfit=found.misfit,
        gaps=checks.unseen(system, best.q, valid_theta) / peak,
        focus=focus,
        vector_error=found.vector_error,
        hand_known=found.hand_known,
        enough_samples=enough,
        doubt=comparison.where_apart(found.answers[1].q, best.q),
        beam=comparison.where_apart(0 * best.q, best.q),
        rounds=found.rounds,
    )
