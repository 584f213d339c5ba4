"""Builds the virtual chamber that a scan file's `[simulation]` describes."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...analysis.named_probes import FileReader, ProbeParts, dipole_table, named_file, probe_parts
from ...drivers.protocols import Clock
from ...formats import read_modes
from ...formats.channel_keys import channel_tables
from ...formats.flaw_keys import Echo, SimulatedRange
from ...formats.scan_keys import ScanKeys
from ...formats.schema import KeyProblem
from ...simulators.antennas.dipoles import Dipoles, frame
from ...simulators.antennas.models import MODELS, Room
from ...simulators.antennas.replay import NOT_REPLAYED, ReplayScene, expand
from ...simulators.antennas.scenes import AntennaScene, DipoleScene
from ...simulators.axis import SimulatedAxis
from ...simulators.chamber import Chamber, Drift, Wiring
from ...simulators.electronics import ELECTRICAL_FLAWS, Electronics
from ...simulators.presets import drawn
from ...simulators.switch import SimulatedSwitch
from ...solver.arrays import ORIGIN
from ...solver.errors import InputError
from ...solver.waves.modes import Modes
from ...solver.waves.motion import rotate, translate
from ...solver.waves.probes import at_frequency
from ..motion.hardware import Hardware

_NEEDS_DIPOLES = "needs an antenna and a probe that are no pattern files"


@dataclass(frozen=True)
class _Antenna:
    """One channel's, in its place on the range."""

    pattern: Callable[[float], Modes]
    #: None for a pattern file.
    dipoles: Callable[[float], Dipoles] | None
    reach: float
    loss_db: float


def scenes_of(
    document: Mapping[str, Any], keys: ScanKeys, range_probe: ProbeParts, read: FileReader
) -> tuple[AntennaScene, ...]:
    """One for each channel, all on the same range. The costly work waits for the first sample.

    Raises KeyProblem or InputError.
    """
    simulation, distance = keys.simulation, min(keys.range.distance)
    probe = range_probe
    if simulation.probe is not None:
        probe = probe_parts(simulation.probe, "simulation.probe", read)
    antennas = [] if keys.channel else [_antenna(keys, read)]
    for index, channel in enumerate(keys.channel):
        try:
            antennas.append(_antenna(ScanKeys.checked(channel_tables(document, index)), read))
        except (KeyProblem, InputError) as error:
            key = f"{error.key}: " if isinstance(error, KeyProblem) else ""
            raise InputError(f"channel '{channel.name}': {key}{error}") from None
    closed = [(each.dipoles, each.loss_db) for each in antennas if each.dipoles]
    if probe.dipoles is not None and len(closed) == len(antennas):
        reach = max(each.reach for each in antennas)
        flaws = _flaws(keys, reach)
        _check_clearance(flaws, reach, distance)
        if wall := simulation.wall:
            side = Echo(surface="left", distance=wall.distance, reflection=wall.reflection)
            flaws = flaws.model_copy(update={"echoes": (*flaws.echoes, side)})
        return tuple(DipoleScene(own, probe.dipoles, distance, loss, flaws) for own, loss in closed)
    if simulation.wall:
        raise KeyProblem("simulation.wall", _NEEDS_DIPOLES)
    if refused := [key for key in NOT_REPLAYED if simulation.range.has(key)]:
        raise KeyProblem(f"simulation.range.{refused[0]}", _NEEDS_DIPOLES)
    flaws = _flaws(keys, keys.antenna.radius)
    left_out = {key: getattr(simulation.range, key) for key in NOT_REPLAYED if flaws.has(key)}
    flaws = flaws.model_copy(update=left_out)
    _check_clearance(flaws, 0.0, distance)
    scenes = [ReplayScene(a.pattern, probe.pattern, distance, a.loss_db, flaws) for a in antennas]
    if left_out:
        scenes[0].warnings = (
            f"simulation.range.preset: leaves out {', '.join(left_out)}; each {_NEEDS_DIPOLES}.",
        )
    return tuple(scenes)


def _antenna(keys: ScanKeys, read: FileReader) -> _Antenna:
    simulation = keys.simulation
    loss = abs(simulation.cable_loss) - 10 * math.log10(simulation.efficiency)
    position = simulation.position or keys.antenna.center or ORIGIN
    theta, phi, turn = (*simulation.tilt, 0.0)[:3]
    unplaced = _dipoles(keys, read)
    if unplaced is None:
        file = read(simulation.antenna)
        patterns = read_modes(file)
        stored = {hz: at_frequency(patterns, hz, file.name) for hz in keys.range.frequencies}

        def pattern(hz: float) -> Modes:
            return translate(rotate(stored[hz], phi, theta, turn - phi), position)

        return _Antenna(pattern, None, keys.antenna.radius, loss)
    toward, sideways, upward = frame(theta, phi)
    spin = np.column_stack(list(frame(0.0, turn - phi)[[1, 2, 0]]))
    rotation = np.column_stack([sideways, upward, toward]) @ spin

    def antenna(hz: float) -> Dipoles:
        return unplaced(hz).placed(rotation, position)

    highest = antenna(max(keys.range.frequencies))
    _check(highest, min(keys.range.distance))
    return _Antenna(lambda hz: expand(antenna(hz)), antenna, highest.reach, loss)


def _flaws(keys: ScanKeys, reach: float) -> SimulatedRange:
    simulation, top_hz = keys.simulation, max(keys.range.frequencies)
    return drawn(simulation.range, simulation.seed, top_hz, min(keys.range.distance), reach)


def _check_clearance(flaws: SimulatedRange, reach: float, distance: float) -> None:
    """Nothing may run into the antenna, which extends to `reach`, or into the probe."""
    swing, ahead = abs(flaws.intersection), distance + flaws.distance_error
    if ahead - swing <= reach:
        key = "distance_error" if -flaws.distance_error > swing else "intersection"
        raise KeyProblem(
            f"simulation.range.{key}",
            f"{getattr(flaws, key):g} m brings the probe inside the antenna's minimum sphere",
        )
    least = max(reach + swing, *map(abs, flaws.probe_offset))
    for number, echo in enumerate(flaws.echoes, 1):
        if echo.distance <= least:
            raise KeyProblem(
                f"simulation.range.echoes[{number}].distance",
                f"{echo.distance:g} m does not clear the antenna and the probe, which need "
                f"{least:g} m",
            )
    if flaws.mast and not reach < flaws.mast.distance < ahead - swing:
        raise KeyProblem(
            "simulation.range.mast.distance",
            f"{flaws.mast.distance:g} m should lie between the antenna's {reach:g} m and the "
            f"probe's {ahead - swing:g} m",
        )


def _dipoles(keys: ScanKeys, read: FileReader) -> Callable[[float], Dipoles] | None:
    simulation = keys.simulation
    kind = MODELS.get(simulation.antenna.lower().replace("_", "-").replace(" ", "-"))
    if kind is None:
        if simulation.model:
            raise KeyProblem("simulation.model", "is only for the built-in antennas")
        return dipole_table(
            named_file(simulation.antenna, list(MODELS), "simulation.antenna", read)
        )
    model = kind.checked(simulation.model, "simulation.model")
    room = Room(keys.antenna.radius, keys.antenna.box, max(keys.range.frequencies))
    try:
        model.build(room, room.top_hz)
    except KeyProblem as problem:
        raise KeyProblem(f"simulation.model.{problem.key}".rstrip("."), str(problem)) from None
    return lambda hz: model.build(room, hz)


def _check(antenna: Dipoles, distance: float) -> None:
    if not (antenna.electric.any() or antenna.magnetic.any()):
        raise KeyProblem("simulation.antenna", "radiates nothing")
    if antenna.reach >= distance:
        raise KeyProblem(
            "simulation.antenna",
            f"reaches {antenna.reach:g} m from the origin, so the probe at {distance:g} m is "
            "inside its minimum sphere",
        )


def electronics_of(keys: ScanKeys, scene: AntennaScene) -> Electronics | None:
    """None if the range has no electrical flaw."""
    if not scene.flaws.has(*ELECTRICAL_FLAWS):
        return None
    return Electronics(scene.flaws, min(keys.range.distance), len(keys.channel_parameters[0]))


def _wiring(hardware: Hardware, scenes: Sequence[AntennaScene], clock: Clock) -> Wiring:
    paths = {
        (channel.command, place): (scene, port)
        for channel, scene in zip(hardware.channels, scenes, strict=True)
        for port, place in enumerate(channel.parameters)
    }
    settling = {each.command: each.settling for each in hardware.channels if each.command}
    return Wiring(paths, SimulatedSwitch(settling, clock) if settling else None)


def chamber_of(
    keys: ScanKeys, hardware: Hardware, scenes: Sequence[AntennaScene], clock: Clock
) -> Chamber:
    simulation, axes = keys.simulation, {}
    for name, axis in hardware.axes.items():
        if axis.manual:
            by_hand = replace(axis.settings, speed=1e12, acceleration=1e24, settling=0.0)
            axes[name] = SimulatedAxis(by_hand, clock)
        elif name in ("azimuth", "roll"):
            flaws = {"backlash": simulation.backlash, "jitter": simulation.jitter}
            axes[name] = SimulatedAxis(axis.settings, clock, **flaws)
        else:
            axes[name] = SimulatedAxis(axis.settings, clock)
    drift = simulation.drift
    return Chamber(
        scenes[0],
        axes,
        clock,
        min(keys.range.distance),
        snr_db=simulation.snr,
        drift=Drift(drift.gain, drift.phase, drift.per) if drift else None,
        seed=simulation.seed,
        electronics=electronics_of(keys, scenes[0]),
        wiring=_wiring(hardware, scenes, clock) if keys.channel else None,
    )
