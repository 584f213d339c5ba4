"""Cuts on their way out and in: exports, imports, comparisons, the live page and campaigns."""

import json

import numpy as np
import pytest

from rollaz.console.live.picture import Picture
from rollaz.controller import (
    InputError,
    compare,
    export,
    import_cuts,
    load_campaign,
    run,
    run_campaign,
)
from rollaz.controller.service.dispatcher import Dispatcher
from support import scans
from support.direct import CUTS, TRP, measured, true_figures, true_level

TILT = {"simulation__tilt": [10, 30]}


@pytest.fixture(scope="module")
def cuts(tmp_path_factory):
    return measured(tmp_path_factory.mktemp("cuts"), **TILT)


def figures(done):
    keys = ("peak_deg", "beamwidth_deg", "front_to_back_db")
    return np.array([[cut[key] for key in keys] for cut in done.result["frequencies"][0]["cuts"]])


@pytest.mark.parametrize("name", ["a.csv", "a.cut", "a.msi"])
def test_an_export_is_imported_as_it_was(cuts, tmp_path, name):
    assert "relative to the peak" in export(cuts.folder, tmp_path / name)
    again = import_cuts(tmp_path / name, tmp_path / "again")
    assert figures(again) == pytest.approx(figures(cuts), abs=0.7 if "msi" in name else 0.01)
    assert again.result["frequencies"][0]["estimated_error_db"] is None
    assert compare(cuts, tmp_path / name)[0].levels.peak_db < -55


def test_exports_hold_the_true_field_at_their_own_angles(cuts, tmp_path):
    export(cuts.folder, tmp_path / "a.csv", components="ludwig3")
    rows = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    true = true_level(cuts.scan, rows["theta_deg"], rows["phi_deg"])
    assert np.abs(10 ** (rows["level_x_db"] / 20) - true / true.max()).max() < 0.02
    export(cuts.folder, tmp_path / "a.msi")
    horizontal = np.loadtxt((tmp_path / "a.msi").read_text().splitlines()[-721:-361])[:, 1]
    assert horizontal.argmin() in range(350, 353)  # Seen from above, +x lies to the left.
    for name, options, cause in (
        ("a.sph", {}, "only as"),
        ("b.csv", {"level": "directivity"}, "sphere"),
    ):
        with pytest.raises(InputError, match=cause):
            export(cuts.folder, tmp_path / name, **options)


def test_conical_cuts_go_out_and_in(tmp_path):
    done = measured(tmp_path / "run", procedure__phi=[], procedure__theta=[20, 40], **TILT)
    for name in ("a.cut", "a.csv"):
        export(done.folder, tmp_path / name)
        (difference,) = compare(import_cuts(tmp_path / name, tmp_path / name[2:]), done)
        assert [cut.title for cut, _ in difference.pairs] == ["θ = 20°", "θ = 40°"]
        assert difference.levels.peak_db < -80


@pytest.mark.parametrize(
    ("header", "angles"),
    [
        ("Angle (deg),Gain (dBi)", np.arange(0, 361, 5.0)),
        ("Azimuth;Amplitude [dB]", np.arange(90, -91, -2.0)),
        ("theta_deg\tCo-pol (dBi)", np.arange(-180, 180, 3.0) + np.sin(np.arange(120))),
    ],
)
def test_a_table_of_angle_and_level_is_imported(tmp_path, capsys, header, angles):
    level = 6 + 80 * np.log10(np.abs(np.cos(np.radians(angles - 10) / 2)) + 1e-3)
    mark = next(each for each in ",;\t" if each in header)
    file = tmp_path / "cut.txt"
    np.savetxt(file, np.c_[angles, level], "%.4f", mark, header=header, comments="")
    assert "--frequency" in scans.rollaz(capsys, "import", file, "--out", tmp_path / "run")[1]
    (entry,) = import_cuts(file, tmp_path / "run", frequencies=[2.4e9]).result["frequencies"]
    assert entry["beamwidth_1_deg"] == pytest.approx(4 * np.degrees(np.arccos(2**-0.125)), abs=0.2)
    assert entry["cuts"][0]["peak_deg"] == pytest.approx(10, abs=0.3)
    assert entry.get("gain_dbi") == (pytest.approx(6, abs=0.05) if "dBi" in header else None)


def test_a_table_of_samples_is_imported_as_cuts(cuts, tmp_path):
    export(cuts.folder, tmp_path / "samples.csv", samples=True)
    again = import_cuts(tmp_path / "samples.csv", tmp_path / "again")
    assert compare(again, cuts)[0].levels.peak_db < -50 and len(figures(again)) == 2


def test_what_needs_spherical_waves_refuses_cuts(cuts, tmp_path, capsys):
    export(cuts.folder, tmp_path / "a.csv")
    imported = import_cuts(tmp_path / "a.csv", tmp_path / "imported").folder
    scan, out = scans.write(tmp_path / "scan.toml", CUTS), ("--out", tmp_path / "new")
    for arguments, cause in (
        (("transform", cuts.folder, *out), "read directly"),
        (("diagnose", cuts.folder), "read directly"),
        (("calibrate", cuts.folder, *out), "read directly"),
        (("calibrate", scan, *out), "--quick"),
        (("gain", imported, "--path-loss", scan), "--level"),
    ):
        status, said = scans.rollaz(capsys, *arguments)
        assert status == 2 and cause in said, said


def test_cuts_are_compared_with_a_whole_pattern_and_with_cuts(cuts, tmp_path, capsys):
    whole = run(scans.scan(procedure__kind="full", **TILT), tmp_path / "whole")
    other = measured(tmp_path / "other", procedure__phi=180, procedure__step=3)
    assert compare(whole, cuts)[0].levels.peak_db < -35
    status, said = scans.rollaz(
        capsys, "compare", cuts.folder, other.folder, "--out", tmp_path / "a.html"
    )
    assert status == 0 and "along φ = 0°," in said and "φ = 90°" not in said
    assert -16 < compare(cuts, other)[0].levels.peak_db < -8
    with pytest.raises(InputError, match="no cut and polarization in common"):
        compare(cuts, measured(tmp_path / "third", procedure__phi=45))


@pytest.mark.parametrize(("base", "shown"), [(CUTS, "Width, φ = 90°"), (TRP, "Grid error")])
def test_the_terminal_the_report_and_the_live_page(tmp_path, capsys, base, shown):
    file = scans.write(tmp_path / "scan.toml", base, procedure__step=30)
    status, said = scans.rollaz(capsys, "run", file, "--out", tmp_path / "run")
    assert status == 0 and shown in said and "full scan" not in said
    assert shown in (tmp_path / "run/report.html").read_text("utf-8")
    dispatcher, picture, scan = Dispatcher(), Picture(), scans.scan(base, procedure__step=30)
    dispatcher.listeners.append(picture.listen)
    dispatcher.begin(tmp_path / "live", scan)
    run(scan, tmp_path / "live", listener=dispatcher.listen)
    curves = json.loads(json.dumps(picture.view(""), allow_nan=False))["cuts"]["curves"]
    assert len(curves) == 4 and curves[0]["angles"] == list(range(-180, 180, 30))
    if base is CUTS:
        assert [each["label"] for each in curves[:2]] == ["φ = 0°, Eθ", "φ = 0°, Eφ"]
        true = true_level(scan, np.array(curves[0]["angles"]), 0.0)
        assert np.abs(10 ** (np.array(curves[0]["levels"]) / 20) - true / true.max()).max() < 0.02


def test_a_campaign_judges_cuts(cuts, tmp_path):
    width, _, back = true_figures(cuts.scan, 0)
    scans.write(tmp_path / "scan.toml", CUTS, **TILT)
    (tmp_path / "mask.csv").write_text("theta_deg,max_db\n100,-8\n180,-8\n")
    (tmp_path / "tight.csv").write_text("theta_deg,phi_deg,max_db\n20,0,-15\n60,0,-15\n")
    (tmp_path / "other.csv").write_text("theta_deg,phi_deg,max_db\n20,45,-1\n60,45,-1\n")
    good = {
        "beamwidth_1_deg": {"min": width - 10, "max": width + 10},
        "front_to_back_db": {"min": back / 2},
        "pointing_deg": {"max": 30},
        "mask": "mask.csv",
        "golden": {"file": cuts.folder.as_posix(), "max": -15},
    }
    limits = {
        "pass": [good],
        "fail": [{"mask": "tight.csv"}, {"beamwidth_1_deg": {"max": width - 10}}],
        "inconclusive": [{"mask": "other.csv"}, {"beamwidth_1_deg": {"max": width + 0.2}}],
    }
    runs = [
        {"name": f"{k}-{n}", "limits": e} for k, own in limits.items() for n, e in enumerate(own)
    ]
    file = scans.write(tmp_path / "campaign.toml", {"scan": "scan.toml", "run": runs})
    for verdict in run_campaign(file, tmp_path / "out", workers=1).verdicts():
        assert verdict.name.startswith(verdict.verdict), verdict.reason
    scans.write(file, {"scan": "scan.toml", "run": runs, "limits": {"directivity_dbi": {"min": 3}}})
    with pytest.raises(InputError, match=r"limits\.directivity_dbi: .*does not give"):
        load_campaign(file)


def test_a_campaign_judges_the_ratios_of_a_whole_pattern(tmp_path):
    place = ["0 mm", "0 mm", "5 mm"]
    scan = scans.write(tmp_path / "scan.toml", simulation__position=place, antenna__radius="25 mm")
    limits = {"front_to_back_db": {"min": 10}, "xpd_db": {"min": 25}}
    limits["phase_center_m"] = {"max": "20 mm", "position": place}
    wrong = {"xpd_db": {"min": 25, "polarization": "y"}}
    runs = [{"name": "pass", "limits": limits}, {"name": "fail", "limits": wrong}]
    file = scans.write(tmp_path / "campaign.toml", {"scan": scan.name, "run": runs})
    for verdict in run_campaign(file, tmp_path / "out", workers=1).verdicts():
        assert verdict.name == verdict.verdict, verdict.reason
