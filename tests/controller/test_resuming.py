"""Resuming under today's limits and addresses, after a jump, and toward a tighter target."""

import json
import sqlite3
from contextlib import closing

import pytest

from rollaz.controller import InputError, RunControl, open_run, resume, run
from rollaz.controller.runs import session
from rollaz.procedures.phi_doubling import PhiDoubling
from rollaz.procedures.registry import PROCEDURES
from rollaz.simulators.axis import SimulatedAxis
from rollaz.simulators.instruments import SimulatedReceiver
from support import scans, services
from support.scans import aborting

TINY = scans.tables(antenna__radius="1 cm", simulation__tilt=[20, 200], simulation__snr=90)
#: The reference is read after the first round, and next within the third.
SLOWLY_CHECKED = scans.tables(
    antenna__radius="2 cm", simulation__tilt=[20, 30], drift__interval=600
)


@pytest.fixture
def moves(monkeypatch):
    """Every target that a simulated axis is given, by its name."""
    seen, move = {}, SimulatedAxis.move

    def watched(axis, target, *rest):
        seen.setdefault(axis.settings.name, []).append(target)
        move(axis, target, *rest)

    monkeypatch.setattr(SimulatedAxis, "move", watched)
    return seen


def begun(folder, tables=TINY, samples=130):
    file = scans.write(folder / "scan.toml", tables)
    assert run(file, folder / "run", **aborting(samples)).status == "aborted"
    return file


@pytest.mark.parametrize(
    ("kind", "mode", "axis", "limits"),
    [
        ("full", "stepped", "azimuth", [0, 180]),
        ("full", "on-the-fly", "roll", [-5, 185]),
        ("phi-doubling", "on-the-fly", "azimuth", [-181, 10]),
        ("phi-doubling", "on-the-fly", "polarization", [-91, 1]),
    ],
)
def test_a_run_goes_on_within_narrowed_limits(tmp_path, moves, mode, kind, axis, limits):
    tables = scans.tables(TINY, procedure__kind=kind, positioner__mode=mode)
    tables = scans.tables(tables, range__frequencies=[9e9, 10e9], positioner__roll__backlash=1)
    file = begun(tmp_path, tables)
    scans.write(file, tables, **{f"positioner__{axis}__limits": limits})
    moves.clear()
    assert resume(tmp_path / "run", **aborting(170)).status == "aborted"
    file.unlink()  # The narrower limits are remembered.
    ended = resume(tmp_path / "run")
    assert limits[0] <= min(moves[axis]) and max(moves[axis]) <= limits[1]
    assert ended.status in ("complete", "converged")
    assert max(each["true_error_db"] for each in ended.result["frequencies"]) < -45
    assert [len(each) for each in ended.samples()] == [ended.result["samples"]] * 2
    assert ended.result["samples"] == len(ended.checks())
    assert any("no longer there" in event["text"] for event in ended.history.events)


def test_widened_limits_are_not_taken(tmp_path, moves):
    file = begun(tmp_path, scans.tables(TINY, positioner__azimuth__limits=[0, 180]))
    scans.write(file, TINY, positioner__azimuth__limits=[-200, 200])
    assert resume(tmp_path / "run").status == "converged"
    assert min(moves["azimuth"]) >= 0


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ("limits = [-90, 90]", "narrowed (azimuth -90° to 90°)"),
        ("limits = [300, 400]", "leave nothing"),
        ("limit = [-90, 90]", "did you mean 'limits'"),
        ("limits = [-90, 90", "mend the file"),
        ("limits = ['-90 kg', 90]", "positioner.azimuth.limits"),
    ],
)
def test_nothing_moves_unless_the_rest_is_known_to_fit(tmp_path, capsys, moves, edit, cause):
    file = begun(tmp_path, samples=20)
    text = file.read_text().replace('"simulated"}', f'"simulated", azimuth = {{{edit}}}}}', 1)
    before = (tmp_path / "run/journal.sqlite").read_bytes()
    moves.clear()
    for place, option in (
        (file, []),
        (tmp_path / "moved.toml", ["--scan", tmp_path / "moved.toml"]),
    ):
        place.write_text(text)
        status, said = scans.rollaz(capsys, "resume", tmp_path / "run", *option)
        assert (status, moves) == (2, {})
        assert cause in said
        place.unlink()
    assert (tmp_path / "run/journal.sqlite").read_bytes() == before


@pytest.mark.parametrize("released", [False, True])
def test_the_scan_file_is_found_from_another_folder(tmp_path, monkeypatch, released):
    monkeypatch.chdir(tmp_path)
    run(scans.write(tmp_path / "scan.toml", TINY).name, "run", **aborting(20))
    if released:
        with closing(sqlite3.connect("run/journal.sqlite")) as link:
            link.executescript(
                "DROP TRIGGER never_removed; DELETE FROM records WHERE kind='sources'"
            )
    scans.write(tmp_path / "scan.toml", TINY, positioner__azimuth__limits=[-90, 90])
    monkeypatch.chdir(tmp_path / "run")
    with pytest.raises(InputError, match="narrowed"):
        resume(".")


def test_a_service_resumes_within_the_limits_of_the_submitted_file(tmp_path, moves):
    own, file = scans.tables(services.BY_HAND, antenna__radius="1 cm"), tmp_path / "unit.toml"
    file.write_text("")
    with services.served(tmp_path, own) as service:
        service.dispatcher.reply(services.command("submit", file=file.name, run="a"))
        service.prompt()
        service.dispatcher.reply(services.command("abort"))
        service.when(lambda now: not now["busy"])
        file.write_text("positioner.azimuth.limits = [0, 180]")
        assert service.dispatcher.reply(services.command("resume", run="a"))["ok"]
        assert service.finish()["status"] == "complete"
    assert min(moves["azimuth"]) >= 0


def test_addresses_are_corrected_in_the_file_or_by_an_option(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("rollaz.console.report.page.write_page", lambda run: "")
    tables = scans.wired(positioner__mode="on-the-fly", procedure__kind="full")
    with scans.emulated(tables) as first, scans.emulated(tables) as second:
        file = begun(tmp_path, first.tables, 40)
        receiver = second.tables["receiver"]["address"]
        scans.write(file, first.tables, receiver__address=receiver)
        moved = f"positioner={second.tables['positioner']['roll']['address']}"
        assert scans.rollaz(capsys, "resume", tmp_path / "run", "--address", "vna=x")[0] == 2
        assert scans.rollaz(capsys, "resume", tmp_path / "run", "--address", moved)[0] == 0
        assert second.chamber.axes["roll"].commanded[1] > 0
    assert receiver in " ".join(open_run(tmp_path / "run").history.sessions[-1]["identities"])


def test_a_folder_without_samples_is_used_again(tmp_path, capsys):
    file, control = scans.write(tmp_path / "scan.toml", TINY), RunControl()
    control.command("abort")
    assert run(file, tmp_path, control=control).result["samples"] == 0
    (tmp_path / "notes.txt").write_text("mine")
    assert run(file, tmp_path, **aborting(1)).result["samples"] > 0
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert scans.rollaz(capsys, "run", file, "--out", tmp_path)[0] == 2


def disturbed(monkeypatch, in_round):
    """Keywords for a run whose cable loses 6 dB once this round has begun, until it ends."""
    take, loss = session.Session._entry, []

    def spoiled(self, taken, *rest):
        if loss:
            taken.values[:] *= 0.5
        return take(self, taken, *rest)

    def listener(kind, values):
        if kind == "round" and values["round"] == in_round:
            loss.append(True)
        if kind == "state" and values["state"] in ("failed", "finished"):
            loss.clear()

    monkeypatch.setattr(session.Session, "_entry", spoiled)
    return {"listener": listener}


@pytest.mark.parametrize("kind", ["phi-doubling", "igloo"])
def test_a_jump_sets_aside_the_spoiled_samples_of_earlier_rounds(tmp_path, monkeypatch, kind):
    scan = scans.scan(SLOWLY_CHECKED, procedure__kind=kind, procedure__target=-35)
    ended = run(scan, tmp_path, **disturbed(monkeypatch, 2))
    assert "jumped" in ended.result["reason"]
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as link:
        kinds = [kind for (kind,) in link.execute("SELECT kind FROM records")]
    assert kinds.count("decision") >= 2, "the jump should be seen a round late"
    assert [bool(each.entries) for each in open_run(tmp_path).history.rounds] == [True, False]
    assert not ended.solutions
    ended = resume(tmp_path)
    assert ended.status == "converged"
    assert ended.result["frequencies"][0]["true_error_db"] < -35
    assert ended.result["samples"] == len(ended.samples()[0])


def test_a_tighter_target_outlasts_the_verdict_that_is_set_aside(tmp_path, monkeypatch):
    first = run(scans.scan(SLOWLY_CHECKED, procedure__target=-10), tmp_path)
    assert first.history.references[-1].seconds < first.history.rounds[-1].entries[-1].seconds
    spoiling = disturbed(monkeypatch, len(first.history.rounds) + 1)
    assert "jumped" in resume(tmp_path, target_db=-45, **spoiling).result["reason"]
    assert not (tmp_path / "pattern.sph").exists()
    ended = resume(tmp_path)
    assert (ended.status, ended.solutions[0].error_db < -45) == ("converged", True)


class UsersOwn:
    def __init__(self, task):
        self._inner = PhiDoubling(task)

    def __getattr__(self, name):
        return getattr(self._inner, "absent" if name == "verdict" else name)


@pytest.mark.parametrize("has_verdict", [True, False])
def test_a_target_out_of_reach_ends_unconverged(tmp_path, capsys, monkeypatch, has_verdict):
    monkeypatch.setitem(PROCEDURES, "phi-doubling", PhiDoubling)
    assert run(scans.scan(TINY, simulation__snr=60), tmp_path).status == "converged"
    monkeypatch.setattr("rollaz.console.report.page.write_page", lambda run: "")
    assert resume(tmp_path, target_db=-90).status == "unconverged"
    monkeypatch.setattr(SimulatedReceiver, "connect", None)
    if not has_verdict:
        monkeypatch.setitem(PROCEDURES, "phi-doubling", UsersOwn)
    status, said = scans.rollaz(capsys, "resume", tmp_path, "--target", "-95dB")
    assert (status, said.strip().split(".")[0]) == (3, "Unconverged")
    assert scans.rollaz(capsys, "resume", tmp_path) == (status, said)
    assert json.loads((tmp_path / "result.json").read_text())["status"] == "unconverged"
    assert open_run(tmp_path).history.tightened_target_db == -95
