"""What becomes of a run with channels: its results, commands, pages and campaign limits."""

import csv
import json
import shutil

import numpy as np
import pytest

import rollaz
from rollaz.analysis.gain import SignalChain, gain_record
from rollaz.console.campaign.overview import write_overview
from rollaz.console.live.picture import Picture
from rollaz.controller.campaigns import load_campaign
from rollaz.controller.campaigns.campaign_keys import Limits
from rollaz.controller.campaigns.limits.checks import Specification, checks_of
from rollaz.controller.service.commands import parse
from rollaz.controller.service.dispatcher import Dispatcher
from rollaz.formats import read_modes, read_samples
from support import campaigns, scans
from support.dipole_pairs import collinear, side_by_side
from support.pages import text_of

HZ, APART = (8e9, 10e9), 0.008
DIPOLE_DBI = 10 * np.log10(1.5)
NAMES = ["main", "beside", "<b>above", "crossed"]
#: The last is behind a loss of 6 dB.
PORTS = [
    {"position": [-APART / 2, 0, -APART / 2]},
    {"position": [APART / 2, 0, -APART / 2]},
    {"position": [-APART / 2, 0, APART / 2]},
    {"position": [-APART / 2, 0, -APART / 2], "model": {"axis": "x"}, "cable_loss": 6},
]
ALONE = scans.tables(
    antenna__radius="7 mm",
    range__frequencies=list(HZ),
    range__self_calibration=False,
    procedure={"kind": "full", "target": -50},
    simulation={"antenna": "dipole", "model": {"axis": "z", "length": "0.1 mm"}, "snr": 80},
)
DIPOLES = ALONE | {
    "channel": [{"name": n, "simulation": own} for n, own in zip(NAMES, PORTS, strict=True)]
}


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    folder, scan = tmp_path_factory.mktemp("ports") / "run", scans.scan(DIPOLES)
    dispatcher, picture = Dispatcher(), Picture()
    dispatcher.listeners.append(picture.listen)
    control = dispatcher.reserve()
    dispatcher.begin(folder, scan)
    done = rollaz.run(scan, folder, control=control, listener=dispatcher.listen)
    dispatcher.end(done)
    return done, dispatcher, picture


@pytest.fixture(scope="module")
def ports(watched):
    return watched[0]


@pytest.fixture
def copied(ports, tmp_path):
    return shutil.copytree(ports.folder, tmp_path / "run")


@pytest.fixture(scope="module")
def standard(tmp_path_factory):
    folder = tmp_path_factory.mktemp("standard")
    rows = "".join(f"{hz},{DIPOLE_DBI}\n" for hz in HZ)
    (folder / "gain.csv").write_text(f"frequency_hz,gain_dbi\n{rows}", encoding="utf-8")
    rollaz.run(scans.scan(ALONE), folder / "run")
    return {"standard": folder / "run", "table": folder / "gain.csv"}


def gains(run):
    return [entry.get("gain_dbi") for entry in run.result["frequencies"][::2]]


def test_a_run_gives_the_closed_forms_of_two_dipoles(ports):
    stored = json.loads((ports.folder / "result.json").read_text("utf-8"))["across_channels"]
    for hz, entry, found in zip(HZ, stored, ports.correlations, strict=True):
        spacing, matrices = APART * hz / 299_792_458, entry["envelope_correlation"]
        truth = np.array([side_by_side(spacing), collinear(spacing), 0])
        value, low, high = (np.array(matrices[key][0][1:]) for key in ("value", "low", "high"))
        assert entry["hz"] == hz and value == pytest.approx(truth, abs=3e-4)
        assert ((low <= truth) & (truth <= high) & (high - low < 0.02)).all()
        assert found.value[0, 1:] == pytest.approx(value)


def test_without_a_calibration_the_channels_keep_their_levels(ports):
    coverage = ports.coverages[0]
    best, levels = coverage.toward([0, 90], [0, 90])
    assert coverage.quantity == "relative_db" and best[0] == 3 and best[1] != 3
    assert levels == pytest.approx([-6, 0], abs=0.02)


def test_one_standard_serves_every_channel_and_one_with_channels_each(ports, copied, standard):
    run = rollaz.add_gain(copied, **standard, channel="CROSSED")
    assert gains(run) == [None, None, None, pytest.approx(DIPOLE_DBI - 6, abs=0.02)]
    assert run.coverages[0].quantity == "relative_db"
    # Measured through the same paths, the standard takes the last one's loss out.
    run = rollaz.add_gain(copied, standard=ports.folder, table=standard["table"])
    assert gains(run) == pytest.approx([DIPOLE_DBI] * 4, abs=0.02)
    run = rollaz.add_gain(copied, **standard)
    assert gains(run) == pytest.approx(DIPOLE_DBI - np.array([0, 0, 0, 6]), abs=0.02)
    covered = run.result["across_channels"][1]["coverage"]
    median = DIPOLE_DBI + 10 * np.log10(0.75)
    assert covered["quantity"] == "gain_dbi" and covered["low"][2] < median < covered["high"][2]
    assert covered["value"][2] == pytest.approx(median, abs=0.02)


def test_a_standard_on_another_receiver_path_is_warned_of(standard):
    cabled = [{"name": "V"}, {"name": "H", "parameter": "S31"}]
    chain = SignalChain.of_scan("scan.toml", scans.scan(ALONE, channel=cabled).keys, {})
    (warning,) = gain_record(chain, *standard.values()).body["substitution"]["warnings"]
    assert "read as S21, and these channels were not: H." in warning
    with pytest.raises(rollaz.InputError, match="was S21 for the standard, and is S31 in channel"):
        gain_record(chain, *standard.values(), channel="H")


def test_export_writes_each_channel_and_overwrites_none(ports, tmp_path, capsys):
    (tmp_path / "out-crossed.sph").write_text("mine")
    status, said = scans.rollaz(capsys, "export", ports.folder, tmp_path / "out.sph")
    assert status == 2 and "already exists" in said and len(list(tmp_path.iterdir())) == 1
    status, said = scans.rollaz(capsys, "export", ports.folder, tmp_path / "all.sph")
    assert status == 0 and said.count("Wrote") == 4
    on_axis = [
        np.linalg.norm(read_modes(tmp_path / f"all-{name}.sph")[0].far_field(0, 0))
        for name in ("main", "_b_above", "crossed")
    ]
    assert on_axis == pytest.approx([0, 0, 1.5**0.5], abs=0.01)
    rollaz.export(ports.folder, tmp_path / "raw.csv", samples=True, channel="beside")
    assert np.array_equal(read_samples(tmp_path / "raw.csv")[1].values, ports.samples()[3].values)


def test_transform_and_compare_go_by_channel(ports, tmp_path, capsys):
    again = rollaz.transform(ports.folder, tmp_path / "again")
    apart = rollaz.compare(again, ports)
    assert [each.channels for each in apart[::2]] == again.channels == NAMES
    assert max(each.levels.peak_db for each in apart) < -60
    one = rollaz.transform(again.folder, tmp_path / "one", channel="crossed")
    assert rollaz.compare(one, ports, channel="crossed")[0].levels.peak_db < -60
    both = "--channel", "main", "--reference-channel", "crossed"
    status, said = scans.rollaz(capsys, "compare", ports.folder, ports.folder, *both)
    assert status == 0 and "main against crossed at 8 GHz: peak " in said
    assert rollaz.compare(one, ports, channel="main")[0].levels.peak_db > -3


def test_diagnose_matches_the_good_antennas_channel(ports, copied):
    found = rollaz.diagnose(copied, against=ports, channel="crossed", points=21)
    assert found.channel == "crossed" and found.difference_db < -100


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("diagnose RUN", "name one with --channel: main, beside, <b>above, crossed"),
        ("compare RUN RUN/pattern-main.sph", "name one with --channel"),
        ("calibrate RUN --out NEW.toml", "name one with --channel"),
        ("calibrate SCAN --out NEW.toml", "name one with --channel"),
        ("export RUN NEW.cut --channel mian", "did you mean 'main'?"),
        ("export RUN/pattern-main.sph NEW.cut --channel main", "only a run has channels"),
        ("report RUN --channel nothing", "has no channel 'nothing'"),
        ("transform RUN --out NEW --channel nothing", "has no channel 'nothing'"),
    ],
)
def test_no_command_takes_the_first_channel_unasked(ports, tmp_path, capsys, arguments, cause):
    scan = scans.write(tmp_path / "scan.toml", DIPOLES)
    words = [
        word.replace("RUN", str(ports.folder)).replace("NEW", str(tmp_path / "new"))
        for word in arguments.split()
    ]
    status, said = scans.rollaz(capsys, *(scan if word == "SCAN" else word for word in words))
    assert status == 2 and cause in said and list(tmp_path.iterdir()) == [scan]


def test_the_summary_and_the_reports(copied, capsys):
    status, said = scans.rollaz(capsys, "resume", copied)
    (marked,) = (line for line in said.splitlines() if line.endswith("worst"))
    assert status == 0 and marked.split()[0] == "crossed" and "20 %: -4.4 dB" in said
    page = copied / "report.html"
    text = text_of(page)
    assert "<b>above" not in page.read_text("utf-8") and "This is no gain" in text
    assert all(f"Pattern of {name} at" in text for name in ("main", "beside", "crossed"))
    assert f"{collinear(APART * HZ[0] / 299_792_458):.3f}" in text
    own = rollaz.write_report(copied, "beside")
    assert own.name == "report-beside.html" and "test horn: beside" in text_of(own)


def test_the_status_and_the_picture_name_the_worst_channel(watched):
    _, dispatcher, picture = watched
    assert (dispatcher.status()["channel"], dispatcher.status()["channels"]) == ("crossed", NAMES)
    worst = picture.view("")
    chosen = picture.view(worst["version"], "main")
    assert (worst["channel"], chosen["channel"]) == ("crossed", "main")
    assert worst["sphere"] != chosen["sphere"] and picture.view(chosen["version"], "main") is None

    def pattern(**named):
        message = {"format": 1, "command": "result", "pattern": True, **named}
        return dispatcher.reply(parse(json.dumps(message).encode()))

    assert "main, beside" in pattern()["message"]
    file = watched[0].folder / "pattern-beside.sph"
    assert pattern(channel="beside")["pattern"] == file.read_text("utf-8")


def test_limits_hold_for_the_channels_that_they_name(ports):
    limits = {
        "directivity_dbi": [{"min": 1.5}, {"min": 3, "channel": "Beside"}],
        "envelope_correlation": {"max": 0.3, "channel": ["main", "beside", "crossed"]},
        "coverage_db": [
            {"percentile": 50, "min": -1.5},
            {"percentile": 2, "min": -10, "channel": "main"},
        ],
    }
    checks = checks_of(ports, Specification(Limits.checked(limits)))
    found = {(c.limit, c.channel, c.min, c.verdict) for c in checks if c.hz == HZ[0]}
    assert found == {
        *(("directivity_dbi", name, 1.5, "pass") for name in NAMES),
        ("directivity_dbi", "beside", 3, "fail"),
        ("envelope_correlation", "main, beside", None, "fail"),
        ("envelope_correlation", "main, crossed", None, "pass"),
        ("envelope_correlation", "beside, crossed", None, "pass"),
        ("coverage_db", None, -1.5, "pass"),
        ("coverage_db", "main", -10, "fail"),
    }


def test_a_campaign_matches_golden_channels_and_names_the_one_that_fails(ports, tmp_path):
    limits = f"limits.golden = {{ file = {json.dumps(str(ports.folder))}, max = -30 }}\n"
    moved = [DIPOLES["channel"][3], {"name": "beside", "simulation": PORTS[2]}]
    path = campaigns.write(tmp_path, limits + campaigns.entry("unit"), DIPOLES, channel=moved)
    summary = rollaz.run_campaign(path, tmp_path / "out", workers=1)
    with (summary.folder / "checks.csv").open(encoding="utf-8") as stream:
        rows = {(row["channel"], row["verdict"]) for row in csv.DictReader(stream)}
    assert rows == {("crossed", "pass"), ("beside", "fail")}
    assert "golden of beside at" in (summary.folder / "junit.xml").read_text("utf-8")
    assert "golden_channel" in (summary.folder / "summary.csv").read_text("utf-8")
    assert "<small>beside</small>" in write_overview(summary).read_text("utf-8")


@pytest.mark.parametrize(
    ("limit", "base", "cause"),
    [
        ('sidelobe_db = { max = -9, channel = "mian" }', DIPOLES, "channel: .*did you mean 'main'"),
        ('sidelobe_db = { max = -9, channel = "main" }', ALONE, r"has no \[\[channel"),
        ("sidelobe_db = [{ max = -9 }, { max = 9 }]", ALONE, r"sidelobe_db\[2\].max: is relative"),
        ("envelope_correlation = { max = 0.5 }", ALONE, "at least two channels"),
        ("coverage_gain_dbi = { percentile = 50, min = 0 }", DIPOLES, "needs gain.standard"),
        ("coverage_db = { min = -9 }", DIPOLES, "coverage_db.percentile: is missing"),
    ],
)
def test_a_limit_that_cannot_hold_is_refused(tmp_path, limit, base, cause):
    path = campaigns.write(tmp_path, f"limits.{limit}\n{campaigns.entry('unit')}", base)
    with pytest.raises(rollaz.InputError, match=cause):
        load_campaign(path)
