"""Hardware runs through the real drivers: hooks, prompts, faults, signals and resuming."""

import io
import json
import signal
import sys
from contextlib import contextmanager

import pytest

from rollaz.console.campaign.terminal import CampaignTerminal
from rollaz.controller import InputError, open_run
from rollaz.controller.campaigns import Observers, Watch, run_campaign
from rollaz.simulators.emulators import Fault
from rollaz.solver.arrays import to_db
from support import campaigns, scans
from support.campaigns import entry, words

#: Emulated runs take real time, so on a busy machine they would use up the default budget.
UNHURRIED = "budget.time = 100\n"
LIMITS = UNHURRIED + "limits.directivity_dbi = { min = 0, max = 15 }\n"
TWO_UNITS = entry("a") + entry("b")


@pytest.fixture
def wired():
    tables = scans.wired(positioner__mode="on-the-fly", procedure__target=-20)
    with scans.emulated(tables) as range_:
        yield range_
        assert (range_.moving(), range_.strayed()) == ([], [])


def command(capsys, folder, wired, text):
    path = campaigns.write(folder, LIMITS + text, wired.tables)
    return scans.rollaz(capsys, "campaign", path, "--out", folder / "out")


def verdicts(folder):
    lines = (folder / "out/summary.csv").read_text("utf-8").splitlines()
    return [line.split(",")[1] for line in lines[1:]]


def test_a_hook_and_a_prompt_come_before_each_run(tmp_path, wired, capsys, monkeypatch):
    script = "import sys; open('log', 'a').write(sys.argv[1]); sys.exit(sys.argv[1][0] == 'j')"
    text = f"hook = {json.dumps([sys.executable, '-c', script, '{name} $x;'])}\n"
    text += 'prompt = "Mount {name}."\n' + entry("jammed") + TWO_UNITS
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n"))
    status, printed = command(capsys, tmp_path, wired, text)
    assert (status, verdicts(tmp_path)) == (130, ["error", "pass", "pending"])
    assert "Mount a. Then" in printed and "Mount jammed" not in printed
    assert (tmp_path / "log").read_text() == "jammed $x;a $x;b $x;"
    assert not (tmp_path / "out/runs/b").exists()

    # New limits are held against the samples that are there, with no call for the unit.
    called = []
    path = campaigns.write(tmp_path, entry("a", campaigns.CLEAR_FAIL), wired.tables)
    summary = run_campaign(path, tmp_path / "out", hook=called.append)
    assert (words(summary), called) == ({"a": "fail"}, [])


def test_a_prompt_needs_an_operator(tmp_path):
    path = campaigns.write(tmp_path, entry("a", 'prompt = "Mount it."'), scans.wired())
    with pytest.raises(InputError, match="no operator"):
        run_campaign(path, tmp_path / "out")


def test_a_motion_fault_ends_the_campaign_and_its_run_is_resumed(tmp_path, wired, capsys):
    wired.emulators.inject(Fault("stall", 10))
    status, printed = command(capsys, tmp_path, wired, TWO_UNITS)
    assert (status, verdicts(tmp_path)) == (1, ["error", "pending"])
    assert "Look at the range" in printed
    wired.emulators.repair()
    assert command(capsys, tmp_path, wired, entry("a"))[0] == 0
    assert len(open_run(tmp_path / "out/runs/a").history.sessions) == 2


def test_a_fault_of_the_receiver_ends_only_its_run(tmp_path, wired, capsys):
    wired.emulators.inject(Fault("instrument-error", 3))
    assert command(capsys, tmp_path, wired, TWO_UNITS)[0] == 3
    assert verdicts(tmp_path) == ["error", "pass"]


@pytest.mark.parametrize(
    ("number", "event", "first"),
    [
        (signal.SIGINT, "samples", "pending"),
        (signal.SIGTERM, "samples", "pending"),
        (signal.SIGINT, "finished", "pass"),
    ],
)
def test_after_a_signal_no_further_run_starts(
    tmp_path, wired, capsys, monkeypatch, number, event, first
):
    listen, waiting = CampaignTerminal.listen, [number]

    def interrupt(self, kind, values):
        if waiting and event in (kind, values.get("state")):
            signal.raise_signal(waiting.pop())
        listen(self, kind, values)

    monkeypatch.setattr(CampaignTerminal, "listen", interrupt)
    assert command(capsys, tmp_path, wired, TWO_UNITS)[0] == 130
    assert verdicts(tmp_path) == [first, "pending"]
    assert not (tmp_path / "out/runs/b").exists()


def test_a_unit_stays_mounted_while_its_run_measures_on(tmp_path):
    steps = []

    @contextmanager
    def attend(scan, folder):
        steps.append("moving")
        yield Watch()

    larger = {"antenna__radius": "1.5 cm", "procedure__target": -15, "simulation__snr": 70}
    with scans.emulated(scans.wired(positioner__mode="on-the-fly", **larger)) as wired:
        true_dbi = to_db(campaigns.expansion_of(wired.scan.scene, 1e10, 14).normalized().peak())
        text = UNHURRIED + entry("a", f"limits.directivity_dbi.min = {true_dbi - 0.1}")
        summary = run_campaign(
            campaigns.write(tmp_path, text, wired.tables),
            tmp_path / "out",
            hook=lambda run: steps.append(run.name),
            observers=Observers(attend=attend),
        )
    assert (words(summary), steps[:3]) == ({"a": "pass"}, ["a", "moving", "moving"])
    assert steps.count("a") == 1
