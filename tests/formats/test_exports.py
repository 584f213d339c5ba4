"""The exports of ranges and simulators, in the forms that their programs offer."""

import shutil
import subprocess

import numpy as np
import pytest

from rollaz.formats import Blob, column_titles, load, read_modes, table_kind, write_modes
from rollaz.formats.patterns.reading import as_patterns, read_contents
from rollaz.formats.patterns.samples import import_samples
from rollaz.formats.tables.calibration import read_gains
from rollaz.solver.errors import InputError
from support.exports import (
    ANTENNA,
    HALF,
    HZ,
    ROUND,
    THROUGH,
    VOLTS,
    blob,
    circular,
    cst,
    error_db,
    grid,
    ludwig3,
    nsi,
    polar,
    row,
    rows,
    trx,
    vector,
)
from support.fields import C, frame, modes_of

T, P = grid()
FIELD = ANTENNA.far_field(T, P)
SIGNED = grid(THROUGH, ROUND[:12])
#: On the unit vectors of (|θ|, φ + 180°).
TURNED = ANTENNA.far_field(*SIGNED) * np.where(SIGNED[0] < 0, -1, 1)


def pattern(file, *hz):
    file = file if isinstance(file, Blob) else blob(file)
    (found,) = as_patterns(read_contents(file, hz), file)
    return found.modes, " ".join(found.notes)


def assert_reads_the_field(samples):
    poses = samples.poses
    e_theta, e_phi = ANTENNA.far_field(poses.theta, poses.phi)
    truth = e_theta * np.cos(np.radians(poses.chi)) + e_phi * np.sin(np.radians(poses.chi))
    np.testing.assert_allclose(samples.values, truth, atol=1e-5 * np.abs(FIELD).max())


@pytest.mark.parametrize("suffix", [".sph", ".cut", ".ffe", ".ffs", ".ffd", ".csv"])
@pytest.mark.parametrize("name", ["a", "a.txt", "a.cut", "a.sph"])
def test_the_suffix_does_not_matter(tmp_path, suffix, name):
    write_modes(tmp_path / f"a{suffix}", [modes_of(ANTENNA, 9)], 15)
    assert error_db(read_modes(Blob(name, load(tmp_path / f"a{suffix}").data))[0]) < -90


CST = {
    "dBi": (cst(T, P, FIELD), ""),
    "linear gain": (cst(T, P, FIELD, quantity="Grlz", unit=""), ""),
    "V/m": (cst(T, P, FIELD * VOLTS, quantity="E", unit="V/m"), ""),
    "dB(mV/m)": (cst(T, P, FIELD * VOLTS * 1e3, quantity="E", unit="dB(mV/m)"), ""),
    "dBµV/m": (cst(T, P, FIELD * VOLTS * 1e6, quantity="E", unit="dBµV/m"), ""),
    "°": ([x.replace("deg.", "°") for x in cst(T, P, FIELD, quantity="Realized Gain")], ""),
    "Ludwig 3": (cst(T, P, ludwig3(T, P), ("Horiz", "Verti")), ""),
    "copolar": (cst(T, P, ludwig3(T, P), ("Cross", "Copol")), "CST's default, along y"),
    "slant": (cst(T, P, FIELD, ("Cross", "Copol")), "holds Eθ and Eφ"),
    "circular": (cst(T, P, circular(FIELD)[::-1], ("Left ", "Right")), "refers to Eθ"),
    "circular, Ludwig 3": (cst(T, P, circular(ludwig3(T, P))[::-1], ("Left ", "Right")), "Ludwig"),
    "±θ": (cst(*SIGNED, ANTENNA.far_field(*SIGNED)), "keep the unit vectors"),
    "±θ, turned": (cst(*SIGNED, TURNED), "sign was changed"),
    "±θ, Ludwig 3": (cst(*SIGNED, ludwig3(*SIGNED), ("Horiz", "Verti")), "keep the unit"),
}


@pytest.mark.parametrize("form", CST)
def test_cst(form):
    modes, notes = pattern(CST[form][0])
    assert error_db(modes) < -80 and CST[form][1] in notes


def test_a_polar_plot_of_cst_has_each_pole_once():
    theta, phi = np.append(HALF, HALF[-2:0:-1]), np.repeat([90.0, 270.0], [13, 11])
    (field,) = read_contents(blob(cst(theta, phi, ANTENNA.far_field(theta, phi))))
    np.testing.assert_allclose(field.values, ANTENNA.far_field(HALF[:, None], field.phi), atol=1e-5)


def azimuth_elevation(swapped, span=(180, 90), step=7.5):
    """The angles, and the components along them, by differencing the direction."""
    a, e = grid(*(np.arange(-end, end + 1, step) for end in (span[::-1] if swapped else span)))

    def toward(a, e):
        a, e = np.radians(np.clip(a, -89.9999, 89.9999) if swapped else a), np.radians(e)
        if swapped:
            return np.array([np.sin(a), np.cos(a) * np.sin(e), np.cos(a) * np.cos(e)]).T
        e = e.clip(-1.570795, 1.570795)
        return np.array([np.sin(a) * np.cos(e), np.sin(e), np.cos(a) * np.cos(e)]).T

    x, y, z = toward(a, e).T
    field = vector(np.degrees(np.arccos(z)), np.degrees(np.arctan2(y, x)))
    steps = [toward(a + d, e + f) - toward(a - d, e - f) for d, f in np.eye(2) * 1e-3]
    return a, e, np.array([(field * s).sum(1) / np.linalg.norm(s, axis=1) for s in steps])


NSI = {
    "negative θ": nsi(*SIGNED, TURNED),
    "the pole on the negative side": nsi(*SIGNED, TURNED * np.where(SIGNED[0] == 0, -1, 1)),
    "Tau": nsi(T, P, np.array([[0.5, 0.75**0.5], [-(0.75**0.5), 0.5]]) @ FIELD, tau=60),
    "Tau, with X the other way": nsi(T, P, FIELD[::-1], tau=90),
    "Ludwig 3": nsi(*SIGNED, ludwig3(*SIGNED), basis="L3 Eh-Ev"),
    "a remark": [(each := nsi(T, P, FIELD))[0], "Near-field phase drifted", *each[1:]],
    "left-hand": nsi(T, P, circular(FIELD)[::-1], sense="LHCP"),
    "Az/El": nsi(*azimuth_elevation(False), "Az/El", "L2 Az/El"),
    "El/Az": nsi(*azimuth_elevation(True), "El over Az", "L2 El/Az"),
}


@pytest.mark.parametrize("form", NSI)
def test_nsi(form):
    modes, _ = pattern(NSI[form])
    assert modes.hz == HZ and error_db(modes) < -70


def test_nsi_over_part_of_azimuth_and_elevation():
    file = blob(nsi(*azimuth_elevation(False, (60, 45), 5), "Az/El", "L2 Az/El"))
    (found,) = as_patterns(read_contents(file), file)
    assert found.valid.theta_max == 45 and error_db(found.modes, 45) < -70


def test_nsi_with_several_beams_and_a_stated_directivity():
    second = nsi(T, P, 2 * FIELD, hz=2.5e9)
    file = blob([*nsi(T, P, FIELD), second[0], "Directivity = 20.000  dB", *second[1:]])
    assert "directivity" not in pattern(file, HZ)[1]
    modes, notes = pattern(file, 2.5e9)
    assert error_db(modes, scale=2) < -80 and "states a directivity of 20.00 dBi" in notes


def parts(pair):
    return [part for each in pair for part in (each.real, each.imag)]


E_TITLES = [f"E({c}). {part} part" for c in ("Phi", "Theta") for part in ("Real", "Imaginary")]
PORTS = [f"Polar {port} {part} Part" for port in "HV" for part in ("Real", "Imaginary")]
AXES = {
    "Frequency": "5 1 2400000000 2400000000 LIST\t2400000000",
    "Phi": "7 12 0 2.879793 LIN",
    "Theta": "7 25 -3.141593 3.141593 LIN",
}
SMOOTH = ANTENNA.far_field(*SIGNED)
TRX = trx(AXES, E_TITLES, parts(SMOOTH[::-1]))


@pytest.mark.parametrize("sign", [1, -1])
def test_satimo_far_fields(sign):
    columns = parts([SMOOTH[1], sign * SMOOTH[0]])
    titles = "\t".join(["Frequency", "Azimuth", "Elevation", *E_TITLES, "Gain . dB"])
    hz, radians = 0 * SIGNED[0] + HZ, np.radians(SIGNED[::-1]).round(6)
    satenv = ["3", titles, *rows(hz, *radians, *columns, 0 * hz, gap="\t")]
    for lines in (satenv, trx(AXES, E_TITLES, columns)):
        modes, notes = pattern(lines)
        assert error_db(modes) < -80 and ("other sign of Eθ" in notes) == (sign < 0)


def test_satimo_arch():
    axes = dict(zip(("Frequency", "Azimuth", "Elevation"), AXES.values(), strict=True))
    axes["Frequency"] = "5 2 2400000000 2500000000 LIN"
    columns = parts(np.hstack([SMOOTH[::-1], 2 * SMOOTH[::-1]]))
    file = blob(trx(axes, PORTS, columns, ["double ArchRadius=1,25"]))
    first, second = import_samples(file).samples()
    assert table_kind(file) == "samples" and (second.hz, second.poses.r[0]) == (2.5e9, 1.25)
    assert_reads_the_field(first)


def test_a_satimo_reference_table_names_its_columns():
    names = ["frequency [MHz]", "efficiency [dB]", "gain [dB]"]
    lines = [f"{n} column={name}" for n, name in zip(("1st", "2nd", "3rd"), names, strict=True)]
    file = blob([*lines, "SD2450 SN 12", "2300\t-0.5\t3.1", "2500\t-0.4\t3.5"])
    assert read_gains(file, [HZ]) == pytest.approx([3.3])


def emquest(aborted=False, field=FIELD):
    lines = ["Test 7"]
    for name, values in zip(("Theta", "Phi"), field.reshape(2, len(ROUND), -1), strict=True):
        forms = ("Real", "Imaginary") if aborted else ("Log Magnitude", "Phase")
        for form, matrix in zip(forms, parts([values]) if aborted else polar(values), strict=True):
            lines += [
                "Format,,",
                f"{name} {form},{'Phi Angle  (?' if aborted else 'Frequency  (MHz)'}",
            ]
            for phi, cells in zip(ROUND, matrix, strict=True):
                if aborted or not phi:
                    down = "Frequency  (MHz)" if aborted else "Phi Angle  (?"
                    lines.append(
                        row("", phi if aborted else 2400, "Theta Angle  (?", *HALF, gap=",")
                    )
                    lines.append(f",,{down}" + ",Response" * len(HALF))
                lines.append(row("", "", 2400 if aborted else phi, *cells, gap=","))
            lines.append(",,,")
    return [*lines, "Total Power,Frequency  (MHz)", ",2400,Theta Angle,0", ",,0,1.5"]


@pytest.mark.parametrize("aborted", [False, True])
def test_emquest(aborted):
    (samples,) = import_samples(blob(emquest(aborted)), 3.0).samples()
    assert (samples.hz, len(samples)) == (HZ, FIELD.size)
    assert_reads_the_field(samples)


def test_emquest_with_a_long_heading_and_the_other_sign():
    found = import_samples(blob(["Key,1"] * 500 + emquest(field=FIELD * [[-1], [1]])), 3.0)
    assert_reads_the_field(found.samples()[0])
    assert "other sign of Eθ" in found.notes[0]


def test_phases_under_unknown_titles_are_not_dropped_in_silence():
    titles = "Theta,Phi,Etheta (dB),Etheta (deg),Ephi (dB),Ephi (deg)"
    file = blob([titles, *rows(T, P, *polar(FIELD[0]), *polar(FIELD[1]), gap=",")])
    assert "'Etheta (deg)', 'Ephi (deg)'" in import_samples(file, 1.0, HZ).notes[0]


def hfss(design=lambda phi: "1mm"):
    titles, columns = ["Theta [deg]"], [HALF]
    for name, values in zip(("rETheta", "rEPhi"), FIELD.reshape(2, len(ROUND), -1), strict=True):
        for form, unit, matrix in (("re", "mV", 1e3 * values.real), ("im", "V", values.imag)):
            variables = (f"L='{design(phi)}' Freq='2.4GHz' Phi='{phi:g}deg'" for phi in ROUND)
            titles += [f"{form}({name}) [{unit}] - {each}" for each in variables]
            columns += list(matrix * VOLTS)
    return [",".join(f'"{title}"' for title in titles), *rows(*columns, gap=",")]


def test_hfss_with_a_column_for_each_trace():
    modes, _ = pattern(hfss())
    assert modes.hz == HZ and error_db(modes) < -80


@pytest.mark.parametrize(
    ("titles", "pair"),
    [
        ("dB(GainTheta) [];ang_deg(rETheta) [deg];dB(GainPhi) [];ang_deg(rEPhi) [deg]", FIELD),
        ("dB(rEL3X);cang_deg(rEL3X);dB(rEL3Y);cang_deg(rEL3Y)", ludwig3(T, P) * VOLTS),
        ("dB(rERHCP);ang_deg(rERHCP);dB(rELHCP);ang_deg(rELHCP)", circular(FIELD) * VOLTS),
        ("Theta Mag (dB);Theta Phase (Â°);Phi Mag (dB);Ephi Phs [¡ã]", FIELD),
        ("gain_rhcp_dbi;phase_rhcp_deg;gain_lhcp_dbi;phase_lhcp_deg", circular(ludwig3(T, P))),
    ],
)
def test_tables_in_db_and_other_components(titles, pair):
    lines = rows(T, P, *polar(pair[0]), *polar(pair[1]), gap=";")
    assert error_db(pattern([f"Theta [deg];Phi [deg];{titles}", *lines])[0]) < -80


def cut_file(radial):
    lines = ["A title", "2400.000 MHz"]
    for phi in ROUND:
        field = ANTENNA.far_field(HALF, phi + 0 * HALF)
        lines += ["", row(0, 15, 13, phi, 1, 1, 3), *rows(*parts([*field, radial * field[0]]))]
    return lines


def test_a_weak_third_component_is_left_out():
    modes, notes = pattern(cut_file(1e-3))
    assert modes.hz == HZ and error_db(modes) < -80 and "third component" in notes


@pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
@pytest.mark.parametrize(
    ("ground", "angles", "reach"),
    [
        ("GE 0", "13 25 1000 0 0 15 15", 180),
        ("GE 0", "25 12 0001 -180 0 15 15 7.3", 180),
        ("GE 1\nGN 1", "19 24 1000 0 0 5 15", 90),
    ],
)
def test_what_nec2c_prints(tmp_path, ground, angles, reach):
    """A short wire, whose field is that of its direction and its place, and of its image."""
    wire = "GW 1 5 -0.002 -0.001 0.048 0.002 0.001 0.052 0.00001"
    cards = f"CE\n{wire}\n{ground}\nEX 0 1 3 0 1 0\nFR 0 2 0 0 900 100\nRP 0 {angles}\nEN\n"
    (tmp_path / "a.nec").write_text(cards)
    subprocess.run(["nec2c", "-i", "a.nec", "-o", "a.out"], cwd=tmp_path, check=True)
    file = load(tmp_path / "a.out")
    found = as_patterns(read_contents(file), file)
    assert [(each.modes.hz, each.valid.theta_max) for each in found] == [(9e8, reach), (1e9, reach)]
    theta, phi = grid(np.linspace(0, reach, 11), ROUND + 4)
    toward, *hats = frame(theta, phi)
    wave = np.exp(2j * np.pi * 1e9 / C * 0.05 * toward[:, 2:])
    moment = wave * [2, 1, 2] + (reach < 180) * wave.conj() * [-2, -1, 2]
    truth, ours = (
        np.array([(moment * h).sum(1) for h in hats]),
        found[1].modes.far_field(theta, phi),
    )
    scale = np.vdot(truth, ours) / np.vdot(truth, truth)
    assert np.abs(ours / scale - truth).max() < 2e-3 * np.abs(truth).max()
    # Its current leads the voltage by 90°, and its far field lags the current by as much.
    assert abs(np.angle(scale, deg=True)) < 1
    watts = float(file.text().split("RADIATED POWER=")[2].split()[0])
    assert reach < 180 or found[1].modes.power == pytest.approx(watts, rel=0.1)


def test_a_workbook(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["Measured by", "A. N."])
    sheet = book.create_sheet("Gain")
    for cells in (
        ["Horn 7"],
        [],
        [None, "Freq (GHz)", "Gain (dBi)"],
        [None, 2.3, 3.1],
        [None, "2.5", 3.5],
    ):
        sheet.append(cells)
    book.save(tmp_path / "a.dat")
    assert read_gains(tmp_path / "a.dat", [HZ]) == pytest.approx([3.3])
    with pytest.raises(InputError, match="cut off or damaged"):
        read_gains(Blob("a", load(tmp_path / "a.dat").data[:-30]), [HZ])
    book.copy_worksheet(sheet)
    book.save(tmp_path / "a.dat")
    with pytest.raises(InputError, match=r"several sheets \('Gain', 'Gain Copy'\)"):
        read_gains(tmp_path / "a.dat", [HZ])


@pytest.mark.parametrize(
    ("form", "meanings"),
    [
        ("th{t:03.0f}_ph{p:03.0f}_pol{c}.s2p", {}),
        ("horn 2.4GHz theta={t:.1f}deg phi={p:g}deg E{name}.S2P", {}),
        ("{name}/theta_{t:g}_phi_{p:g}.s2p", {}),
        ("th{t:g}_phi-{p:g}_pol-{c}_p2.s2p", {}),
        ("t{t:g}p{p:g}_{letter}pol.s2p", {}),
        ("az{t:g}_el{p:g}_pol{port}.s2p", {"az": "theta", "el": "phi", "1": "theta", "2": "phi"}),
    ],
)
def test_a_folder_of_touchstone_files(tmp_path, form, meanings):
    theta, phi = grid([-15.0, 0, 15], [0, 1, 60.0])
    for port, values in enumerate(ANTENNA.far_field(theta, phi)):
        words = {"c": 90 * port, "name": ("theta", "phi")[port], "letter": "VH"[port]}
        for t, p, value in zip(theta, phi, values, strict=True):
            file = tmp_path / form.format(t=t, p=p, port=port + 1, **words)
            file.parent.mkdir(exist_ok=True)
            file.write_text(f"# MHz S RI R 50\n2400 0 0 {value.real} {value.imag} 9 9 0 0\n")
    with column_titles(meanings):
        (samples,) = import_samples(tmp_path, 1.0).samples()
    assert (samples.hz, len(samples)) == (HZ, 18)
    assert_reads_the_field(samples)


MSI = ["NAME x", "FREQUENCY 920", "GAIN 10 dBd", "HORIZONTAL 4", "0 0", "90 3", "180 20", "270 6"]
MSI += ["VERTICAL 4", "0 0", "90 11", "180 20", "270 12"]


def test_msi_angles_run_clockwise_and_downward():
    (samples,) = import_samples(blob(MSI)).samples()
    toward = samples.poses.vectors()[0].round().astype(int)
    losses = dict(zip(map(tuple, toward), 12.15 - polar(samples.values)[0], strict=True))
    assert (samples.hz, samples.has_phase) == (920e6, False)
    assert [losses[each] for each in ((0, -1, 0), (0, 0, -1), (0, 0, 1))] == pytest.approx(
        [3, 11, 12]
    )


def changed(lines, old, new):
    return [line.replace(old, new) for line in lines]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            changed(CST["dBi"][0], "Theta [deg.]  Phi  ", "Elev. [deg.]  Azim."),
            "angles are 'Elev.'",
        ),
        (cst(T, P, FIELD, quantity="H", unit="A/m"), r"'Abs\(H   \)' is not read"),
        (changed(CST["V/m"][0], "E   ", "Gain"), "do not add up"),
        (cst(T, P, FIELD * [[1], [-1]]), "one of them has the other sign"),
        (NSI["Tau"][:-3], "X-pol block has other angles"),
        (NSI["Tau"][:100], "P-pol block is cut off"),
        (nsi(T, P, FIELD[:1]), "holds one polarization"),
        (NSI["Tau"] * 2, "2 beams, and does not give each a frequency"),
        (changed(NSI["Tau"], "L2 Eth-Eph", "L1 Ex-Ey"), "its polarization is 'l1 ex-ey"),
        (changed(NSI["Tau"], "Far-field amp", "Near-field amp"), "export of a near field"),
        (changed(NSI["Az/El"], "system: Az/El", "system: Kx-Ky"), "system is 'kxky'"),
        (TRX[:-1], "ends before row 300 of 300"),
        (changed(TRX, "TRXV5", "TRXV4"), "only TRXV5"),
        (changed(TRX, "E(Phi)", "Polar LC"), "the layers are 'Polar LC"),
        (emquest()[:-8], "'Phi Phase' has other angles"),
        (emquest(), "a probe's samples, not a far field"),
        (hfss(lambda phi: f"{phi // 180}mm"), "several designs, such as L = 1.0mm"),
        (changed(hfss(), "(rE", "(Gain"), "no complex Eθ and Eφ"),
        (cut_file(0.3), "third component reaches .* near field"),
        (MSI, "only levels without phase"),
        (MSI[:-1], "ends before row 4 of 4"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_cannot_be_read_is_refused_by_name(lines, message):
    with pytest.raises(InputError, match=message):
        read_modes(blob(lines))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "lines", [CST["circular"][0], NSI["negative θ"], TRX, emquest(), hfss(), MSI], ids=range(6)
)
def test_damage_gives_finite_numbers_or_one_message(lines):
    random, text = np.random.default_rng(0), blob(lines).data
    for token in [b"", b"\n", b"nan", b"1e999", b"-", b"0", b",", b'"', b" x "] * 2:
        start = random.integers(min(len(text), random.choice([700, len(text)])))
        rest = text[start + random.integers(9) :] if token else b""
        try:
            found = import_samples(
                Blob("a", text[:start] + token + rest),
                1.0,
                None if lines is not CST["circular"][0] else HZ,
            )
        except InputError as error:
            assert str(error).startswith("a") and "\n" not in str(error)
        else:
            assert all(np.isfinite(table.values).all() for table in found.tables)
