"""From a scan file's `[positioner]` and `[receiver]` to the settings of axes and drivers."""

from dataclasses import replace

from ...analysis.named_receivers import SIMULATED_RECEIVERS, receiver_settings
from ...drivers.registry import positioner_names, receiver_names
from ...drivers.settings import AxisSettings, PositionerSettings
from ...formats import scan_keys as keys
from ...formats.direct_keys import CutKeys
from ...formats.quantities import Kind, parse_quantity
from ...formats.schema import KeyProblem, suggest
from ...procedures.direct import Cuts, probe_angles
from ...solver.errors import InputError
from ..motion.axes import AXES, Axis
from ..motion.hardware import Hardware
from .channels import SIMULATED, channels_of, switch_of
from .plugins import own_settings

_UNDRIVEN = ("manual", "none")
_ENDLESS = (-1e7, 1e7)
#: Limits, speed and acceleration of the simulated axes. Real ones must state limits and speed.
_SIMULATED_AXES = {
    "slide": (None, 0.05, 0.1),
    "azimuth": ((-200.0, 200.0), 6.0, 10.0),
    "roll": (_ENDLESS, 6.0, 10.0),
    "polarization": ((-180.0, 180.0), 30.0, 60.0),
}


def hardware_of(scan: keys.ScanKeys) -> Hardware:
    """Raises KeyProblem."""
    positioner, receiver = scan.positioner, scan.receiver
    _require_known_drivers(scan)
    axes: dict[str, Axis] = {}
    controllers: dict[tuple[str, str], PositionerSettings] = {}
    for name in AXES:
        given = _given(name, scan)
        if given is None:
            continue
        driver, address = given.driver or positioner.driver, given.address or positioner.address
        axes[name] = _axis(name, given, driver, scan)
        if axes[name].manual:
            continue
        if (driver == SIMULATED) != (receiver.driver in SIMULATED_RECEIVERS):
            raise KeyProblem(
                "receiver.driver",
                f"'{receiver.driver}' cannot work with the positioner driver '{driver}': simulate "
                "both or neither",
            )
        if driver != SIMULATED and not address:
            raise KeyProblem("positioner.address", f"is missing, for the {name} axis")
        shared = positioner.options if driver == positioner.driver else {}
        known = controllers.get((driver, address), PositionerSettings(driver, address, {}, shared))
        controllers[driver, address] = replace(
            known,
            axes={**known.axes, name: axes[name].settings},
            options={**known.options, **(given.options or {})},
        )
    if receiver.driver not in SIMULATED_RECEIVERS and not receiver.address:
        raise KeyProblem("receiver.address", "is missing")
    channels = channels_of(scan)
    switch = switch_of(scan, channels)
    return Hardware(axes, tuple(controllers.values()), receiver_settings(scan), channels, switch)


def _require_known_drivers(scan: keys.ScanKeys) -> None:
    named = [("positioner", scan.positioner.driver, [SIMULATED], positioner_names)]
    for name in AXES:
        if (axis := getattr(scan.positioner, name)) and axis.driver:
            named.append(
                (f"positioner.{name}", axis.driver, [SIMULATED, *_UNDRIVEN], positioner_names)
            )
    named.append(("receiver", scan.receiver.driver, list(SIMULATED_RECEIVERS), receiver_names))
    for place, driver, own, installed in named:
        if driver not in own and driver not in (known := own + installed()):
            raise KeyProblem(f"{place}.driver", f"'{driver}' is unknown; {suggest(driver, known)}")


def _given(name: str, scan: keys.ScanKeys) -> keys.AxisKeys | None:
    """The axis's table, an empty one where the simulator supplies it, or None if there is none."""
    given: keys.AxisKeys | None = getattr(scan.positioner, name)
    two_ports = len(scan.channel_parameters[0]) == 2
    if given is not None:
        if given.driver == "none" and name == "slide" and len(scan.range.distance) > 1:
            raise KeyProblem("positioner.slide.driver", "a range of distances needs a slide")
        needless = name == "slide" or (name == "polarization" and two_ports)
        return None if given.driver == "none" and needless else given
    if name == "slide" and len(scan.range.distance) == 1:
        return None
    if scan.positioner.driver == SIMULATED:
        return keys.AxisKeys()
    if name == "polarization" and two_ports:
        return None
    if name in ("roll", "polarization") and scan.procedure.kind == "cuts":
        return keys.AxisKeys(driver="none")
    advice = {
        "roll": 'give it limits and a speed, or driver = "manual"; a turntable alone can measure '
        'procedure.kind = "cuts"',
        "polarization": 'give it limits and a speed, or driver = "manual", or name two receiver '
        "parameters for a dual-polarized probe",
        "slide": 'a range of distances needs a slide with limits and a speed, or driver = "manual"',
    }
    reason = advice.get(name, "a real axis needs its limits and speed")
    raise KeyProblem(f"positioner.{name}", f"is missing; {reason}")


def _standing(name: str, scan: keys.ScanKeys) -> float:
    """In place of an axis that is not there, the antenna or probe is mounted for the first cut."""
    if scan.procedure.kind != "cuts":
        return 0.0
    cuts: CutKeys = own_settings(Cuts, scan.procedure)
    phi = (*cuts.planes, 0.0)[0]
    return phi if name == "roll" else probe_angles(cuts.polarization, phi, False)[0]


def _axis(name: str, given: keys.AxisKeys, driver: str, scan: keys.ScanKeys) -> Axis:
    place, manual, linear = f"positioner.{name}", driver in _UNDRIVEN, name == "slide"

    def read(key: str, value: str | float, kind: Kind, positive: bool = False) -> float:
        try:
            number = parse_quantity(value, kind)
        except InputError as error:
            raise KeyProblem(f"{place}.{key}", str(error)) from None
        if positive and number <= 0:
            raise KeyProblem(f"{place}.{key}", "should be above 0")
        return number

    unfit = driver == "manual" and name == "roll" and not scan.procedure.is_direct
    if unfit or (manual and name == "azimuth"):
        raise KeyProblem(
            f"{place}.driver",
            "only the polarization and the slide can be manual, and the roll where "
            'procedure.kind is "cuts" or "trp"',
        )
    if given.continuous and (name != "roll" or given.limits):
        raise KeyProblem(f"{place}.continuous", "is for a roll axis that has no limits")
    travel: Kind = "length" if linear else "angle"
    limits, speed, acceleration = _SIMULATED_AXES[name]
    real = not manual and driver != SIMULATED
    if manual and name == "roll":
        limits = (0.0, 360.0)
    if driver == "none":
        limits = (_standing(name, scan),) * 2
    elif given.limits:
        low, high = sorted(read("limits", limit, travel) for limit in given.limits)
        limits = (low, high)
    elif real and not given.continuous:
        raise KeyProblem(f"{place}.limits", "is missing; a real axis has no default limits")
    limits = limits or (min(scan.range.distance), max(scan.range.distance))
    if given.speed is not None:
        speed = read("speed", given.speed, "speed" if linear else "angular speed", True)
        acceleration = speed
    elif real:
        raise KeyProblem(f"{place}.speed", "is missing; a real axis has no default speed")
    if given.acceleration is not None:
        rate: Kind = "acceleration" if linear else "angular acceleration"
        acceleration = read("acceleration", given.acceleration, rate, True)
    # Some controllers count in tenths. Fits use the angles read back, so this only finds faults.
    tolerance = 0.002 if linear else max(0.2, 0.0 if real else 7 * scan.simulation.jitter)
    if given.tolerance is not None:
        tolerance = read("tolerance", given.tolerance, travel, True)
    backlash = abs(read("backlash", given.backlash, travel))
    settings = AxisSettings(
        name,
        limits,
        speed,
        acceleration,
        given.settling,
        tolerance,
        str(given.channel),
        given.scale,
        given.zero,
        given.direction,
    )
    approach = (1 if given.approach == "positive" else -1) if backlash else 0
    if manual and given.home:
        raise KeyProblem(f"{place}.home", "an axis that is set by hand cannot be homed")
    homes = not manual and (scan.positioner.home if given.home is None else given.home)
    return Axis(settings, manual, approach, backlash, homes)
