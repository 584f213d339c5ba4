"""What lies between an antenna and its readings, and so what a calibration holds for."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ..formats import Blob
from ..formats.scan_keys import ProbeKeys, ReceiverKeys, ScanKeys
from ..journal.run import StoredRun
from ..solver.errors import InputError
from .named_probes import probe_in_words
from .named_receivers import reads_phase


@dataclass(frozen=True)
class SignalChain:
    name: str
    frequencies: list[float]
    probe: ProbeKeys
    files: Mapping[str, Blob]
    #: The shortest, in metres.
    distance: float
    #: Whether readings are a power, as far as can be told.
    is_power: bool
    #: None for a transform, whose receiver is not known.
    receiver: ReceiverKeys | None
    #: By the name of each channel, the receiver's parameters for it.
    channels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def of_scan(cls, name: str, keys: ScanKeys, files: Mapping[str, Blob]) -> "SignalChain":
        hz, distance = sorted(keys.range.frequencies), min(keys.range.distance)
        is_power = not reads_phase(keys)
        channels = dict(zip((c.name for c in keys.channel), keys.channel_parameters, strict=False))
        return cls(name, hz, keys.range.probe, files, distance, is_power, keys.receiver, channels)

    @classmethod
    def of_run(cls, run: StoredRun) -> "SignalChain":
        name, history = str(run.folder), run.history
        if history.opening["kind"] == "scan":
            try:
                return cls.of_scan(name, ScanKeys.checked(run.settings), history.files)
            except ValueError as error:
                raise InputError(f"{history.opening['name']}: {error}") from None
        named = run.settings["range"]["probe"]
        probe = ProbeKeys.checked({"model": named} if isinstance(named, str) else named)
        distance = min((float(each.distance.min()) for each in history.imported), default=0.0)
        is_power = not history.has_phase
        files, channels = history.files, dict.fromkeys(run.channels, ())
        return cls(name, history.frequencies, probe, files, distance, is_power, None, channels)

    def of_channel(self, name: str) -> "SignalChain":
        own = self.receiver and self.receiver.model_copy(update={"parameter": self.channels[name]})
        return replace(self, name=f"channel '{name}' of {self.name}", receiver=own, channels={})

    def probe_identity(self) -> object:
        """A probe's file counts by its content, wherever it lay."""
        file = self.files.get(self.probe.model)
        return file.data if file else self.probe_in_words().lower()

    def probe_in_words(self) -> str:
        return probe_in_words(self.probe)
