"""A scan file, checked as a whole. Nothing here opens a link or moves an axis."""

import json
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.calibration import calibrated_probe
from ...analysis.gain import SignalChain, stated_gain
from ...analysis.named_probes import FileReader, ProbeParts, probe_parts
from ...formats import Blob, load
from ...formats.gain_keys import Gain
from ...formats.profiles import Profile, read_profile
from ...formats.scan_keys import ScanKeys
from ...formats.schema import KeyProblem, suggest
from ...journal.profiles import unused_parts
from ...procedures.flip_cuts import FlipCuts
from ...procedures.quarter_wave import QuarterWaveAverage, Seconds
from ...procedures.requests import Cut, Procedure, Task
from ...procedures.self_calibrating import SelfCalibrating
from ...simulators.antennas.scenes import AntennaScene
from ...solver.corrections.gating import GateShape
from ...solver.corrections.geometry import Geometry
from ...solver.corrections.quarter_wave import quarter_wavelength
from ...solver.errors import InputError
from ...solver.fits.problem import Setup, require_outside
from ...solver.solving import METHODS
from ...solver.waves.known_answers import require_sound_libraries
from ...solver.waves.response import require_two_polarizations
from ..motion.axes import Capabilities
from ..motion.hardware import Hardware, Instruments
from ..motion.predictions import seconds_from_home
from .documents import awaited_profile, garbled_text
from .documents import overridden as overridden
from .documents import read_toml as read_toml
from .hardware import hardware_of
from .instruments import capabilities, instruments_of
from .plausibility import unit_warnings, warnings_about, with_warnings
from .plugins import find_procedure, own_settings
from .simulation import scenes_of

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
    #: Of the first channel. None for real instruments, unless the file has a `[simulation]` to
    #: emulate them from.
    scene: AntennaScene | None
    #: Settings that are valid, but probably not what was meant.
    warnings: tuple[str, ...] = ()
    #: Those of the channels after the first.
    other_scenes: tuple[AntennaScene, ...] = ()
    #: Why it can be planned but not yet run, if so.
    unready: str | None = None

    @property
    def scenes(self) -> tuple[AntennaScene, ...]:
        """One for each channel, or none."""
        return () if self.scene is None else (self.scene, *self.other_scenes)

    @property
    def channels(self) -> list[str]:
        """Their names; empty without `[[channel]]`."""
        return [each.name for each in self.keys.channel]

    @property
    def frequencies(self) -> tuple[float, ...]:
        return self.hardware.receiver.frequencies

    @property
    def profile(self) -> Profile | None:
        name = self.keys.range.profile
        return None if name is None else read_profile(self.files[name])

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
        return instruments_of(self.keys, self.hardware, self.scenes)

    @cached_property
    def capabilities(self) -> Capabilities:
        return capabilities(self.keys, self.hardware, self.instruments())

    can = property(lambda self: self.capabilities, doc="The released name of `capabilities`.")

    @cached_property
    def has_phase(self) -> bool:
        return self.instruments().receiver.has_phase and not self.keys.receiver.magnitude_only

    def seconds(self, cuts: Sequence[Cut]) -> float:
        """The chamber time of these cuts alone. Raises InputError if they cannot be reached."""
        return seconds_from_home(tuple(cuts), self.capabilities)

    def procedure(self, today: "Scan | None" = None) -> Procedure:
        """A new one, which has been told nothing. `today` may have narrower limits."""
        require_sound_libraries()
        keys, distance = self.keys.procedure, self.keys.range.distance
        make, needs = find_procedure(keys.kind)
        task = Task(
            self.frequencies * len(self.hardware.channels),
            self.setup,
            (min(distance), max(distance)),
            self.seconds,
            self.has_phase,
            keys.seed,
            keys.estimator,
            keys.method,
            keys.budget,
            own_settings(needs, keys),
            self.profile.geometry if self.profile else Geometry(),
            not ((axis := self.hardware.axes.get("polarization")) and axis.absent),
        )
        if keys.is_direct:
            return make(task)

        def calibrating(task: Task, seconds: Seconds) -> Procedure:
            wanted = self.keys.range.self_calibration
            flips = FlipCuts(task, seconds, always=wanted == "always") if wanted else None
            return SelfCalibrating(task, make, flips)

        if self.keys.range.quarter_wave_average:
            return QuarterWaveAverage(task, calibrating, (today or self).seconds)
        return calibrating(task, (today or self).seconds)


def load_scan(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Scan:
    """Read and check a scan file. Overrides go by dotted keys, such as "procedure.target".

    Raises InputError, with a message that names the file, the key and the cause.
    """
    path = Path(path)
    file = load(path)
    document = overridden(read_toml(file), overrides or {})
    garbled, unready = garbled_text(document, file), awaited_profile(document, path)
    document = overridden(document, {"range.profile": None} if unready else {})
    try:
        scan = parse_scan(document, str(path), lambda name: load(path.parent / name), path.parent)
    except InputError as error:
        raise InputError(with_warnings(str(error), garbled)) from None
    warnings = (*scan.warnings, *(f"{path}: {each}" for each in garbled))
    return replace(scan, warnings=warnings, unready=unready)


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
        described = any("simulation" in each for each in (document, *document.get("channel", ())))
        scenes = (
            scenes_of(document, keys, probe, read_once) if hardware.simulated or described else ()
        )
        scene = scenes[0] if scenes else None
        found = [*warnings_about(document, keys), *(scene.warnings if scene else ())]
        if keys.range.profile is not None:
            probe, unused = _with_profile(keys, probe, read_once, files)
            found += unused
        warnings = tuple(f"{name}: {warning}" for warning in found)
        scan = Scan(
            name,
            deepcopy(dict(document)),
            files,
            keys,
            hardware,
            probe,
            scene,
            warnings,
            scenes[1:],
        )
        _check_procedure(scan)
        if keys.range.quarter_wave_average:
            _check_average(scan)
        if more := _check_gate(scan):
            scan = replace(scan, warnings=(*scan.warnings, *more))
        if keys.gain is not None:
            files[CALIBRATION] = (
                _calibration(scan, keys.gain, folder) if folder else read(CALIBRATION)
            )
    except KeyProblem as problem:
        cause = f"{problem.key}: {problem}"
    except InputError as error:
        cause = str(error)
    else:
        return scan
    raise InputError(with_warnings(f"{name}: {cause}", unit_warnings(document)))


def _with_profile(
    keys: ScanKeys, probe: ProbeParts, read: FileReader, files: Mapping[str, Blob]
) -> tuple[ProbeParts, list[str]]:
    """The probe as the solver is to take it, and any warning."""
    own = keys.range
    try:
        file = read(own.profile or "")
        pattern = calibrated_probe(file, probe.pattern, own.probe, files, own.frequencies)
    except InputError as error:
        raise KeyProblem("range.profile", str(error)) from None
    profile, parameters = read_profile(file), dict.fromkeys(keys.channel_parameters)
    receivers = (keys.receiver.model_copy(update={"parameter": each}) for each in parameters)
    unused = [text for each in receivers for text in unused_parts(profile, each)]
    return replace(probe, pattern=pattern), unused


def _calibration(scan: Scan, gain: Gain, folder: Path) -> Blob:
    chain = SignalChain.of_scan(scan.name, scan.keys, scan.files)
    try:
        record = stated_gain(chain, gain, folder)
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


def _check_gate(scan: Scan) -> list[str]:
    keys = scan.keys.range
    if keys.gate is None:
        return []
    if not scan.has_phase:
        raise KeyProblem("range.gate", "gating needs phase, and the receiver gives only magnitudes")
    try:
        shape = GateShape.of(np.array(scan.frequencies), keys.gate, keys.gate_method, scan.setup)
    except InputError as error:
        raise KeyProblem("range.gate", str(error)) from None
    return [f"{scan.name}: range.gate: {each}" for each in shape.warnings(min(keys.distance))]


def _check_average(scan: Scan) -> None:
    key, distance = "range.quarter_wave_average", scan.keys.range.distance
    if scan.keys.procedure.is_direct:
        raise KeyProblem(key, "is only for scans that are transformed to the far field")
    if not scan.has_phase or scan.keys.procedure.kind == "phaseless":
        raise KeyProblem(key, "the average needs phase, and this scan uses only magnitudes")
    far, slide = (
        min(distance) + quarter_wavelength(scan.frequencies),
        scan.hardware.axes.get("slide"),
    )
    needs = f"needs a slide that reaches {far:g} m, a quarter wavelength beyond the scan's distance"
    if slide is None:
        raise KeyProblem(key, f"{needs}, and there is no [positioner.slide]")
    if not slide.allows(far):
        raise KeyProblem(key, f"{needs}, and its limits are {slide.describe_limits()}")
    if len(distance) > 1 and far > max(distance):
        raise KeyProblem(key, f"{needs}, and range.distance ends at {max(distance):g} m")


def _check_procedure(scan: Scan) -> None:
    keys = scan.keys.procedure
    _, needs = find_procedure(keys.kind)
    own_settings(needs, keys)
    if keys.method not in METHODS:
        advice = suggest(keys.method, list(METHODS))
        raise KeyProblem("procedure.method", f"'{keys.method}' is unknown; {advice}")
    if keys.method not in ("auto", *needs.methods):
        raise KeyProblem("procedure.method", f"a {keys.kind} scan cannot use '{keys.method}'")
    if not scan.has_phase and needs.needs_phase:
        raise KeyProblem(
            "procedure.kind",
            f"'{keys.kind}' needs phase, and the receiver '{scan.keys.receiver.driver}' gives "
            'only magnitudes here; use kind = "phaseless", or in the far field "cuts" or "trp"',
        )
    slide = scan.hardware.axes.get("slide")
    for distance in scan.keys.range.distance:
        if slide and not slide.allows(distance):
            raise KeyProblem(
                "range.distance",
                f"{distance:g} m is outside the slide's limits, {slide.describe_limits()}",
            )
    if scan.capabilities.mode == "on-the-fly" and scan.capabilities.cadence is None:
        raise KeyProblem(
            "positioner.mode",
            "on-the-fly needs a positioner with position pulses and a VNA that takes them; "
            'without them, use "timed"',
        )
