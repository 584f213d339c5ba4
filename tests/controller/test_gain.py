"""Gain by substitution and radiated power, against closed-form truth."""

import json
import math
import shutil

import numpy as np
import pytest

from rollaz.analysis.gain import SignalChain, gain_record
from rollaz.controller import InputError, RunControl, add_gain, load_scan, open_run, run, transform
from rollaz.formats import Blob
from rollaz.formats.tables.calibration import read_gains, read_losses
from rollaz.journal.levels import level_warnings, levels
from support.scans import scan, write

BAND = [9e9, 10e9]
#: The directivity of a half-wave dipole, and of one that is 0.45 wavelengths long.
DIPOLE_DBI = {10e9: 2.151, 9e9: 2.072}
RANGE = {"range__frequencies": BAND, "range__probe": "huygens", "simulation__cable_loss": 17.3}
DIPOLE = {
    "antenna__radius": "8 mm",
    "procedure__kind": "full",
    "simulation__antenna": "dipole",
    "simulation__model": {"length": "14.9896 mm"},
}
METER = {
    "range__frequencies": [10e9],
    "range__distance": "2 m",
    "receiver__driver": "simulated-power-meter",
    "procedure__kind": "phaseless",
    "procedure__target": -25,
    "simulation__cable_loss": 6.0,
}


def table(folder, text, name="table.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def found(measured):
    return levels(measured.history, measured.figures)


def warnings(measured):
    return " ".join(level_warnings(measured.history, found(measured)))


def true_directivity(measured, hz):
    field = measured.scan.scene.far_field(hz, 0.0, 0.0)
    return 20 * math.log10(np.linalg.norm(field))


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gain")
    run(scan(**RANGE, **DIPOLE), folder / "standard")
    other = {"range__distance": "80 cm", "receiver__power": "3 dBm"}
    run(scan(**RANGE, **other, simulation__efficiency=0.7), folder / "horn")
    rows = "".join(f"{hz},{gain}\n" for hz, gain in DIPOLE_DBI.items())
    table(folder, "frequency_hz,gain_dbi\n" + rows)
    return folder


@pytest.fixture
def horn(bench, tmp_path):
    return shutil.copytree(bench / "horn", tmp_path / "horn")


def test_substitution_takes_out_an_unknown_cable_loss(bench, horn):
    add_gain(horn, standard=bench / "standard", table=bench / "table.csv")
    reopened = open_run(horn)
    written = json.loads((horn / "result.json").read_text(encoding="utf-8"))["frequencies"]
    for hz, entry, stored in zip(BAND, found(reopened), written, strict=True):
        truth = true_directivity(reopened, hz) + 10 * math.log10(0.7)
        assert entry["gain_dbi"] == pytest.approx(truth, abs=0.05)
        assert entry["efficiency"] == pytest.approx(0.7, rel=0.01)
        assert 0 < entry["gain_error_db"] < 0.15
        assert {key: stored[key] for key in entry} == entry
        low, high = stored["intervals"]["gain_dbi"]
        assert truth - 0.6 < low < truth - 0.3 < truth + 0.3 < high < truth + 0.6
    assert not warnings(reopened)


def test_the_latest_calibration_counts_and_an_impossible_efficiency_is_warned_of(bench, horn):
    first = found(add_gain(horn, standard=bench / "standard", table=bench / "table.csv"))
    wrong = table(horn.parent, "frequency_hz,gain_dbi\n9e9,5.072\n10e9,5.151\n")
    again = add_gain(horn, standard=bench / "standard", table=wrong)
    assert found(again)[0]["gain_dbi"] == pytest.approx(first[0]["gain_dbi"] + 3)
    assert "140 %" in warnings(again)


def test_a_transform_takes_a_gain_with_a_caveat(bench, tmp_path):
    transform(bench / "horn", tmp_path / "again")
    again = add_gain(tmp_path / "again", standard=bench / "standard", table=bench / "table.csv")
    assert found(again)[1]["efficiency"] == pytest.approx(0.7, rel=0.01)
    assert "does not record its receiver" in warnings(again)


def test_a_scan_file_names_its_standard_and_a_truncated_sphere_is_warned_of(bench, tmp_path):
    changes = RANGE | {"range__frequencies": [10e9], "range__theta_max": 140}
    gain = {"standard": "standard", "table": "table.csv"}
    file = write(bench / "scan.toml", **changes, procedure__kind="full", gain=gain)
    cut = open_run(run(load_scan(file), tmp_path).folder)
    assert found(cut)[0]["gain_dbi"] == pytest.approx(true_directivity(cut, 10e9), abs=0.05)
    assert "extrapolated" in warnings(cut)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"range__frequencies": [9.5e9]}, "not measured at 9.5 GHz"),
        ({"range__frequencies": [11e9]}, "covers only 9 to 10 GHz"),
        ({"range__probe": "dipole"}, r"another probe \(huygens\)"),
        ({"range__probe": {"model": "horn", "diameter": "4 cm"}}, "diameter 0.04 m"),
        ({"receiver__parameter": "S12"}, "receiver.parameter was S21"),
        (METER, "receiver.driver was simulated for the standard"),
    ],
)
def test_a_standard_that_does_not_match_is_refused_before_the_run(bench, changes, message):
    with pytest.raises(InputError, match=message):
        planned = scan(**RANGE | changes)
        chain = SignalChain.of_scan(planned.name, planned.keys, planned.files)
        gain_record(chain, bench / "standard", bench / "table.csv")


def test_refusals_leave_the_journal_as_it_was(bench, horn, tmp_path):
    control = RunControl()
    control.signal("abort", "the operator")
    stopped = run(scan(**RANGE, **DIPOLE), tmp_path / "stopped", control=control).folder
    before, gains = (horn / "journal.sqlite").read_bytes(), bench / "table.csv"
    for folder, given, message in [
        (horn, {"standard": stopped, "table": gains}, "the standard's run is aborted"),
        (horn, {"standard": bench / "standard"}, "needs both"),
        (horn, {}, "or a path-loss table"),
        (horn, {"path_loss": gains}, "needs the readings of a power meter"),
        (stopped, {"standard": bench / "standard", "table": gains}, "no pattern yet"),
    ]:
        with pytest.raises(InputError, match=message):
            add_gain(folder, **given)
    assert (horn / "journal.sqlite").read_bytes() == before


def test_a_power_meter_gives_radiated_power_and_gain_at_another_source_power(bench, tmp_path):
    run(scan(**DIPOLE | METER, receiver__power="-10 dBm"), tmp_path / "standard")
    weak = {"receiver__power": "4 dBm", "simulation__efficiency": 0.5}
    folder = run(scan(**DIPOLE | METER, **weak), tmp_path / "lossy").folder
    free_space = 20 * math.log10(4 * math.pi * 2 * 10e9 / 299_792_458)
    loss = free_space + 6.0 - 10 * math.log10(1.5)
    add_gain(folder, path_loss=table(tmp_path, f"frequency_hz,loss_db\n10e9,{loss}\n"))
    (entry,) = found(add_gain(folder, standard=tmp_path / "standard", table=bench / "table.csv"))
    assert entry["trp_dbm"] == pytest.approx(4 - 3.01, abs=0.05)
    assert entry["eirp_dbm"] == pytest.approx(4 - 3.01 + 2.151, abs=0.05)
    assert entry["gain_dbi"] == pytest.approx(2.151 - 3.01, abs=0.05)


@pytest.mark.parametrize(
    "text",
    [
        "frequency_hz,gain_dbi\n8e9,15\n12e9,17\n",
        "Horn 17\r\nFreq (GHz);Gain [dBi]\r\n12,0;17,0\r\n8,0;15,0\r\n12,0;17,0\r\n",
        "MHz\tAF (dB/m)\tRealized gain (dB)\n8000\t33\t15\n12000\t35\t17\n",
    ],
)
def test_a_gain_table_is_interpolated_in_decibels(text):
    gains = read_gains(Blob("horn.csv", text.encode()), [8e9, 9e9, 12e9])
    assert gains == pytest.approx([15, 15.5, 17])


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_gains, "frequency_hz,gain_dbi\n1e10,15\n1e10,16\n", "line 3: this frequency"),
        (read_gains, "frequency_hz,gain_dbi\n8e9,15\n9e9,16\n", "never extrapolated"),
        (read_gains, "frequency_hz,gain\n1e10,31.6\n", "unit"),
        (read_gains, "frequency_hz,gain (dBd)\n1e10,3\n", "gain_dbi"),
        (read_gains, "frequency_hz,gain_dbi\n1e10,316\n", "line 2: no antenna"),
        (read_losses, "frequency_hz,loss_db\n1e10,-52\n", "line 2: .* change its sign"),
    ],
)
def test_a_doubtful_table_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"bad.csv.*{message}"):
        read(Blob("bad.csv", text.encode()), [10e9])
