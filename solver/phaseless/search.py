"""The default retrieval: independent starts, each driven on until they reach the same answer.

A small residual does not prove an answer right, but starts that share nothing have no reason to
end in the same wrong one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Complexes, from_db
from ..fits.operators import Operator
from ..uncertainty.margins import margins_of
from ..uncertainty.trials import fresh_errors
from .comparison import Comparison
from .error_terms import misfit
from .likelihood import Likelihood, noise_levels
from .projections import begin, raar
from .starts import other_sense, scrambled, small_source
from .system import Iterate, System

#: The rounds of RAAR that each start gets in each pass.
PASSES = (160, 320, 640, 1280)
#: The most steps of L-BFGS after each.
_POLISH = 120
_MARGINS = margins_of("phaseless")
#: Answers whose costs lie within this of the best fit the samples equally well.
_SAME_COST = 0.01
_CLEARLY_WORSE = 0.1
#: A circular part of the field that is weaker than this makes its sense a matter of no weight.
SENSE_MATTERS = from_db(-26.0)


@dataclass(frozen=True, eq=False)
class SearchResult:
    """What the search ended with. Errors are peaks over the pattern's peak, with their margins."""

    #: The answer from each start, the best first.
    answers: tuple[Iterate, ...]
    likelihood: Likelihood
    #: How far the best answer's rivals lie from it, in magnitude and as vectors.
    spread: float
    vector_spread: float
    #: How far fresh noise moves the best answer, in the same two ways.
    noise_error: float
    vector_noise_error: float
    #: What it leaves unexplained beyond the noise.
    misfit: float
    #: How many starts reached the best cost.
    tied: int
    #: False if the pattern of the other polarization sense fits as well.
    sense_known: bool
    rounds: int

    @property
    def vector_error(self) -> float:
        return _MARGINS["phase"] * math.hypot(self.vector_spread, self.vector_noise_error)


class Search:
    def __init__(self, system: System, comparison: Comparison) -> None:
        self._system, self._comparison = system, comparison
        self._likelihood: Likelihood | None = None
        self._rounds = 0
        #: One sphere can only be in the far field, where the best fit is the measurement itself.
        self._lone = len(system.spheres) == 1

    def run(
        self, goal: float, passes: Sequence[int], earlier: Sequence[Complexes] = ()
    ) -> SearchResult:
        """Go on until the error is within `goal` or is the noise's, or the passes are used up.

        `earlier` answers, to fewer samples, take the place of the first starts.
        """
        system = self._system
        source = small_source(system)
        starts = [*earlier] or [source, scrambled(system.model, source, 0)]
        answers = [begin(system, q) for q in starts]
        found = None
        for index, rounds in enumerate(passes):
            if index == 1 and len(answers) < 3:
                answers.append(begin(system, scrambled(system.model, source, 1)))
            answers = self._improved(answers, rounds, keep=found is not None)
            found = self._judged(answers, found)
            answers = list(found.answers)
            # What is left when longer passes reach one cost lies in the samples.
            if index and found.tied > 1:
                break
            uncertainty = max(found.spread, found.misfit)
            at_noise = uncertainty <= (2.2 if found.tied > 1 else 1.1) * found.noise_error
            if at_noise or math.hypot(uncertainty, found.noise_error) <= goal:
                break
        assert found is not None
        return replace(self._with_sense(found), rounds=self._rounds)

    def _settled(self, start: Iterate, rounds: int) -> Iterate:
        """RAAR and the polish. The noise is the least that any answer has left unexplained."""
        system = self._system
        estimate = raar(system, start, rounds)
        if self._likelihood is None:
            noise = noise_levels(system, estimate)
            estimate = Likelihood(system, noise, estimate.q).polish(estimate, _POLISH // 8)
            self._likelihood = Likelihood(system, noise_levels(system, estimate), estimate.q)
        estimate = self._likelihood.polish(estimate, _POLISH)
        noise = noise_levels(system, estimate)
        if np.log(noise / self._likelihood.noise).mean() < -0.05:
            self._likelihood = Likelihood(system, noise, estimate.q)
            estimate = self._likelihood.polish(estimate, _POLISH)
        self._rounds += rounds
        return estimate

    def _cost(self, estimate: Iterate) -> float:
        assert self._likelihood is not None
        return self._likelihood.cost(estimate)

    def _twin(self, estimate: Iterate, rounds: int) -> Iterate:
        twin = other_sense(self._system.model.hz, estimate.q)
        return self._settled(replace(estimate, q=twin), rounds)

    def _boxed(self, estimate: Iterate, currents: Operator) -> Iterate:
        """The box leads out of false minima. It is then let go, in case it was stated too small."""
        assert self._likelihood is not None
        confined = self._likelihood.confined(estimate, currents, _POLISH)
        return self._likelihood.polish(confined, _POLISH)

    @cached_property
    def _currents(self) -> Operator | None:
        from ..sparse.equivalent_currents import radiation

        model = self._system.model
        return radiation(model.setup, model.hz, model.degree) if model.setup.box else None

    def _improved(self, answers: Sequence[Iterate], rounds: int, keep: bool) -> list[Iterate]:
        improved = []
        for answer in answers:
            options = [self._settled(answer, rounds), *([answer] if keep else [])]
            circular = not self._lone and self._comparison.circularity(options[0].q) > 0.5
            if circular and rounds <= PASSES[1]:
                options.append(self._twin(options[0], rounds // 2))
            if keep and self._currents is not None:
                options.append(self._boxed(options[0], self._currents))
            improved.append(min(options, key=self._cost))
        return improved

    def _judged(self, answers: Sequence[Iterate], before: SearchResult | None) -> SearchResult:
        assert self._likelihood is not None
        costs = np.array([self._cost(answer) for answer in answers])
        order = np.argsort(costs).tolist()
        best = answers[order[0]]
        rivals = [
            answers[i] for i in order[1:] if i == order[1] or costs[i] < costs.min() + _SAME_COST
        ]
        if before is not None and before.likelihood is self._likelihood:
            noise_errors = (before.noise_error, before.vector_noise_error)
        else:
            noise_errors = self._noise_trial(best, self._likelihood)
        spread = max(self._comparison.magnitudes(rival.q, best.q) for rival in rivals)
        unexplained = misfit(self._system, best, self._likelihood.noise)
        unexplained *= _MARGINS["one sphere"] if self._lone else 1.0
        return SearchResult(
            tuple(answers[i] for i in order),
            self._likelihood,
            0.0 if self._lone else _MARGINS["starts"] * spread,
            _MARGINS["starts"] * max(self._comparison.vectors(rival.q, best.q) for rival in rivals),
            *noise_errors,
            misfit=_MARGINS["fit residual"] * unexplained / self._comparison.peak(best.q),
            tied=int((costs < costs.min() + _SAME_COST).sum()),
            sense_known=True,
            rounds=self._rounds,
        )

    def _noise_trial(self, best: Iterate, likelihood: Likelihood) -> tuple[float, float]:
        """Take the answer for the truth, read it with fresh noise, and fit that."""
        system = self._system
        field = system.forward(best.q)
        readings = np.abs(
            field + fresh_errors(len(field), system.per_node(likelihood.noise), seed=3)
        )
        again = likelihood.polish(best, _POLISH, readings * system.per_node(best.levels)).q
        moved = (
            self._comparison.magnitudes(again, best.q),
            self._comparison.vectors(again, best.q),
        )
        margin = _MARGINS["noise"] * (_MARGINS["one sphere"] if self._lone else 1.0)
        return margin * moved[0], margin * moved[1]

    def _with_sense(self, found: SearchResult) -> SearchResult:
        """Try the other sense. Where it fits as well, the stated polarization decides."""
        (best, *others), compare = found.answers, self._comparison
        stated, circularity = self._system.model.setup.polarization, compare.circularity(best.q)
        if circularity < min(found.vector_error, SENSE_MATTERS):
            return found
        if stated not in ("rhcp", "lhcp") and (self._lone or found.vector_error > SENSE_MATTERS):
            return replace(found, sense_known=circularity < SENSE_MATTERS)
        twin = self._twin(best, PASSES[0] // 2)
        worse = self._cost(twin) - self._cost(best)
        if worse > _CLEARLY_WORSE:
            return found
        apart = compare.vectors(twin.q, best.q)
        found = replace(
            found,
            vector_spread=max(found.vector_spread, apart),
            sense_known=apart < SENSE_MATTERS,
        )
        if found.sense_known or worse > _SAME_COST:
            return found
        if stated == ("rhcp" if compare.is_right_handed(twin.q) else "lhcp"):
            found = replace(found, answers=(twin, *others))
        spread = 0.0 if self._lone else _MARGINS["starts"] * compare.magnitudes(twin.q, best.q)
        return replace(found, spread=max(found.spread, spread))
