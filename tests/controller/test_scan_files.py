import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rollaz.controller import InputError, load_scan, plan, run
from rollaz.formats.scan_keys import ScanKeys
from support import scans

REAL = scans.wired()


def without(document, section, axis, key=None):
    copy = scans.tables(document)
    (copy[section][axis] if key else copy[section]).pop(key or axis)
    return copy


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (scans.tables(antenna__raduis=1), "antenna.raduis: unknown key; did you mean 'radius'"),
        (scans.tables(reciever={}), "reciever: unknown key; did you mean 'receiver'"),
        (scans.tables(antenna__radius="3 GHz"), "antenna.radius: .*GHz"),
        (scans.tables(antenna__radius=-1), "antenna.radius: should be greater than 0"),
        (scans.tables(antenna__radius=True), "antenna.radius"),
        (scans.tables(antenna__center="middle"), "antenna.center: should be three lengths"),
        (scans.tables(antenna__center=[0, 0]), r"antenna.center\[3\]: is missing"),
        (scans.tables(range__distance="2 cm"), "range.distance: .*inside the antenna's minimum"),
        (scans.tables(antenna__center=[0.48, 0, 0]), "range.distance: .*inside"),
        (scans.tables(range__frequencies=[]), "range.frequencies"),
        (scans.tables(range__frequencies=[1e9, "1 GHz"]), "range.frequencies: .*twice"),
        (scans.tables(range__frequencies=["9000 GHz"]), "antenna.radius: .*limit is 2000"),
        (
            scans.tables(range__frequencies={"start": 1, "stop": 2, "points": 9999}),
            "points: .*2001",
        ),
        (scans.tables(range__frequencies={"start": 1, "stop": 2, "pionts": 9}), "mean 'points'"),
        (scans.tables(range__probe="hron"), "range.probe: .*did you mean 'horn'"),
        (scans.tables(range__probe="absent.cut"), "absent.cut: no such file"),
        (scans.tables(range__probe={"model": "dipole", "width": 1}), "range.probe.width"),
        (scans.tables(procedure__kind="phi-doubleing"), "procedure.kind: .*'phi-doubling'"),
        (scans.tables(procedure__target="40 dB"), "procedure.target: should lie between"),
        (scans.tables(procedure__method="sparse"), "procedure.method: .*phi-doubling"),
        (scans.tables(receiver__driver="simulated-power-meter"), "procedure.kind: .*needs phase"),
        (scans.tables(receiver__magnitude_only=True), "procedure.kind: .*needs phase"),
        (scans.tables(receiver__driver="pna"), "receiver.driver: .*simulate both or neither"),
        (scans.tables(positioner__roll__driver="manual"), "positioner.roll.driver: only the"),
        (scans.tables(positioner__roll__speed="3 m"), "positioner.roll.speed"),
        (scans.tables(simulation__antenna="reflecter"), "simulation.antenna: .*'reflector'"),
        (scans.tables(simulation__model={"widht": 1}), "simulation.model.widht: .*'width'"),
        (scans.tables(simulation__model={"width": 2}), "simulation.antenna: .*inside"),
        (without(REAL, "positioner", "azimuth", "limits"), "azimuth.limits: .*no default limits"),
        (without(REAL, "positioner", "roll", "speed"), "positioner.roll.speed: is missing"),
        (without(REAL, "positioner", "polarization"), "positioner.polarization: is missing"),
        (scans.tables(REAL, range__distance=[1, 2]), "positioner.slide: is missing"),
        (scans.tables(REAL, positioner__driver="galill"), "positioner.driver: .*'galil'"),
        (scans.tables(positioner__driver="Simulated"), "positioner.driver: .*'simulated'"),
        (scans.tables(receiver__driver="PNA"), "receiver.driver: .*'pna'"),
        (scans.wired("grbl", positioner__mode="on-the-fly"), "positioner.mode: .*pulses"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_cause(tables, message):
    with pytest.raises(InputError, match=f"^scan.toml: .*{message}"):
        scans.scan(tables)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"positioner__roll__limits": [0, 90]}, "cannot be reached"),
        ({"positioner__azimuth__limits": [20, 180]}, "cannot be reached"),
        ({"positioner__polarization__limits": [-30, 30]}, "cannot be turned to 90°"),
    ],
)
def test_a_pose_out_of_reach_is_refused_before_anything_is_written(tmp_path, limits, message):
    for attempt in (plan, lambda scan: run(scan, tmp_path / "run")):
        with pytest.raises(InputError, match=message):
            attempt(scans.scan(**limits))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_scan_file_as_people_save_it(tmp_path, encoding, line_end):
    text = """[antenna]
        name = "Küchen-Horn"
        radius = "30mm"
        [range]
        distance = "0,5 m"
        frequencies = {start = "10ghz", stop = "12 GHz", points = 3}
        theta_max = "150°"
        [positioner]
        driver = "simulated"
        [receiver]
        driver = "simulated"
    """
    path = tmp_path / "scan.toml"
    path.write_bytes(text.replace("\n", line_end).encode(encoding))
    scan = load_scan(path)
    assert (scan.keys.antenna.name, scan.capabilities.distance) == ("Küchen-Horn", 0.5)
    assert (scan.setup.radius, scan.setup.theta_max) == (0.03, 150)
    assert scan.frequencies == (10e9, 11e9, 12e9)


def test_broken_toml_names_the_line(tmp_path):
    (tmp_path / "scan.toml").write_text("[antenna]\nradius = 3 cm\n")
    with pytest.raises(InputError, match=r"scan\.toml is not valid TOML: .*line 2"):
        load_scan(tmp_path / "scan.toml")


KEYS = [
    f"{section}.{key}"
    for section, field in ScanKeys.model_fields.items()
    for key in getattr(field.annotation, "model_fields", ())
] + [f"positioner.azimuth.{key}" for key in ("limits", "speed", "backlash", "scale", "tolerance")]
ATOMS = st.one_of(
    st.booleans(),
    st.sampled_from([0, -1, 2, 10**30, 1e-300, 1e300, float("nan"), float("inf")]),
    st.sampled_from(["", "auto", "3 cm", "1 GHz", "manual", "a.csv", ".", "\0.sph"]),
)


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(st.sampled_from(KEYS), ATOMS | st.lists(ATOMS, max_size=3) | st.just({"a": 1}))
def test_any_value_of_any_key_is_accepted_or_cleanly_refused(key, value):
    try:
        assert plan(scans.scan(**{key: value})).samples[0] > 0
    except InputError as refusal:
        assert str(refusal).startswith("scan.toml: ")
        assert "\n" not in str(refusal)
