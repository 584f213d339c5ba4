"""Signs in a fitted spectrum that the stated set-up is wrong."""

import numpy as np
from scipy.special import spherical_jn

from ..arrays import Complexes, Floats, energy, to_db, wavenumber
from ..fits.model import Model
from ..fits.samples import Samples
from ..waves.harmonics import mode_numbers
from ..waves.modes import Modes

#: The top degrees of a healthy spectrum lie at least this far below the strongest.
_HEALTHY_EDGE_DB = -40.0
#: The same where noise could explain them.
_NOISY_EDGE_DB = -20.0


def edge_beyond_noise(model: Model, q: Complexes, noise_per_mode: Floats) -> bool:
    """`noise_per_mode` is the power that noise alone puts into each coefficient."""
    top = mode_numbers(model.degree)[0] > model.degree - 2
    return energy(q[:, top]) > 3 * float((noise_per_mode * model.mask)[:, top].sum())


def spectrum_warning(model: Model, q: Complexes, beyond_noise: bool) -> str | None:
    spectrum = Modes(model.hz, q).n_spectrum()
    edge = to_db(float(np.sqrt(spectrum[-2:].max() / spectrum.max())))
    # Sources on the very rim of a large antenna reach further up than most.
    rim = np.abs(spherical_jn(np.arange(model.degree), wavenumber(model.hz) * model.setup.radius))
    healthy = max(_HEALTHY_EDGE_DB, min(to_db(float(rim[-1] / rim.max())) + 3, _NOISY_EDGE_DB - 10))
    if edge <= (healthy if beyond_noise else _NOISY_EDGE_DB):
        return None
    sign = f"The top degrees of the spectrum are only {abs(edge):.0f} dB down"
    return (
        f"{sign}: the radius of {model.setup.radius:g} m may be understated, or the samples "
        "noisy or disturbed by reflections."
    )


def convention_warning(modes: Modes, distance: float) -> str | None:
    """Conjugated samples from a short range give a beam that is out of focus twice over."""
    n = mode_numbers(modes.degree)[0]
    refocused = modes.q * np.exp(-1j * n * (n + 1) / (wavenumber(modes.hz) * distance))
    gain = to_db(Modes(modes.hz, refocused).peak() / modes.peak())
    if gain < 2.5:
        return None
    return (
        f"The beam would be {gain:.1f} dB stronger with the opposite time convention. If the table "
        "uses exp(-jωt), transform it with --conjugate."
    )


def pole_warning(samples: Samples, target_db: float, noise: float) -> str | None:
    """At the pole, turning the antenna must read the same as turning the probe."""
    pole = samples[(samples.poses.theta < 1e-3) & (samples.poses.r == samples.poses.r[0])]
    if len(pole) < 4:
        return None
    turn = np.radians(pole.poses.phi + pole.poses.chi)
    # A higher-order probe adds odd harmonics of the turn, which are no misalignment.
    harmonics = np.exp(1j * np.outer(turn, [1, -1, 3, -3][: 2 if len(pole) < 8 else 4]))
    agreed = harmonics @ np.linalg.lstsq(harmonics, pole.values, rcond=1e-3)[0]
    mismatch = float(np.abs(pole.values - agreed).max())
    level = to_db(mismatch / float(np.abs(samples.values).max()))
    if level < max(target_db, _HEALTHY_EDGE_DB - 10) or mismatch < 4 * noise:
        return None
    return (
        f"The readings of the pole disagree by {level:.0f} dB of the strongest sample. Check that "
        "the roll axis points at the probe at θ = 0°, and the zero and sense of roll and "
        "polarization."
    )
