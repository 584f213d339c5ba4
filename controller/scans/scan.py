"""A scan file, checked as a whole. Nothing here opens a link or moves an axis."""

import json
import tomllib
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...formats import Blob, load
from ...formats.schema import KeyProblem, suggest
from ...procedures.registry import METHODS_OF, PROCEDURES, WITHOUT_PHASE
from ...procedures.requests import Cut, Procedure, Task
from ...simulators.antennas.scenes import AntennaScene
from ...solver.errors import InputError
from ...solver.fits.methods import METHODS, require_outside
from ...solver.fits.problem import Setup
from ...solver.waves.response import require_two_polarizations
from ..motion.axes import Capabilities
from ..motion.routes import route
from .hardware import Hardware, hardware_of
from .instruments import Instruments, capabilities, instruments_of
from .keys import Gain, ScanKeys
from .parts import FileReader, ProbeParts, probe_parts
from .simulation import scene_of

#: The name among a scan's files of what its `[gain]` table comes to.
CALIBRATION = "[gain]"


@dataclass(frozen=True, eq=False)
class Scan:
    """Made by `load_scan`. `document` and `files` are all that is needed to make it again."""

    name: str
    #: The file's tables, as written.
    document: Mapping[str, Any]
    #: Every file that it names, by that name.
    files: Mapping[str, Blob]
    keys: ScanKeys
    hardware: Hardware
    probe: ProbeParts
    #: None for real instruments, unless the file has a `[simulation]` to emulate them from.
    scene: AntennaScene | None

    @property
    def frequencies(self) -> tuple[float, ...]:
        return self.hardware.receiver.frequencies

    @cached_property
    def setup(self) -> Setup:
        antenna = self.keys.antenna
        return Setup(
            antenna.radius,
            antenna.center,
            antenna.box,
            self.probe.pattern,
            self.keys.procedure.target,
            min(self.keys.range.theta_max, self.hardware.theta_reach),
            antenna.symmetry,
            antenna.surface,
            antenna.polarization,
        )

    def instruments(self) -> Instruments:
        """Fresh drivers, not yet connected."""
        return instruments_of(self.keys, self.hardware, self.scene)

    @cached_property
    def can(self) -> Capabilities:
        return capabilities(self.keys, self.hardware, self.instruments())

    @cached_property
    def has_phase(self) -> bool:
        return self.instruments().receiver.has_phase and not self.keys.receiver.magnitude_only

    def seconds(self, cuts: Sequence[Cut]) -> float:
        """The chamber time of these cuts alone. Raises InputError if they cannot be reached."""
        return sum(each.seconds for each in route(cuts, self.can, self.can.home))

    def procedure(self) -> Procedure:
        """A new one, which has been told nothing."""
        keys, distance = self.keys.procedure, self.keys.range.distance
        task = Task(
            self.frequencies,
            self.setup,
            (min(distance), max(distance)),
            self.seconds,
            self.has_phase,
            keys.seed,
            keys.estimator,
            keys.method,
            keys.budget,
        )
        return PROCEDURES[keys.kind](task)


def load_scan(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Scan:
    """Read and check a scan file. Overrides go by dotted keys, such as "procedure.target".

    Raises InputError, with a message that names the file, the key and the cause.
    """
    path = Path(path)
    document = overridden(read_toml(load(path)), overrides or {})
    return parse_scan(document, str(path), lambda name: load(path.parent / name), path.parent)


def read_toml(file: Blob) -> dict[str, Any]:
    try:
        return tomllib.loads(file.text())
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{file.name} is not valid TOML: {error}") from None


def overridden(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    result = deepcopy(dict(document))
    for dotted, value in overrides.items():
        *path, key = dotted.split(".")
        table = result
        for part in path:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(f"{dotted} cannot be set, because {part} is not a table")
        table[key] = deepcopy(value)
    return result


def parse_scan(
    document: Mapping[str, Any], name: str, read: FileReader, folder: Path | None = None
) -> Scan:
    """Check a scan's tables. `read` gives the files that they name.

    A `[gain]` table is worked out from `folder`, and kept among the files. Without a folder it is
    read from there.
    """
    files: dict[str, Blob] = {}

    def read_once(file_name: str) -> Blob:
        if file_name not in files:
            files[file_name] = read(file_name)
        return files[file_name]

    try:
        keys = ScanKeys.checked(document)
        hardware = hardware_of(keys)
        probe = probe_parts(keys.range.probe, "range.probe", read_once)
        _check_sizes(keys, probe)
        wanted = hardware.simulated or "simulation" in document
        scene = scene_of(keys, probe, read_once) if wanted else None
        scan = Scan(name, deepcopy(dict(document)), files, keys, hardware, probe, scene)
        _check_procedure(scan)
        if keys.gain is not None:
            files[CALIBRATION] = (
                _calibration(scan, keys.gain, folder) if folder else read(CALIBRATION)
            )
    except KeyProblem as problem:
        raise InputError(f"{name}: {problem.key}: {problem}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return scan


def _calibration(scan: Scan, gain: Gain, folder: Path) -> Blob:
    from ..gain import gain_record

    named = (gain.standard, gain.table, gain.path_loss)
    try:
        record = gain_record(scan, *(None if name is None else folder / name for name in named))
    except InputError as error:
        raise KeyProblem("gain", str(error)) from None
    return Blob(CALIBRATION, json.dumps(record.body).encode())


def _check_sizes(keys: ScanKeys, probe: ProbeParts) -> None:
    setup = Setup(keys.antenna.radius, keys.antenna.center, target_db=keys.procedure.target)
    place = "range.distance"
    try:
        require_outside(min(keys.range.distance), setup)
        place = "antenna.radius"
        setup.origin_degree(max(keys.range.frequencies))
        place = "range.probe"
        for hz in keys.range.frequencies:
            require_two_polarizations(probe.pattern.pattern(hz))
    except InputError as error:
        raise KeyProblem(place, str(error)) from None


def _check_procedure(scan: Scan) -> None:
    keys = scan.keys.procedure
    for key, value, known in (("kind", keys.kind, PROCEDURES), ("method", keys.method, METHODS)):
        if value not in known:
            raise KeyProblem(
                f"procedure.{key}", f"'{value}' is unknown; {suggest(value, list(known))}"
            )
    if keys.method not in ("auto", *METHODS_OF.get(keys.kind, ())):
        raise KeyProblem("procedure.method", f"a {keys.kind} scan cannot use '{keys.method}'")
    if not scan.has_phase and keys.kind not in WITHOUT_PHASE:
        raise KeyProblem(
            "procedure.kind",
            f"'{keys.kind}' needs phase, and the receiver '{scan.keys.receiver.driver}' gives "
            'only magnitudes here; use kind = "phaseless"',
        )
    slide = scan.hardware.axes.get("slide")
    for distance in scan.keys.range.distance:
        if slide and not slide.allows(distance):
            raise KeyProblem(
                "range.distance",
                f"{distance:g} m is outside the slide's limits, {slide.describe_limits()}",
            )
    if scan.can.mode == "on-the-fly" and not (scan.can.pulsers and scan.can.point_seconds):
        raise KeyProblem(
            "positioner.mode",
            "on-the-fly needs a positioner with position pulses and a VNA that takes them",
        )
