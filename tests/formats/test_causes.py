"""Files of other programs are read rightly, or refused for their real cause."""

import math

import numpy as np
import pytest

from rollaz.controller import export
from rollaz.formats import Blob, read_modes, read_samples, table_kind
from rollaz.formats.tables.calibration import read_gains
from rollaz.solver.errors import InputError
from support.fields import C, cloud

ANTENNA = cloud(C, 0.1)
VOLTS = math.sqrt(2 * 376.730313668)
FAR = "frequency_hz,theta_deg,phi_deg,etheta_re,etheta_im,ephi_re,ephi_im"
THETA, PHI = np.arange(0, 181, 15.0), np.arange(0, 360, 15.0)
THROUGH = np.arange(-180, 181, 15.0)


def blob(text, name="t.csv"):
    return Blob(name, text.encode())


def rows(theta, phi, weight=lambda theta: 1, field=ANTENNA.far_field):
    t, p = (a.ravel() for a in np.meshgrid(theta, phi, indexing="ij"))
    return zip(t, p, *(field(t, p) * weight(t)), strict=True)


def far_table(*grid):
    lines = (f"{C},{t},{p},{a.real},{a.imag},{b.real},{b.imag}" for t, p, a, b in rows(*grid))
    return "\n".join([FAR, *lines, ""])


def assert_is_the_antenna(modes):
    truth = ANTENNA.far_field(THETA[:, None] * 0.9, PHI + 4)
    found = modes.far_field(THETA[:, None] * 0.9, PHI + 4)
    np.testing.assert_allclose(found, truth, atol=1e-5 * np.abs(truth).max())


@pytest.fixture
def exported(tmp_path):
    def convert(text, suffix):
        (tmp_path / "in.csv").write_text(text)
        return export(tmp_path / "in.csv", tmp_path / f"out{suffix}"), tmp_path / f"out{suffix}"

    return convert


DOUBLE_COVER = far_table(THROUGH, PHI, lambda theta: np.where(theta < 0, 1.004, 1))


def test_a_double_cover_is_copied_to_a_table(exported):
    warning, file = exported(DOUBLE_COVER, ".csv")
    given = np.loadtxt(DOUBLE_COVER.splitlines()[1:], delimiter=",")
    copied = np.loadtxt(file, delimiter=",", skiprows=1)
    assert (warning, copied.shape) == (None, given.shape)
    np.testing.assert_allclose(copied[np.lexsort(copied.T[2:0:-1])], given, atol=1e-10)


@pytest.mark.parametrize("suffix", [".ffs", ".sph"])
def test_averaging_a_double_cover_is_reported(exported, suffix):
    warning, _ = exported(DOUBLE_COVER, suffix)
    assert "averaged; they differed by up to 0.4 % of the peak" in warning


def test_averaging_repeated_rows_is_reported(exported):
    again = far_table(THETA, PHI, lambda theta: 1.02).removeprefix(FAR)
    assert "up to 2 %" in exported(far_table(THETA, PHI) + again, ".cut")[0]


def test_equal_repeats_are_dropped_quietly(exported):
    warning, file = exported(far_table(THROUGH, PHI), ".csv")
    assert (warning, len(file.read_text().splitlines())) == (None, 1 + len(THETA) * len(PHI))


def monopole(theta, phi):
    return np.array([np.sin(np.radians(theta)), 0 * phi], complex)


JUMPS = {
    "both ends": (THROUGH, PHI[:12], lambda t: np.where(t < 0, -1, 1)),
    "nothing repeats": (THROUGH[1:], PHI[:12], lambda t: np.where(t < 0, -1, 1)),
    "the pole is negative too": (THROUGH, PHI[:12], lambda t: np.where(t <= 0, -1, 1)),
    "double cover": (THROUGH, PHI, lambda t: np.where(t < 0, -1, 1)),
    "no poles": (THROUGH[1:] - 7.5, PHI[:12], np.sign),
    "θ to 360": (THROUGH[:-1] + 180, PHI[:12], lambda t: np.where(t > 180, -1, 1)),
    "front half": (THROUGH[6:-6], PHI[:12], lambda t: np.where(t < 0, -1, 1)),
    "a null at the pole": (THROUGH, PHI[:12], np.sign, monopole),
}


@pytest.mark.parametrize("grid", JUMPS)
def test_the_other_sign_for_negative_theta_is_named(exported, grid):
    text = far_table(*JUMPS[grid])
    for suffix in (".sph", ".ffs"):
        with pytest.raises(InputError, match=r"in\.csv changes sign .* negative θ"):
            exported(text, suffix)
    warning, file = exported(text, ".csv")
    assert "changes sign" in warning
    assert len(file.read_text().splitlines()) == len(text.splitlines())


@pytest.mark.parametrize("radius", [0.3, 1, 3])
def test_a_coarse_grid_is_not_blamed_on_the_sign(radius):
    text = far_table(THROUGH[::2], PHI[:12:2], lambda t: 1, cloud(C, radius).far_field)
    with pytest.raises(InputError, match=r"too coarse"):
        read_modes(blob(text))


@pytest.mark.parametrize(("unit", "size"), [("V", 1), ("mV", 1e3), ("uV", 1e6), ("µV", 1e6)])
@pytest.mark.parametrize("polar", [False, True])
def test_hfss_reports_hold_volts(unit, size, polar):
    forms = ("mag({}) [U]", "ang_deg({}) [deg]") if polar else ("re({})[U]", "im({})[U]")
    titles = [form.format(e).replace("U", unit) for e in ("rEPhi", "rETheta") for form in forms]
    lines = [",".join(f'"{title}"' for title in ("Phi [deg]", "Theta [deg]", *titles))]
    for t, p, a, b in rows(THETA, np.arange(-180, 181, 15.0), lambda theta: size * VOLTS):
        parts = [(abs(e), np.angle(e, deg=True)) if polar else (e.real, e.imag) for e in (b, a)]
        lines.append(",".join(map(str, (p, t, *parts[0], *parts[1]))))
    report = blob("\n".join([*lines, ""]))
    assert table_kind(report) == "far-field"
    assert_is_the_antenna(read_modes(report, [C])[0])


def test_a_report_of_levels_is_not_called_a_table_of_samples():
    with pytest.raises(InputError, match=r"no complex Eθ and Eφ among .*'dB\(DirTotal\) \[\]'"):
        read_modes(blob("Phi [deg],Theta [deg],dB(DirTotal) []\n0,0,1.5\n0,5,1.4\n"))


def ffd(heading):
    fields = rows(THETA, PHI, lambda theta: VOLTS)
    lines = (f"{a.real} {a.imag} {b.real} {b.imag}" for _, _, a, b in fields)
    return blob("\n".join(["0 180 13", "0 345 24", heading, *lines, ""]), "t.ffd")


@pytest.mark.parametrize(
    "heading",
    [
        f"Freq 1\nFrequency {C}",
        f"Frequency 1\nFrequency {C}",
        f"FREQUENCIES: 1\nfreq = {C}",
        f"Freq {C / 1e6} MHz",
        f"Frequency {C:.0f}",
    ],
)
def test_spellings_of_an_ffd_heading(heading):
    (modes,) = read_modes(ffd(heading))
    assert modes.hz == pytest.approx(C)
    assert_is_the_antenna(modes)


def test_an_unknown_ffd_heading():
    with pytest.raises(InputError, match=r"line 3: expected .*'Frequencies 1', found 'Count 1'"):
        read_modes(ffd("Count 1"))


def with_probe_angles(title, angles):
    lines = (f"{theta},0,{chi},-3" for theta in THETA for chi in angles)
    text = "\n".join([f"theta,phi,{title},db", *lines, ""])
    return read_samples(blob(text), distance=1, frequency=1e9)


@pytest.mark.parametrize("ports", [(1, 2), (0, 1), (3, 4), (1, 2, 3)])
@pytest.mark.parametrize("title", ["Pol", "chi_deg"])
def test_port_numbers_are_not_taken_for_angles(title, ports):
    with pytest.raises(InputError, match=f"'{title}' holds {ports[0]} and .*0 for Eθ and 90"):
        with_probe_angles(title, ports)


@pytest.mark.parametrize("angles", [(0,), (0, 90), (-0.02, 0.01), (0, 0, 0, 1)])
def test_probe_angles_are_not_taken_for_ports(angles):
    assert len(with_probe_angles("Pol", angles)[0]) == len(THETA) * len(angles)


@pytest.mark.parametrize("delimiter", [";", ",", "\t", "  "])
@pytest.mark.parametrize(("above", "line"), [("", 1), ("Messung 7\n\n", 3)])
def test_unknown_titles_are_quoted(delimiter, above, line):
    text = "Pegel;Einheit;Tisch;Sonde;Wert;Art\n" + "-40.5;dBm;10.0;PH;2.4;GHz\n" * 4
    with pytest.raises(InputError, match=f"titles on line {line} are 'Pegel', 'Einheit'"):
        table_kind(blob(above + text.replace(";", delimiter)))


WORDY = "Frequency [MHz]\tS11 [dB]\tReference gain [dB]\tReference efficiency [dB]\n"
WORDY += "2300\t-15\t3.1\t-0.5\n2500\t-17\t3.5\t-0.4\n"
GAINS = {
    "titles of several words": WORDY,
    "aligned with spaces": WORDY.replace("\t", "    "),
    "a plain gain comes first": WORDY.replace("Reference gain", "Gain").replace("S11", "Max gain"),
    "a note of two lines": 'f,gain_dbi,note\n2.3e9,3.1,"first line\nsecond line"\n2.5e9,3.5,ok\n',
    "a note in the middle": 'f;note;gain_dbi\n2.3e9;"""a"";\r\n\r\n# b, 2";3,1\n2.5e9;"c\nd";3,5\n',
    "titles of two lines": '"Frequency\n(GHz)","Gain\n(dBi)"\n2.3,3.1\n2.5,3.5\n',
    "and a row of units": 'Frequency,"Realized\ngain"\nGHz,dBi\n2.3,3.1\n2.5,3.5\n',
    "dashes for units": WORDY.replace("\n", "\n-\t[-]\t-\t\n", 1),
    "ditto marks": 'f,gain_dbi,by\n2e9,1,A\n2.3e9,3.1,"\n2.5e9,3.5,"\n2.7e9,9,B\n',
    "inches": 'f,gain_dbi,size\n2.3e9,3.1,12"\n2.5e9,3.5,14"\n',
}


@pytest.mark.parametrize("form", GAINS)
def test_gain_tables(form):
    assert read_gains(blob(GAINS[form]), [2.4e9]) == pytest.approx([3.3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WORDY.replace("Reference gain", "Gewinn"), r"line 1 are .*'Gewinn \[dB\]'"),
        (WORDY.replace("Reference gain", "Cross gain"), r"line 1 are .*'Cross gain \[dB\]'"),
        (WORDY.replace("\t", " "), "but the rows under it have 4; put tabs or commas"),
        (GAINS["a note of two lines"].replace("3.5", "x"), "line 4, column 'gain_dbi'"),
    ],
)
def test_refused_gain_tables(text, message):
    with pytest.raises(InputError, match=message):
        read_gains(blob(text), [2.4e9])
