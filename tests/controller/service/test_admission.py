"""What a submitted scan may set, and what stays the range's own."""

import json
import shutil

import pytest

from rollaz.controller import InputError, load_scan, run
from rollaz.controller.scans.scan import CALIBRATION
from rollaz.controller.service import admission
from rollaz.controller.service.admission import admit
from rollaz.controller.service.folder import Folder
from rollaz.formats.scan_keys import ScanKeys
from support import scans

REAL = scans.wired(
    positioner__roll__settling=0.2,
    positioner__slide={"channel": "D", "limits": [0.2, 6], "speed": 0.05, "scale": 1e6},
    range__distance=["50 cm", "1 m"],
    range__theta_max=170,
)
DIPOLE = "x_m,y_m,z_m,type,dx,dy,dz,re,im\n0,0,0,e,1,0,0,1,0\n"
GAINS = "frequency_hz,gain_dbi\n8e9,10\n12e9,14\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "served").mkdir()
    return Folder(tmp_path / "served")


def admitted(folder, own=REAL, **changes):
    return admit(scans.scan(own), scans.tables({}, **changes), "sent", folder)


def test_a_scan_sets_the_measurement_and_narrows_the_range(folder):
    scan = admitted(
        folder,
        antenna={"name": "patch", "radius": "5 cm"},
        range={"frequencies": ["9 GHz"], "distance": "80 cm", "probe": "huygens", "theta_max": 120},
        procedure__kind="full",
        positioner__azimuth={"limits": ["-130 deg", "130 deg"], "speed": "10 deg/s"},
        receiver={"power": "-20 dBm", "if_bandwidth": "100 Hz"},
    )
    azimuth = scan.hardware.axes["azimuth"].settings
    assert (azimuth.limits, azimuth.speed, azimuth.scale) == ((-130, 130), 10, 10_000)
    assert (scan.frequencies, scan.capabilities.distance, scan.keys.receiver.power) == (
        (9e9,),
        0.8,
        -20,
    )
    assert scan.hardware.receiver.address == REAL["receiver"]["address"]


def test_a_whole_scan_file_may_repeat_the_range_in_other_words(folder):
    again = scans.tables(REAL, receiver__power="-10 dBm", receiver__visa_library="@py")
    own = scans.scan(REAL)
    assert admit(own, again, "sent", folder).hardware == own.hardware


def test_nothing_of_the_range_files_antenna_is_mixed_in(folder):
    own = scans.tables(antenna__box=[0.01, 0.01, 0.01], antenna__center=[0, 0.01, 0])
    antenna = admitted(folder, own, antenna__radius="4 cm").keys.antenna
    assert (antenna.box, antenna.center) == (None, (0, 0, 0))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("positioner.driver", "grbl"),
        ("positioner.address", "127.0.0.1:1"),
        ("positioner.options.timeout", 99),
        ("positioner.azimuth.address", "127.0.0.1:1"),
        ("positioner.azimuth.options", {"timeout": 1}),
        ("positioner.azimuth.channel", "B"),
        ("positioner.azimuth.scale", 20_000),
        ("positioner.azimuth.zero", 0),
        ("positioner.azimuth.direction", -1),
        ("positioner.azimuth.tolerance", 30),
        ("positioner.azimuth.backlash", 3),
        ("positioner.azimuth.acceleration", 301),
        ("positioner.azimuth.limits", [-200, 201]),
        ("positioner.azimuth.limits", ["-4 rad", "0 rad"]),
        ("positioner.azimuth.speed", "31 deg/s"),
        ("positioner.roll.settling", 0.1),
        ("positioner.polarization.driver", "manual"),
        ("positioner.slide.limits", [0.1, 6]),
        ("range.distance", "30 cm"),
        ("range.distance", ["50 cm", "2 m"]),
        ("range.theta_max", 180),
        ("receiver.driver", "zna"),
        ("receiver.address", "TCPIP::127.0.0.1::1::SOCKET"),
        ("receiver.generator", "TCPIP::127.0.0.1::1::SOCKET"),
        ("receiver.visa_library", "other.dll"),
        ("receiver.options.fetch_delay", 1),
        ("receiver.parameter", "S12"),
        ("receiver.power", "-9 dBm"),
        ("recovery.retries", 100),
        ("drift.limit", 50),
    ],
)
def test_the_range_cannot_be_widened_or_replaced(folder, key, value):
    with pytest.raises(InputError, match=f"^sent: {key}: (belongs to the range|this range allows)"):
        admitted(folder, **{key: value})


def test_limits_cannot_be_taken_away(folder):
    with pytest.raises(InputError, match=r"roll\.limits: this range allows only -200° to 200°"):
        admitted(folder, positioner__roll={"limits": None, "continuous": True})
    with pytest.raises(InputError, match=r"positioner\.slide\.channel: belongs"):
        admit(scans.scan(REAL), {"positioner": {"slide": None}}, "sent", folder)


@pytest.mark.parametrize(
    "changes",
    [
        {"range__distance": "40 cm", "antenna__radius": "1 mm"},
        {"range__distance": ["50 cm", "50 cm"]},
        {"positioner__slide": {"limits": [0.1, 1]}},
    ],
)
def test_a_fixed_probe_stays_where_it_is(folder, changes):
    with pytest.raises(InputError, match=r"range\.distance|positioner\.slide"):
        admitted(folder, scans.SMALL, **changes)


def test_a_slide_whose_limits_follow_from_the_distance_keeps_its_travel(folder):
    own = scans.tables(range__distance=[0.5, 1], positioner__slide={"driver": "manual"})
    inner = admitted(folder, own, range__distance=[0.6, 0.9])
    assert inner.hardware.axes["slide"].settings.limits == (0.6, 0.9)
    with pytest.raises(InputError, match=r"range\.distance: this range allows only 0\.5 m to 1 m"):
        admitted(folder, own, range__distance=[0.1, 1], antenna__radius="1 mm")


def test_a_new_key_is_closed_until_it_is_listed(folder, monkeypatch):
    class Later(ScanKeys):
        archive: str | None = None

    monkeypatch.setattr(admission, "ScanKeys", Later)
    with pytest.raises(InputError, match="archive: belongs to the range"):
        admitted(folder, archive="elsewhere")


ESCAPES = [
    "../outside.csv",
    "sub/../../outside.csv",
    "..\\outside.csv",
    "C:\\outside.csv",
    "C:outside.csv",
    "probe.csv:stream.csv",
    "NUL.csv",
    "com1.csv",
    "a\0b.csv",
    "x" * 300 + ".csv",
]


@pytest.mark.parametrize("key", ["range.probe", "simulation.antenna", "gain.path_loss"])
def test_files_come_only_from_the_folder(folder, key):
    outside = folder.path.parent / "outside.csv"
    outside.write_text(DIPOLE)
    for name in (*ESCAPES, str(outside)):
        with pytest.raises(InputError, match="not a name inside the service's folder"):
            admitted(folder, scans.SMALL, **{key: name})


def test_a_link_is_followed_only_within_the_folder(folder):
    (folder.path / "probes").mkdir()
    for place in (folder.path / "probes", folder.path.parent):
        (place / "probe.csv").write_text(DIPOLE)
    try:
        (folder.path / "near.csv").symlink_to(folder.path / "probes" / "probe.csv")
        (folder.path / "far.csv").symlink_to(folder.path.parent / "probe.csv")
        (folder.path / "up").symlink_to(folder.path.parent, target_is_directory=True)
        (folder.path / "dangling").symlink_to(folder.path / "nothing")
    except OSError:
        pytest.skip("this account may not make links")
    for name in ("near.csv", "probes/probe.csv"):
        assert list(admitted(folder, range__probe=name).files) == [name]
    for changes in ({"range.probe": "far.csv"}, {"range.probe": "up/probe.csv"}):
        with pytest.raises(InputError, match="not a name inside"):
            admitted(folder, **changes)
    with pytest.raises(InputError, match="not a name inside"):
        admitted(folder, gain={"standard": "up", "table": "near.csv"})
    for name in ("up", "dangling"):
        with pytest.raises(InputError):
            folder.new_run(name, "scan")


@pytest.mark.parametrize("name", [*ESCAPES, "..", ".", "a/b", "/a", "run.", "aux"])
def test_a_run_is_named_plainly(folder, name):
    for find in (lambda: folder.new_run(name, "scan"), lambda: folder.old_run(name)):
        with pytest.raises(InputError, match="service's folder"):
            find()


def test_gain_is_calibrated_for_the_submitted_frequencies(folder):
    home, band = folder.path.parent, ["9 GHz", "10 GHz"]
    run(scans.scan(range__frequencies=band, antenna__radius="4 mm"), home / "standard")
    shutil.copytree(home / "standard", folder.path / "standard")
    (home / "gains.csv").write_text(GAINS)
    (folder.path / "sent.csv").write_text(GAINS.replace(",14", ",18"))
    gain = {"standard": "standard", "table": "gains.csv"}
    own = load_scan(scans.write(home / "range.toml", gain=gain))

    def standard_gain(**tables):
        scan = admit(own, {"range": {"frequencies": band[:1]}, **tables}, "sent", folder)
        return json.loads(scan.files[CALIBRATION].data)["substitution"]["standard_gain_dbi"]

    assert standard_gain() == pytest.approx([11], abs=0.2)
    assert standard_gain(gain=gain | {"table": "sent.csv"}) == pytest.approx([12], abs=0.3)
    with pytest.raises(InputError, match="service's folder"):
        standard_gain(gain={"standard": "../standard", "table": "sent.csv"})
