"""The probe's polarization, from the pattern of an antenna with two mirror planes.

A probe that is turned by a complex angle ψ (its tilt, and j times its ellipticity) turns the field
by ψ in every direction, and leaves the magnitudes' mirror planes where they are. So the horn's
mounting and ψ are fitted together, until the pattern in front of the horn is its own mirror image.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from ..arrays import Complexes, Floats, angles_of, from_db, to_db, unit_vectors
from ..errors import InputError
from ..fits.problem import Solution
from ..waves.modes import Modes
from ..waves.motion import rotate
from ..waves.probes import Probe
from ..waves.response import mix, response_of

#: Degrees about the horn's axis. Farther out, its feed, the mast and the room spoil the symmetry.
_CONE = 60.0
_MOST_TILT = 20.0
_MOST_ASYMMETRY_DB = -22.0
_MOST_ELLIPTICITY_DB = -12.0
#: Degrees. A calibration that is less sure than this says no more than a spirit level.
_MOST_UNCERTAINTY = 2.0
#: How many times the asymmetry an angle of one radian has to change the pattern by.
_LEAST_CONTRAST = 3.0
#: For 95 %, given that neighbouring rings share their errors and the fit absorbs some.
_COVERAGE = 3.0
#: The share of the pattern's estimated peak error that may have the very form of a turned probe.
_HIDDEN_SHARE = 0.03
_LEAST_ERROR = 1e-5
#: Places in the fitted vector: after the tilt's two parts and the offset's two, all in radians.
_ROLL, _TILT, _ELLIPTICITY = 4, 5, 6


@dataclass(frozen=True)
class Polarization:
    """In degrees, and uncertainties at about 95 %."""

    #: Of the horn's E plane, from +x toward +y.
    roll: float
    chi_zero: float
    chi_zero_uncertainty: float
    #: For each frequency, as `CalibratedProbe` takes it.
    cross_polar: list[complex]
    cross_polar_uncertainty: list[float]


def probe_polarization(
    solutions: Sequence[Solution], probe: Probe, distance: float
) -> Polarization:
    """From patterns that were solved with `probe`. Raises InputError if they cannot show it.

    Only the sum of χ zero and the probe's own tilt shows, so χ zero is the mean over frequency.
    """
    horns = [_Horn(each, probe, distance) for each in solutions]
    free = [horn.fit(horn.first_guess(), hold_roll=False) for horn in horns]
    rolls, spreads = np.array([(fit[_ROLL], errors[_ROLL]) for fit, errors in free]).T
    best = rolls[spreads.argmin()]
    rolls = best + (rolls - best + np.pi / 2) % np.pi - np.pi / 2
    roll = float(np.average(rolls, weights=spreads**-2))
    # The frequencies share their errors, so their mean is no surer than the best of them.
    scatter = math.sqrt(np.average((rolls - roll) ** 2, weights=spreads**-2))
    of_roll = math.degrees(max(spreads.min(), scatter))
    if of_roll > _MOST_UNCERTAINTY:
        raise InputError(
            "the antenna's roll angle does not show in its pattern: its E- and H-plane patterns "
            "are too nearly equal, for the noise and echoes of this scan. Use a pyramidal horn, "
            "not a corrugated or dual-mode one"
        )
    held = []
    for horn, (fit, _) in zip(horns, free, strict=True):
        turn = (roll - fit[_ROLL] + np.pi / 2) % np.pi - np.pi / 2
        fit[[_ROLL, _TILT]] += turn
        held.append(horn.fit(fit, hold_roll=True))
    angles = np.array([complex(fit[_TILT], fit[_ELLIPTICITY]) for fit, _ in held])
    chi_zero = float(angles.real.mean())
    return Polarization(
        math.degrees(roll) % 180,
        math.degrees(chi_zero),
        of_roll,
        np.tan(angles - chi_zero).tolist(),
        [math.hypot(*errors[_TILT:]) for _, errors in held],
    )


class _Horn:
    """One frequency's pattern, within a cone about the horn's own axis."""

    def __init__(self, solution: Solution, probe: Probe, distance: float) -> None:
        modes = self._modes = solution.modes
        self._where = f"at {modes.hz / 1e9:g} GHz"
        self._error = from_db(solution.error_db)
        response = response_of(probe, modes.hz, distance, modes.degree)
        first, second = mix(response.mixing[1], modes.q)
        #: What the same fit would have given with the probe turned by 90°.
        self._crossed = Modes(modes.hz, mix(response.inverse(), np.array([second, -first])))
        self._n_phi = 4 * (modes.degree // 2 + 2)
        self._phi = np.arange(self._n_phi) * (360 / self._n_phi)
        self._axis = self._beam()
        cone = min(_CONE, solution.valid_theta - math.degrees(math.hypot(*self._axis)))
        if cone < _CONE / 3:
            raise InputError(f"{self._where} too little of the pattern about the beam is valid")
        rings = modes.degree // 2 + 4
        self._theta = (np.arange(rings) + 0.5) * (cone / rings)
        self._toward = unit_vectors(self._theta[:, None], self._phi)[0]
        self._weights = np.sqrt(np.sin(np.radians(self._theta)))[:, None]

    def _beam(self) -> Floats:
        """The tilt of the beam's centroid toward x and toward y."""
        theta = np.linspace(0, 90, self._modes.degree + 10)
        power = (np.abs(self._modes.far_field_rings(theta, self._n_phi)) ** 2).sum(axis=0)
        weights = (power / power.max()) ** 2 * np.sin(np.radians(theta))[:, None]
        centroid = (unit_vectors(theta[:, None], self._phi)[0] * weights[..., None]).sum((0, 1))
        tilt, phi = np.radians(angles_of(centroid))
        axis = self._modes.far_field(math.degrees(tilt), math.degrees(phi))
        if tilt > math.radians(_MOST_TILT) or np.linalg.norm(axis) < self._modes.peak() / 2:
            raise InputError(
                f"{self._where} the antenna has no beam within {_MOST_TILT:g}° of +z; mount a "
                "standard horn so that it looks along the roll axis"
            )
        return np.asarray(tilt * np.array([math.cos(phi), math.sin(phi)]))

    def _upright(self, modes: Modes, fit: Floats) -> Modes:
        tilt, phi = math.degrees(math.hypot(*fit[:2])), math.degrees(math.atan2(fit[1], fit[0]))
        return rotate(modes, phi - math.degrees(fit[_ROLL]), -tilt, -phi)

    def first_guess(self) -> Floats:
        """The roll is that of the field on the axis, and the offset follows from its slope."""
        fit = np.array([*self._axis, 0, 0, 0, 0, 0])
        x, y = self._upright(self._modes, fit).far_field(0.0, 0.0)
        hands = sorted([abs(x + 1j * y), abs(x - 1j * y)])
        if hands[1] - hands[0] > from_db(_MOST_ELLIPTICITY_DB) * sum(hands):
            raise InputError(
                f"{self._where} the antenna or the probe is not linearly polarized; calibration "
                "needs a linear probe and a standard horn"
            )
        fit[_ROLL] = math.atan2(2 * (x * y.conjugate()).real, abs(x) ** 2 - abs(y) ** 2) / 2
        step = 0.2 / self._modes.degree
        ahead, behind = (
            self._upright(self._modes, fit).far_field(side * math.degrees(step), [0.0, 90.0])
            for side in (1, -1)
        )
        fit[2:4] = np.angle((ahead * behind.conj()).sum(axis=0)) / (2 * step)
        return fit

    def _asymmetry(self, fit: Floats) -> Floats:
        """What is not symmetric, as a share of the field, once mounting and probe are undone."""
        angle = complex(fit[_TILT], fit[_ELLIPTICITY])
        q = self._modes.q * np.cos(angle) - self._crossed.q * np.sin(angle)
        upright = self._upright(Modes(self._modes.hz, q), fit)
        field: Complexes = upright.far_field_rings(self._theta, self._n_phi)
        field = field * self._weights * np.exp(-1j * (self._toward[..., :2] @ fit[2:4]))
        mirrored = np.roll(field[..., ::-1], 1, axis=-1) * np.array([1, -1])[:, None, None]
        even = (field + mirrored) / 2
        symmetric = (even - np.roll(even, self._n_phi // 2, axis=-1)) / 2
        return np.asarray((field - symmetric).ravel().view(float) / np.linalg.norm(field))

    def fit(self, start: Floats, hold_roll: bool) -> tuple[Floats, Floats]:
        """The fitted vector, and the uncertainty of each of its parts."""
        free = np.arange(len(start)) != (_ROLL if hold_roll else -1)
        spread = np.eye(len(start))[:, free]

        def asymmetry(step: Floats) -> Floats:
            return self._asymmetry(start + spread @ step)

        found = least_squares(asymmetry, start[free] * 0, x_scale="jac", ftol=1e-5, max_nfev=20)
        left, slopes = float(np.linalg.norm(found.fun)), np.asarray(found.jac, float)
        if to_db(left) > _MOST_ASYMMETRY_DB:
            raise InputError(
                f"{self._where} the pattern has no two mirror planes: its asymmetry is "
                f"{to_db(left):.0f} dB, and {_MOST_ASYMMETRY_DB:.0f} dB is the most that can be "
                "used. Measure a standard horn, with absorber over its mount"
            )
        inverse = np.linalg.inv(slopes.T @ slopes + 1e-14 * np.eye(free.sum()))
        leverage = np.sqrt(np.diag(inverse))
        # Errors are smooth along a ring, so each ring's pull on the fit counts as one error. As
        # their phase is chance, a pull in quadrature counts too.
        pulls = np.ascontiguousarray(inverse @ slopes.T).view(complex).conj()
        pulls = (pulls * found.fun.view(complex)).reshape(free.sum(), 2, -1, self._n_phi)
        seen = _COVERAGE * np.linalg.norm(pulls.sum(axis=(1, 3)), axis=1)
        errors = np.hypot(seen, leverage * max(_HIDDEN_SHARE * self._error, _LEAST_ERROR))
        # The errors themselves can pass for a difference between the E and H planes.
        errors[leverage * left * _LEAST_CONTRAST > 1] = math.pi
        return start + spread @ found.x, spread @ errors
