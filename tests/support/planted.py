"""Antennas with a fault planted where their own field is weak, as dipole tables."""

import numpy as np

from rollaz.controller.scans.scan import overridden
from rollaz.simulators.antennas.dipoles import Dipoles, frame
from rollaz.simulators.antennas.models import MODELS, Room
from support.cases import HZ

FAULTS = ("back lobe", "grating lobe", "leaking cable")


def planted(tables, fault, seed):
    """The tables, and the file that they name. The fault peaks 25 to 36 dB below the beam.

    The antenna keeps the currents that it has at the highest frequency.
    """
    rng, simulation, radius = (
        np.random.default_rng(seed),
        tables["simulation"],
        tables["antenna"]["radius"],
    )
    model = MODELS[simulation["antenna"]].checked(simulation["model"], "model")
    own = model.build(Room(radius, None, HZ), HZ)
    places = own.positions
    if fault == "leaking cable":
        depth = np.linspace(0.1, 0.9, 12)[:, None] * own.reach
        places = depth * frame(rng.uniform(130, 180), rng.uniform(0, 360))[0]
        along = np.exp(-2j * np.pi * depth) * places / depth
        extra = Dipoles(HZ, places, along, 0 * along)
    else:
        theta = rng.uniform(105, 170) if fault == "back lobe" else rng.uniform(45, 85)
        toward, across, _ = frame(theta, rng.uniform(0, 360))
        sizes = np.linalg.norm(own.electric, axis=1) * np.exp(-2j * np.pi * places @ toward)
        electric = np.outer(sizes, across)
        extra = Dipoles(HZ, places, electric, np.cross(toward, electric))
    scale = 10 ** (-rng.uniform(25, 36) / 20) * _peak(own) / _peak(extra)
    rows = ["x,y,z,type,dx,dy,dz,re,im", *_rows(own, 1.0), *_rows(extra, scale)]
    changes = {"simulation.antenna": "planted.csv", "simulation.model": {}}
    return overridden(tables, changes), {"planted.csv": "\n".join(rows).encode()}


def _peak(dipoles):
    steps = max(round(6 * dipoles.reach), 12)
    theta, phi = np.linspace(0, 180, 2 * steps + 1)[:, None], np.arange(4 * steps) * 90 / steps
    return np.linalg.norm(dipoles.far_field(theta, phi), axis=0).max()


def _rows(dipoles, scale):
    for kind, moments in (("electric", dipoles.electric), ("magnetic", dipoles.magnetic)):
        for (x, y, z), moment in zip(dipoles.positions.tolist(), scale * moments, strict=True):
            for axis, weight in zip(("1,0,0", "0,1,0", "0,0,1"), moment.tolist(), strict=True):
                if weight:
                    yield f"{x},{y},{z},{kind},{axis},{weight.real},{weight.imag}"
