"""The distance of a pattern from that of a golden unit."""

import numpy as np

from ....analysis.comparison import Pattern, difference
from ....solver.arrays import from_db, to_db
from ....solver.errors import InputError
from .patches import Band, Measured, Unknown, blocks


def distance(measured: Measured, golden: Pattern, magnitudes: bool) -> Band:
    """The peak of the error signal. If the golden unit is a run, its own error counts too."""
    solution, sphere = measured.solution, measured.sphere
    if not golden.determined:
        raise Unknown("the golden unit's samples do not determine its pattern")
    if not (magnitudes or (solution.phase_known and golden.phase_known)):
        raise Unknown("the phase is unknown; magnitudes = true compares without it")
    ours = Pattern(measured.modes, solution.valid_theta, solution.phase_known)
    try:
        apart = difference(ours, golden, magnitudes=magnitudes)
    except InputError as cause:
        raise Unknown(str(cause)) from None
    theta = np.linspace(0, min(ours.valid.reach, golden.valid.reach), len(sphere.theta) + 1)
    signal, overlap, peak = np.empty((len(theta), len(sphere.phi))), 0.0, apart.peak
    for rows in blocks(*signal.shape):
        scale = golden.valid.holds(theta[rows, None], sphere.phi) / apart.peak
        field, reference = (
            each.modes.far_field_rings(theta[rows], len(sphere.phi)) * scale
            for each in (ours, golden)
        )
        field *= apart.factor
        if magnitudes:
            field, reference = (np.linalg.norm(f, axis=0)[None] for f in (field, reference))
        signal[rows] = np.linalg.norm(field - reference, axis=0)
        overlap += abs(np.vdot(field, reference))
        peak = max(peak, apart.peak * float(np.linalg.norm(reference, axis=0).max()))

    own = abs(apart.factor) * measured.error / apart.peak
    share = 0.0 if golden.error_db is None else min(from_db(golden.error_db), 0.5)
    error = own + share / (1 - share)
    # The common phase or scale is fitted, so an error moves that too. The part of the error that
    # is a common phase or scale itself has been taken out, which leaves a second-order effect.
    top = abs(apart.factor) * measured.peak / apart.peak
    fitted = not magnitudes or not (ours.valid.whole and golden.valid.whole)
    error += fitted * 2 * top * error * float(signal.sum()) / max(overlap, 1e-300)
    bends = np.abs(np.diff(np.pad(signal, [(1, 1), (0, 0)], "edge"), 2, axis=0))
    bends += np.abs(np.diff(np.pad(signal, [(0, 0), (1, 1)], "wrap"), 2, axis=1))
    most = float((signal + bends / (2 if magnitudes else 6)).max())
    low, high = (float(signal.max()) - error) * (1 - share), (most + error) * (1 + share)
    return Band.around(apart.levels.peak_db, to_db(low * apart.peak / peak), to_db(high))
