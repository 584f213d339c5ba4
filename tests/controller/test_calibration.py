"""A range is calibrated with a standard horn, and later runs apply its profile."""

import cmath
import math
import re
from dataclasses import fields, replace

import numpy as np
import pytest

from rollaz.controller import InputError, RunControl, calibrate, open_run, resume, run, transform
from rollaz.formats import Blob
from rollaz.formats.profiles import Alignment, read_profile
from rollaz.simulators.antennas import probes
from rollaz.simulators.antennas.dipoles import Dipoles
from rollaz.simulators.antennas.replay import expand
from rollaz.solver.corrections.geometry import Geometry
from rollaz.solver.corrections.standard_horn import probe_polarization
from rollaz.solver.fits.problem import Solution
from rollaz.solver.waves.probes import DipoleProbe
from support import scans

FLAWS = {
    "chi_zero": 0.8,
    "theta_zero": 0.4,
    "probe_cross_polar": {"level": -28, "phase": -90},
    "port_imbalance": {"gain": 0.3, "phase": 3},
}
RANGE = scans.tables(simulation__range=FLAWS, simulation__cable_loss=7, range__probe="WR-90")
BY_HAND = """format = 1
probe = "WR-90"
receiver = "simulated"
parameter = ["S21"]
chi_zero = { value = "1 deg", uncertainty = "0.1 deg" }
[[at]]
frequency = "9 GHz"
cross_polar = { real = 0.0, imaginary = 0.01, uncertainty = 0.001 }
port_phase = { value = "170 deg", uncertainty = "1 deg" }
[[at]]
frequency = "11 GHz"
cross_polar = { real = 0.0, imaginary = 0.03, uncertainty = 0.001 }
port_phase = { value = "-170 deg", uncertainty = "1 deg" }
"""


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    """The horn is rolled, tilted and off the axis. Its scan file names the profile to be made."""
    folder = tmp_path_factory.mktemp("calibration")
    mounting = {"simulation__tilt": [3, 40, 117], "simulation__position": ["2 mm", "-1 mm", 0]}
    horn = scans.tables(RANGE, **mounting, simulation__model={"width": 0.04, "height": 0.035})
    gain = 20 * math.log10(np.linalg.norm(scans.scan(horn).scene.far_field(1e10, 3, 40)))
    (folder / "gain.csv").write_text(f"frequency_hz,gain_dbi\n1e10,{gain}\n")
    scan = scans.write(folder / "horn.toml", horn, range__profile="range.toml")
    calibrate(scan, folder / "range.toml", table=folder / "gain.csv")
    return folder / "range.toml"


@pytest.fixture(scope="module")
def measured(profile):
    """It has no self-calibration, so the profile alone corrects it."""
    keys = {"range__profile": str(profile), "range__self_calibration": False}
    scan = scans.scan(RANGE, **keys, simulation__tilt=[20, 10], simulation__efficiency=0.5)
    return run(scan, profile.parent / "antenna")


def test_the_profile_holds_the_flaws_of_the_range(measured):
    found = open_run(measured.folder).profile
    assert abs(found.chi_zero.value - 0.8) < found.chi_zero_uncertainty(1e10) < 0.15
    error = abs(found.cross_polar(1e10) + 1j * 10 ** (-28 / 20))
    assert error < found.cross_polar_uncertainty(1e10) < 0.002
    assert found.geometry.theta_zero == pytest.approx(0.4, abs=0.03)
    balance = cmath.rect(10 ** (0.3 / 20), math.radians(3))
    assert found.port_balance(1e10) == pytest.approx(balance, abs=0.002)
    assert set(Alignment.model_fields) == {field.name for field in fields(Geometry)}


def test_the_geometry_of_a_good_range_is_measured_too(tmp_path):
    horn = scans.scan(simulation__model={"width": 0.04, "height": 0.035}, procedure__kind="full")
    alignment = calibrate(horn, tmp_path / "range.toml").alignment
    assert alignment.theta_zero.uncertainty < 0.02
    assert alignment.intersection.uncertainty < 1e-4
    with pytest.warns(UserWarning, match="made no flip test"):
        calibrate(run(horn, tmp_path / "plain").folder, tmp_path / "plain.toml")


def test_a_run_with_it_is_right_and_has_gain(measured, profile):
    result = measured.result
    assert (result["status"], result["warnings"]) == ("converged", [])
    assert result["profile"] == str(profile)
    assert result["frequencies"][0]["true_error_db"] < -50
    assert result["frequencies"][0]["efficiency"] == pytest.approx(0.5, abs=0.005)


def test_a_transform_applies_it_once_or_not_at_all(measured, profile, tmp_path):
    def difference(solved):
        ours, theirs = (each.patterns[0].resized(12).q for each in (solved, measured))
        return 20 * math.log10(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))

    kept = transform(measured.folder, tmp_path / "kept")
    assert difference(kept) < -50
    bare = transform(kept.folder, tmp_path / "bare", profile="off")
    assert bare.profile is None
    assert difference(bare) > -30
    assert bare.samples()[0].values == pytest.approx(measured.samples()[0].values, rel=1e-3)
    with pytest.raises(InputError, match="it is for the probe WR-90"):
        transform(bare.folder, tmp_path / "other", probe="huygens", profile=profile)


def test_a_run_warns_of_a_range_that_has_changed(profile, tmp_path):
    scan = scans.scan(RANGE, range__profile=str(profile), simulation__range__theta_zero=-0.6)
    (warning,) = run(scan, tmp_path).result["warnings"]
    assert re.search("disagrees with the profile .* in theta_zero\\.", warning)


def test_another_receiver_gets_neither_gain_nor_balance(profile):
    scan = scans.scan(RANGE, range__profile=str(profile), receiver__parameter=["S21", "S31"])
    assert "port balance and gain reference cannot be applied" in scan.warnings[-1]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"range__probe": "huygens"}, "for the probe WR-90, and the probe here is huygens"),
        ({"range__frequencies": "11 GHz"}, "covers only 10 GHz, and 11 GHz is needed"),
    ],
)
def test_a_profile_that_does_not_fit_is_refused(profile, change, said):
    with pytest.raises(InputError, match=f"scan.toml: range.profile: .*range.toml: .*{said}"):
        scans.scan(RANGE, range__profile=str(profile), **change)


def test_the_command_takes_a_run_folder_and_overwrites_nothing(profile, capsys):
    folder, out = profile.with_name("range-run"), profile.with_name("again.toml")
    status, printed = scans.rollaz(capsys, "calibrate", folder, "--out", out)
    assert status == 0
    assert re.search(r"χ zero: 0\.[78]\d°.*\n.*up to -28 dB", printed)
    status, printed = scans.rollaz(capsys, "calibrate", folder, "--out", out)
    assert status == 2
    assert "already exists" in printed


def test_what_cannot_work_is_refused_before_anything_moves(profile, tmp_path):
    table, out = profile.with_name("gain.csv"), tmp_path / "range.toml"
    with pytest.raises(InputError, match="covers only 10 GHz"):
        calibrate(scans.scan(range__frequencies="9 GHz"), out, table=table)
    with pytest.raises(InputError, match="needs a scan with phase"):
        calibrate(scans.scan(procedure__kind="phaseless", range__distance=[0.2, 0.5]), out)
    assert not list(tmp_path.iterdir())


def test_a_stopped_calibration_is_resumed(tmp_path):
    control, out, folder = RunControl(), tmp_path / "range.toml", tmp_path / "range-run"

    def stop(kind, *_):
        if kind == "decision":
            control.command("stop")

    with pytest.raises(InputError, match="rollaz resume"):
        calibrate(scans.scan(), out, control=control, listener=stop)
    with pytest.raises(InputError, match="range-run is in use"):
        calibrate(scans.scan(), out)
    resume(folder)
    assert calibrate(folder, out).chi_zero.value == pytest.approx(0, abs=0.05)


def polarization(*antennas):
    solutions = [Solution(expand(each), "direct", 0, -70.0) for each in antennas]
    return probe_polarization(solutions, DipoleProbe(), math.inf)


def row_of(places, weights, polarized=(1, 0, 0)):
    return Dipoles.huygens(1e10, 0.015 * np.array(places), weights, polarized)


PAIR = [[0, -0.5, 0], [0, 0.5, 0]]


def test_a_frequency_with_equal_planes_takes_the_roll_from_the_others():
    cos, sin = math.cos(0.5), math.sin(0.5)
    rolled = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    skew = (math.cos(0.02), -math.sin(0.02), 0)
    pair, single = row_of(PAIR, [1, 1], skew), replace(row_of([[0, 0, 0]], [1], skew), hz=9e9)
    found = polarization(*(each.placed(rolled, 0) for each in (pair, single)))
    assert found.roll == pytest.approx(math.degrees(0.5), abs=1e-3)
    assert found.chi_zero == pytest.approx(math.degrees(0.02), abs=1e-3)
    assert found.cross_polar == pytest.approx([0, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("antenna", "said"),
    [
        (probes.horn(1e10), "too nearly equal"),
        (row_of([*PAIR, [1.5, 0.7, 0]], [1, 1, 0.8]), "no two mirror planes"),
        (row_of(PAIR, [1, 1], (1, 1j, 0)), "not linearly polarized"),
        (row_of(PAIR, [1, -1]), "no beam within"),
    ],
)
def test_an_antenna_that_cannot_show_the_probe_is_refused(antenna, said):
    with pytest.raises(InputError, match=said):
        polarization(antenna)


def test_between_frequencies_the_uncertainty_grows():
    found = read_profile(Blob("range.toml", BY_HAND.encode()))
    assert found.cross_polar(1e10) == pytest.approx(0.02j)
    assert found.port_balance(1e10) == pytest.approx(-1)
    assert found.cross_polar_uncertainty(9e9) == pytest.approx(0.001)
    assert found.cross_polar_uncertainty(1e10) == pytest.approx(0.01, rel=0.01)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("format = 1", "format = 2", "format 2, and this release reads format 1"),
        ("format = 1", "", "is no range profile"),
        ("11 GHz", "8 GHz", r"at\[2\].frequency: should be above"),
        ('"0.1 deg"', '"-0.1 deg"', "chi_zero.uncertainty: should not be below 0"),
        ("0.03", "nan", r"at\[2\].cross_polar.imaginary"),
        ('GHz"\n', 'GHz"\nstandard_gain = 15\n', "at every frequency, or none"),
    ],
)
def test_a_faulty_profile_is_refused(old, new, said):
    with pytest.raises(InputError, match=f"range.toml.*{said}"):
        read_profile(Blob("range.toml", BY_HAND.replace(old, new).encode()))
