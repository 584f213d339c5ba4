"""Compares whole patterns, cuts, or one with the other."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..formats import load
from ..formats.cut_files import read_cuts
from ..formats.frequencies import select
from ..formats.recognition import format_of
from ..journal.run import StoredRun, one_channel
from ..solver.direct.patterns import DirectPattern
from ..solver.errors import InputError
from . import comparison
from .comparison import Difference, channel_pairs, in_pairs, name_of, opened, read_patterns
from .cut_comparison import CutDifference, Side, cut_difference


def compare(
    source: StoredRun | str | Path,
    reference: StoredRun | str | Path,
    frequencies: Sequence[float] = (),
    *,
    magnitudes: bool = False,
    channel: str | None = None,
    reference_channel: str | None = None,
) -> list[Difference] | list[CutDifference]:
    """One for each frequency that two runs or pattern files have in common, and for each channel.

    `frequencies` select, or supply those that a file lacks. Two runs' channels are matched by name.
    `channel` selects one in whichever has channels, unless the reference's is `reference_channel`.
    If either holds cuts or a TRP grid, magnitudes are compared along those. Raises InputError.
    """
    sides = opened(source), opened(reference)
    if not any(map(_holds_cuts, sides)):
        return comparison.compare(
            sides[0],
            sides[1],
            frequencies,
            magnitudes=magnitudes,
            channel=channel,
            reference_channel=reference_channel,
        )
    return in_pairs(
        sides,
        channel_pairs(sides, channel, reference_channel),
        lambda side, own: sides_of(side, frequencies, own),
        lambda each: each.hz,
        partial(cut_difference, total=magnitudes),
    )


def _holds_cuts(source: StoredRun | Path) -> bool:
    return source.is_direct if isinstance(source, StoredRun) else format_of(load(source)) == "msi"


def sides_of(
    source: StoredRun | Path, frequencies: Sequence[float] = (), channel: str | None = None
) -> list[Side]:
    """A file is taken as cuts if it holds no whole pattern."""
    if isinstance(source, StoredRun) and source.is_direct:
        run = one_channel(source, channel)
        if not run.direct_patterns:
            raise InputError(f"{name_of(run)} has no cuts yet: the run is {run.status}")
        places = select(run.history.frequencies, frequencies, name_of(run))
        return [Side.of(run.direct_patterns[at], run.channel_name) for _, at in places]
    try:
        if isinstance(source, Path) and _holds_cuts(source):
            return _in_file(source, frequencies)
        patterns = read_patterns(source, frequencies, channel)
    except InputError as error:
        if isinstance(source, StoredRun) or channel is not None:
            raise
        try:
            return _in_file(source, frequencies)
        except InputError:
            raise error from None
    return [Side.of(each) for each in patterns]


def _in_file(path: Path, frequencies: Sequence[float]) -> list[Side]:
    sweep, _, notes = read_cuts(load(path), frequencies)
    return [replace(Side.of(DirectPattern(*each)), notes=tuple(notes)) for each in sweep]
