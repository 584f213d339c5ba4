"""A campaign file, checked as a whole with every run that it expands to. Nothing here moves."""

import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from ...analysis.gain import SignalChain, stated_gain
from ...formats import Blob, load
from ...formats.gain_keys import Gain
from ...formats.scan_keys import ScanKeys
from ...formats.schema import KeyProblem
from ...journal.storage import Record
from ...solver.errors import InputError
from ..scans.forecast import checked_outlook
from ..scans.scan import Scan, overridden, parse_scan, read_toml
from . import matrices
from .campaign_keys import CampaignKeys, Limits, RunKeys
from .limits.checks import Specification
from .limits.files import LimitFiles
from .limits.needs import require_figures

#: Scan keys on which no other key, no file and no travel depends.
_INERT = {"antenna.name", "procedure.seed", "simulation.seed"}


@dataclass(frozen=True, eq=False, slots=True)
class RunEntry:
    """What the runs of one `[[run]]` have in common."""

    scan_name: str
    document: Mapping[str, Any]
    hook: tuple[str, ...]
    prompt: str


@dataclass(frozen=True, eq=False, slots=True)
class Planned:
    """One run. It is small, since it shares all that it can with the others."""

    name: str
    entry: RunEntry
    #: Its place in its matrix, from 1, and the values there.
    number: int
    values: Mapping[str, Any]
    files: Mapping[str, Blob]
    specification: Specification
    simulated: bool
    #: Whether an axis is set by hand.
    manual: bool
    #: These change if the scan does, and if what it is judged by does.
    scan_digest: str
    limits_digest: str

    @property
    def document(self) -> dict[str, Any]:
        """Without `[gain]`, which is in the specification: a new calibration needs no new scan."""
        document = overridden(self.entry.document, self.values)
        document.pop("gain", None)
        return document

    def scan(self) -> Scan:
        return parse_scan(self.document, self.entry.scan_name, self.files.__getitem__)

    @property
    def prompt(self) -> str:
        return matrices.filled(self.entry.prompt, self._words, "prompt")

    @property
    def hook(self) -> list[str]:
        return [matrices.filled(word, self._words, "hook") for word in self.entry.hook]

    @property
    def _words(self) -> dict[str, str]:
        return matrices.words_for(self.values, self.number) | {"name": self.name}


@dataclass(frozen=True, eq=False)
class Campaign:
    """Made by `load_campaign`. It holds every file as it was when it was checked."""

    path: Path
    keys: CampaignKeys
    runs: list[Planned]

    @property
    def title(self) -> str:
        return self.keys.title or self.path.stem

    @property
    def limit_names(self) -> list[str]:
        specifications = {run.specification for run in self.runs}
        used = {name for each in specifications for name in each.limits.stated()}
        return [name for name in Limits.model_fields if name in used]

    @property
    def has_channels(self) -> bool:
        return any(run.specification.channels for run in self.runs)


def load_campaign(path: str | Path) -> Campaign:
    """Raises InputError, with a message that names the file, the run, the key and the cause."""
    path = Path(path)
    document = read_toml(load(path))
    runs: dict[str, Planned] = {}
    with _at(str(path)):
        if isinstance(document.get("run"), dict):
            raise KeyProblem("run", "each run is written [[run]], in double brackets")
        keys = CampaignKeys.checked(document)
        loader = _Loader(path.parent, keys)
        for index, table in enumerate(keys.run, 1):
            name = table.get("name")
            for run in loader.expand(table, f"run {name!r}" if name else f"run {index}"):
                first = runs.setdefault(matrices.folded(run.name), run)
                if first is not run:
                    raise InputError(
                        f"run {run.name!r}: name: an earlier run is called {first.name!r}; names "
                        "have to differ in more than letter case"
                    )
                if len(runs) > matrices.MAX_RUNS:
                    raise InputError(f"there are more than {matrices.MAX_RUNS:,} runs")
    return Campaign(path, keys, list(runs.values()))


def scan_digest(document: Mapping[str, Any], files: Mapping[str, Blob]) -> str:
    return _digest([document, sorted(files)], *(files[name].data for name in sorted(files)))


def _digest(plain: Any, *contents: bytes) -> str:
    digest = hashlib.sha256(json.dumps(plain, sort_keys=True, default=str).encode())
    for content in contents:
        digest.update(hashlib.sha256(content).digest())
    return digest.hexdigest()[:24]


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except KeyProblem as problem:
        raise InputError(f"{place}: {problem.key}: {problem}") from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class _Loader:
    """Reads each file once, and repeats no check that an earlier run has passed."""

    def __init__(self, folder: Path, keys: CampaignKeys) -> None:
        self._folder, self._keys = folder, keys
        self._read = cache(load)
        self._limit_files = LimitFiles(folder, self._read)
        self._specifications: dict[object, tuple[Specification, str]] = {}
        self._reachable: set[str] = set()
        self._calibrations: dict[str, Record] = {}

    def expand(self, table: Mapping[str, Any], place: str) -> Iterator[Planned]:
        with _at(place):
            keys = RunKeys.checked(table)
            entry = self._entry(keys)
            choices = matrices.combinations(keys.matrix)
        limits = self._keys.limits.model_copy(update=keys.limits.stated())
        planned = None
        for number, values in enumerate(choices, 1):
            with _at(place):
                name = matrices.name_of(keys.name, values, number)
            with _at(f"run {name!r}"):
                if planned and all(planned.values[k] == values[k] for k in values.keys() - _INERT):
                    planned = _sibling(replace(planned, name=name, number=number, values=values))
                else:
                    planned = self._planned(name, entry, number, values, limits)
            yield planned

    def _entry(self, keys: RunKeys) -> RunEntry:
        shared = self._keys
        if not (scan := keys.scan or shared.scan):
            raise KeyProblem("scan", "is missing")
        with _at("scan"):
            file = self._read(self._folder / scan)
            document = read_toml(file)
        with _at("set"):
            for changes in (shared.set, keys.set):
                document = overridden(document, matrices.dotted(changes, document))
        hook = keys.hook if "hook" in keys.model_fields_set else shared.hook
        prompt = keys.prompt if "prompt" in keys.model_fields_set else shared.prompt
        return RunEntry(file.name, document, hook, prompt)

    def _planned(
        self, name: str, entry: RunEntry, number: int, values: Mapping[str, Any], limits: Limits
    ) -> Planned:
        beside = Path(entry.scan_name).parent
        document = overridden(entry.document, values)
        gain = document.pop("gain", None)
        scan = parse_scan(document, entry.scan_name, lambda file: self._read(beside / file))
        unit = dict.fromkeys([*_INERT, "simulation"])
        setting = _digest([entry.scan_name, overridden(document, unit), gain])
        if setting not in self._reachable:
            checked_outlook(scan)
            self._reachable.add(setting)
            if gain is not None:
                with _at(scan.name):
                    self._calibrations[setting] = _calibration(scan, gain, beside)
        require_figures(limits, scan, Gain.checked(gain or {}, "gain"))
        specification, limits_digest = self._specification(limits, scan, setting)
        planned = Planned(
            name,
            entry,
            number,
            values,
            scan.files,
            specification,
            scan.hardware.simulated,
            any(axis.manual and not axis.absent for axis in scan.hardware.axes.values()),
            scan_digest(document, scan.files),
            limits_digest,
        )
        _, hook = planned.prompt, planned.hook
        if hook and not planned.simulated and program_of(hook, self._folder) is None:
            raise KeyProblem("hook", f"there is no program {hook[0]!r}")
        return planned

    def _specification(self, limits: Limits, scan: Scan, setting: str) -> tuple[Specification, str]:
        if limits.stated() and scan.keys.procedure.estimator == "published":
            raise KeyProblem(
                "limits", 'the "published" estimator gives no bound, and so no guard band'
            )
        limits = limits.polarized(scan.keys.antenna.polarization)
        key, calibration = (limits, setting), self._calibrations.get(setting)
        if key not in self._specifications:
            specification, contents = self._limit_files.specification(limits, scan, calibration)
            plain = [limits.model_dump(exclude_none=True), self._keys.budget.model_dump()]
            digest = _digest([plain, calibration and undated(calibration.body)], *contents)
            self._specifications[key] = specification, digest
        return self._specifications[key]


def _sibling(planned: Planned) -> Planned:
    """A run that differs from a checked one only in inert keys."""
    document = planned.document
    with _at(planned.entry.scan_name):
        ScanKeys.checked(document)
    return replace(planned, scan_digest=scan_digest(document, planned.files))


def _calibration(scan: Scan, table: Any, beside: Path) -> Record:
    keys = Gain.checked(table, "gain")
    with _at("gain"):
        chain = SignalChain.of_scan(scan.name, scan.keys, scan.files)
        return stated_gain(chain, keys, beside)


def undated(calibrations: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """What decides the levels, without when and from where it was read."""
    return {name: [body["offset_db"], body.get("error_db")] for name, body in calibrations.items()}


def program_of(hook: list[str], folder: Path) -> str | None:
    """A hook's program: beside the campaign file, or on the search path."""
    return shutil.which(str(folder.resolve() / hook[0])) or shutil.which(hook[0])
