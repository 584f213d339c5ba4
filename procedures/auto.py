"""Chooses the procedure that should take the least chamber time on this range."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..solver.arrays import from_db
from ..solver.fits.problem import Solution
from ..solver.fits.samples import Samples
from ..solver.uncertainty.residuals import noise_from_repeats
from . import fixed
from .igloo import Igloo
from .phaseless import Phaseless
from .phi_doubling import PhiDoubling
from .requests import Cut, Decision, Outlook, Procedure, Request, Task, count_samples
from .sampling import both_polarizations, noise_readings, polar_cuts, sampling_degree

#: θ of the conical cuts that show how fast the pattern varies with φ.
_CONES = (12.0, 30.0, 65.0)
#: Directions per square beamwidth at which an igloo scan to -40 dB ends: early, mostly, late.
_IGLOO_DENSITIES = (0.7, 1.2, 1.7)
#: A procedure that cannot be slower than another by more than this needs no further look.
_CLOSE_ENOUGH = 1.15


class Auto(Procedure):
    """`chosen` names the procedure, and is "auto" until the first cuts have settled it."""

    needs_phase = False
    methods = (*Igloo.methods, *Phaseless.methods)

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.chosen = "auto"
        self._inner: Procedure | None = None
        #: Why it was chosen, until a request has said so, and whether it has had a round.
        self._why, self._begun = "", False
        #: Predicted seconds: at least, and at most.
        self._ranges: dict[str, tuple[float, float]] = {}
        if not task.has_phase:
            self._choose("phaseless", "The receiver measures no phase, so the scan is phaseless.")
            return
        self._igloo = Igloo(task)
        self._doubling = PhiDoubling(task).outlook()
        for name in ("full", "spiral"):
            seconds = task.seconds(self._make(name).ask().cuts)
            self._ranges[name] = (seconds, seconds)
        least, most = task.seconds(self._doubling.least), task.seconds(self._doubling.most)
        self._ranges["phi-doubling"] = (least, most)
        tighter = 1 + max(-40 - task.setup.target_db, -20) / 100
        early, self._likely, late = (
            self._igloo.likely_seconds(tighter * density) for density in _IGLOO_DENSITIES
        )
        self._ranges["igloo"] = (early, late)

        rivals = self._predictions(math.inf)
        rival = min(rivals, key=rivals.__getitem__)
        if task.method != "auto":
            self._choose("igloo", f"Only the igloo scan uses the {task.method} fit.")
        elif most <= _CLOSE_ENOUGH * rivals[rival]:
            self._choose("phi-doubling", self._comparison("phi-doubling", most, "at most"))
        elif rivals[rival] <= _CLOSE_ENOUGH * least:
            self._choose(rival, self._comparison(rival, least, "at least"))

    @property
    def solutions(self) -> Sequence[Solution]:
        return self._inner.solutions if self._inner else []

    def outlook(self) -> Outlook:
        notes = {
            f"predicted time, {name}": " to ".join(dict.fromkeys(map(_spoken, span)))
            for name, span in self._ranges.items()
        }
        if self._inner is not None:
            own = self._inner.outlook()
            return replace(own, notes={"chosen": self.chosen, **notes, **own.notes})
        igloo, cones = self._igloo.outlook(), self._cones()
        quicker = self._ranges["igloo"][0] < self._ranges["phi-doubling"][0]
        least = igloo.least if quicker else self._doubling.least
        return Outlook((*cones, *least), (*cones, *igloo.most), notes={**notes, **igloo.notes})

    def ask(self) -> Request:
        if self._inner is None:
            why = "Measuring conical cuts, which show what doubling the φ cuts would take."
            return Request(self._cones(), why)
        request = self._inner.ask()
        return replace(request, reason=f"{self._why} {request.reason}".strip())

    def follow(self, request: Request) -> None:
        """A journal that shows another choice than today's settles it."""
        free = self.task.has_phase and self.task.method == "auto" and not self._begun
        if free and not request.matches(self.ask()):
            name = self._author(request)
            if name == "auto" and not self.fitted:
                self.chosen, self._inner = name, None
            elif name != self.chosen:
                self._choose("igloo" if name == "auto" else name, "", self.fitted)
        self._followed = request
        if self._inner is not None:
            self._inner.follow(request)

    def _author(self, request: Request) -> str:
        """The procedure that begins with a round of this shape."""
        cuts = request.cuts
        if any(cut.theta_step and cut.phi_step for cut in cuts):
            return "spiral"
        if count_samples(cuts) > 0.8 * count_samples(self._make("full").ask().cuts):
            return "full"
        if any(cut.theta_step for cut in cuts):
            return "phi-doubling"
        return "auto" if len(cuts) == len(self._cones()) else "igloo"

    def tell(self, batch: Sequence[Samples]) -> Decision:
        if self._inner is None:
            self.fitted, cuts = list(batch), (self._followed or self.ask()).cuts
            order = max(self._order_needed(samples, cuts) for samples in batch)
            doubling = self._doubling_seconds(order)
            predicted = self._predictions(doubling)
            name = min(predicted, key=predicted.__getitem__)
            self._choose(name, "", batch)
            found = f"The conical cuts hold orders up to {order} that matter."
            return Decision(f"{found} {self._comparison(name, doubling, 'about')}", None)
        self._why, self._begun = "", True
        return self._held_to_target(self._inner.tell(batch))

    def tighten(self, target_db: float) -> bool:
        """Aim for another error. True if `ask` has more to measure."""
        self.task = self.task.aiming_at(target_db)
        return self._inner is None or self._inner.tighten(target_db)

    def verdict(self) -> Decision:
        if self._inner is None:
            return Decision("No procedure has been chosen yet.", None)
        return self._held_to_target(self._inner.verdict())

    def _held_to_target(self, decision: Decision) -> Decision:
        """A fixed grid promises nothing, but this procedure was given a target."""
        if decision.verdict != "complete" or decision.error_db is None:
            return decision
        within = decision.error_db <= self.task.setup.target_db
        return replace(decision, verdict="converged" if within else "unconverged")

    def _make(self, name: str, earlier: Sequence[Samples] = ()) -> Procedure:
        if name == "phaseless":
            return Phaseless(self.task)
        if name == "igloo":
            return Igloo(self.task, earlier)
        if name == "phi-doubling":
            return PhiDoubling(self.task)
        return (fixed.full if name == "full" else fixed.spiral)(self.task)

    def _choose(self, name: str, why: str, earlier: Sequence[Samples] = ()) -> None:
        self.chosen, self._why, self._inner = name, why, self._make(name, earlier)

    def _predictions(self, doubling: float) -> dict[str, float]:
        grids = {name: self._ranges[name][0] for name in ("full", "spiral")}
        return {"phi-doubling": doubling, **grids, "igloo": self._likely}

    def _comparison(self, name: str, doubling: float, bound: str) -> str:
        times = ", ".join(
            f"{each} {bound if each == 'phi-doubling' else 'about'} {_spoken(seconds)}"
            for each, seconds in self._predictions(doubling).items()
        )
        return f"Choosing {name} by the predicted chamber times: {times}."

    def _cones(self) -> tuple[Cut, ...]:
        task, degree, cuts = self.task, sampling_degree(self.task), []
        for theta in _CONES:
            theta *= min(task.setup.theta_max / 90, 1.0)
            count = 2 * math.ceil(min(degree * math.sin(math.radians(theta)) + 3, degree)) + 1
            cuts.append(Cut(task.distance, 0.0, theta, 0.0, count, 0.0, 360 / count))
        return (noise_readings(task.distance), *both_polarizations(cuts))

    def _order_needed(self, samples: Samples, cuts: Sequence[Cut]) -> int:
        """The least |m| beyond which every cone is within the target, or within the noise."""
        asked = np.concatenate([cut.poses().chi for cut in cuts])
        values = samples.values * np.sign(np.cos(np.radians(samples.poses.chi - asked)))
        target = from_db(self.task.setup.target_db) * float(np.abs(values).max())
        allowed, order = max(target / 2, 4 * noise_from_repeats(samples)), 1
        for ring in np.split(values, np.cumsum([cut.count for cut in cuts])[:-1])[1:]:
            spectrum, m = np.fft.fft(ring), np.abs(np.fft.fftfreq(len(ring), 1 / len(ring)))
            while np.abs(np.fft.ifft(spectrum * (m > order + 0.5))).max() > allowed:
                order += 1
        return order

    def _doubling_seconds(self, order: int) -> float:
        least, most = self._ranges["phi-doubling"]
        task, count = self.task, 2 ** math.ceil(math.log2(2 * order + 1))
        degree = sampling_degree(task)
        if count > 2 * degree:
            return most
        # The great circles beyond the first two, and the validation cuts that so many call for.
        circles = count // 2 - 2 + max(min(count // 8, 6) - 2, 0) + (count >= 32)
        phis = (np.arange(circles) * 180 / max(circles, 1)).tolist()
        more = polar_cuts(task.distance, degree, phis, task.setup.theta_max)
        return min(least + (task.seconds(more) if more else 0.0), most)


def _spoken(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
