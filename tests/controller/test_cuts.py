"""Plain cuts and TRP grids, against closed-form truth."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pytest

from rollaz.controller import InputError, add_gain, open_run, plan, resume, run
from rollaz.controller.scans.standard import uncalibrated, with_standard
from rollaz.solver.corrections.drift import DriftCurve
from rollaz.solver.corrections.table import Entry, MeasurementTable
from rollaz.solver.direct.power import clenshaw_curtis
from support import devices, scans
from support.direct import CUTS, PATH_LOSS_DB, TRP, measured, true_figures, true_level

EXAMPLE = Path(__file__).parents[2] / "examples/cuts.toml"
TILTED = {"simulation__tilt": [10, 30], "antenna__radius": "4 cm", "range__distance": "5 m"}
TURNTABLE = {"positioner__roll__driver": "none", "procedure__phi": 0}


def test_the_figures_of_two_cuts(tmp_path):
    done = measured(tmp_path, **TILTED)
    (entry,) = done.result["frequencies"]
    for number, (cut, phi) in enumerate(zip(entry["cuts"], (0, 90), strict=True), 1):
        width, sidelobe, back = true_figures(done.scan, phi)
        assert entry[f"beamwidth_{number}_deg"] == pytest.approx(width, abs=0.15)
        assert cut.get("sidelobe_db", -math.inf) == pytest.approx(sidelobe, abs=0.2)
        assert cut["front_to_back_db"] == pytest.approx(back, abs=0.3)
    assert entry["cuts"][0]["peak_deg"] == pytest.approx(8.7, abs=0.5)
    assert entry["co_polarization"] == "x" and entry["xpd_db"] > 35
    assert not {"directivity_dbi", "efficiency", "gain_dbi"} & entry.keys()
    assert sorted(each.name for each in tmp_path.glob("*.[js]*")) == [
        "journal.sqlite",
        "result.json",
    ]
    assert done.status == "complete" and open_run(tmp_path).result == done.result


@pytest.mark.parametrize(
    "changes",
    [
        {"positioner__mode": "stepped", "procedure__span": [-40, 60]},
        {
            "positioner__mode": "timed",
            "receiver__magnitude_only": True,
            "simulation__latency": 0.05,
            "procedure__span": 80,
            "procedure__polarization": "x",
        },
        {"positioner__roll__driver": "manual", "positioner__polarization__driver": "manual"},
        {"positioner__azimuth__limits": [0, 360], **TURNTABLE},
        {"positioner__azimuth__limits": [-10, 180], "receiver__parameter": ["S21", "S31"]},
        {"positioner__polarization__driver": "none", **TURNTABLE, "procedure__phi": 30},
        {"procedure__phi": [30, 100], "procedure__polarization": "x"},
        {"procedure__phi": [], "procedure__theta": [20, 90], "positioner__roll__limits": [0, 190]},
        {"simulation__drift": {"gain": 0.3, "phase": 5, "per": 600}},
    ],
    ids=lambda changes: " ".join(changes),
)
def test_every_kind_of_range_reads_the_true_field(tmp_path, changes):
    done = measured(tmp_path, **TILTED, **changes, simulation__model={"polarization": "rhcp"})
    (entry,), (pattern,) = done.result["frequencies"], done.direct_patterns
    assert entry["true_error_db"] < min(entry["estimated_error_db"], -33)
    if pattern.cuts[0].has_phase and pattern.cuts[0].whole:
        read = np.hstack([cut.field for cut in pattern.cuts])
        true = np.hstack([done.scan.scene.far_field(1e10, *c.directions()) for c in pattern.cuts])
        assert abs(np.vdot(read, true)) > 0.999 * np.linalg.norm(read) * np.linalg.norm(true)
        assert entry["co_polarization"] == "rhcp"


def test_the_operator_is_asked_for_each_plane_and_never_for_a_missing_axis(tmp_path):
    def requests(name, **changes):
        asked = []
        scan = scans.scan(CUTS, procedure__step=10, **changes)
        run(scan, tmp_path / name, operator=asked.append)
        return asked

    by_hand = requests("a", positioner__roll__driver="manual", procedure__phi=[0, 135])
    assert by_hand == ["Set the roll to 0°.", "Set the roll to 135°."]
    assert not requests("b", **TURNTABLE, positioner__polarization__driver="none")


def test_a_near_probe_is_warned_of_with_an_error_that_holds(tmp_path):
    scan = scans.scan(CUTS, range__distance="12 cm")
    (warning,) = plan(scan).warnings
    assert "too near" in warning and "begins at 0.24 m" in warning
    result = run(scan, tmp_path).result
    (entry,) = result["frequencies"]
    assert (
        warning in result["warnings"] and -30 < entry["true_error_db"] < entry["estimated_error_db"]
    )
    assert not plan(scans.scan(CUTS)).warnings


def test_a_step_that_does_not_divide_the_circle_still_closes_it(tmp_path):
    done = measured(tmp_path, **TILTED, **TURNTABLE, procedure__step=7)
    (entry,) = done.result["frequencies"]
    assert entry["front_to_back_db"] == pytest.approx(true_figures(done.scan, 0)[2], abs=0.5)


def test_a_drift_reference_in_a_null_does_not_spoil_the_error(tmp_path):
    """The first cut of this dipole is cross-polar, and so holds nothing but noise."""
    dipole = {"antenna": "dipole", "snr": 60}
    done = measured(tmp_path, simulation=dipole, procedure__phi=0, procedure__theta=90)
    first, (entry,) = done.history.references[0], done.result["frequencies"]
    assert np.abs(first.acquisition.values).max() < 0.01 * 10 ** (entry["peak_db"] / 20)
    assert entry["true_error_db"] < entry["estimated_error_db"] < -25


def test_the_wrong_polarization_is_warned_of(tmp_path):
    fixed = {"positioner__polarization__driver": "none"}
    assert "cannot be turned" in plan(scans.scan(CUTS, **fixed)).warnings[0]
    dipole = {"antenna": "dipole", "snr": 60}
    done = measured(tmp_path, **TURNTABLE, simulation=dipole, procedure__polarization="phi")
    assert "the error from noise" in done.result["warnings"][0]


@pytest.mark.parametrize(("tilt", "least", "most"), [(0, 0, 1), (180, 2, 9)])
def test_the_mast_counts_against_a_peak_in_its_shadow(tmp_path, tilt, least, most):
    (entry,) = measured(tmp_path, simulation__tilt=[tilt, 0]).result["frequencies"]
    assert least < entry["peak_db"] - entry["intervals"]["peak_db"][0] < most


def test_a_resumed_run_with_channels_equals_an_unbroken_one(tmp_path, capsys):
    channels = [
        {"name": name, "parameter": port, "simulation": {"tilt": [tilt, 0]}}
        for name, port, tilt in (("left", "S21", -20), ("right", "S31", 20))
    ]
    scan = scans.scan(CUTS, channel=channels, procedure__step=6)
    whole = run(scan, tmp_path / "whole").result["frequencies"]
    assert run(scan, tmp_path / "cut", **scans.aborting(100)).result["frequencies"] == []
    assert scans.rollaz(capsys, "report", tmp_path / "cut")[0] == 0
    assert resume(tmp_path / "cut").result["frequencies"] == whole
    assert [round(each["cuts"][0]["peak_deg"]) for each in whole] == [-20, 20]
    with pytest.raises(InputError, match="no target"):
        resume(tmp_path / "cut", target_db=-50)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"positioner__roll__driver": "none"}, 'positioner.roll: .*φ = 90°.*"manual"'),
        ({**TURNTABLE, "procedure": {"kind": "full"}}, "positioner.roll: without this axis"),
        (
            {"positioner__polarization__driver": "none", "procedure__polarization": "both"},
            "positioner.polarization: .*without this axis",
        ),
        ({**TURNTABLE, "positioner__azimuth__limits": [-30, 90]}, "narrow procedure.span"),
        ({"procedure__phi": [0, 360]}, "procedure.phi: .*twice"),
        ({"procedure__span": [30, -30]}, "procedure.span: should rise"),
        ({"procedure__span": 6}, "procedure.step: .*only 2 of the 3"),
        ({"procedure__span": 300, "range__theta_max": 90}, "θ = 150°.*narrow procedure.span"),
        ({"procedure__theta": 170, "range__theta_max": 150}, "lower procedure.theta"),
        ({**TURNTABLE, "procedure__theta": 90}, "conical cut needs this axis.*upright"),
        ({"procedure": {"kind": "trp", "step": 30}, "range__theta_max": 20}, "only 1 of the 3"),
        ({"procedure__stepp": 6}, "procedure.stepp: .*'step'"),
        ({"procedure": {"kind": "trp", "step": 25}}, "procedure.step: should divide 180°"),
    ],
)
def test_what_cannot_be_measured_is_refused(changes, cause):
    with pytest.raises(InputError, match=f"^scan.toml: .*{cause}"):
        plan(scans.scan(CUTS, **changes))


def test_the_weights_integrate_polynomials_exactly():
    heights, weights = np.cos(np.linspace(0, np.pi, 13)), clenshaw_curtis(12)
    assert weights[0] == pytest.approx(1 / 143)
    assert [weights @ heights**n for n in (0, 2, 12)] == pytest.approx([2, 2 / 3, 2 / 13])


@pytest.mark.parametrize(
    "changes",
    [{}, {"procedure__step": 30, "positioner__roll__driver": "manual"}, {"range__theta_max": 165}],
)
def test_the_radiated_power_of_a_dipole(tmp_path, changes):
    done = measured(tmp_path / "run", TRP, procedure__conducted_power="10 dBm", **changes)
    assert "no TRP" in done.result["warnings"][-1]
    (tmp_path / "loss.csv").write_text(f"frequency_hz,loss_db\n1e10,{PATH_LOSS_DB}\n")
    (entry,) = add_gain(done.folder, path_loss=tmp_path / "loss.csv").result["frequencies"]
    assert abs(entry["trp_dbm"] - (10 - 3.0103)) < min(entry["trp_error_db"], 0.05)
    assert entry["efficiency"] == pytest.approx(0.5, rel=0.01)
    assert abs(entry["eirp_dbm"] - (10 - 3.0103 + 2.151)) < min(entry["eirp_error_db"], 0.05)


def test_the_stated_error_of_trp_holds_for_random_devices():
    true, stated, *_ = np.array([devices.trp_case(seed, 30) for seed in range(500, 540)]).T
    assert (true <= stated).mean() >= 0.95 and true.max() > 0.05 and np.median(stated) < 0.5


def test_the_example_gives_gain_cuts_from_an_empty_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    example = Path("written.toml")
    assert scans.rollaz(capsys, "init", example, "--kind", "cuts")[0] == 0
    assert example.read_text("utf-8") == EXAMPLE.read_text("utf-8")
    tables = scans.tables(
        tomllib.loads(example.read_text("utf-8")),
        positioner__address="127.0.0.1:0",
        receiver__address=scans.ANY_VISA_PORT,
        simulation__speed=100,
    )
    scan, keys, _ = uncalibrated(scans.write(Path("cuts.toml"), tables))
    with pytest.raises(InputError, match="does not exist yet"):
        run("cuts.toml", "wifi")
    standard = with_standard(scan, keys.quick)
    with scans.emulating(standard) as (emulators, chamber):
        addresses = {"positioner__address": emulators.positioners[0].address}
        scans.write(
            Path("cuts.toml"), tables, receiver__address=emulators.receiver.address, **addresses
        )
        status, said = scans.rollaz(
            capsys, "calibrate", "cuts.toml", "--quick", "--out", "range.toml"
        )
        assert status == 0, said
        for hz in scan.frequencies:
            scan.scene.strongest(hz)
        chamber.mount({standard.scene: scan.scene})
        status, said = scans.rollaz(capsys, "run", "cuts.toml", "--out", "wifi")
        assert status == 0 and "Warning" not in said, said
    assert scans.rollaz(capsys, "export", "wifi", "wifi.csv")[0] == 0
    rows = np.genfromtxt("wifi.csv", delimiter=",", names=True).reshape(101, 72)
    for row in rows:
        true = 0.8 * true_level(scan, row["theta_deg"], 0.0, row["frequency_hz"][0]) ** 2
        strong = true > true.max() / 10
        assert np.abs(row["gain_dbi"] - 10 * np.log10(true))[strong].max() < 0.1
    # An emulator runs faster than real time, so the prediction stands in for the clock.
    assert plan(scan).seconds[1] < 240


def test_noise_at_a_drift_reference_is_never_taken_for_drift():
    """A reference in a null is read twice, at so many frequencies that some look like a signal."""
    noise = np.random.default_rng(0).normal(size=(2, 3, 1, 4000, 2)) @ [1, 1j]
    at = (3.0, 0.0, 0.0, 0.0)
    visits = [
        Entry(MeasurementTable.of(values, time=60.0 * number), None, 60.0 * number, at, at)
        for number, values in enumerate(noise)
    ]
    curve = DriftCurve(visits, 10)
    assert not curve.seen.any() and curve.jump(1.0) is None
