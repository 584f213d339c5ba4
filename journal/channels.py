"""One channel of a run, seen as a run that had no other."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

from ..formats.channel_keys import channel_tables, file_stem
from ..formats.schema import suggest
from ..solver.corrections.channels import channel_part, channel_slices
from ..solver.corrections.drift import DriftCurve
from ..solver.corrections.steps import Terms
from ..solver.corrections.table import Entry, MeasurementTable
from ..solver.errors import InputError
from .history import History, Round
from .records import Outcome
from .timing import timed_table

#: By the round and its kind of angles, each with the run's last reading at the time.
_TIMED: WeakKeyDictionary[
    History, dict[tuple[int, bool], tuple[Entry | None, tuple[MeasurementTable, Terms]]]
] = WeakKeyDictionary()


class ChannelHistory(History):
    """Of `whole` as it now stands. Its readings are picked out only when they are asked for."""

    def __init__(self, whole: History, index: int) -> None:
        own = ("rounds", "references", "latest", "imported")
        vars(self).update({key: value for key, value in vars(whole).items() if key not in own})
        self.whole, self.index = whole, index
        self.opening = {key: value for key, value in whole.opening.items() if key != "channels"}
        self.opening["settings"] = channel_tables(whole.opening["settings"], index)
        self.opening["channel"] = whole.channels[index]
        #: Its place among the traces of the whole run.
        self.traces = channel_slices(whole.trace_frequencies)[index]
        self.solutions = whole.solutions[self.traces]
        self.outcome = whole.outcome and self.part_of(whole.outcome)

    @cached_property
    def rounds(self) -> list[Round]:  # type: ignore[override]
        return [replace(each, entries=self._own(each.entries)) for each in self.whole.rounds]

    @cached_property
    def references(self) -> list[Entry]:  # type: ignore[override]
        return self._own(self.whole.references)

    @cached_property
    def imported(self) -> list[MeasurementTable]:  # type: ignore[override]
        return [part for each in self.whole.imported if (part := channel_part(each, self.index))]

    @cached_property
    def latest(self) -> Entry | None:  # type: ignore[override]
        """The other channels' readings took their time too."""
        latest = self.whole.latest
        return latest and next(iter(self._own([latest])), latest)

    def drift(self, references: int | None = None) -> DriftCurve:
        return self.whole.drift(references).of_traces(self.traces)

    def part_of(self, outcome: Outcome) -> Outcome:
        """The status and the reason stay those of the whole run."""
        return replace(
            outcome,
            true_errors=outcome.true_errors[self.traces],
            correction_terms=outcome.correction_terms[self.traces],
            flaws=[each for each in outcome.flaws if each.hz is None or each.channel == self.index],
            budgets=outcome.budgets[self.traces],
        )

    def _own(self, entries: Iterable[Entry]) -> list[Entry]:
        parts = ((entry, channel_part(entry.acquisition, self.index)) for entry in entries)
        return [replace(entry, acquisition=part) for entry, part in parts if part]


def timed_part(
    history: History, round_: Round | None, common_angles: bool
) -> tuple[MeasurementTable, Terms]:
    """As `timed_table`. One channel's angles are those that were found with all the others."""
    if round_ is None or not isinstance(history, ChannelHistory):
        return timed_table(history, round_, common_angles)
    number = next(n for n, each in enumerate(history.rounds) if each is round_)
    whole, known = history.whole.rounds[number], _TIMED.setdefault(history.whole, {})
    latest, found = known.get((number, common_angles), (None, None))
    if found is None or latest is not history.whole.latest:
        found = timed_table(history.whole, whole, common_angles)
        known[number, common_angles] = history.whole.latest, found
    table, terms = found
    return channel_part(table, history.index) or table, terms[history.traces]


def each_channel(history: History) -> Sequence[History]:
    """A run without channels stands for its only one."""
    return [ChannelHistory(history, index) for index in range(len(history.channels))] or [history]


def pattern_name(channel: str | None) -> str:
    return "pattern.sph" if channel is None else f"pattern-{file_stem(channel)}.sph"


def channel_named(names: Sequence[str], name: str | None, place: object) -> int | None:
    """The one named, or the only one; None if there is none. Raises InputError."""
    if name is None and len(names) > 1:
        raise InputError(
            f"{place} has {len(names)} channels; name one with --channel: {', '.join(names)}"
        )
    return channel_index(names, name, place) if name is not None else 0 if names else None


def channel_index(names: Sequence[str], name: str, place: object) -> int:
    """The case of the name does not matter. Raises InputError."""
    if name.casefold() in (folded := [each.casefold() for each in names]):
        return folded.index(name.casefold())
    if not names:
        raise InputError(f"{place} has no channels, so none can be named '{name}'")
    near = suggest(name, list(names))
    advice = f"{near} Its channels are {', '.join(names)}" if near.endswith("?") else near
    raise InputError(f"{place} has no channel '{name}'; {advice}")
