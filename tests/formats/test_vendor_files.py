"""Against the output of GRASP, Feko and HFSS, with no fitted scale."""

import numpy as np
import pytest

from rollaz.formats import PATTERN_SUFFIXES, convert_pattern, load, read_modes, write_modes
from rollaz.formats.patterns.reading import read_contents
from rollaz.formats.patterns.samples import import_samples
from rollaz.solver.errors import InputError
from rollaz.solver.waves.probes import PatternProbe
from support.vendor import vendor_file

ELEMENT = "ticrautilities/center_element_rhcp_excited"
HORN = "ticrautilities/ticra_hpol_horn.cut"
X_DIPOLE = "feko/hertzian_x_dipole_FarField1_299MHz.sph"
NARROW = "graspfile/example_GRASP_10-0-1_spherical_polar_{}_farfield.cut"
#: Each whole-sphere file of low degree, with a step that resolves it.
SMOOTH = {
    "antpat/Lofar-LBA-X_90.sph": 6,
    "feko/dipole_FarField1_299MHz.sph": 20,
    X_DIPOLE: 20,
    "feko/hertzian_z_dip_array_FarField1_299MHz.sph": 20,
    "ticrautilities/dipole_fdep_1freq.ffd": 9,
    HORN: 4,
}


def rows(path, width=4):
    """The rows of numbers in a file, read without the code under test."""
    cells = (line.split() for line in path.read_text().splitlines())
    return np.array([c for c in cells if len(c) == width and c[0][-1].isdigit()], float)


def pairs(path):
    return rows(path).view(complex).T


def circular(e_theta, e_phi, phi):
    turn = np.exp(1j * np.radians(phi))
    return np.array([(e_theta + 1j * e_phi) * turn, (e_theta - 1j * e_phi) / turn]) / np.sqrt(2)


def distance(a, b):
    degree = max(a.degree, b.degree)
    return np.linalg.norm(a.resized(degree).q - b.resized(degree).q) / np.sqrt(b.power)


def test_grasp_coefficients_give_grasp_cuts():
    (modes,) = read_modes(vendor_file(f"{ELEMENT}_q.sph"))
    phi = np.arange(72)[:, None] * 5.0
    ours = circular(*modes.far_field(np.arange(181.0), phi), phi).reshape(2, -1)
    assert modes.hz == 1e9
    assert np.abs(ours - pairs(vendor_file(f"{ELEMENT}_q.cut"))).max() < 1e-8


def test_grasp_cuts_give_grasp_coefficients(tmp_path):
    convert_pattern(vendor_file(f"{ELEMENT}_q.cut"), tmp_path / "a.sph")
    ours, theirs = rows(tmp_path / "a.sph"), rows(vendor_file(f"{ELEMENT}_q.sph"))
    assert ours[0, 2:].tolist() == [180, 35]
    assert np.abs(ours[1:] - theirs[1:]).max() < 1e-8


def test_the_measured_cuts_expand_as_in_grasp():
    (ours,) = read_modes(vendor_file(f"{ELEMENT}.cut"))
    assert distance(ours, read_modes(vendor_file(f"{ELEMENT}_q.sph"))[0]) < 2e-4


@pytest.mark.parametrize("dialect", ["ticra", "feko"])
def test_written_coefficients_and_powers_are_the_vendors(tmp_path, dialect):
    source = vendor_file("antpat/Lofar-LBA-X_90.sph")
    convert_pattern(source, tmp_path / "a.sph", dialect=dialect)
    ours, theirs = (
        path.read_text().split("\n", 8)[8].split() for path in (tmp_path / "a.sph", source)
    )
    np.testing.assert_allclose(np.array(ours, float), np.array(theirs, float), rtol=1e-7)


@pytest.mark.parametrize("name", [f"{ELEMENT}.cut", f"{ELEMENT}_q.cut"])
def test_the_measured_element_survives_every_format(tmp_path, name):
    previous = vendor_file(name)
    (first,) = read_modes(previous)
    for suffix in (".ffe", ".ffs", ".ffd", ".csv", ".cut", ".sph"):
        convert_pattern(previous, previous := tmp_path / f"a{suffix}", frequencies=[1e9])
    assert distance(read_modes(previous)[0], first) < 1e-8


@pytest.mark.parametrize("name", SMOOTH)
def test_each_smooth_pattern_survives_every_format(tmp_path, name):
    (first,) = read_modes(vendor_file(name), [1e9] if name == HORN else [])
    for suffix in PATTERN_SUFFIXES:
        write_modes(tmp_path / f"a{suffix}", [first], SMOOTH[name])
        (back,) = read_modes(tmp_path / f"a{suffix}")
        assert back.hz == pytest.approx(first.hz, rel=1e-12)
        assert distance(back, first) < 1e-8


def test_the_three_component_forms_agree(tmp_path):
    reference = pairs(vendor_file(NARROW.format("thetaphi")))
    for form in ("thetaphi", "circular", "linear"):
        convert_pattern(vendor_file(NARROW.format(form)), tmp_path / f"{form}.cut")
        miss = np.abs(pairs(tmp_path / f"{form}.cut") - reference).max()
        assert miss < 2e-9 * np.abs(reference).max()


def test_narrow_cuts_convert_only_where_no_fit_is_needed(tmp_path):
    previous = source = vendor_file(NARROW.format("thetaphi"))
    for suffix in (".ffe", ".ffd", ".cut"):
        convert_pattern(previous, previous := tmp_path / f"a{suffix}", frequencies=[8e9, 9e9, 1e10])
    np.testing.assert_allclose(pairs(previous), pairs(source), atol=1e-9)
    convert_pattern(previous, tmp_path / "a.csv")
    assert len(np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)) == 3 * 81 * 6
    for name, step in (("b.sph", None), ("b.ffs", None), ("b.cut", 1)):
        with pytest.raises(InputError, match=r"cuts only at φ = 0°, 45°, 90°"):
            convert_pattern(previous, tmp_path / name, step)


def test_feko_x_dipole_in_watts_and_volts(tmp_path):
    """A moment of 1 A·m at a wavelength of 1 m gives r·E = -j·η₀/2 broadside."""
    (modes,) = read_modes(vendor_file(X_DIPOLE))
    assert modes.power == pytest.approx(394.511, abs=5e-4)
    write_modes(tmp_path / "a.ffd", [modes], 30)
    np.testing.assert_allclose(pairs(tmp_path / "a.ffd")[:, 0], [-376.7303j / 2, 0], atol=1e-3)


def test_hfss_rows_are_reproduced():
    path = vendor_file("ticrautilities/dipole_fdep_1freq.ffd")
    (modes,) = read_modes(path)
    ours = modes.far_field(np.arange(91)[:, None] * 2.0, np.arange(-180.0, 181, 2)).reshape(2, -1)
    theirs = pairs(path)
    assert np.abs(ours * np.sqrt(2 * 376.730313668) - theirs).max() < 1e-7 * np.abs(theirs).max()


def test_the_three_cut_horn_is_a_first_order_probe():
    patterns = read_modes(vendor_file(HORN))
    assert np.isnan(patterns[0].hz)
    assert patterns[0].power == pytest.approx(4 * np.pi, rel=1e-8)  # GRASP's normalization
    spectrum = PatternProbe(patterns).pattern(1e10).m_spectrum()
    assert spectrum[1] == pytest.approx(spectrum.sum(), rel=1e-12)


def test_the_dialects_of_a_measured_pattern_agree():
    cut, ffd = (load(vendor_file(f"antennapattern/sample_antenna.{end}")) for end in ("cut", "ffd"))
    pairs = list(zip(read_contents(cut), read_contents(ffd), strict=True))
    assert [(a.hz, b.hz) for a, b in pairs] == [(hz * 1e6,) * 2 for hz in range(3150, 3251, 25)]
    for a, b in pairs:  # One is scaled to gain and the other to volts for 1 W.
        np.testing.assert_allclose(a.values, b.values * np.sqrt(4 * np.pi), 2e-3, 1e-6)


def test_the_directivity_of_an_export_from_cst():
    (modes,) = read_modes(vendor_file("rfspin/pattern_CP_2.92GHz.txt"))
    peaks = [20 * np.log10(each.peak()) for each in (modes, modes.normalized())]
    assert peaks == pytest.approx([7.014, 6.885], abs=0.01)


def test_a_turntable_log():
    (samples,) = import_samples(vendor_file("plot-antenna/Messdaten.csv"), 3.0).samples()
    assert (samples.hz, len(samples), samples.has_phase) == (2.45e9, 47192, False)
    assert len(np.unique(samples.axes()[1].round(3) % 180)) == 18
    assert 20 * np.log10(abs(samples.values[0])) == pytest.approx(-82.45)


def test_an_msi_file():
    (samples,) = import_samples(vendor_file("pafx2msi/SV460-SF2SNM_0920_00T.msi")).samples()
    assert (samples.hz, len(samples)) == (920e6, 720)
    assert 20 * np.log10(np.abs(samples.values).max()) == pytest.approx(17.15)
