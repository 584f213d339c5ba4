"""Scans that read the far field directly, and their closed-form truth."""

import math

import numpy as np

from rollaz.controller import run
from support import scans

#: A horn two wavelengths across, at five times the far-field distance.
CUTS = scans.tables(
    range__distance="1.2 m",
    procedure={"kind": "cuts", "phi": [0, 90], "step": 4},
    simulation__snr=80,
)
TRP = scans.tables(
    antenna__radius="8 mm",
    range__distance="1 m",
    procedure={"kind": "trp"},
    receiver={"driver": "simulated-power-meter", "power": "10 dBm"},
    simulation={"antenna": "dipole", "tilt": [35, 20], "efficiency": 0.5, "snr": 80},
)
#: From an isotropic antenna to a short dipole 1 m away, at 10 GHz.
PATH_LOSS_DB = 20 * math.log10(4 * math.pi * 1e10 / 299_792_458) - 10 * math.log10(1.5)


def measured(folder, base=CUTS, **changes):
    return run(scans.scan(base, **changes), folder)


def true_level(scan, theta, phi, hz=1e10):
    return np.linalg.norm(scan.scene.far_field(hz, theta, phi), axis=0)


def true_figures(scan, phi):
    """The width, the sidelobe and the front-to-back ratio of a beam near +z, by brute force."""
    theta = np.arange(-180, 180, 0.05)
    level = 20 * np.log10(true_level(scan, theta, phi) + 1e-12)
    level -= level.max()
    tops = level[(level > np.roll(level, 1)) & (level > np.roll(level, -1))]
    behind = np.abs((theta - theta[level.argmax()]) % 360 - 180) <= 30
    return 0.05 * (level > -3.0103).sum(), np.sort([-np.inf, *tops])[-2], -level[behind].max()
