"""Ports and beam states in one run, each against its own closed-form truth."""

import json
from dataclasses import replace

import numpy as np
import pytest

from rollaz.controller import manual, open_run, resume, run
from rollaz.controller.runs.outcomes import true_error
from rollaz.controller.service.admission import admitted_tables
from rollaz.drivers import registry
from rollaz.drivers.errors import InstrumentError, LinkError
from rollaz.formats import read_modes
from rollaz.journal.run import solved_run
from rollaz.procedures.sampling import full_grid
from rollaz.simulators.emulators import Fault
from rollaz.solver.corrections.drift import DriftCurve
from rollaz.solver.corrections.geometry import Geometry
from rollaz.solver.corrections.self_calibration import self_calibrated
from rollaz.solver.corrections.table import Entry, MeasurementTable
from rollaz.solver.errors import InputError
from rollaz.solver.fits.samples import Poses, Samples
from support import scans

UNLIKE = [
    {"name": "horn", "simulation": {"tilt": [10, 40]}},
    {"name": "Beam +40°", "settling": "20 ms"}
    | {"simulation": {"antenna": "ring-array", "model": {"steer": [40, 110], "elements": 5}}},
    {"name": "whip", "simulation": {"antenna": "dipole", "model": {"axis": "z"}, "cable_loss": 6}},
]
TINY = scans.tables(antenna__radius="12 mm", simulation__snr="80 dB", channel=UNLIKE)
SWITCH = {"driver": "scpi", "address": scans.ANY_VISA_PORT, "options": {"timeout": 10}}
COMMANDED = [each | {"command": f"ROUT:CLOS (@{n})"} for n, each in enumerate(UNLIKE, 1)]
STEPPED = {"positioner__mode": "stepped", "range__self_calibration": False}


def selected(**keys):
    """Each keyword lists one value for each channel."""
    rows = zip(UNLIKE, *keys.values(), strict=False)
    return [each | {k: v for k, v in zip(keys, own, strict=True) if v} for each, *own in rows]


def errors_db(ended, channels=UNLIKE, base=TINY):
    """The truth comes from a scan that has no channels."""
    found = []
    for each in channels:
        alone = {f"simulation__{key}": value for key, value in each["simulation"].items()}
        scene = scans.scan(base, channel=[], **alone).scene
        found += [true_error(scene, s).peak_db for s in ended.channel(each["name"]).solutions]
    return found


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    drift = {"gain": 1, "phase": 30, "per": "2 h"}
    changes = {"range__frequencies": [9e9, 1e10], "simulation__drift": drift}
    changes |= {"range__self_calibration": False, "procedure__target": -30}
    return run(scans.scan(TINY, **changes), tmp_path_factory.mktemp("channels") / "run")


def test_results_go_by_channel_and_drift_is_taken_out_of_weak_ones_too(swept):
    result, names = json.loads((swept.folder / "result.json").read_text()), swept.channels
    assert result["status"] == "converged"
    assert result["channels"] == names == [each["name"] for each in UNLIKE]
    entries = result["frequencies"]
    assert [(e["channel"], e["hz"]) for e in entries] == [
        (n, f) for n in names for f in (9e9, 1e10)
    ]
    assert [e["true_error_db"] for e in entries] == pytest.approx(errors_db(swept), abs=1e-6)
    assert all(e["true_error_db"] < -30 < e["total_error_db"] for e in entries)
    assert f"'{max(entries, key=lambda e: e['estimated_error_db'])['channel']}'" in result["reason"]
    files = sorted(path.name for path in swept.folder.glob("*.sph"))
    assert files == ["pattern-Beam_+40_.sph", "pattern-horn.sph", "pattern-whip.sph"]


def test_a_channel_looks_like_a_run_of_its_own(swept):
    whole = open_run(swept.folder)
    view = whole.channel("WHIP")
    assert (type(view), view.channels, view.channel_name) == (type(whole), [], "whip")
    assert view.scan.keys.simulation.antenna == "dipole"
    assert view.result["frequencies"][1] | {"channel": "whip"} == whole.result["frequencies"][5]
    assert view.figures[1].directivity_dbi == pytest.approx(2.15, abs=0.1)
    for corrected in (False, True):
        for own, part in zip(view.samples(corrected), whole.samples(corrected)[4:], strict=True):
            assert np.array_equal(own.values, part.values)
    view.write_results()
    assert json.loads((whole.folder / "result.json").read_text())["channels"] == whole.channels
    assert len(read_modes(view.pattern_file)) == 2
    with pytest.raises(InputError, match=r"no channel 'x'; choose from horn, Beam \+40°, whip"):
        whole.channel("x")
    with pytest.raises(InputError, match="has 3 channels; name one"):
        solved_run(whole)


def test_a_resumed_run_equals_an_unbroken_one(swept, tmp_path):
    folder = tmp_path / "run"
    assert run(swept.scan, folder, **scans.aborting(swept.history.samples // 2)).status == "aborted"
    for own, other in zip(resume(folder).solutions, swept.solutions, strict=True):
        assert np.array_equal(own.modes.q, other.modes.q)


def test_channels_by_parameter_with_a_dual_polarized_probe(tmp_path):
    pairs = [["S31", "S41"], ["S32", "S42"], ["s41", "S31"]]
    scan = scans.scan(
        TINY, channel=selected(parameter=pairs, command="AAB"), procedure__kind="full"
    )
    assert [each.parameters for each in scan.hardware.channels] == [(0, 1), (2, 3), (1, 0)]
    assert max(errors_db(run(scan, tmp_path / "run"))) < -50


def test_a_reading_before_the_switch_has_settled_is_that_of_the_state_before():
    scan = scans.scan(TINY, simulation__snr=None)
    instruments, (horn, beam, _) = scan.instruments(), scan.hardware.channels
    instruments.switch.select(horn.command)
    instruments.switch.select(beam.command)
    times = instruments.clock.now() + np.array([-1.0, 0.019, 0.02])
    pole = np.full(1, 0.5), *np.zeros((3, 1))
    truth = [0, *(scene.signal(1e10, *pole)[0] for scene in scan.scenes[:2])]
    assert instruments.chamber.sample([1e10], times)[0] == pytest.approx(truth)


def test_an_igloo_scan_finds_the_center_of_each_channel(tmp_path):
    places = [[0.03, 0, 0], [0, -0.03, 0.01], [0, 0, -0.02]]
    pairs = zip(UNLIKE, places, strict=True)
    moved = selected(simulation=[each["simulation"] | {"position": at} for each, at in pairs])
    changes = {"antenna__center": "auto", "procedure": {"kind": "igloo", "target": -30}}
    ended = run(scans.scan(TINY, **changes, channel=moved, **STEPPED), tmp_path / "run")
    assert ended.status == "converged"
    assert max(errors_db(ended, moved)) < -30
    centers = np.array([each.center for each in ended.solutions])
    assert centers == pytest.approx(np.array(places), abs=0.01)


def test_a_weak_or_misplaced_channel_does_not_spoil_self_calibration():
    tables = [{"cable_loss": 50}, {"position": [0.06, 0, 0]}, UNLIKE[1]["simulation"]]
    flaws = {"theta_zero": 0.8}
    scan = scans.scan(TINY, channel=selected(simulation=tables), simulation__range=flaws)
    grid = Poses.join([cut.poses() for cut in full_grid(0.5, 12)])
    theta, phi = np.append(grid.theta, -grid.theta[::7]), np.append(grid.phi, grid.phi[::7] + 180)
    axes = theta, phi, np.append(grid.chi, grid.chi[::7])
    poses, samples = Poses.of(0.5, *axes), []
    for number, scene in enumerate(scan.scenes):
        values = scene.signal(1e10, poses.r, *axes) * 10 ** (0.02 * (axes[2] == 90))
        noise = np.random.default_rng(number).standard_normal(2 * len(theta)).view(complex)
        values += 1e-4 * scan.scenes[1].strongest(1e10) * noise
        samples.append(Samples(1e10, poses, values, mirrored=theta < 0))
    found = self_calibrated(samples, scan.setup, Geometry())
    assert found.geometry.theta_zero == pytest.approx(0.8, abs=0.05)
    (gain,) = (each for each in found.flaws if (each.name, each.channel) == ("port_gain", 2))
    assert gain.value == pytest.approx(0.4, abs=0.03)


def test_each_channel_has_its_own_time_gate(tmp_path):
    sweep = {"start": "8 GHz", "stop": "10 GHz", "points": 21}
    base = scans.tables(TINY, antenna__radius="4 mm", range__frequencies=sweep, range__gate="auto")
    base = scans.tables(base, procedure__kind="full", channel=UNLIKE[::2], **STEPPED)
    ended = run(scans.scan(base), tmp_path / "run", **scans.aborting(60))
    before = ended.samples(corrected=True)
    # A longer cable on the second channel delays it by far more than the gate is wide.
    delay = np.exp(-2j * np.pi * np.array(ended.history.frequencies) * 3e-9)
    late = open_run(ended.folder)
    for entries in (late.history.rounds[0].entries, late.history.references):
        for n, entry in enumerate(entries):
            values = entry.acquisition.values * np.append(np.ones(21), delay)
            entries[n] = replace(entry, acquisition=entry.acquisition.with_columns(values=values))
    for samples in (late.samples(True)[21:], late.channel("whip").samples(True)):
        change = np.abs(samples[10].values - before[31].values * delay[10]).max()
        assert change < 1e-2 * np.abs(before[31].values).max()


def _references(*gains, levels=(1, 0.8, 1e-4)):
    """Three channels at one frequency, of which the last is lost in the noise."""
    rng, pose = np.random.default_rng(1), (1.0, 0.0, 0.0, 0.0)
    for number, gain in enumerate(gains):
        values = np.multiply(levels, gain) + 2e-4 * rng.standard_normal((3, 1, 6)).view(complex)
        columns = {"time": 100.0 * number, "channel": [[[0, 1, 2]]], "frequency": 0}
        yield Entry(MeasurementTable.of(values, **columns), None, 100.0 * number, pose, pose)


def test_drift_is_pooled_and_a_jump_of_one_strong_channel_is_noticed():
    curve = DriftCurve(list(_references(1, np.exp(0.1j))), 10)
    table = MeasurementTable.of(np.full((1, 1, 3), np.exp(0.1j)), time=100.0)
    assert curve.step(table)[0].values.ravel() == pytest.approx(1, abs=1e-3)
    assert curve.jump(1.0) is None
    assert "-3.10 dB" in DriftCurve(list(_references(1, [1, 0.7, 1])), 10).jump(1.0)
    assert DriftCurve(list(_references(1, [1, 1, -3])), 10).jump(1.0) is None


def test_a_scpi_switch_over_the_wire_with_a_fault_of_its_link(tmp_path):
    # A dropped link shows only when the timeout has passed.
    switch = SWITCH | {"options": {"timeout": 1.5}}
    with scans.emulated(scans.wired(channel=COMMANDED, switch=switch, **STEPPED)) as wired:
        levels = manual.check(wired.scan).levels
        assert levels[2] < levels[0] - 15
        wired.emulators.inject(Fault("dropped-link", 10, "switch"))
        ended = run(wired.scan, tmp_path / "run", **scans.aborting(20))
    assert ended.result["retries"] == 1
    for samples, scene in zip(ended.samples(), wired.scan.scenes, strict=True):
        truth = scene.signal(1e10, samples.poses.r, *samples.axes())
        assert np.abs(samples.values - truth).max() < 1e-3 * scene.strongest(1e10)


@pytest.mark.parametrize("completes", [True, False])
@pytest.mark.parametrize("queues", [True, False])
def test_the_scpi_switch_confirms_each_command(completes, queues):
    options = {"operation_complete": completes, "error_queue": queues}
    with scans.emulated(scans.wired(channel=COMMANDED, switch=SWITCH | {"options": options})) as on:
        switch = on.scan.instruments().switch
        switch.connect()
        switch.select("ROUT:CLOS (@2)")
        assert on.chamber.switch.states(np.array([on.chamber.clock.now() + 1])) == [1]
        if queues:
            with pytest.raises(InstrumentError, match="refused 'ROUT:CLOZ': Undefined header"):
                switch.select("ROUT:CLOZ")
        on.emulators.inject(Fault("garbled-reply", 0, "switch"))
        with pytest.raises(LinkError, match="answered"):
            switch.select("ROUT:CLOS (@1)")
        switch.close()


def test_a_plug_in_selects_the_channels(monkeypatch):
    with scans.emulated(scans.wired(channel=COMMANDED, switch=SWITCH)) as wired:

        class Relays:
            def __init__(self, settings):
                assert (len(settings.commands), settings.options) == (3, {"board": 2})

            def connect(self):
                return "relay board"

            def close(self):
                pass

            def select(self, command):
                wired.chamber.switch.change(command)

        monkeypatch.setattr(registry, "plugin_names", lambda role: {"relays"})
        monkeypatch.setattr(registry, "load_plugin", lambda role, *_: {"switches": Relays}[role])
        own = {"driver": "relays", "address": "board", "options": {"board": 2}}
        found = manual.check(scans.scan(wired.tables, switch=own))
        assert "relay board" in found.identities.values()
        assert found.levels[:2] == pytest.approx(manual.check(wired.scan).levels[:2])
        assert abs(found.levels[0] - found.levels[1]) > 0.1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"channel": {"name": "a"}}, r"begins with \[\[channel\]\]"),
        ({"channel": selected(name=["a b", "A_B"])}, r"channel\[2\].name: .* share its files"),
        ({"channel": selected(name=["?"])}, r"channel\[1\].name: '\?' needs a letter"),
        ({"channel": selected(simulation=[{"snr": 9}])}, r"\[1\].simulation.snr: .* range's keys"),
        ({"channel": selected(simulation=[{"antenna": "hron"}])}, "channel 'horn': .*'horn'"),
        ({"channel": selected(parameter=["S21", ["S31", "S41"]])}, "one for each port"),
        ({"channel": UNLIKE}, "would read the same signal as 'horn'"),
        ({"channel": selected(command="AA"), "switch": SWITCH}, "would read the same signal"),
        ({"channel": selected(command=["A", None], parameter=["S21", "S31"])}, "in any state"),
        ({"channel": COMMANDED}, "switch: is missing"),
        ({"channel": COMMANDED, "switch": {"driver": "scip"}}, "did you mean 'scpi'"),
        ({"channel": COMMANDED, "switch": SWITCH | {"options": {"opc": 1}}}, "no option 'opc'"),
        ({"channel": selected(command=["A?"]), "switch": SWITCH}, "without a query"),
    ],
)
def test_channels_that_cannot_be_told_apart_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        scans.scan(scans.wired(**changes))


def test_a_submitted_scan_may_only_choose_among_the_channels_of_the_range():
    own = scans.scan(scans.wired(channel=COMMANDED, switch=SWITCH))
    chosen = {"name": "mine", "command": "ROUT:CLOS (@2)", "settling": 0.02}
    assert admitted_tables(own, {"channel": [chosen]}, "job")["channel"] == [chosen]
    for channels in ([], [chosen | {"command": "*RST"}], [chosen | {"settling": 0}]):
        with pytest.raises(InputError, match="this range allows only"):
            admitted_tables(own, {"channel": channels}, "job")
