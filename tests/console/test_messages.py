"""What a user is told about a scan file or a flag that is not what was meant."""

import io
import re
import sys

import pytest

from rollaz.console import main
from rollaz.controller import load_scan
from rollaz.controller.campaigns.campaign import load_campaign
from rollaz.solver.errors import InputError
from support import scans
from support.scans import rollaz

TYPED = """[antenna]
name = "Patch"
radius = "2 cm"
[range]
distance = "1 m"
frequencies = ["2.4 GHz"]
[positioner]
driver = "simulated"
[receiver]
driver = "simulated"
"""


@pytest.fixture
def file(tmp_path):
    return tmp_path / "scan.toml"


def typed(file, old, new, encoding="utf-8"):
    assert old in TYPED
    file.write_bytes(TYPED.replace(old, new).encode(encoding))
    return file


@pytest.mark.parametrize(
    ("key", "value", "advice"),
    [
        ("range__frequencies", [10], '"10 GHz"'),
        ("range__frequencies", ["2400"], '"2400 MHz"'),
        ("range__frequencies", {"start": 8, "stop": 12, "points": 2}, '"8 GHz"'),
        ("range__distance", 1500, '"1500 mm"'),
        ("antenna__radius", 30, '"30 cm" or "30 mm"'),
        ("antenna__center", [0, 0, 12], '"12 cm"'),
        ("receiver__power", 30, '"-30 dBm"'),
        ("drift__interval", 20, '"20 min"'),
    ],
)
def test_a_bare_number_of_an_odd_size_is_remarked(capsys, file, key, value, advice):
    _, printed = rollaz(capsys, "plan", scans.write(file, **{key: value}))
    assert re.search(f"{key.replace('__', '.')}.*has no unit.*Did you mean {advice}", printed)


def test_usual_numbers_and_stated_units_pass_unremarked(capsys, file):
    usual = {"antenna__radius": 0.03, "range__distance": "25 m", "range__frequencies": [1e10]}
    status, printed = rollaz(capsys, "plan", scans.write(file, **usual))
    assert (status, "Warning" in printed) == (0, False)


@pytest.mark.parametrize(
    ("flag", "value"),
    [("--radius", 20), ("--distance", 1500), ("--frequency", 2.4), ("--center", "0,0,12")],
)
def test_a_bare_number_in_a_flag_is_remarked(capsys, tmp_path, flag, value):
    _, printed = rollaz(capsys, "transform", tmp_path / "a.csv", "--out", tmp_path, flag, value)
    assert re.search(f"Warning: {flag}: .* has no unit", printed)


@pytest.mark.parametrize("kind", ["phi-doubling", "phaseless"])
def test_plan_shows_what_was_read_in_round_numbers(capsys, file, kind):
    status, printed = rollaz(capsys, "plan", scans.write(file, procedure__kind=kind))
    assert status == 0
    for row in ("Radius +3 cm", "Distance +50 cm", "Source power +-10 dBm"):
        assert re.search(row, printed)
    assert not re.search(r"None|\d{7}", printed)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"2 cm"', "7 cm", 'line 3 .*needs quotes; write radius = "7 cm"'),
        ('["2.4 GHz"]', "[2.4 GHz, 3GHz]", r'line 6 .*write frequencies = \["2.4 GHz", "3GHz"\]'),
        ('"2 cm"', "“2 cm”", "line 3 .*typographic quote"),
        ('"2 cm"', '"2 cm', "line 3 .*never closed"),
        ('"2 cm"', "0,02", "line 3 .*decimal point"),
        ('"2 cm"', '"2 cm"\nradius = 1', "line 4 .*set twice"),
        ("[range]", '[range]\nprobe = "C:\\Users\\a.sph"', "line 5 .*forward slashes"),
        ("[range]", '[range]\nprobe = "C:\\new\\test.sph"', "range.probe: .*forward slashes"),
        ("[range]", "[range]\nprobe = C:\\a.sph", r"write probe = 'C:\\a.sph'"),
        ("[range]", "[range]\n" + "a." * 1500 + "a = 1", "nested too deeply"),
    ],
    ids=lambda text: ascii(text[:30]),
)
def test_typing_slips_are_explained(file, old, new, message):
    with pytest.raises(InputError, match=message):
        load_scan(typed(file, old, new))


def test_a_campaign_remarks_on_a_bare_number_once(capsys, file, tmp_path):
    scans.write(file, range__distance=1500)
    listed = tmp_path / "campaign.toml"
    listed.write_text('scan = "scan.toml"\n[[run]]\nname = "a"\n[[run]]\nname = "b"\n')
    # An unknown run ends the campaign before it measures.
    _, printed = rollaz(capsys, "campaign", listed, "--out", tmp_path / "out", "--redo", "c")
    assert printed.count("range.distance: 1500 has no unit") == 1


def test_campaign_files_are_explained_too(file):
    file.write_text('scan = "scans\\test.toml"\n')
    with pytest.raises(InputError, match=r"scan: .*forward slashes"):
        load_campaign(file)


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u3000", "\u200b"])
def test_odd_spaces_are_spaces_except_in_text(file, space):
    text = f'name{space}={space}"A{space}B"{space}'
    assert load_scan(typed(file, 'name = "Patch"', text)).keys.antenna.name == f"A{space}B"


def test_shift_jis_is_named(file):
    with pytest.raises(InputError, match=r"line 2 .*Shift-JIS.*save it as UTF-8"):
        load_scan(typed(file, "Patch", "性能試験", "cp932"))
    (warning,) = load_scan(typed(file, "Patch", "試験", "cp932")).warnings
    assert re.search("antenna.name: .*garbled.*UTF-8", warning)
    assert load_scan(typed(file, "Patch", "Größe 30°", "cp1252")).warnings == ()


def test_a_sweep_by_its_step():
    sweep = {"start": "8 GHz", "stop": "9 GHz"}
    stepped = scans.scan(range__frequencies=sweep | {"step": "500 MHz"})
    assert stepped.frequencies == (8e9, 8.5e9, 9e9)
    with pytest.raises(InputError, match=r"step: .*ends on stop, or give points"):
        scans.scan(range__frequencies=sweep | {"step": "300 MHz"})


def test_a_key_in_the_wrong_table_is_shown_its_place():
    with pytest.raises(InputError, match=r"'radius' is a key of \[antenna\]"):
        scans.scan(range__radius="3 cm")


@pytest.mark.parametrize(
    ("encoding", "shown"), [("cp1252", "theta = 180°"), ("cp874", "theta = 180 deg")]
)
def test_a_pipe_without_greek_gets_the_names(monkeypatch, file, encoding, shown):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", pipe)
    with pytest.raises(SystemExit):
        main(["plan", str(scans.write(file, antenna__name="φ cut"))])
    printed = pipe.buffer.getvalue().decode(encoding)
    assert (shown in printed, "phi cut" in printed, "?" in printed) == (True, True, False)
