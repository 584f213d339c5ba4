"""Gain from one reading of a standard on boresight, against closed-form truth."""

import math
import warnings

import numpy as np
import pytest

from rollaz.analysis.gain import SignalChain, stated_gain
from rollaz.controller import InputError, RunControl, calibrate, load_scan, run
from rollaz.controller.scans.standard import uncalibrated, with_standard
from rollaz.drivers.errors import InstrumentError
from rollaz.formats import read_samples
from rollaz.formats.gain_keys import Gain
from rollaz.journal.levels import calibrations
from rollaz.journal.profiles import unused_parts
from support import scans

#: The directivity of a half-wave dipole, and of one that is 0.45 wavelengths long.
TABLE = [["9 GHz", "2.072 dBi"], ["10 GHz", "2.151 dBi"]]
DIPOLE = {"table": TABLE, "size": "14.9896 mm", "simulation": {"antenna": "dipole"}}
TABLES = scans.tables(
    antenna__radius="6 mm",
    range={"distance": "1 m", "frequencies": [9e9, 1e10], "probe": "huygens"},
    procedure__kind="full",
    simulation={"antenna": "horn", "cable_loss": 17.3, "efficiency": 0.6, "snr": 70},
    gain={"quick": DIPOLE},
)


def made(folder, name="range.toml", options=None, **changes):
    file = scans.write(folder / "scan.toml", TABLES, **changes)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        profile = calibrate(file, folder / name, quick=True, **options or {})
    return profile, " ".join(str(each.message) for each in said)


def friis_offset(hz, probe_gain=3.0, loss=17.3):
    """What turns 20 log(|S21| R) into dBi."""
    return 20 * math.log10(4 * math.pi * hz / 299_792_458) - 10 * math.log10(probe_gain) + loss


def errors(profile, **chain):
    rows = profile.gain.at
    return np.array([row.gain_offset.value - friis_offset(row.frequency, **chain) for row in rows])


def test_one_scan_file_calibrates_and_then_measures(tmp_path, capsys):
    file = scans.write(tmp_path / "scan.toml", TABLES, range__profile="range.toml")
    status, said = scans.rollaz(
        capsys, "calibrate", file, "--quick", "--out", tmp_path / "range.toml"
    )
    assert status == 0 and "Warning" not in said, said
    assert len(read_samples(tmp_path / "range-reading.csv")) == 2
    measured = run(file, tmp_path / "run")
    plain = run(scans.scan(TABLES, gain=None), tmp_path / "plain").result["frequencies"]
    for entry, without in zip(measured.result["frequencies"], plain, strict=True):
        field = measured.scan.scene.far_field(entry["hz"], 0.0, 0.0)
        truth = 10 * math.log10(0.6 * np.linalg.norm(field) ** 2)
        assert abs(entry["gain_dbi"] - truth) < min(0.02, entry["gain_error_db"])
        assert entry["budget"] == without["budget"]
    assert calibrations(measured.history)["substitution"]["table"] == "gain.quick.table"


@pytest.mark.parametrize(
    "changes",
    [
        {"gain__quick__simulation__tilt": [0, 0, 50]},
        {"gain__quick__simulation__tilt": [0, 0, 50], "receiver__parameter": ["S21", "S31"]},
        {"gain__quick__chi": 90},
        {
            "procedure": {"kind": "cuts", "phi": [30], "step": 5, "polarization": "phi"},
            "positioner__roll": {"driver": "none"},
            "positioner__polarization": {"driver": "none"},
        },
        {"receiver__magnitude_only": True, "procedure__kind": "phaseless"},
        {"range__distance": ["1 m", "1.3 m"], "positioner__polarization": {"driver": "manual"}},
    ],
)
def test_the_reference_is_that_of_friis(tmp_path, changes):
    assert np.abs(errors(made(tmp_path, **changes)[0])).max() < 0.01


def test_two_polarizations_that_read_alike_are_warned_of(tmp_path):
    assert "probe was not turned" in made(tmp_path, gain__quick__simulation__tilt=[0, 0, 45])[1]


def test_the_reflections_that_a_scan_file_states(tmp_path):
    (tmp_path / "a.s2p").write_text(
        "# GHz S RI R 50\n" + "9 .6 0 0 0 0 0 0 .2\n10 .6 0 0 0 0 0 0 .2\n"
    )
    stated = {"standard_reflection": "a.s2p:1", "source_reflection": "a.s2p:1", "quick": DIPOLE}
    profile, _ = made(tmp_path, gain=stated | {"table_kind": "ieee"})
    assert errors(profile) == pytest.approx([10 * math.log10(0.64 / 0.64**2)] * 2, abs=0.01)
    scan = scans.scan(TABLES, gain=None, channel=[{"name": "Left"}, {"name": "Right"}])
    chain = SignalChain.of_scan(scan.name, scan.keys, scan.files)
    body = stated_gain(chain, Gain(reflection={"right": "a.s2p:2"}), tmp_path).body
    assert body["mismatch:Right"]["loss_db"] == pytest.approx([0.1773] * 2, abs=1e-4)


def test_a_channel_s_reference_is_of_its_own_path(tmp_path):
    channels = [{"name": "a"}, {"name": "b", "parameter": "S31", "simulation": {"cable_loss": 20}}]
    profile, _ = made(tmp_path, options={"channel": "b"}, channel=channels)
    assert profile.gain.parameter == ("S31",)
    assert np.abs(errors(profile, loss=20)).max() < 0.01


def test_a_power_meter_s_reference_follows_its_source(tmp_path):
    meter = {"receiver__driver": "simulated-power-meter", "procedure__kind": "phaseless"}
    profile, _ = made(tmp_path, **meter, receiver__power="3 dBm")
    assert np.abs(errors(profile, loss=17.3 - 3)).max() < 0.01
    later = load_scan(tmp_path / "scan.toml", {"range.profile": "range.toml", "receiver.power": -4})
    control = RunControl()
    control.signal("abort", "the operator")
    known = calibrations(run(later, tmp_path / "run", control=control).history)["substitution"]
    assert known["offset_db"][1] == pytest.approx(friis_offset(1e10) + 4, abs=0.01)
    by_hand = profile.gain.model_copy(update={"power_was_set": False})
    by_hand = type(profile).checked(
        profile.model_dump(exclude_unset=True) | {"quick_gain": by_hand}
    )
    assert "at 3 dBm" in unused_parts(by_hand, later.keys.receiver)[0]


@pytest.mark.parametrize("distance", [0.7, 1.5, 4.0])
def test_the_stated_error_covers_a_near_horn_closely(tmp_path, distance):
    horn = {"size": "12 cm", "simulation": {"antenna": "horn"}}
    changes = {"range__frequencies": [1e10], "range__distance": distance, "gain__quick": horn}
    scan = load_scan(scans.write(tmp_path / "scan.toml", TABLES, **changes))
    field = with_standard(scan, scan.keys.gain.quick).scene.far_field(1e10, 0.0, 0.0)
    changes["gain__quick"] = horn | {"table": [[1e10, 20 * math.log10(np.linalg.norm(field))]]}
    profile, said = made(tmp_path, **changes)
    stated = profile.gain.at[0].gain_offset.uncertainty
    assert stated / 2 < errors(profile)[0] < stated
    assert f"wrong by {stated:.2f} dB" in said


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"gain__quick__size": "30 cm"}, r"not in the far field.* 2\.7\d dB.* 27 m"),
        ({"gain__quick": {}}, "gain is missing"),
        ({"gain__quick__table": [["9 GHz", "2 m"]]}, r"gain.quick.table: should name a file"),
        ({"gain__quick__table": TABLE[:1]}, "gain.quick.table covers only 9 GHz"),
        ({"gain__quick__simulation__antenna": "dipol"}, "gain.quick.simulation.antenna"),
        ({"gain__quick__chi": 200}, "cannot be turned"),
        ({"gain__table_kind": "ieee"}, "Touchstone file is needed"),
        ({"positioner__azimuth": {"limits": [10, 170]}}, "outside the limits"),
    ],
)
def test_what_cannot_work_is_refused_before_a_reading(tmp_path, changes, said):
    with pytest.raises(InputError, match=said):
        made(tmp_path, **changes)
    assert [each.name for each in tmp_path.iterdir()] == ["scan.toml"]


def test_a_standard_that_is_lost_in_noise_leaves_only_its_readings(tmp_path):
    for name in ("range-reading.csv", "range-reading-2.csv"):
        with pytest.raises(InputError, match=f"{name}.*lost in noise"):
            made(tmp_path, gain__quick__chi=90, gain__quick__simulation__tilt=[0, 0])
    assert not (tmp_path / "range.toml").exists()


FULL = """format = 1
probe = "huygens"
receiver = "simulated"
parameter = ["S21"]
chi_zero = { value = "0.5 deg", uncertainty = "0.1 deg" }
""" + "".join(
    f"""[[at]]
frequency = {hz}
cross_polar = {{ real = 0.0, imaginary = 0.01, uncertainty = 0.001 }}
port_gain = {{ value = 1.0, uncertainty = 0.01 }}
standard_gain = 15.0
gain_offset = {{ value = 3.0, uncertainty = 0.01 }}
"""
    for hz in (8e9, 12e9)
)


def test_it_adds_to_a_full_profile_and_takes_its_balance(tmp_path):
    (tmp_path / "full.toml").write_text(FULL)
    turned = {"range__profile": "full.toml", "gain__quick__simulation__tilt": [0, 0, 90]}
    profile, _ = made(tmp_path, **turned)
    assert (profile.chi_zero.value, profile.cross_polar(9e9)) == (0.5, 0.01j)
    assert errors(profile) == pytest.approx([1, 1], abs=0.01)
    assert (tmp_path / "full.toml").read_text() == FULL
    assert not made(tmp_path, "alone.toml", {"profile": "off"}, **turned)[0].at
    with pytest.raises(InputError, match="already exists"):
        made(tmp_path, "full.toml")


def test_over_the_wire_and_after_a_fault(tmp_path):
    tables = scans.wired(range__distance="1 m", simulation__cable_loss=17.3)
    with scans.emulated(tables) as wired:
        file = scans.write(tmp_path / "scan.toml", wired.tables, gain={"quick": DIPOLE})
        scan, keys, _ = uncalibrated(file)
        wired.chamber.mount({wired.chamber.scene: with_standard(scan, keys.quick).scene})
        profile = calibrate(file, tmp_path / "range.toml", quick=True)
        assert abs(errors(profile, probe_gain=1.5)) < 0.01
        assert not wired.moving() and not wired.strayed()
    with pytest.raises(InstrumentError):
        calibrate(file, tmp_path / "dead.toml", quick=True)
    assert not list(tmp_path.glob("dead*"))
