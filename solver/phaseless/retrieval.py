"""One frequency's retrieval, and the account of how far it can be trusted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import ORIGIN, Complexes, Floats, from_db, to_db
from ..fits.model import Model
from ..fits.problem import Details, Setup, Solution
from ..fits.samples import Samples
from ..uncertainty.estimate import ErrorEstimate, withheld_if_mostly_error
from ..uncertainty.margins import margins_of
from ..waves.modes import Modes, resize
from . import error_terms
from .comparison import Comparison
from .distances import defocus, far_field_distance, rayleigh_distance
from .search import SENSE_MATTERS, Search
from .system import System

_MARGINS = margins_of("phaseless")
#: On one sphere, the estimate is no lower than this share of the largest error in phase.
_LEAST_BLUR = 0.17
#: An estimate that misses the target anyway may rise by this much to cover the phase too.
_PHASE_ALLOWANCE = from_db(9.0)
#: Starts that differ by more than this have found no pattern at all.
_NO_ANSWER = from_db(-20.0)
_WRONG_MODEL = from_db(-30.0)
#: Rounds times nodes that a search may spend up to this degree. Beyond it, that grows as the cube:
#: a larger antenna has more nodes, and more false minima too.
_MOST_WORK, _WORK_DEGREE = 4e8, 60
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
    sense_known: bool
    enough_samples: bool
    #: The direction in which the starts differ most, and that of the beam.
    disagreement: tuple[float, float]
    beam: tuple[float, float]
    rounds: int
    residual: error_terms.MagnitudeResidual | None = None
    #: If `modes` come from a baseline, its name and its distance from the best answer.
    method: str = "raar"
    departure: float = 0.0

    def tested(self, held_out: Samples) -> "Retrieval":
        """With the verdict of magnitudes that the retrieval has not seen."""
        scale, noise = _MARGINS["validation residual"] / self.peak, self.noise.max()
        found = error_terms.validation_residual(self.model, self.answers[0], noise, held_out, scale)
        return replace(self, residual=found)

    @property
    def estimate(self) -> ErrorEstimate:
        inner = {"starts": self.spread, "gaps": self.gaps, "defocus": self.focus}
        shown = {"validation residual": self.residual.worst if self.residual else 0.0}
        if self.misfit > _WRONG_MODEL:
            shown["wrong model"] = self.misfit * _MARGINS["wrong model"]
        largest = ErrorEstimate.of(shown | {"fit residual": self.misfit})
        terms = inner if math.hypot(*inner.values()) > largest.error else largest.terms
        own = ErrorEstimate({**terms, "noise": self.noise_error})
        return own.raised("baseline", own.error + self.departure) if self.departure else own

    @property
    def error(self) -> float:
        return self.estimate.error

    @property
    def _sense_found(self) -> bool:
        return len(self.radii) > 1 and self.sense_known and self.vector_error <= SENSE_MATTERS

    def solution(self, target_db: float) -> Solution:
        """Phase is claimed only if one estimate can stand for the complex field as well."""
        target, causes = from_db(target_db), self._causes()
        estimate = self.estimate.raised("undetermined", _NO_ANSWER if causes else 0.0)
        error = estimate.error
        allowed = min(target if error <= target else _PHASE_ALLOWANCE * error, SENSE_MATTERS)
        phase_known = not causes and self._sense_found and self.vector_error <= allowed
        solution = estimate.raised("phase", self.vector_error * phase_known).solution(
            self.modes,
            self.method,
            self.model.degree,
            center=self.model.setup.center or ORIGIN,
            valid_theta=self.valid_theta,
            determined=not causes,
            phase_known=phase_known,
            warnings=(*causes, *self._remarks(phase_known or bool(causes))),
            details=self._details(),
        )
        return withheld_if_mostly_error(solution, self.model.setup.radius)

    def _causes(self) -> list[str]:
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
        return []

    def _remarks(self, phase_is_covered: bool) -> list[str]:
        remarks = []
        if self.misfit > max(self.spread, self.noise_error, from_db(-40.0)):
            level = to_db(self.misfit / _MARGINS["fit residual"])
            remarks.append(
                f"The fit misses measured magnitudes by {level:.0f} "
                f"dB, more than their noise: the radius of {self.model.setup.radius:g} m may be "
                "understated, or the samples disturbed by drift or reflections."
            )
        if not phase_is_covered:
            what = "phase" if self.sense_known else "phase and the sense of circular polarization"
            remarks.append(
                f"Only the pattern's magnitude is determined. Figures that depend on the {what} "
                "are left out."
            )
        return remarks

    def _details(self) -> Details:
        rayleigh = rayleigh_distance(self.model.hz, self.model.setup.radius)
        finite = [r for r in self.radii.tolist() if math.isfinite(r)]
        several, held_out = len(self.radii) > 1, self.residual and self.residual.worst
        return {
            "sphere_radii_m": finite,
            "sphere_rayleigh_shares": [r / rayleigh for r in finite],
            "level_steps_db": [to_db(level) for level in self.levels.tolist()],
            "starts": len(self.answers),
            "rounds": self.rounds,
            "disagreement_of_starts_db": to_db(self.spread / _MARGINS["starts"])
            if several
            else None,
            "noise_error_db": to_db(self.noise_error),
            "misfit_db": to_db(self.misfit) if self.misfit else None,
            "tested_on_unseen_magnitudes": self.residual is not None,
            "held_out_error_db": to_db(held_out) if held_out else None,
            "complex_error_db": to_db(self.vector_error) if several and self.sense_known else None,
            "hand_known": self._sense_found,
        }


def _lone_near_sphere(model: Model, radii: Floats) -> bool:
    least = far_field_distance(model.hz, model.setup.radius)
    return len(radii) == 1 and bool(radii[0] < least * (1 - 1e-9))


def system_for(spheres: Sequence[Samples], setup: Setup) -> System:
    setup = replace(setup, target_db=max(setup.target_db, DEEPEST_DB))
    degree = setup.degree(spheres[0].hz)
    return System(Model(spheres[0].hz, setup, degree, degree), spheres)


def _affordable(system: System) -> float:
    """How many rounds fit into the work allowed. Points on no rings and an offset cost more."""
    nodes = sum(len(each.areas) * (1 if each.lattice else 3) for each in system.spheres)
    nodes += 14 * system.outer_degree**2 * bool(system.model.setup.offset)
    return _MOST_WORK * max(system.outer_degree / _WORK_DEGREE, 1.0) ** 3 / nodes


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
        0.0 if hopeless else _affordable(system),
        [resize(q, model.degree) for q in earlier],
    )
    best, noise = found.answers[0], found.likelihood.noise
    peak, focus = comparison.peak(best.q), 0.0
    tied = found.answers[: found.tied]
    q = comparison.blended([answer.q for answer in tied])
    if len(spheres) == 1:
        # One sphere cannot tell which way to refocus, so its own pattern stands for the far field.
        q = error_terms.out_of_focus(model.hz, q, radii[0])
        blurred = ((error_terms.out_of_focus(model.hz, a.q, radii[0]), a.q) for a in tied)
        focus = max(
            _MARGINS["defocus"] * max(comparison.magnitudes(*pair) for pair in blurred),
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
        # On one sphere the starts differ by their blur, which must not count twice.
        spread=math.sqrt(max(found.spread**2 - focus**2, 0.0)),
        noise_error=found.noise_error,
        misfit=found.misfit,
        gaps=error_terms.gaps(system, best.q, valid_theta) / peak,
        focus=focus,
        vector_error=found.vector_error,
        sense_known=found.sense_known,
        enough_samples=enough,
        disagreement=comparison.where_apart(found.answers[1].q, best.q),
        beam=comparison.where_apart(0 * best.q, best.q),
        rounds=found.rounds,
    )
