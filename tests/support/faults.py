"""Runs over the wire with seeded random faults, and what must hold after each."""

import numpy as np

from rollaz.controller import run
from rollaz.controller.runs.outcomes import true_error
from rollaz.simulators.emulators import Fault, fault_kinds
from support import scans
from support.continuous import band

POSITIONERS = ("galil", "galil", "esp301", "grbl", "innco", "maturo")
RECEIVERS = ("pna", "zna", "ena", "copper-mountain")
#: Drawn only by name, so that the seeds of the others keep their meaning.
NAMED = ("emcenter", "ets-2090", "al-4164", "rotctld", "spectrum-analyser", "librevna")
#: The smallest scan without phase: two spheres, with the probe on a slide.
PHASELESS = {
    "antenna__radius": "9 mm",
    "range__distance": ["30 mm", "120 mm"],
    "procedure": {"kind": "phaseless", "target": -30, "budget": 3.2},
    "positioner__slide": {"channel": "D", "scale": 1e6, "limits": [0.025, 0.2], "speed": 0.05}
    | {"settling": 0},
    "receiver__generator": scans.ANY_VISA_PORT,
    "simulation__snr": 60,
    "simulation__speed": 50_000,
}
SWITCHED = {
    "switch": {"driver": "scpi", "address": scans.ANY_VISA_PORT},
    "channel": [
        {"name": "ahead", "command": "PORT 1"},
        {"name": "aside", "command": "PORT 2", "simulation": {"tilt": [60, 0]}},
    ],
}


def draw_faults(rng, positioner, receiver, motion, named=None):
    """If a driver is named, they all strike that one."""
    faults = []
    for _ in range(rng.integers(1, 4)):
        target, driver = [("positioner", positioner), ("receiver", receiver)][rng.integers(2)]
        if named:
            target, driver = "positioner" if named == positioner else "receiver", named
        kind = str(rng.choice(fault_kinds(driver)))
        pulsed = positioner == "galil" and motion != "timed" and not named
        few = pulsed or (motion and target == "positioner")
        after = int(rng.integers(20 if few else 200))
        faults.append(Fault(kind, after, target, int(rng.integers(4))))
    return faults


def distance_db(found, truth):
    """The peak error of a run's pattern against a scene's closed form."""
    theta, phi = np.arange(0, 181, 5.0)[:, None], np.arange(0, 360, 5.0)
    wanted = truth.far_field(found.hz, theta, phi)
    miss = np.linalg.norm(found.far_field(theta, phi) - wanted, axis=0)
    return 20 * np.log10(miss.max() / np.linalg.norm(wanted, axis=0).max())


def faulty_run(seed, folder, timeout=0.3, motion=None, named=None):
    """The run's status, the faults that struck, and every promise that it broke.

    `motion` is "pulsed" for a band, with or without switched channels, or "timed". `named` is one
    of `NAMED`, which takes the place of the driver that was drawn.
    """
    rng = np.random.default_rng(seed)
    positioner, receiver = str(rng.choice(POSITIONERS)), str(rng.choice(RECEIVERS))
    more = {}
    if named == "spectrum-analyser":
        positioner, receiver, more = "galil", named, dict(PHASELESS)
    elif named == "librevna":
        receiver = named
    elif named:
        positioner = named
    mode = "on-the-fly" if positioner == "galil" and not named else "stepped"
    if motion == "pulsed":
        positioner, mode, more = "galil", "on-the-fly", {"range__frequencies": band(3)}
        more |= SWITCHED if rng.integers(2) else {}
    elif motion == "timed":
        mode, more = "timed", {"simulation__speed": 1, "simulation__latency": 0.02}
        quick = {"speed": 300, "acceleration": 3000, "settling": 0.05}
        if positioner in ("emcenter", "ets-2090"):
            more["positioner__options__top_speed"] = 300
        elif positioner == "rotctld":  # It has one speed, which has to suit the sweeps.
            quick["speed"] = 100
        for axis in ("azimuth", "roll", "polarization"):
            more |= {f"positioner__{axis}__{key}": value for key, value in quick.items()}
        more |= {"positioner__timing_jitter": 0.001, "procedure__target": -30}
    tables = scans.wired(positioner, receiver, timeout, positioner__mode=mode, **more)
    with scans.emulated(tables) as wired:
        for fault in draw_faults(rng, positioner, receiver, motion, named):
            wired.emulators.inject(fault)
        ended, struck = run(wired.scan, folder), [fault.kind for fault in wired.emulators.fired]
        claims = ended.status == "converged"
        broken = {
            "silently wrong": claims and _worst_db(ended, wired.scan) > wired.scan.setup.target_db,
            "failed without a fault": not claims and not struck,
            "no cause": ended.status == "failed" and "unexpected" in ended.result["reason"],
            "left moving": wired.moving(),
            "beyond the limits": wired.strayed(),
            "RF left on": wired.emulators.rf_on and not _settles_off(wired),
        }
    return ended, struck, [promise for promise, is_broken in broken.items() if is_broken]


def _worst_db(ended, scan):
    if not scan.has_phase:  # Neither the pattern's phase nor its level can be compared directly.
        return true_error(scan.scene, ended.solutions[0]).peak_db
    count = len(scan.frequencies)
    return max(distance_db(each, scan.scenes[n // count]) for n, each in enumerate(ended.patterns))


def _settles_off(wired):
    for _ in range(100):
        wired.chamber.clock.sleep(50)
        if not wired.emulators.rf_on:
            return True
    return False
