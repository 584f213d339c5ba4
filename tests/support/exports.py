"""A closed-form antenna with no symmetry, written as ranges and simulators lay out their files."""

import math

import numpy as np

from rollaz.formats import Blob
from support.fields import cloud, frame

HZ = 2.4e9
ANTENNA = cloud(HZ, 0.02)
VOLTS = math.sqrt(2 * 376.730313668)
HALF, THROUGH, ROUND = np.arange(0, 181, 15.0), np.arange(-180, 181, 15.0), np.arange(0, 360, 15.0)


def blob(lines, name="export.dat"):
    return Blob(name, "\n".join([*lines, ""]).encode())


def grid(theta=HALF, phi=ROUND):
    """θ runs fastest."""
    return [each.ravel() for each in np.meshgrid(theta, phi)]


def row(*cells, gap=" "):
    return gap.join(cell if isinstance(cell, str) else f"{cell:.9g}" for cell in cells)


def rows(*columns, gap=" "):
    return [row(*cells, gap=gap) for cells in zip(*columns, strict=True)]


def polar(values):
    return 20 * np.log10(np.maximum(np.abs(values), 1e-10)), np.angle(values, deg=True)


def vector(theta, phi, antenna=ANTENNA):
    """The field's x, y and z along the last axis."""
    _, *hats = frame(theta, phi)
    return sum(e[:, None] * hat for e, hat in zip(antenna.far_field(theta, phi), hats, strict=True))


def ludwig3(theta, phi):
    first, second = ANTENNA.far_field(theta, phi)
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    return np.array([first * cos - second * sin, first * sin + second * cos])


def circular(pair):
    """Right, then left."""
    return np.array([pair[0] + 1j * pair[1], pair[0] - 1j * pair[1]]) / math.sqrt(2)


def cst(theta, phi, pair, names=("Theta", "Phi  "), quantity="Dir.", unit="dBi"):
    def level(values):
        size = np.abs(values)
        return polar(size)[0] if "dB" in unit else size ** (1 if "V" in unit else 2)

    titles = f"Theta [deg.]  Phi   [deg.]  Abs({quantity:4})[{unit:6}]  "
    titles += "".join(f"Abs({name})[{unit:6}]  Phase({name})[deg.]  " for name in names)
    parts = [part for each in pair for part in (level(each), np.angle(each, deg=True) % 360)]
    total = level(np.linalg.norm(pair, axis=0))
    return [f"{titles}Ax.Ratio[dB    ]", "-" * 150, *rows(theta, phi, total, *parts, 0 * phi)]


def nsi(first, second, pair, system="Th-Phi", basis="L2 Eth-Eph", sense="Linear", tau=0, hz=HZ):
    angles = "Theta (deg)  Phi (deg)" if system == "Th-Phi" else "Azimuth(deg) Elevation(deg)"
    lines = [
        f"Far-field amplitude, Eprincipal: {sense}, Tau = {tau:.3f}  deg",
        "NSI2000 V4.9.18, Filename:horn 10 GHz.nsi",
        f"   Coordinate system: {system}; Polarization: {basis}, Auto Tau: Off",
        "Selected beam(s) 1 of 3",
        "Beam    Pol Sw    Beam Sw  Frequency       Phi axis  Azimuth",
        "----    ------    -------  ---------       --------  -------",
        f"1       Dual-pol  1        {hz / 1e9:.7f}  GHz  Phi axis  Azimuth",
        "Near-field setup:",
        "     Start= 0.000  deg, Stop = 179.999991  deg, Delta = 3.000  deg",
    ]
    for letter, values in zip("PX", pair, strict=False):
        lines += ["", f"   {angles}    Amp      Phase   {letter}-pol Data starts on next line:"]
        lines += rows(first, second, *polar(values))
    return lines


def trx(axes, layers, columns, properties=()):
    lines = ["TRXV5", str(len(axes)), str(len(layers)), "1", str(len(properties)), *properties]
    lines += [line for pair in axes.items() for line in pair]
    lines += [line for layer in layers for line in (layer, "13")]
    return [*lines, "ETotal . dB", "12\t0xC0000010\t0\t1\t2\t3", *rows(*columns)]


def error_db(modes, theta_max=180, antenna=ANTENNA, scale=1):
    """At directions that no file has, with no fitted scale or phase."""
    theta, phi = grid(np.linspace(0, theta_max, 23), np.arange(4, 360, 23.0))
    truth = antenna.far_field(theta, phi) * scale
    return 20 * np.log10(np.abs(modes.far_field(theta, phi) - truth).max() / np.abs(truth).max())
