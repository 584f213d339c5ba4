"""A run's aperture field, and its difference from a good antenna's."""

import math
from pathlib import Path

import numpy as np

from ..formats.frequencies import select
from ..formats.scan_keys import Antenna
from ..journal.diagnoses import Diagnosis, Finding, new_folder, write_diagnosis
from ..journal.run import StoredRun, solved_run
from ..solver.arrays import SPEED_OF_LIGHT, from_db, to_db, unit_vectors, wavenumber
from ..solver.errors import InputError
from ..solver.fits.problem import Solution
from ..solver.patterns.aperture import Plane, aperture_field, plane_wave_spectrum
from ..solver.patterns.deviations import find_deviations, matched
from ..solver.patterns.regions import ValidRegion
from .comparison import name_of, opened, read_patterns

#: A narrower cone of valid directions blurs the aperture over many wavelengths.
_LEAST_CONE = 5.0
_MOST_POINTS = 2001
#: In wavelengths, the coarsest step that still shows every detail, and the widest plane.
_COARSEST_STEP, _WIDEST = 1 / 3, 700


def diagnose(
    source: StoredRun | str | Path,
    *,
    against: StoredRun | str | Path | None = None,
    frequency: float | None = None,
    normal: tuple[float, float] = (0.0, 0.0),
    height: float | None = None,
    size: float | None = None,
    points: int | None = None,
    channel: str | None = None,
) -> Diagnosis:
    """Find a run's aperture field, and keep it in a new numbered folder within the run's.

    `against` is a good antenna's run or pattern file. The plane faces θ and φ of `normal`, at
    `height` metres from the origin along it: by default on the front of the antenna's box, or
    through its center. Of several frequencies the middle one is the default. Of several
    channels one has to be named, and a good antenna's is matched by name. Raises InputError.
    """
    run = source if isinstance(source, StoredRun) else StoredRun.read(source)
    against = None if against is None else opened(against)
    theirs = not run.channels and isinstance(against, StoredRun) and len(against.channels) > 1
    run = solved_run(run, None if theirs else channel)
    own = _solution(run, frequency)
    hz, modes = own.modes.hz, own.modes.normalized()
    plane = _plane(run, own, normal, height, size, points)
    cone, name = _valid_cone(own, normal, str(run.folder)), None
    solutions = {name_of(run): own}
    if against is not None:
        name, other = _reference(against, hz, channel or run.channel_name)
        cone = min(cone, _valid_cone(other, normal, name))
        solutions[name] = other

    field, good, findings = aperture_field(modes, plane, cone), None, []
    error = from_db(own.error_db) * modes.peak(own.valid_theta or 180)
    if name is not None:
        reference = solutions[name].modes.normalized()
        good = aperture_field(reference, plane, cone)
        factor = matched(field, good)
        field *= factor
        error = error * abs(factor) + from_db(solutions[name].error_db) * reference.peak()
        for each in find_deviations(field, good, plane, wavenumber(hz), cone):
            x, y, z = plane.in_range(*each.place).tolist()
            findings.append(Finding(x, y, z, each.level_db, each.gain_db, each.phase_deg))
    peak = float(np.linalg.norm(field if good is None else good, axis=0).max())
    uncertainty = to_db(error * wavenumber(hz) * (1 - math.cos(math.radians(cone))) / peak)
    sines = np.linspace(-1, 1, 2 * min(max(own.degree, 60), 400) + 1)
    spectrum = plane_wave_spectrum(modes, plane, sines, cone)
    warnings = [
        f"The samples of {label} do not determine its pattern, so this cannot be relied on."
        for label, solution in solutions.items()
        if not solution.determined
    ]
    if plane.upright(modes).peak(cone) < 0.3 * modes.peak():
        warnings.append("The main beam does not pass through this plane; turn it with --normal.")
    result = Diagnosis(
        new_folder(run.folder),
        hz,
        plane,
        cone,
        run.outcome.samples,
        uncertainty,
        warnings,
        name,
        findings,
        field / peak,
        spectrum / np.linalg.norm(spectrum, axis=0).max(),
        None if good is None else good / peak,
        run.channel_name,
    )
    write_diagnosis(result)
    return result


def _solution(run: StoredRun, frequency: float | None) -> Solution:
    ordered = sorted(run.solutions, key=lambda solution: solution.modes.hz)
    solution = ordered[len(ordered) // 2]
    if frequency is not None:
        stated = [each.modes.hz for each in ordered]
        solution = ordered[select(stated, [frequency], str(run.folder))[0][1]]
    if not solution.phase_known:
        raise InputError(
            f"{run.folder}: at {solution.modes.hz / 1e9:g} GHz the phase of the pattern is not "
            "known, and magnitudes alone do not fix an aperture field; measure with a VNA"
        )
    return solution


def _reference(
    against: StoredRun | str | Path, hz: float, channel: str | None
) -> tuple[str, Solution]:
    """A pattern file states no error, and is taken as exact."""
    if isinstance(against, StoredRun):
        run = solved_run(against, channel if len(against.channels) > 1 else None)
        return name_of(run), _solution(run, hz)
    (pattern,) = read_patterns(against, [hz])
    modes = pattern.modes
    return str(against), Solution(
        modes, "file", modes.degree, -300, valid_theta=pattern.valid_theta
    )


def _valid_cone(solution: Solution, normal: tuple[float, float], name: str) -> float:
    """The half-angle of the widest cone about the normal in which the pattern is valid."""
    theta, region = normal[0], ValidRegion.of(solution)
    angles = [90.0 if region.whole else region.theta_max - theta]
    if region.band:
        first, last = region.band
        angles.append(min(theta - first if first else 90, last - theta if last < 180 else 90))
    if cone := region.cone:
        cosine = unit_vectors(cone[0], cone[1])[0] @ unit_vectors(*normal)[0]
        angles.append(cone[2] - math.degrees(math.acos(np.clip(cosine, -1, 1))))
    if max(angles) < _LEAST_CONE:
        raise InputError(
            f"{name}: the pattern is not valid around the plane's normal, θ = {theta:g}°, "
            f"φ = {normal[1]:g}°; give a --normal within the part that was scanned"
        )
    return min(max(angles), 90.0)


def _plane(
    run: StoredRun,
    solution: Solution,
    normal: tuple[float, float],
    height: float | None,
    size: float | None,
    points: int | None,
) -> Plane:
    if not 0 <= normal[0] <= 180:
        raise InputError(f"the normal's θ must be from 0° to 180°, not {normal[0]:g}°")
    stated = run.settings["antenna"]
    antenna = Antenna.checked({"radius": 1.0} | stated)
    box, toward = np.array(antenna.box or (0, 0, 0)), unit_vectors(*normal)[0]
    radius = antenna.radius if "radius" in stated else float(np.linalg.norm(box)) / 2
    wavelength, center = SPEED_OF_LIGHT / solution.modes.hz, np.array(solution.center)
    ahead = np.abs(toward) @ box / 2 if height is None else height - toward @ center
    size = 2 * radius + 3 * wavelength if size is None else size
    if not (size >= wavelength and max(size, abs(ahead)) < _WIDEST * wavelength):
        raise InputError(
            f"the plane's size must be at least a wavelength ({wavelength:.3g} m), and it and the "
            f"height less than {_WIDEST} wavelengths; check their units"
        )
    least = max(math.ceil(size / (_COARSEST_STEP * wavelength)) + 1, 11)
    if points is None:
        # An odd count puts a point in the middle.
        points = max(least, min(max(2 * least, 120), 500)) | 1
    if not least <= points <= max(_MOST_POINTS, least + 1):
        raise InputError(
            f"a plane {size:g} m wide needs from {least} to {max(_MOST_POINTS, least)} points a "
            f"side, not {points}"
        )
    x, y, z = (center + ahead * toward).tolist()
    return Plane(size, points, (x, y, z), normal)
