"""The conversation between a procedure and the controller. Metres, degrees and dB throughout."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

import numpy as np

from ..solver.fits.problem import Details, Setup, Solution
from ..solver.fits.samples import Poses, Samples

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


@dataclass(frozen=True)
class Decision:
    """What a round showed. A verdict ends the run."""

    reason: str
    #: The worst frequency's estimate.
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

    frequencies: tuple[float, ...]
    setup: Setup
    #: The slide's travel, or the one distance twice.
    distances: tuple[float, float]
    #: Predicts the chamber time that these cuts take on this range.
    seconds: Callable[[Sequence[Cut]], float]
    has_phase: bool = True
    seed: int = 0
    estimator: Literal["witness", "published"] = "witness"
    #: The fit, for procedures that have a choice.
    method: str = "auto"
    #: The most samples that a phaseless run may take, in full scans.
    budget: float = 12.0

    @property
    def distance(self) -> float:
        """Where a scan of one sphere is made."""
        return self.distances[0]

    def aiming_at(self, target_db: float) -> "Task":
        return replace(self, setup=replace(self.setup, target_db=target_db))


class Procedure(Protocol):
    """A deterministic function of its task and of the samples it has been told."""

    @property
    def solutions(self) -> Sequence[Solution]:
        """The best patterns so far, one per frequency."""

    def outlook(self) -> Outlook: ...

    def ask(self) -> Request:
        """The next round. It is not called after a verdict."""

    def tell(self, batch: Sequence[Samples]) -> Decision:
        """Take the round's samples: per frequency, in the order of its cuts.

        Poses are as read back, and χ may be 180° from the one asked for.
        """

    def tighten(self, target_db: float) -> bool:
        """After a verdict, aim for another error. True if `ask` then has more to measure."""

    def verdict(self) -> Decision:
        """What the samples so far come to, under the present target."""
