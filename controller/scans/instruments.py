"""Makes the drivers that a scan names, real or simulated."""

from collections.abc import Sequence
from dataclasses import replace

from ...analysis.named_receivers import SIMULATED_RECEIVERS
from ...drivers.protocols import Clock, PulseSource
from ...drivers.registry import make_positioner, make_receiver, make_switch
from ...drivers.resolution import LANDING_STEPS, resolution_of
from ...formats.scan_keys import ScanKeys
from ...formats.schema import KeyProblem
from ...simulators.antennas.scenes import AntennaScene
from ...simulators.axis import Latency, Servo
from ...simulators.chamber import Chamber
from ...simulators.clock import RunningClock, VirtualClock
from ...simulators.instruments import SimulatedPositioner, SimulatedReceiver
from ...solver.fits.problem import Setup
from ..motion.axes import Axis, Capabilities, Pulser
from ..motion.cadence import Detail, pulsed_cadence, timed_cadence
from ..motion.channels import Channels
from ..motion.hardware import Hardware, Instruments
from ..motion.homing import obstacle_to_homing
from .simulation import chamber_of


def chamber_with_servos(
    keys: ScanKeys, hardware: Hardware, scenes: Sequence[AntennaScene], clock: Clock
) -> Chamber:
    chamber, servo = chamber_of(keys, hardware, scenes, clock), keys.simulation.servo
    for name in ("azimuth", "roll"):
        chamber.axes[name].servo = Servo(servo.lag, servo.time_constant) if servo else None
    for axis in chamber.axes.values():
        axis.latency = Latency(keys.simulation.latency, keys.simulation.latency_jitter)
    return chamber


def instruments_of(
    keys: ScanKeys, hardware: Hardware, scenes: Sequence[AntennaScene]
) -> Instruments:
    """Raises KeyProblem for settings that a driver cannot serve."""
    if hardware.simulated and scenes:
        clock = VirtualClock(keys.simulation.speed)
        chamber = chamber_with_servos(keys, hardware, scenes, clock)
        has_phase = SIMULATED_RECEIVERS[hardware.receiver.driver]
        simulated = tuple(SimulatedPositioner(chamber) for _ in hardware.positioners)
        receiver = SimulatedReceiver(chamber, hardware.receiver, has_phase)
        return Instruments(
            simulated, receiver, clock, chamber, keys.simulation.speed, chamber.switch
        )
    place = "positioner"
    try:
        positioners = tuple(make_positioner(settings) for settings in hardware.positioners)
        place = "switch"
        switch = make_switch(hardware.switch) if hardware.switch else None
        place = "receiver"
        real = make_receiver(hardware.receiver)
        return Instruments(positioners, real, RunningClock(1.0), None, switch=switch)
    except ValueError as error:
        raise KeyProblem(place, str(error)) from None


def _with_landing(keys: ScanKeys, hardware: Hardware, instruments: Instruments) -> dict[str, Axis]:
    """The axes, with tolerances that their read-outs allow. No tolerance is below half a step."""
    axes = dict(hardware.axes)
    for settings, driver in zip(hardware.positioners, instruments.positioners, strict=True):
        for name, axis in settings.axes.items():
            given = getattr(keys.positioner, name)
            steps = LANDING_STEPS if given is None or given.tolerance is None else 0.501
            tolerance = max(axis.tolerance, steps * resolution_of(driver, name))
            axes[name] = replace(axes[name], settings=replace(axis, tolerance=tolerance))
    return axes


def capabilities(keys: ScanKeys, hardware: Hardware, instruments: Instruments) -> Capabilities:
    """Raises KeyProblem for homing that the drivers cannot do."""
    homed = [name for name, axis in hardware.axes.items() if axis.homes]
    for name in homed:
        if cause := obstacle_to_homing(hardware, instruments.positioners, name, homed):
            key = "home" if keys.positioner.home else f"{name}.home"
            advice = "each axis can have its own `home`, true or false"
            raise KeyProblem(
                f"positioner.{key}", f"the {name} axis cannot be homed: {cause}; {advice}"
            )
    pulsers = {
        name: Pulser(quantum, driver.pulse_reach(name))
        for settings, driver in zip(hardware.positioners, instruments.positioners, strict=True)
        if isinstance(driver, PulseSource)
        for name in settings.axes
        if name in ("azimuth", "roll") and (quantum := driver.pulse_resolution(name))
    }
    receiver, frequencies = instruments.receiver, len(hardware.receiver.frequencies)
    channels = Channels(hardware.channels, frequencies)
    mode, cadence = keys.positioner.mode, None
    if mode == "timed":
        cadence = timed_cadence(receiver, channels, keys.positioner.timing_jitter)
    elif mode != "stepped" and pulsers:
        cadence = pulsed_cadence(receiver, channels)
    antenna, target = keys.antenna, keys.procedure.target
    detail = Detail(
        Setup(antenna.radius, antenna.center, target_db=target).origin_degree(
            max(keys.range.frequencies)
        ),
        target,
        receiver.has_phase and not keys.receiver.magnitude_only,
        antenna.center is not None,
        keys.range.gate is not None,
    )
    return Capabilities(
        _with_landing(keys, hardware, instruments),
        min(keys.range.distance),
        len(hardware.channels[0].parameters),
        frequencies,
        len(channels.states) * (receiver.sweep_seconds() + channels.switching_seconds),
        cadence,
        detail,
        pulsers,
        mode,
        keys.range.quarter_wave_average,
    )
