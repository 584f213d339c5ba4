"""Sweeps of a simulated range with and without a wall, and what a gate makes of them."""

import math

import numpy as np

from rollaz.solver import solve
from rollaz.solver.corrections.gating import Gate
from rollaz.solver.corrections.table import MeasurementTable
from support import scans

DISTANCE = 1.0


def wall(longer, level=-15.0, distance=DISTANCE):
    """The wall whose echo is so many metres longer than the direct path."""
    return {"distance": math.sqrt((distance + longer) ** 2 - distance**2) / 2, "reflection": level}


def band(points, share=0.2):
    return 10e9 * np.linspace(1 - share / 2, 1 + share / 2, points)


def swept(hz, step=20.0, cable=0.0, snr=None, distance=DISTANCE, **changes):
    """A scan's setup, and its whole sphere as one table. `cable` is a delay in seconds."""
    scan = scans.scan(range__distance=distance, range__frequencies=list(hz), **changes)
    grid = np.meshgrid(np.arange(0, 181, step), np.arange(0, 360, step), [0.0, 90.0])
    theta, phi, chi = (each.ravel() for each in grid)
    r = np.full(len(theta), distance)
    values = np.array([scan.scene.signal(each, r, theta, phi, chi) for each in hz]).T
    values *= np.exp(-2j * np.pi * hz * cable)
    if snr:
        noise = np.random.default_rng(0).normal(size=(*values.shape, 2)) @ [1, 1j] / math.sqrt(2)
        values += noise * abs(values).max(axis=0) * 10 ** (-snr / 20)
    return scan.setup, MeasurementTable.of(
        values[:, None], distance=r, azimuth=theta, roll=phi, chi=chi
    )


def gated(table, hz, setup, method="least-squares", span="auto"):
    """The gated table, and each frequency's term in dB."""
    after, terms = Gate.placed(table, hz, span, method, setup).step(table)
    return after, np.array([term.error_db for (term,) in terms])


def error_db(table, clean):
    """Per frequency, the worst sample's error over the strongest sample."""
    return 20 * np.log10(
        abs(table.values - clean.values).max((0, 1)) / abs(clean.values).max((0, 1))
    )


def far_error_db(table, clean, hz, setup, index):
    """The peak difference between the far fields that the two tables give at one frequency."""
    fields = [
        solve(each.samples(hz, True)[index], setup).modes.far_field_rings(
            np.arange(0.0, 181, 3), 120
        )
        for each in (table, clean)
    ]
    peaks = [np.linalg.norm(each, axis=0).max() for each in (fields[0] - fields[1], fields[1])]
    return 20 * math.log10(peaks[0] / peaks[1])
