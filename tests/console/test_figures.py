"""What users see of a tilted beam, a ring, an undetermined pattern and a gain."""

import re
from dataclasses import replace

import pytest
from click.testing import CliRunner

from rollaz.console.commands.compare import compare
from rollaz.console.commands.gain import gain
from rollaz.console.commands.transform import transform as transform_command
from rollaz.console.terminal.summary import conclude
from rollaz.controller import InputError, Run, open_run, run, transform
from rollaz.controller.campaigns.campaign_keys import Limits
from rollaz.controller.campaigns.limits.checks import Specification, checks_of
from rollaz.controller.campaigns.verdicts import judged
from support.pages import text_of
from support.scans import scan

FULL = {"procedure__kind": "full"}
HORN = FULL | {"antenna__radius": "7 cm", "range__distance": "1 m"}
DIPOLE = FULL | {"antenna__radius": "8 mm", "simulation__antenna": "dipole"}
#: Of the upright horn, along x and along y.
WIDTHS = pytest.approx([14.9, 49.2], abs=0.1)


def widths(finished):
    (entry,) = finished.result["frequencies"]
    return [entry["beamwidth_1_deg"], entry["beamwidth_2_deg"]]


def said(finished, capsys):
    """By the terminal, and by the report."""
    conclude(finished)
    return capsys.readouterr().out, text_of(finished.folder / "report.html")


@pytest.fixture(scope="module")
def horn(tmp_path_factory):
    model = {"width": "12 cm", "height": "4 cm"}
    tilted = scan(**HORN, simulation__model=model, simulation__tilt=[2, 45])
    return run(tilted, tmp_path_factory.mktemp("horn"))


@pytest.fixture(scope="module")
def dipole(tmp_path_factory):
    band = scan(**DIPOLE, range__frequencies=[9e9, 10e9], simulation__model={"length": "14.99 mm"})
    return run(band, tmp_path_factory.mktemp("dipole"))


def test_a_tilted_horn_keeps_its_widths(horn, capsys):
    terminal, report = said(horn, capsys)
    assert widths(horn) == WIDTHS
    assert "14.9° × 49.2° in the beam's own planes" in terminal
    assert "Cut 1: toward (1.00, 0.00, -0.02)" in report
    limits = {"beamwidth_1_deg": {"min": 14, "max": 16}, "beamwidth_2_deg": {"min": 47, "max": 51}}
    checks = checks_of(horn, Specification(Limits.checked(limits)))
    assert [check.verdict for check in checks] == ["pass", "pass"]


def test_the_flag_names_the_planes_and_a_later_transform_keeps_them(horn, tmp_path):
    arguments = [str(horn.folder), "--planes", "90 deg", "--out", str(tmp_path / "a")]
    assert "49.2° × 14.9° in the named" in CliRunner().invoke(transform_command, arguments).output
    assert widths(transform(tmp_path / "a", tmp_path / "b"))[::-1] == WIDTHS
    along = transform(horn.folder, tmp_path / "c", planes=(0, 0, 1))
    assert widths(along) == WIDTHS
    assert "lies along the beam" in along.result["warnings"][-1]


def test_the_scan_file_names_the_planes():
    for named in ("Y", 90, "90°", "0, 2, 0", [0, 1, 0]):
        x, y, z = scan(antenna__planes=named).keys.antenna.planes
        assert (x, y > 0, z) == (pytest.approx(0), True, 0)
    for wrong in ("eh", [0, 0, 0], [1, 2], True, "3 cm", "1,nan,0", {"phi": 3}):
        with pytest.raises(InputError, match=r'antenna\.planes: should be "auto"'):
            scan(antenna__planes=wrong)


def test_a_dipole_is_omnidirectional_at_every_frequency(dipole, capsys):
    terminal, report = said(dipole, capsys)
    for entry in dipole.result["frequencies"]:
        assert (entry["beam_theta_deg"], entry["co_polarization"]) == (0, "x")
        assert entry["cross_polar_db"] < -50
    assert "about +x: peak 90.0° from that axis, ripple 0.0 dB, elevation width 78.1°" in terminal
    for words in ("Omnidirectional about +x", "Ripple round", "Elevation width", "Cut 2: azimuth"):
        assert words in report
    limits = {"beamwidth_1_deg": {"min": 75, "max": 83}, "cross_polar_db": {"max": -30}}
    checks = checks_of(dipole, Specification(Limits.checked(limits)))
    assert {check.verdict for check in checks} == {"pass"}


@pytest.mark.parametrize("count", [1, 2])
def test_an_undetermined_pattern_shows_no_estimate_and_no_figures(dipole, tmp_path, capsys, count):
    history = transform(dipole.folder, tmp_path).history
    lost = [replace(each, determined=False, error_db=0.0) for each in history.solutions[:count]]
    history.solutions = lost + history.solutions[count:]
    doubtful = Run(tmp_path, history)
    directivity = f"{doubtful.figures[0].directivity_dbi:.2f} dBi"
    for text in said(doubtful, capsys):
        assert "undetermined" in text
        assert directivity not in text
        assert not re.search(r"(?<!\d)(?<!ripple )0\.0 dB", text)
    assert judged("unit", doubtful, Specification(Limits())).estimated_error_db is None


def test_an_undetermined_run_has_no_estimate_in_its_rounds_or_a_comparison(tmp_path):
    told = {}
    noisy = scan(procedure__kind="igloo", antenna__radius="8 mm", simulation__snr=5)
    finished = run(noisy, tmp_path, listener=told.__setitem__)
    assert not finished.solutions[0].determined
    assert told["decision"]["error_db"] is finished.history.rounds[-1].decision.error_db is None
    assert "A undetermined" in CliRunner().invoke(compare, [str(tmp_path)] * 2).output


def test_a_gain_has_its_error_and_an_efficiency_above_one_is_warned_of(tmp_path):
    folder, table = tmp_path / "noisy", tmp_path / "gain.csv"
    noisy = run(scan(**DIPOLE, simulation__snr=30), folder)
    table.write_text(f"frequency_hz,gain_dbi\n1e10,{noisy.figures[0].directivity_dbi + 0.2}\n")
    arguments = [str(folder), "--standard", str(folder), "--table", str(table)]
    terminal = CliRunner().invoke(gain, arguments).output
    error = open_run(folder).result["frequencies"][0]["gain_error_db"]
    assert error > 0.2
    for text in (terminal, text_of(folder / "report.html")):
        assert f"dBi ±{error:.2f} dB" in text
        assert f"104.7 % ±{error:.2f} dB" in text
        assert "no passive antenna" in text
