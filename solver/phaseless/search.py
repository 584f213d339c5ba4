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
from .comparison import Comparison
from .error_terms import misfit
from .likelihood import Likelihood, noise_levels
from .projections import begin, raar
from .starts import other_sense, scrambled, shaken, small_source
from .system import Iterate, System

#: The rounds of RAAR that each start gets in each pass.
PASSES = (160, 240, 480, 800)
#: The most steps of L-BFGS after each.
_POLISH = 60
#: The work of one such step, in rounds.
_STEP_WORK = 1.7
_MARGINS = margins_of("phaseless")
#: Answers whose costs lie within this of the best fit the samples equally well.
_SAME_COST = 0.01
_CLEARLY_WORSE = 0.1
#: A start that costs this much more than the best is caught in a minimum that the samples refute.
_CAUGHT = 0.3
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
        self._rounds, self._work = 0, 0.0
        #: Whether a start came from the best answer. Only the others can then vouch for its phase.
        self._shaken = False
        #: One sphere can only be in the far field, where the best fit is the measurement itself.
        self._lone = len(system.spheres) == 1

    def run(self, goal: float, allowed: float, earlier: Sequence[Complexes] = ()) -> SearchResult:
        """Go on until the error is within `goal` or is the noise's, or `allowed` rounds are spent.

        The first pass is always made. The best of the `earlier` answers, to fewer samples, takes
        the place of its first start.
        """
        system = self._system
        source = small_source(system)
        starts = [earlier[0] if earlier else source, scrambled(system.model, source, 0)]
        answers = [begin(system, q) for q in starts]
        found = None
        for index, rounds in enumerate(PASSES[: 3 if self._lone else None]):
            if found is not None:
                if self._work + self._most_work(rounds) > allowed:
                    break
                answers = self._renewed(found, source, index)
            found = self._judged(self._improved(answers, rounds, keep=found is not None))
            # What is left when longer passes reach one cost lies in the samples.
            if index > 1 and found.tied > 1:
                break
            uncertainty = max(found.spread, found.misfit)
            at_noise = uncertainty <= (2.2 if found.tied > 1 else 1.1) * found.noise_error
            # Two starts of different cost may both be short of the answer, in much the same way.
            doubt = 1.0 if index or found.tied > 1 else 2.0
            if (index and at_noise) or math.hypot(doubt * uncertainty, found.noise_error) <= goal:
                break
        assert found is not None
        return replace(self._with_sense(found), rounds=self._rounds)

    def _most_work(self, rounds: int) -> float:
        """Of a pass of three starts, with their twins and boxes, in rounds."""
        polishes = 5 + 2 * (self._currents is not None)
        return 3 * (1.5 * rounds + polishes * _POLISH * _STEP_WORK)

    def _renewed(self, found: SearchResult, source: Complexes, index: int) -> list[Iterate]:
        """Three starts for a further pass.

        Starts that are caught say nothing of the best answer. If all its rivals are, one gives way
        to the best answer, shaken hard enough to lose whatever the samples do not hold it to.
        """
        system, (best, *rivals) = self._system, found.answers
        caught = self._cost(rivals[0]) > self._cost(best) + _CAUGHT
        if caught and found.misfit < found.noise_error and not self._lone:
            self._shaken = True
            rivals[-1] = begin(system, shaken(system.model, best.q, index))
        if len(rivals) < 2:
            rivals.append(begin(system, scrambled(system.model, source, index)))
        return [best, *rivals]

    def _settled(self, start: Iterate, rounds: int) -> Iterate:
        """RAAR and the polish. The noise is the least that any answer has left unexplained."""
        system = self._system
        estimate = raar(system, start, rounds)
        if self._likelihood is None:
            noise = noise_levels(system, estimate)
            estimate = Likelihood(system, noise, estimate.q).polish(estimate, _POLISH // 8)
            self._likelihood = Likelihood(system, noise_levels(system, estimate), estimate.q)
        estimate = self._polished(estimate, _POLISH)
        noise = noise_levels(system, estimate)
        if np.log(noise / self._likelihood.noise).mean() < -0.05:
            self._likelihood = Likelihood(system, noise, estimate.q)
            estimate = self._polished(estimate, _POLISH)
        self._rounds += rounds
        self._work += rounds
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
        self._work += 2 * _POLISH * _STEP_WORK
        return self._polished(self._likelihood.confined(estimate, currents, 2 * _POLISH), _POLISH)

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
        return improved if self._lone else self._adapted(improved)

    def _adapted(self, answers: Sequence[Iterate]) -> list[Iterate]:
        """Polished under the prior that the better ones among them suggest."""
        assert self._likelihood is not None
        costs = [self._cost(answer) for answer in answers]
        good = [a.q for a, c in zip(answers, costs, strict=True) if c < min(costs) + _CLEARLY_WORSE]
        self._system = self._system.expecting(good)
        self._likelihood = Likelihood(self._system, self._likelihood.noise, good[0])
        return [
            self._polished(answer, 2 * _POLISH) if cost < min(costs) + _CAUGHT else answer
            for answer, cost in zip(answers, costs, strict=True)
        ]

    def _polished(self, answer: Iterate, steps: int) -> Iterate:
        assert self._likelihood is not None
        self._work += steps * _STEP_WORK
        return self._likelihood.polish(answer, steps)

    def _judged(self, answers: Sequence[Iterate]) -> SearchResult:
        """By the rival that fits best, and by any other that fits as well as the best answer."""
        assert self._likelihood is not None
        compare, (before, *others) = self._comparison, sorted(answers, key=self._cost)
        excess = np.array([self._cost(other) for other in others]) - self._cost(before)
        rivals = others[: max(int((excess < 2 * _SAME_COST).sum()), 1)]
        # Starts can stall together on a gentle slope. An answer that still moves is on one.
        best = self._polished(before, 2 * _POLISH)
        again = self._likelihood.redrawn(best, 2 * _POLISH)
        self._work += 2 * _POLISH * _STEP_WORK
        lone = _MARGINS["one sphere"] if self._lone else 1.0
        noise_error = lone * _MARGINS["noise"] * compare.magnitudes(again, best.q)
        unexplained = misfit(self._system, best, self._likelihood.noise) / compare.peak(best.q)
        unexplained *= lone * _MARGINS["fit residual"]
        spread = max(compare.magnitudes(rival.q, best.q) for rival in rivals)
        if len(others) > 1 and unexplained < noise_error:
            # Only so much of the way to a caught rival fits about as well.
            spread *= math.sqrt(_CAUGHT / max(excess[0], _CAUGHT))
        apart = max(
            compare.vectors(each.q, best.q) for each in (others if self._shaken else rivals)
        )
        starts, creep = _MARGINS["starts"], _MARGINS["creep"]
        return SearchResult(
            (best, *others),
            self._likelihood,
            max(starts * spread, creep * compare.magnitudes(before.q, best.q)),
            max(starts * apart, creep * compare.vectors(before.q, best.q)),
            noise_error,
            lone * _MARGINS["noise"] * compare.vectors(again, best.q),
            misfit=unexplained,
            tied=1 + int((excess < _SAME_COST).sum()),
            sense_known=True,
            rounds=self._rounds,
        )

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
        spread = _MARGINS["starts"] * compare.magnitudes(twin.q, best.q)
        return replace(found, spread=max(found.spread, spread))
