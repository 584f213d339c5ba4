"""The conversation between a procedure and the controller. Metres, degrees and dB throughout."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass, field, replace
from itertools import zip_longest
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import BaseModel

from ..solver.corrections.channels import channel_slices
from ..solver.corrections.flaws import Flaw
from ..solver.corrections.geometry import Geometry
from ..solver.fits.problem import Details, Setup, Solution
from ..solver.fits.samples import Poses, Samples
from ..solver.solving import solve

Verdict = Literal["converged", "complete", "unconverged"]


@dataclass(frozen=True)
class Cut:
    """Evenly spaced poses, with θ from 0 to 180.

    A step in θ makes a polar cut, one in φ a conical cut, and both a spiral. With neither, it is
    one point, read `count` times.
    """

    r: float
    chi: float
    theta: float
    phi: float
    count: int = 1
    theta_step: float = 0.0
    phi_step: float = 0.0
    #: Whether its samples test the fit and stay out of it.
    check: bool = False
    #: Whether θ, which may then be negative, and φ are the very azimuth and roll to go to.
    pinned: bool = False

    def poses(self) -> Poses:
        steps = np.arange(self.count)
        theta, phi = self.theta + steps * self.theta_step, self.phi + steps * self.phi_step
        return Poses.of(self.r, theta, phi, self.chi)


def count_samples(cuts: Sequence[Cut]) -> int:
    return sum(cut.count for cut in cuts)


@dataclass(frozen=True)
class Request:
    """One round. The controller is free to take the cuts in any order."""

    cuts: tuple[Cut, ...]
    #: What is to be measured and why, for the operator.
    reason: str

    def checks(self) -> np.ndarray:
        """Which of its samples test the fit."""
        return np.repeat([cut.check for cut in self.cuts], [cut.count for cut in self.cuts])

    def matches(self, other: "Request") -> bool:
        """Whether it has the same cuts, but for rounding."""
        return len(self.cuts) == len(other.cuts) and all(
            a == b or np.allclose(astuple(a), astuple(b), rtol=0, atol=1e-6)
            for a, b in zip(self.cuts, other.cuts, strict=True)
        )


@dataclass(frozen=True)
class Decision:
    """What a round showed. A verdict ends the run."""

    reason: str
    #: The worst frequency's estimate, or None where the pattern is not determined.
    error_db: float | None
    verdict: Verdict | None = None


UNDECIDED = Decision("Nothing has been fitted yet.", None)


@dataclass(frozen=True)
class Outlook:
    """All the cuts of the shortest and of the longest run that the procedure could make."""

    least: tuple[Cut, ...]
    most: tuple[Cut, ...]
    warnings: tuple[str, ...] = ()
    #: Further sizes for `plan` to show, by their labels.
    notes: Details = field(default_factory=dict)


@dataclass(frozen=True)
class Task:
    """Everything a procedure knows before its first sample."""

    #: One for each pattern that is measured. With channels, each has its frequencies in turn.
    frequencies: tuple[float, ...]
    setup: Setup
    #: The slide's travel, or the one distance twice.
    distances: tuple[float, float]
    #: Predicts the chamber time that these cuts take on this range.
    seconds: Callable[[Sequence[Cut]], float]
    has_phase: bool = True
    seed: int = 0
    estimator: Literal["validation", "witness", "published"] = "witness"
    #: The fit, for procedures that have a choice.
    method: str = "auto"
    #: The most samples that a phaseless run may take, in full scans.
    budget: float = 12.0
    #: The procedure's own keys, as an instance of its `Settings`.
    settings: Any = None
    #: How the range is out of line, as far as its profile says.
    geometry: Geometry = field(default_factory=Geometry)
    #: False for a probe with one port that cannot be turned.
    both_polarizations: bool = True

    @property
    def distance(self) -> float:
        """Where a scan of one sphere is made."""
        return self.distances[0]

    @property
    def channels(self) -> list[slice]:
        """Which of the frequencies, samples and solutions belong to each port or beam."""
        return channel_slices(self.frequencies)

    def aiming_at(self, target_db: float) -> "Task":
        return replace(self, setup=replace(self.setup, target_db=target_db))


class Procedure:
    """A deterministic function of its task and of the rounds that it has been told.

    A subclass writes `ask` and `decide`, and works from `rounds`, not from what it asked for.
    """

    #: A pydantic model of its own keys in `[procedure]`.
    Settings: ClassVar[type[BaseModel] | None] = None
    needs_phase: ClassVar[bool] = True
    #: The fits that `method` may hold it to.
    methods: ClassVar[tuple[str, ...]] = ()
    #: The name of the procedure that it has handed the work to, if it is one that chooses.
    chosen: str | None = None
    #: What it has found of the range, if it calibrates it.
    flaws: Sequence[Flaw] = ()

    def __init__(self, task: Task) -> None:
        #: The task's own target is the tightest yet, and sets how closely the solver works.
        self.task, self.target_db = task, task.setup.target_db
        self.rounds: list[Request] = []
        #: Per frequency, the samples to fit and those of the validation cuts.
        self.fitted: list[Samples] = []
        self.held_out: list[Samples] = []
        self._patterns: Sequence[Solution] = []
        self._followed: Request | None = None
        self._decision = UNDECIDED

    @property
    def solutions(self) -> Sequence[Solution]:
        """The best patterns so far, one per frequency."""
        return self._patterns

    @property
    def error_db(self) -> float | None:
        """The worst frequency's estimate, or None unless every pattern is determined."""
        determined = self.solutions and all(each.determined for each in self.solutions)
        return max(each.error_db for each in self.solutions) if determined else None

    def worst_traces(self) -> list[int]:
        """Among the solutions, the place of each channel's worst. The worst of all comes first."""
        errors = [-each.error_db for each in self.solutions]
        places = range(len(errors))
        worst = (min(places[own], key=errors.__getitem__) for own in self.task.channels)
        return sorted(worst, key=errors.__getitem__)

    def finding(self, basis: str) -> str:
        """The start of a reason, for a basis such as "8 φ cuts"."""
        if (error := self.error_db) is None:
            return f"With {basis} the pattern is not determined"
        return f"With {basis} the estimated error is {error:.1f} dB"

    def outlook(self) -> Outlook:
        """Asked before the first round. By default that round is all."""
        return Outlook(self.ask().cuts, self.ask().cuts)

    def ask(self) -> Request:
        """The next round. It changes nothing, and is not called after a verdict."""
        raise NotImplementedError("it has no ask method")

    def decide(self) -> Decision:
        """What the patterns come to under `target_db`."""
        raise NotImplementedError("it has no decide method")

    def fit(self) -> Sequence[Solution]:
        return [
            solve(samples, self.task.setup, self.task.method, held_out=held_out)
            for samples, held_out in zip_longest(self.fitted, self.held_out)
        ]

    def follow(self, request: Request) -> None:
        """The round that `tell` brings next. A resumed run may bring any, even after a verdict."""
        self._followed = request

    def tell(self, batch: Sequence[Samples]) -> Decision:
        """Take the round's samples: per frequency, in the order of its cuts.

        Poses are as read back, and χ may be 180° from the one asked for.
        """
        self.keep(batch)
        if self.fitted:
            self._patterns = self.fit()
            self._decision = self.decide()
        return self._decision

    def keep(self, batch: Sequence[Samples]) -> None:
        """As `tell`, but nothing is fitted or decided."""
        self.rounds.append(self._followed or self.ask())
        checks, self._followed = self.rounds[-1].checks(), None
        if not checks.all():
            self.fitted = extended(self.fitted, (samples[~checks] for samples in batch))
        if checks.any():
            self.held_out = extended(self.held_out, (samples[checks] for samples in batch))

    def tighten(self, target_db: float) -> bool:
        """After a verdict, aim for another error. True if `ask` then has more to measure."""
        self.target_db = target_db
        if target_db < self.task.setup.target_db:
            self.task = self.task.aiming_at(target_db)
            self._patterns = self.fit()
        if self._decision.verdict:
            self._decision = self.decide()
        return not self._decision.verdict

    def verdict(self) -> Decision:
        """What the samples so far come to, under the present target."""
        return self._decision


def extended(earlier: list[Samples], batch: Iterable[Samples]) -> list[Samples]:
    """Each frequency's samples, with those of a new batch behind them."""
    if not earlier:
        return list(batch)
    return [Samples.join(pair) for pair in zip(earlier, batch, strict=True)]
