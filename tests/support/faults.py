"""Runs over the wire with seeded random faults, and what must hold after each."""

import numpy as np

from rollaz.controller import run
from rollaz.simulators.emulators import Fault, fault_kinds
from support import scans
from support.continuous import band

POSITIONERS = ("galil", "galil", "esp301", "grbl", "innco", "maturo")
RECEIVERS = ("pna", "zna", "ena", "copper-mountain")
SWITCHED = {
    "switch": {"driver": "scpi", "address": scans.ANY_VISA_PORT},
    "channel": [
        {"name": "ahead", "command": "PORT 1"},
        {"name": "aside", "command": "PORT 2", "simulation": {"tilt": [60, 0]}},
    ],
}


def draw_faults(rng, positioner, receiver, motion):
    faults = []
    for _ in range(rng.integers(1, 4)):
        target, driver = [("positioner", positioner), ("receiver", receiver)][rng.integers(2)]
        kind = str(rng.choice(fault_kinds(driver)))
        few = (positioner == "galil" and motion != "timed") or (motion and target == "positioner")
        after = int(rng.integers(20 if few else 200))
        faults.append(Fault(kind, after, target, int(rng.integers(4))))
    return faults


def distance_db(found, truth):
    """The peak error of a run's pattern against a scene's closed form."""
    theta, phi = np.arange(0, 181, 5.0)[:, None], np.arange(0, 360, 5.0)
    wanted = truth.far_field(found.hz, theta, phi)
    miss = np.linalg.norm(found.far_field(theta, phi) - wanted, axis=0)
    return 20 * np.log10(miss.max() / np.linalg.norm(wanted, axis=0).max())


def faulty_run(seed, folder, timeout=0.3, motion=None):
    """The run's status, the faults that struck, and every promise that it broke.

    `motion` is "pulsed" for a band, with or without switched channels, or "timed".
    """
    rng = np.random.default_rng(seed)
    positioner, receiver = str(rng.choice(POSITIONERS)), str(rng.choice(RECEIVERS))
    mode = "on-the-fly" if positioner == "galil" else "stepped"
    more = {}
    if motion == "pulsed":
        positioner, mode, more = "galil", "on-the-fly", {"range__frequencies": band(3)}
        more |= SWITCHED if rng.integers(2) else {}
    elif motion == "timed":
        mode, more = "timed", {"simulation__speed": 1, "simulation__latency": 0.02}
        quick = {"speed": 300, "acceleration": 3000, "settling": 0.05}
        for axis in ("azimuth", "roll", "polarization"):
            more |= {f"positioner__{axis}__{key}": value for key, value in quick.items()}
        more |= {"positioner__timing_jitter": 0.001, "procedure__target": -30}
    tables = scans.wired(positioner, receiver, timeout, positioner__mode=mode, **more)
    with scans.emulated(tables) as wired:
        for fault in draw_faults(rng, positioner, receiver, motion):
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
    count = len(scan.frequencies)
    return max(distance_db(each, scan.scenes[n // count]) for n, each in enumerate(ended.patterns))


def _settles_off(wired):
    for _ in range(100):
        wired.chamber.clock.sleep(50)
        if not wired.emulators.rf_on:
            return True
    return False
