"""Builds the virtual chamber that a scan file's `[simulation]` describes."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...analysis.named_probes import FileReader, ProbeParts, dipole_table, named_file, probe_parts
from ...drivers.protocols import Clock
from ...formats import read_modes
from ...formats.scan_keys import ScanKeys
from ...formats.schema import KeyProblem
from ...simulators.antennas.dipoles import Dipoles, frame
from ...simulators.antennas.models import MODELS, Room
from ...simulators.antennas.replay import ReplayScene, expand
from ...simulators.antennas.scenes import AntennaScene, DipoleScene, Wall
from ...simulators.axis import SimulatedAxis
from ...simulators.chamber import Chamber, Drift
from ...solver.arrays import ORIGIN
from ...solver.waves.modes import Modes
from ...solver.waves.motion import rotate, translate
from ...solver.waves.probes import at_frequency
from ..motion.hardware import Hardware


def scene_of(keys: ScanKeys, range_probe: ProbeParts, read: FileReader) -> AntennaScene:
    """Raises KeyProblem or InputError. The costly work waits for the first sample."""
    simulation, distance = keys.simulation, min(keys.range.distance)
    probe = range_probe
    if simulation.probe is not None:
        probe = probe_parts(simulation.probe, "simulation.probe", read)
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

    else:
        toward, sideways, upward = frame(theta, phi)
        spin = np.column_stack(list(frame(0.0, turn - phi)[[1, 2, 0]]))
        rotation = np.column_stack([sideways, upward, toward]) @ spin

        def antenna(hz: float) -> Dipoles:
            return unplaced(hz).placed(rotation, position)

        def pattern(hz: float) -> Modes:
            return expand(antenna(hz))

        _check(antenna(max(keys.range.frequencies)), distance)
        if probe.dipoles is not None:
            side = simulation.wall
            wall = Wall(side.distance, side.reflection) if side else None
            return DipoleScene(antenna, probe.dipoles, distance, loss, wall)
    if simulation.wall:
        raise KeyProblem(
            "simulation.wall", "needs an antenna and a probe that are no pattern files"
        )
    return ReplayScene(pattern, probe.pattern, distance, loss)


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


def chamber_of(keys: ScanKeys, hardware: Hardware, scene: AntennaScene, clock: Clock) -> Chamber:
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
        scene,
        axes,
        clock,
        min(keys.range.distance),
        snr_db=simulation.snr,
        drift=Drift(drift.gain, drift.phase, drift.per) if drift else None,
        seed=simulation.seed,
    )
