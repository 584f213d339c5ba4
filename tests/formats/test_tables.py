import numpy as np
import pytest

from rollaz.formats import (
    Blob,
    Column,
    read_dipoles,
    read_samples,
    read_table,
    table_kind,
    write_samples,
    write_table,
)
from rollaz.formats.tables import reader
from rollaz.formats.tables.columns import FREQUENCY
from rollaz.solver.errors import MAX_FREQUENCIES, InputError
from rollaz.solver.fits.samples import Poses, Samples
from support.fields import cloud, grid_poses

HEADER = "frequency_hz,r_m,theta_deg,phi_deg,chi_deg,re,im"
ANTENNA = cloud(8.2e9, 0.01)
TRUTH = ANTENNA.seen_by(None, grid_poses(1.5, 9, 4))
DIPOLES = "x_m,y_m,z_m,type,dx,dy,dz,re,im\n0,0,0.5,e,1,0,0,1,0\n0.1,0,0,Magnetic,0,1,0,0,-2\n"


def table(header=HEADER, form="{f},{r},{t},{p},{c},{v.real:.12e},{v.imag:.12e}", samples=TRUTH):
    poses, lines = samples.poses, [header]
    for r, t, p, c, v in zip(
        poses.r, poses.theta, poses.phi, poses.chi, samples.values, strict=True
    ):
        polar = {"db": 20 * np.log10(abs(v)), "deg": np.angle(v, deg=True), "rad": np.angle(v)}
        lines.append(form.format(f=samples.hz, r=r, t=t, p=p, c=c, v=v, **polar))
    return "\n".join(lines) + "\n"


def blob(text):
    return Blob("t.csv", text if isinstance(text, bytes) else text.encode())


def with_line(number, line, text=None):
    lines = (text or CLEAN).split("\n")
    return "\n".join([*lines[: number - 1], line, *lines[number - 1 :]])


def rows_of(samples):
    poses, values = samples.poses, samples.values
    rows = np.column_stack([poses.r, poses.theta, poses.phi, poses.chi, values.real, values.imag])
    return rows[np.lexsort(rows.T[3::-1])]


CLEAN = table()
ROWS = CLEAN.splitlines()[1:]
VALUE = "{v.real:.12e},{v.imag:.12e}"
POLAR = "{f},{r},{t},{p},{c},{db},{deg}"
LABELLED = table("note," + HEADER, "horn A,{f},{r},{t},{p},{c}," + VALUE)
SPELLED = "Freq (GHz),Distance [mm],Theta [deg],PHI (°),Pol. angle,Re(S21),Imag"
FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": ("Mesure d'été\n" + CLEAN.replace("_deg", " (°)")).encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and units": CLEAN.replace(",", " ").replace("_deg", " [deg]").replace("_hz", " Hz"),
    "padded cells": CLEAN.replace(",", " , "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": '"'
    + CLEAN.replace(",", '","').replace("\n", '"\n"').replace(".", ",")[:-1],
    "closing delimiters": CLEAN.replace("\n", ",,\n"),
    "title rows": "Range 2, theta and phi scan\nDate: 2024 03 12\n2024\n\n" + CLEAN,
    "comments": "# re, im, theta\n" + with_line(9, "% paused", with_line(4, "! note")),
    "closing remark": CLEAN.replace(ROWS[3], ROWS[3] + "  # repeated, twice"),
    "commented header": "# " + HEADER + "\n" + "\n".join(ROWS).replace(",", " ") + "\n",
    "comment that lists the columns": "# im,re,chi,phi,theta,r,freq\n" + CLEAN,
    "empty rows": with_line(2, "", with_line(7, ",,,,,,")) + "\n\n",
    "repeated header": with_line(20, HEADER),
    "unused text column": LABELLED,
    "repeated header and text": with_line(5, "note," + HEADER, LABELLED),
    "row of units": table(
        "f,r,theta,phi,chi,re,im\nGHz,cm,deg,deg,deg,,", "8.2,150,{t},{p},{c}," + VALUE
    ),
    "upper case": CLEAN.upper(),
    "column order": table("im,re,chi,phi,theta,r,f", "{v.imag},{v.real},{c},{p},{t},{r},{f}"),
    "row order": "\n".join([HEADER, *ROWS[::-2], *ROWS[::2], ""]),
    "usual spellings": table(SPELLED, "8.2,1500,{t},{p},{c}," + VALUE),
    "Greek titles": CLEAN.replace("theta_deg", "θ").replace("phi_deg", "ϕ/°").replace("chi", "χ"),
    "units in cells": table("f,r,theta,phi,chi,re,im", "8200MHz,150 cm,{t}°,{p} deg,{c}," + VALUE),
    "Unicode minus": CLEAN.replace("-", "−"),
    "Fortran exponents": CLEAN.replace("e-", "D-").replace("e+", "D+"),
    "dB and phase": table("f,r,theta,phi,chi,db,phase_deg", POLAR),
    "analyser titles": table("Hz,r,theta,phi,chi,S21 (dB),S21 (deg)", POLAR),
    "phase in radians": table(
        "f,r,theta,phi,chi,Mag [dB],Phase [rad]", POLAR.replace("deg", "rad")
    ),
    "both forms of value": table(HEADER + ",mag,phase", "{f},{r},{t},{p},{c}," + VALUE + ",,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_as_people_save_them(form):
    (samples,) = read_samples(blob(FORMS[form]))
    assert (samples.hz, samples.has_phase) == (8.2e9, True)
    np.testing.assert_allclose(rows_of(samples), rows_of(TRUTH), atol=1e-11)
    assert table_kind(blob(FORMS[form])) == "samples"


REFUSED = {
    "NaN": (with_line(5, "8.2e9,1.5,0,0,0,nan,0"), "line 5, column 're': 'nan' is not a number"),
    "empty cell": (with_line(5, "8.2e9,1.5,,0,0,1,0"), "line 5, column 'theta_deg'.* empty"),
    "spreadsheet error": (with_line(5, "#N/A,1.5,0,0,0,1,0"), "line 5.*#N/A"),
    "short row": (with_line(5, "8.2e9,1.5,0,0,0,1"), "line 5: the header has 7 cells"),
    "decimal comma among commas": (with_line(2, "8.2e9,1,5,0,0,0,1,0"), "line 2.*decimal comma"),
    "thousands or decimals": (with_line(5, '8.2e9,"1,500",0,0,0,1,0'), "line 5.*could mean"),
    "wrong unit in a cell": (with_line(5, "8.2e9,3 GHz,0,0,0,1,0"), "line 5.*unit of length"),
    "wrong unit in a title": (CLEAN.replace("r_m", "r [yd]"), "line 1.*'r \\[yd\\]'.*in m, cm"),
    "negative distance": (with_line(5, "8.2e9,-1,0,0,0,1,0"), "line 5: the distance"),
    "zero frequency": (with_line(5, "0,1,0,0,0,1,0"), "line 5: the frequency"),
    "θ out of range": (with_line(5, "8.2e9,1,900,0,0,1,0"), "line 5: θ"),
    "missing column": (CLEAN.replace("chi_deg", "other"), "no column chi_deg"),
    "half a value": (CLEAN.replace(",im", ",other"), "it has re$"),
    "column twice": (CLEAN.replace("r_m", "Theta"), "both 'Theta' and 'theta_deg'"),
    "no header": ("\n".join(ROWS), "no header"),
    "rows above the header": (with_line(1, ROWS[0]), "line 1.*above the header"),
    "header only": (HEADER, "no rows"),
    "empty": ("", "is empty"),
    "bare gigahertz": (table("f,r,theta,phi,chi,re,im", "8.2,1,{t},{p},{c},1,0"), "f \\(GHz\\)"),
    "bare radians": (table("f,r,theta,phi,chi,db,phase", POLAR.replace("deg", "rad")), "radians"),
    "bare magnitude": (table("f,r,theta,phi,chi,mag,phase", POLAR), "'mag' does not say its unit"),
    "unknown phase": (table("f,r,theta,phi,chi,db,Raw phase", POLAR), "'Raw phase'.*phase_deg"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals_name_the_place_and_the_cause(case):
    text, message = REFUSED[case]
    with pytest.raises(InputError, match=rf"^t\.csv.*{message}"):
        read_samples(blob(text))


def test_line_numbers_hold_across_chunks(monkeypatch):
    monkeypatch.setattr(reader, "_CHUNK", 100)
    text = with_line(30, "# note\n\n\n", with_line(9, ""))
    np.testing.assert_allclose(rows_of(read_samples(blob(text))[0]), rows_of(TRUTH), atol=1e-11)
    with pytest.raises(InputError, match="line 60,"):
        read_samples(blob(with_line(60, "8.2e9,1.5,0,0,0,1,x", text)))


def test_a_file_cut_off_inside_a_row_is_refused():
    for length in range(len(CLEAN) - len(ROWS[-1]), len(CLEAN) - 1):
        with pytest.raises(InputError, match=f"line {len(ROWS) + 1}"):
            read_samples(blob(CLEAN[:length]))


def test_a_file_cut_off_within_its_last_frequency_is_refused():
    second = "\n".join(ROWS[:20]).replace("8200000000.0", "9e9") + "\n"
    with pytest.raises(InputError, match="9 GHz stops after 20 of 72"):
        read_samples(blob(CLEAN + second))


def test_limits(monkeypatch):
    rows = "".join(f"{1e9 + i},1,0,0,0,1,0\n" for i in range(MAX_FREQUENCIES + 1))
    with pytest.raises(InputError, match=f"limit is {MAX_FREQUENCIES}"):
        read_samples(blob(f"{HEADER}\n{rows}"))
    monkeypatch.setattr(reader, "MAX_TABLE_ROWS", 71)
    with pytest.raises(InputError, match="72 rows; the limit is 71"):
        read_samples(blob(CLEAN))


def test_cuts_through_the_pole_and_a_repeated_360():
    t, p, c = (a.ravel() for a in np.meshgrid(np.arange(-180.0, 181, 45), [0, 90, 360], [0, 90]))
    text = table(samples=ANTENNA.seen_by(None, Poses(np.full(len(t), 1.5), t, p, c)))
    (samples,) = read_samples(blob(text))
    assert len(samples) == len(t)
    assert samples.poses.theta.min() == 0 and samples.poses.phi.max() == 270
    np.testing.assert_allclose(samples.values, ANTENNA.seen_by(None, samples.poses).values)


@pytest.mark.parametrize("form", [".1f", ".2f", ".4f", ".4g", "g"])
@pytest.mark.parametrize("start", [0, -180, 180 / 73])
def test_rounded_steps_are_restored(form, start):
    phi = start + np.arange(73) * 360 / 73
    text = "theta,phi,chi,db\n" + "".join(f"90,{angle:{form}},0,0\n" for angle in phi)
    (samples,) = read_samples(blob(text), distance=1, frequency=1e9)
    np.testing.assert_allclose(samples.poses.phi, phi % 360, atol=1e-11)


def test_rounded_radians_are_restored():
    text = "theta [rad],phi,chi,db\n" + "".join(f"{i * np.pi / 36:.4f},0,0,0\n" for i in range(37))
    (samples,) = read_samples(blob(text), distance=1, frequency=1e9)
    np.testing.assert_array_equal(samples.poses.theta, np.arange(37) * 5)


@pytest.mark.parametrize(
    "phi",
    [
        np.arange(9) * 7.0,
        np.array([0, 10, 21, 31]),
        np.arange(36) * 10 + np.resize([0, 0.02, 0], 36),
    ],
    ids=["even but no divisor", "too few to tell", "read-back errors"],
)
def test_other_angles_are_left_alone(phi):
    text = "theta,phi,chi,db\n" + "".join(f"90,{angle},0,0\n" for angle in phi)
    (samples,) = read_samples(blob(text), distance=1, frequency=1e9)
    np.testing.assert_array_equal(samples.poses.phi, phi)


def test_options_supply_missing_columns():
    text = table("theta,phi,chi,re,im", "{t},{p},{c}," + VALUE)
    (samples,) = read_samples(blob(text), distance=1.5, frequency=8.2e9, conjugate=True)
    assert samples.hz == 8.2e9 and set(samples.poses.r) == {1.5}
    np.testing.assert_allclose(samples.values, TRUTH.values.conj())
    with pytest.raises(InputError, match="--distance"):
        read_samples(blob(text), frequency=1e9)
    with pytest.raises(InputError, match="--frequency"):
        read_samples(blob(text), distance=1)
    with pytest.raises(InputError, match=r"line 30.*another frequency"):
        read_samples(blob(with_line(30, "# Frequency: 9 GHz", text)), distance=1, frequency=8e9)


def test_options_never_override_columns():
    with pytest.raises(InputError, match=r"1\.5 m, but 3 m was given"):
        read_samples(blob(CLEAN), distance=3)
    with pytest.raises(InputError, match=r"nothing at 9 GHz.*8\.2 GHz"):
        read_samples(blob(CLEAN), frequency=9e9)


def test_samples_read_back_exactly_in_ascending_frequency(tmp_path):
    written = [cloud(hz, 0.01).seen_by(None, grid_poses(1 / 3, 8, 13)) for hz in (1e10 / 3, 1e9)]
    write_samples(tmp_path / "a.csv", written)
    for got, want in zip(read_samples(tmp_path / "a.csv"), written[::-1], strict=True):
        assert got.hz == want.hz
        np.testing.assert_array_equal(rows_of(got), rows_of(want))
    assert [part.hz for part in read_samples(tmp_path / "a.csv", frequency=1e9)] == [1e9]


def test_magnitudes_alone(tmp_path):
    magnitudes = np.abs(TRUTH.values) * (np.arange(len(TRUTH)) > 0) + 0j
    write_samples(tmp_path / "a.csv", [Samples(1e9, TRUTH.poses, magnitudes, has_phase=False)])
    (samples,) = read_samples(tmp_path / "a.csv")
    assert not samples.has_phase
    np.testing.assert_allclose(samples.values, magnitudes, atol=1e-14)


def test_dipoles():
    dipoles = read_dipoles(blob(DIPOLES))
    assert dipoles.positions.tolist() == [[0, 0, 0.5], [0.1, 0, 0]]
    assert dipoles.magnetic.tolist() == [False, True]
    assert dipoles.directions.tolist() == [[1, 0, 0], [0, 1, 0]]
    assert dipoles.weights.tolist() == [1, -2j]


@pytest.mark.parametrize(
    ("row", "message"), [("0,0,0,q,1,0,0,1,0", "not e or m"), ("0,0,0,e,0,0,0,1,0", "is zero")]
)
def test_bad_dipoles(row, message):
    with pytest.raises(InputError, match=f"line 4.*{message}"):
        read_dipoles(blob(DIPOLES + row))


def test_kinds():
    anywhere = "frequency_hz,x_m,y_m,z_m,ax,ay,az,px,py,pz,re,im\n"
    assert table_kind(blob(anywhere)) == "anywhere"
    assert table_kind(blob("Theta,Phi,Re(Eθ),Im(Eθ),Re(Eφ),Im(Eφ)\n")) == "far-field"
    assert table_kind(blob("Freq,Theta,Phi,Pol,Az,El,Re,Im\n")) == "samples"
    assert table_kind(blob(DIPOLES)) == "dipoles"
    with pytest.raises(InputError, match="not that of samples"):
        table_kind(blob("freq,re,im\n"))


def test_a_new_kind_of_table(tmp_path):
    gain = Column("gain_dbi", "gain realizedgain", "level")
    read = read_table(
        blob("Horn 7\nFreq/MHz;Realized gain (dBi)\n900;6,5\n1800;9\n"), FREQUENCY, gain
    )
    assert (read[FREQUENCY].tolist(), read[gain].tolist()) == ([9e8, 18e8], [6.5, 9])
    write_table(tmp_path / "g.csv", read.values)
    assert read_table(tmp_path / "g.csv", gain)[gain].tolist() == [6.5, 9]
