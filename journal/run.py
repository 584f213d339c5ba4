"""A run folder, as its journal tells it."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..formats import write_modes, writing
from ..formats.profiles import Profile
from ..solver.errors import InputError
from ..solver.fits.problem import Solution
from ..solver.fits.samples import Samples
from ..solver.patterns.figures import Figures
from ..solver.waves.modes import Modes
from .corrections import run_samples
from .figures import sweep_figures
from .history import History
from .profiles import profile_of
from .records import Outcome
from .results import result_of


class StoredRun:
    """A measured run or a transform."""

    def __init__(self, folder: Path, history: History) -> None:
        self.folder = folder
        self.history = history

    @classmethod
    def read(cls, folder: str | Path) -> Self:
        """Raises InputError if the folder holds no sound journal."""
        return cls(Path(folder), History.read(Path(folder)))

    @property
    def status(self) -> str:
        """One of converged, complete, unconverged, aborted and failed."""
        return self.outcome.status

    @property
    def settings(self) -> Mapping[str, Any]:
        """The scan file's tables, or the arguments of a transform."""
        return dict(self.history.opening["settings"])

    @property
    def profile(self) -> Profile | None:
        """The range profile that was applied, as it then was."""
        return profile_of(self.history)

    @property
    def outcome(self) -> Outcome:
        history = self.history
        if history.outcome is not None:
            return history.outcome
        kind = self.settings.get("procedure", {}).get("kind", "phi-doubling")
        reason = "The run has no closing record: it is still going on, or was killed."
        return Outcome("aborted", reason, kind, history.samples, None, history.seconds)

    @property
    def solutions(self) -> Sequence[Solution]:
        """Per frequency, the pattern on the scale of the samples, and how far it can be trusted."""
        return self.history.solutions

    @property
    def patterns(self) -> list[Modes]:
        """Per frequency, scaled so that the squared magnitude is directivity."""
        return [solution.modes.normalized() for solution in self.solutions]

    @property
    def valid_theta(self) -> float:
        """Where pattern files end. A valid region that is no cap about +z cannot be stated so."""
        return min(solution.valid_theta for solution in self.solutions) or 180.0

    @cached_property
    def figures(self) -> list[Figures]:
        """Per frequency. They mean nothing where the solution is not `determined`."""
        return sweep_figures(self.solutions, self.settings)

    @property
    def result(self) -> dict[str, Any]:
        """What result.json holds."""
        return result_of(self.history, self.outcome, self.figures)

    def samples(self, corrected: bool = False) -> list[Samples]:
        """Per frequency, at the read-back angles: raw, or as they are solved."""
        return run_samples(self.history, corrected)[0]

    def checks(self) -> np.ndarray:
        """For a finished run, which samples tested the fit and stayed out of it."""
        return np.concatenate([each.request.checks() for each in self.history.rounds])

    def write_results(self) -> None:
        """Rebuild result.json and pattern.sph from the journal."""
        if self.solutions:
            path, valid = self.folder / "pattern.sph", self.valid_theta
            write_modes(path, self.patterns, overwrite=True, valid_theta=valid)
        elif self.history.withdrawn:
            (self.folder / "pattern.sph").unlink(missing_ok=True)
        with writing(self.folder / "result.json", overwrite=True) as stream:
            stream.write(json.dumps(self.result, indent=2, allow_nan=False) + "\n")


def solved_run(source: StoredRun | str | Path) -> StoredRun:
    """A run, or the one in a folder. Raises InputError unless it has a pattern."""
    run = source if isinstance(source, StoredRun) else StoredRun.read(source)
    if not run.solutions:
        raise InputError(f"{run.folder} has no pattern yet: the run is {run.status}")
    return run
