"""Fits limits to a scan: checks the channels that they name, and reads masks and golden units."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from ....analysis.any_comparison import sides_of
from ....analysis.comparison import Pattern, read_patterns
from ....analysis.cut_comparison import Side
from ....formats import Blob
from ....formats.schema import KeyProblem, suggest
from ....journal.run import StoredRun
from ....journal.storage import Record
from ....solver.errors import InputError
from ....solver.waves.probes import at_frequency
from ...scans.scan import Scan
from ..campaign_keys import GoldenLimit, Limit, Limits, MaskLimit
from .checks import Specification
from .masks import read_mask


class LimitFiles:
    """Reads each file once."""

    def __init__(self, folder: Path, read: Callable[[Path], Blob]) -> None:
        self._folder, self._read = folder, read
        self._run, self._patterns = cache(StoredRun.read), cache(read_patterns)
        self._sides = cache(sides_of)

    def specification(
        self, limits: Limits, scan: Scan, calibration: Record | None
    ) -> tuple[Specification, list[bytes]]:
        """With the contents of the files. Raises KeyProblem."""
        channels = tuple(scan.channels)
        masks, golden, cuts, contents = {}, {}, {}, []
        for name, limit in limits.each():
            _require_channels(name, limit, channels, scan.name)
            try:
                if isinstance(limit, MaskLimit):
                    file = self._read(self._folder / limit.file)
                    masks[limit.file] = read_mask(file)
                    contents.append(file.data)
                elif isinstance(limit, GoldenLimit) and scan.keys.procedure.is_direct:
                    for channel in filter(limit.holds_for, channels or (None,)):
                        sides = self._golden_cuts(limit.file, channel, scan.frequencies)
                        cuts[limit.file, channel] = sides
                        contents += [side.content for side in sides]
                elif isinstance(limit, GoldenLimit):
                    for channel in filter(limit.holds_for, channels or (None,)):
                        unit = [self._golden(limit.file, channel, hz) for hz in scan.frequencies]
                        golden[limit.file, channel] = unit
                        contents += [pattern.modes.q.tobytes() for pattern in unit]
            except InputError as error:
                raise KeyProblem(f"limits.{name}", str(error)) from None
        return Specification(limits, calibration, masks, golden, channels, cuts), contents

    def _golden(self, name: str, channel: str | None, hz: float) -> Pattern:
        source, own = self._source(name, channel)
        patterns = self._patterns(source, channel=own)
        found = at_frequency([pattern.modes for pattern in patterns], hz, name)
        return next(pattern for pattern in patterns if pattern.modes.q is found.q)

    def _golden_cuts(self, name: str, channel: str | None, hz: tuple[float, ...]) -> list[Side]:
        source, own = self._source(name, channel)
        return self._sides(source, hz, own)

    def _source(self, name: str, channel: str | None) -> tuple[StoredRun | Path, str | None]:
        """A golden unit's channels are matched by name. One without them stands for any."""
        path = self._folder / name
        source = self._run(path) if path.is_dir() else path
        own = source.channels if isinstance(source, StoredRun) else ()
        if channel is None and len(own) > 1:
            raise InputError(
                f"{path} has the channels {', '.join(own)}, and the scan has none; name the "
                "pattern file of one of them, which is in that folder"
            )
        return source, channel if own else None


def _require_channels(name: str, limit: Limit, channels: tuple[str, ...], scan: str) -> None:
    known = [each.casefold() for each in channels]
    for each in limit.channel or ():
        if each.casefold() not in known:
            advice = suggest(each, list(channels)) if channels else "it has no [[channel]]"
            raise KeyProblem(f"limits.{name}.channel", f"{scan} has no '{each}'; {advice}")
    if name == "envelope_correlation" and sum(map(limit.holds_for, channels)) < 2:
        cause = "the limit names one" if limit.channel else f"{scan} has {len(channels) or 'none'}"
        raise KeyProblem(f"limits.{name}", f"needs at least two channels, and {cause}")
