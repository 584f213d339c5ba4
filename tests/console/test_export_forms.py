"""Exports in dB, at an absolute level and as MSI Planet; and the correction for mismatch."""

import math
import shutil

import numpy as np
import pytest

from rollaz.controller import InputError, add_gain, export, open_run, run
from rollaz.formats import Blob, read_modes, write_modes
from rollaz.formats.patterns.msi import PlanetPattern, write_msi
from rollaz.formats.touchstone import read_reflection
from support import fields, scans
from support.vendor import vendor_file

SMALL = {"range__frequencies": [9e9, 1e10], "procedure__kind": "full", "antenna__radius": "8 mm"}
SHIFT = [0.002, -0.001, 0.003]


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """A lossless dipole, and a right-hand horn that radiates half of what it is offered."""
    folder = tmp_path_factory.mktemp("forms")
    dipole = {"antenna": "dipole", "model": {"length": "14.9896 mm"}}
    run(scans.scan(**SMALL, simulation=dipole), folder / "standard")
    (folder / "table.csv").write_text("frequency_hz,gain_dbi\n9e9,2.072\n1e10,2.151\n")
    horn = {"antenna": "horn", "model": {"polarization": "rhcp"}, "efficiency": 0.5}
    scan = scans.scan(**SMALL, simulation=horn, antenna__center=SHIFT)
    run(scan, folder / "horn")
    add_gain(folder / "horn", standard=folder / "standard", table=folder / "table.csv")
    return folder, scan.scene


def msi(path):
    lines = [line.split(maxsplit=1) for line in path.read_text().splitlines()]
    heading = {key: value for key, value in lines if not key.isdigit()}
    losses = np.array([float(value) for key, value in lines if key.isdigit()])
    return heading, losses.reshape(2, 360)


@pytest.mark.parametrize(
    ("options", "level", "names"),
    [
        (["--db"], "directivity", ("theta", "phi")),
        (["--components", "ludwig3", "--level", "gain"], "gain", ("x", "y")),
        (["--components", "circular", "--level", "gain"], "gain", ("rhcp", "lhcp")),
    ],
)
def test_a_table_in_decibels(bench, tmp_path, capsys, options, level, names):
    (folder, scene), file = bench, tmp_path / "out.csv"
    more = "--step", 15, "--frequency", "10GHz"
    assert scans.rollaz(capsys, "export", folder / "horn", file, *options, *more)[0] == 0
    table = np.genfromtxt(file, delimiter=",", names=True)
    one, other = scene.far_field(1e10, table["theta_deg"], table["phi_deg"])
    cos, sin = np.cos(np.radians(table["phi_deg"])), np.sin(np.radians(table["phi_deg"]))
    if names[0] != "theta":
        one, other = one * cos - other * sin, one * sin + other * cos
    if names[0] == "rhcp":
        one, other = (one + 1j * other) / 2**0.5, (one - 1j * other) / 2**0.5
    truth = np.array([one, other]) * (0.5**0.5 if level == "gain" else 1)
    written = np.array(
        [
            10 ** (table[f"{level}_{n}_dbi"] / 20)
            * np.exp(1j * np.radians(table[f"phase_{n}_deg"]))
            for n in names
        ]
    )
    common = np.exp(1j * np.angle(np.vdot(truth, written)))
    assert np.abs(written - truth * common).max() < 0.005
    assert 10 ** (table[f"{level}_dbi"] / 20) == pytest.approx(
        np.linalg.norm(truth, axis=0), abs=0.005
    )


def test_other_formats_take_a_level_and_a_run_has_its_phase_center(bench, tmp_path):
    export(bench[0] / "horn", tmp_path / "gain.sph", level="gain")
    assert read_modes(tmp_path / "gain.sph")[0].power / (4 * math.pi) == pytest.approx(0.5, 0.01)
    entry = open_run(bench[0] / "horn").result["frequencies"][1]
    assert entry["phase_center_m"][:2] == pytest.approx(SHIFT[:2], abs=1e-5)
    assert entry["intervals"]["front_to_back_db"][0] < entry["front_to_back_db"]


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("a.cut", {"db": True}, "are for a table"),
        ("a.csv", {"level": "gain"}, "has no realized gain"),
        ("a.csv", {"level": "watts"}, "is unknown"),
        ("a.csv", {"up": "y"}, "for an .msi file"),
        ("a.msi", {"up": "z", "front": "-z"}, "at right angles"),
        ("a.csv", {"samples": True, "db": True}, "as they were read"),
    ],
)
def test_what_cannot_be_written_is_refused(bench, tmp_path, name, options, said):
    with pytest.raises(InputError, match=said):
        export(bench[0] / "standard", tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_msi_has_gain_and_a_file_for_each_frequency(bench, tmp_path):
    assert "+z to the front and +y up" in export(bench[0] / "horn", tmp_path / "horn.msi")
    heading, _ = msi(tmp_path / "horn-10000MHz.msi")
    truth = 10 * math.log10(0.5 * np.linalg.norm(bench[1].far_field(1e10, 0.0, 0.0)) ** 2)
    assert float(heading["GAIN"].removesuffix("dBd")) == pytest.approx(truth - 2.15, abs=0.02)
    with pytest.raises(InputError, match=r"9000MHz\.msi already exists"):
        export(bench[0] / "horn", tmp_path / "horn.msi")
    assert "GAIN is the directivity" in export(bench[0] / "standard", tmp_path / "dipole.msi")
    heading, (horizontal, _) = msi(tmp_path / "dipole-10000MHz.msi")
    assert (heading["H_WIDTH"], heading["POLARIZATION"]) == ("360.0", "Vertical")
    assert horizontal.max() < 0.02 and float(heading["V_WIDTH"]) == pytest.approx(78, abs=0.3)


def test_msi_angles_run_clockwise_and_downward(tmp_path):
    """With +z in front and +y up, -x is to the right. This beam looks right and down."""
    antenna = fields.array(1e9, 6, 6, steer=(30, 210))
    write_modes(tmp_path / "a.sph", [fields.modes_of(antenna, 22)])
    export(tmp_path / "a.sph", tmp_path / "a.msi", frequencies=[1e9])
    heading, losses = msi(tmp_path / "a.msi")
    assert losses.argmin(axis=1) == pytest.approx([26.6, 14.5], abs=1.1)
    assert (losses.min(axis=1) < 0.02).all() and heading["ELECTRICAL_TILT"] == "14"
    export(tmp_path / "a.sph", tmp_path / "b.msi", frequencies=[1e9], up="-y")
    assert msi(tmp_path / "b.msi")[1].argmin(axis=1) == pytest.approx([333.4, 345.5], abs=1.1)


def test_a_vendor_s_msi_file_is_written_again(tmp_path):
    theirs, losses = msi(vendor_file("pafx2msi/SV460-SF2SNM_0920_00T.msi"))
    write_msi(tmp_path / "a.msi", PlanetPattern(theirs["NAME"], 920e6, *(17.15 - losses), "c", "V"))
    ours, again = msi(tmp_path / "a.msi")
    assert list(ours) == list(theirs) and (again == losses).all()
    for key in ("FREQUENCY", "GAIN", "H_WIDTH", "V_WIDTH", "ELECTRICAL_TILT", "FRONT_TO_BACK"):
        assert float(ours[key].split()[0]) == pytest.approx(float(theirs[key].split()[0]), abs=1.5)


def s1p(path, ohms):
    ratio = (ohms - 50) / (ohms + 50)
    path.write_text(
        "# GHz S RI R 50\n" + "".join(f"{f} {ratio.real} {ratio.imag}\n" for f in (8, 11))
    )
    return path


def test_mismatch_against_a_circuit(bench, tmp_path):
    """Each simulated antenna radiates what its impedance would take from this source."""
    source, horn, standard = 35 + 12j, 80 - 40j, 73 + 42j

    def taken(load, behind=source):
        return load.real * behind.real * 4 / abs(load + behind) ** 2

    folder = shutil.copytree(bench[0] / "horn", tmp_path / "horn")
    files = {"reflection": horn, "standard_reflection": standard, "source_reflection": source}
    files = {name: s1p(tmp_path / f"{name}.s1p", ohms) for name, ohms in files.items()}
    given = {"standard": bench[0] / "standard", "table": bench[0] / "table.csv"}
    entry = add_gain(folder, **given, **files, table_kind="ieee").result["frequencies"][1]
    # The horn was read at half the level of a lossless one with the standard's impedance.
    radiation = 0.5 * taken(standard) / taken(horn)
    assert entry["radiation_efficiency"] == pytest.approx(radiation, rel=0.003)
    assert entry["efficiency"] == pytest.approx(radiation * taken(horn, 50 + 0j), rel=0.003)
    assert entry["ieee_gain_dbi"] - entry["directivity_dbi"] == pytest.approx(
        10 * math.log10(radiation), abs=0.02
    )
    with pytest.raises(InputError, match="no gain to correct"):
        add_gain(shutil.copytree(given["standard"], tmp_path / "s"), reflection=files["reflection"])


@pytest.mark.parametrize(
    ("name", "text", "port"),
    [
        ("a.s1p", "# MHz S MA R 50\r\n900 0.2 170\r\n1100 0.2 -170\r\n", None),
        ("a.S1P", f"! 75 Ω\n# GHz S RI R 75\n1 {(100 / 3 - 75) / (100 / 3 + 75)} 0\n", None),
        ("a.s2p", "# Hz S DB R 50\n1e9 -3 0 -40 0 -40 0 -13.9794 180\n", 2),
    ],
)
def test_a_reflection_is_taken_against_50_ohms(name, text, port):
    assert read_reflection(Blob(name, text.encode()), port, [1e9]) == pytest.approx([-0.2], 1e-5)


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("a.s2p", "# GHz S RI R 50\n1 0 0 0 0 0 0 0 0\n", "name the one"),
        ("a.s2p", "# GHz S RI R 50\n1 0 0 0 0 0\n", "no sound Touchstone"),
        ("a.s1p", "# GHz S MA R 50\n1 -12 0\n", "below 1"),
        ("a.s1p", "# GHz S MA R 50\n2 0.1 0\n", "never extrapolated"),
        ("a.s1p", "1 0.1 0\n", "no option line"),
    ],
)
def test_a_doubtful_reflection_is_refused(name, text, said):
    with pytest.raises(InputError, match=f"{name}.*{said}"):
        read_reflection(Blob(name, text.encode()), None, [1e9])
