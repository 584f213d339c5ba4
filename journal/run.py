"""A run folder, as its journal tells it."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..formats import write_modes, writing
from ..formats.profiles import Profile
from ..solver.direct.patterns import DirectPattern
from ..solver.errors import InputError
from ..solver.fits.problem import Solution
from ..solver.fits.samples import Samples
from ..solver.patterns.correlation import Correlations
from ..solver.patterns.figures import Figures
from ..solver.waves.modes import Modes
from .across_channels import ChannelCoverage, Entry, across_channels, by_frequency, correlations_of
from .channels import ChannelHistory, channel_index, channel_named, pattern_name
from .corrections import run_samples
from .direct import direct_kind, direct_patterns
from .figures import sweep_figures
from .history import History
from .profiles import profile_of
from .records import Outcome
from .results import joined_result, result_of


class StoredRun:
    """A measured run or a transform.

    With channels, what is given per frequency holds each channel's frequencies in turn.
    """

    def __init__(self, folder: Path, history: History) -> None:
        self.folder = folder
        self.history = history

    @classmethod
    def read(cls, folder: str | Path) -> Self:
        """Raises InputError if the folder holds no sound journal."""
        return cls(Path(folder), History.read(Path(folder)))

    @property
    def channels(self) -> list[str]:
        """Their names; empty for a run without channels, and for one channel of a run."""
        return self.history.channels

    @property
    def channel_name(self) -> str | None:
        """Which channel this is, if `channel` made it."""
        return self.history.opening.get("channel")

    def channel(self, name: str) -> Self:
        """One channel, as a run that had no other. Raises InputError for an unknown name."""
        if name.casefold() == (self.channel_name or "").casefold() != "":
            return self
        index = channel_index(self.channels, name, self.folder)
        return type(self)(self.folder, ChannelHistory(self.history, index))

    def each_channel(self) -> list[Self]:
        """A run without channels stands for its only one."""
        return [self.channel(name) for name in self.channels] or [self]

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
        if self.channels:
            return [each for name in self.channels for each in self.channel(name).figures]
        return sweep_figures(self.solutions, self.settings)

    @property
    def is_direct(self) -> bool:
        """Whether it is one of cuts or of a TRP grid, which have no `solutions`."""
        return direct_kind(self.history) is not None

    @cached_property
    def direct_patterns(self) -> list[DirectPattern]:
        """Per frequency, the cuts of such a run, once all are in."""
        if self.channels:
            return [each for name in self.channels for each in self.channel(name).direct_patterns]
        return direct_patterns(self.history, self.outcome.probe_tapers)

    @property
    def result(self) -> dict[str, Any]:
        """What result.json holds."""
        if self.channels:
            results = {name: self.channel(name).result for name in self.channels}
            result = joined_result(results, self.outcome)
            if self.is_direct:
                return result
            return result | {
                "across_channels": across_channels(self.solutions, result["frequencies"])
            }
        return result_of(self.history, self.outcome, self.figures, self.direct_patterns)

    @property
    def correlations(self) -> list[Correlations]:
        """For each frequency, the envelope correlation of every pair of `channels`."""
        return [correlations_of(*each) for each in self._by_frequency()]

    @property
    def coverages(self) -> list[ChannelCoverage | None]:
        """For each frequency, the best of the `channels`; None unless all are determined."""
        return [ChannelCoverage.of(*each) for each in self._by_frequency()]

    def _by_frequency(self) -> list[tuple[Sequence[Solution], Sequence[Entry]]]:
        entries = self.result["frequencies"]
        return [(self.solutions[each], entries[each]) for each in by_frequency(self.solutions)]

    def samples(self, corrected: bool = False) -> list[Samples]:
        """Per frequency, at the read-back angles: raw, or as they are solved."""
        return run_samples(self.history, corrected)[0]

    def checks(self) -> np.ndarray:
        """For a finished run, which samples tested the fit and stayed out of it."""
        return np.concatenate([each.request.checks() for each in self.history.rounds])

    @property
    def pattern_file(self) -> Path:
        """Of a run without channels, or of one channel."""
        return self.folder / pattern_name(self.channel_name)

    def write_results(self) -> None:
        """Rebuild the whole run's result.json and pattern files from the journal."""
        if isinstance(self.history, ChannelHistory):
            return StoredRun(self.folder, self.history.whole).write_results()
        for run in self.each_channel():
            if run.solutions:
                path, valid = run.pattern_file, run.valid_theta
                write_modes(path, run.patterns, overwrite=True, valid_theta=valid)
            elif self.history.withdrawn:
                run.pattern_file.unlink(missing_ok=True)
        with writing(self.folder / "result.json", overwrite=True) as stream:
            stream.write(json.dumps(self.result, indent=2, allow_nan=False) + "\n")


def one_channel(source: StoredRun | str | Path, channel: str | None = None) -> StoredRun:
    """A run, or the one in a folder. Raises InputError if it has several, and none is named."""
    run = source if isinstance(source, StoredRun) else StoredRun.read(source)
    if channel is not None:
        return run.channel(channel)
    index = channel_named(run.channels, None, run.folder)
    return run if index is None else run.channel(run.channels[index])


def solved_run(source: StoredRun | str | Path, channel: str | None = None) -> StoredRun:
    """As `one_channel`. Raises InputError unless it has a pattern."""
    run = one_channel(source, channel)
    if run.is_direct:
        raise InputError(
            f"{run.folder} holds a far field that was read directly; this needs spherical waves"
        )
    if not run.solutions:
        raise InputError(f"{run.folder} has no pattern yet: the run is {run.status}")
    return run
