"""The difference between a pattern and a reference."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats, to_db


@dataclass(frozen=True)
class ErrorLevels:
    """In dB of the reference's peak. The rms and the mean (EES, ENL) are weighted by area."""

    peak_db: float
    rms_db: float
    mean_db: float


def error_signal(
    field: Complexes, reference: Complexes, *, magnitudes: bool = False, fit_scale: bool = False
) -> Floats:
    """|E - E_ref| over the reference's peak, for fields with Eθ and Eφ along the first axis.

    A common phase is taken out, since cables set it. So is a common scale, if asked for.
    """
    if magnitudes:
        field, reference = (np.linalg.norm(f, axis=0)[None] + 0j for f in (field, reference))
    factor = (field.conj() * reference).sum() / (np.abs(field) ** 2).sum()
    if not fit_scale:
        factor = np.exp(1j * np.angle(factor))
    difference = np.linalg.norm(field * factor - reference, axis=0)
    return np.asarray(difference / np.linalg.norm(reference, axis=0).max())


def error_levels(signal: Floats, theta: Floats) -> ErrorLevels:
    """Summarize an error signal shaped (rings, φ), on evenly spaced rings at these θ."""
    area = np.sin(np.radians(theta)) + 1e-9
    rms = np.sqrt(np.average((signal**2).mean(axis=1), weights=area))
    mean = np.average(signal.mean(axis=1), weights=area)
    return ErrorLevels(to_db(float(signal.max())), to_db(float(rms)), to_db(float(mean)))
