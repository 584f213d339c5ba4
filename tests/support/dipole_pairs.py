"""The envelope correlation of two short dipoles, so many wavelengths apart, in closed form."""

import numpy as np


def side_by_side(spacing):
    x = 2 * np.pi * spacing
    return (1.5 * (np.sin(x) / x + np.cos(x) / x**2 - np.sin(x) / x**3)) ** 2


def collinear(spacing):
    x = 2 * np.pi * spacing
    return (3 * (np.sin(x) / x**3 - np.cos(x) / x**2)) ** 2
