"""Simulated campaigns in this process: verdicts, measuring on, going on, and the outputs."""

import csv
import json
import re
import shutil
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import pytest

from rollaz.controller import InputError, open_run, run
from rollaz.controller.campaigns import Observers, jobs, load_campaign, run_campaign, runner
from support import campaigns, scans
from support.campaigns import CLEAR_FAIL, CLEAR_PASS, entry, words

ROOT = Path(__file__).parents[3]
LOOSE = {"antenna__radius": "1.5 cm", "procedure__target": -15}


def go(folder, text, redo=(), **changes):
    """The summary, and the runs that got a new verdict."""
    told = []
    observers = Observers(on_verdict=lambda verdict: told.append(verdict.name))
    path = campaigns.write(folder, text, **LOOSE | changes)
    return run_campaign(path, folder / "out", workers=1, redo=redo, observers=observers), told


@pytest.fixture(scope="module")
def true_dbi(tmp_path_factory):
    exact = scans.scan(**LOOSE | {"procedure__target": -70}, simulation__snr=120)
    return run(exact, tmp_path_factory.mktemp("exact")).figures[0].directivity_dbi


def test_clear_cases_leave_early_and_close_ones_measure_on(tmp_path, true_dbi):
    def near(by):
        return f"limits.directivity_dbi.min = {true_dbi + by}"

    text = entry("good", CLEAR_PASS) + entry("bad", CLEAR_FAIL, "limits.sidelobe_db.max = -30")
    text += entry("just", near(-0.1)) + entry("not quite", near(0.1)) + entry("on it", near(0))
    summary, _ = go(tmp_path, text)
    good, bad, just, not_quite, on_it = verdicts = list(summary.verdicts())
    assert [each.verdict for each in verdicts] == ["pass", "fail", "pass", "fail", "inconclusive"]
    assert good.tightened == bad.tightened == 0 < min(just.tightened, not_quite.tightened)
    assert good.samples == bad.samples < just.samples <= on_it.samples
    assert open_run(tmp_path / "out/runs/just").result["samples"] == just.samples
    assert not summary.passed


@pytest.mark.parametrize("budget", ["rounds = 0", "time = 0.01", "target = -5"])
def test_the_budget_bounds_measuring_on(tmp_path, true_dbi, budget):
    limit = f"limits.directivity_dbi.min = {true_dbi - 0.01}"
    (verdict,) = go(tmp_path, f"budget.{budget}\n" + entry("a", limit))[0].verdicts()
    assert (verdict.verdict, verdict.tightened) == ("inconclusive", 0)
    assert f"budget.{budget.split()[0]}" in verdict.reason


def test_a_loose_target_still_gives_a_pattern_to_judge(tmp_path):
    (verdict,) = go(tmp_path, entry("a", CLEAR_PASS), antenna__radius="3 cm")[0].verdicts()
    assert (verdict.verdict, verdict.status) == ("pass", "converged")


def test_an_unconverged_run_is_judged_by_its_estimate(tmp_path):
    text = entry("limited", CLEAR_PASS) + entry("unlimited")
    summary, _ = go(tmp_path, text, procedure__target=-80, simulation__snr=45)
    assert [each.status for each in summary.verdicts()] == ["unconverged"] * 2
    assert words(summary) == {"limited": "pass", "unlimited": "inconclusive"}


def test_every_frequency_has_to_pass(tmp_path, true_dbi):
    limit = f"limits.directivity_dbi.min = {true_dbi - 1}"
    summary, _ = go(tmp_path, entry("a", limit), range__frequencies=["10 GHz", "4 GHz"])
    (verdict,) = summary.verdicts()
    assert {check.hz: check.verdict for check in verdict.checks} == {1e10: "pass", 4e9: "fail"}
    assert (verdict.verdict, "at 4 GHz" in verdict.reason) == ("fail", True)


def test_gain_and_a_golden_unit_come_from_earlier_runs(tmp_path, true_dbi):
    run(scans.scan(**LOOSE | {"procedure__target": -40}), tmp_path / "standard")
    (tmp_path / "gain.csv").write_text(f"frequency_hz,gain_dbi\n1e10,{true_dbi}\n")
    text = (
        'set.gain = { standard = "standard", table = "gain.csv" }\n'
        f"limits.gain_dbi.min = {true_dbi - 1}\nlimits.efficiency.min = 0.7\n"
        'limits.golden = { file = "standard", max = -25 }\n'
    )
    text += entry("good") + entry("lossy", "set.simulation.efficiency = 0.5")
    text += entry("askew", "set.simulation.tilt = [15, 0]")
    summary, _ = go(tmp_path, text, procedure__target=-40)
    missed = [[c.limit for c in each.checks if c.verdict != "pass"] for each in summary.verdicts()]
    assert missed == [[], ["gain_dbi", "efficiency"], ["golden"]]
    assert list(summary.verdicts())[1].reason.count(" ±0.") == 2
    assert "golden,gain_error_db" in (tmp_path / "out/summary.csv").read_text(encoding="utf-8")
    assert go(tmp_path, text, procedure__target=-40)[1] == []

    (tmp_path / "gain.csv").write_text(f"frequency_hz,gain_dbi\n1e10,{true_dbi - 3}\n")
    assert words(go(tmp_path, text, procedure__target=-40)[0])["good"] == "fail"
    assert not (tmp_path / "out/superseded").exists()


def test_running_again_does_only_what_changed_and_loses_nothing(tmp_path):
    def journal(place):
        return (tmp_path / "out" / place / "journal.sqlite").read_bytes()

    first = "".join(entry(name, CLEAR_PASS) for name in ("same", "limit", "scan", "damaged"))
    go(tmp_path, first)
    assert go(tmp_path, first)[1] == []
    before = {name: journal(f"runs/{name}") for name in ("same", "limit", "scan")}
    (tmp_path / "out/runs/damaged/journal.sqlite").write_bytes(b"no journal")

    second = entry("same", CLEAR_PASS) + entry("limit", CLEAR_FAIL) + entry("damaged", CLEAR_PASS)
    second += entry("scan", CLEAR_PASS, "set.simulation.seed = 9")
    summary, told = go(tmp_path, second)
    assert told == ["limit", "damaged", "scan"]
    assert words(summary) == {"same": "pass", "limit": "fail", "damaged": "pass", "scan": "pass"}
    assert (journal("runs/same"), journal("runs/limit")) == (before["same"], before["limit"])
    assert journal("superseded/scan.1") == before["scan"] != journal("runs/scan")
    assert journal("superseded/damaged.1") == b"no journal"
    assert json.loads((tmp_path / "out/runs/limit/verdict.1.json").read_text())["verdict"] == "pass"

    assert go(tmp_path, second, redo=["same"])[1] == ["same"]
    assert journal("superseded/same.1") == before["same"]
    with pytest.raises(InputError, match="no run 'samee'; did you mean 'same'"):
        go(tmp_path, second, redo=["samee"])


def test_a_broken_run_does_not_end_the_rest_and_is_tried_again(tmp_path, monkeypatch):
    def breaking(scan, folder):
        if scan.keys.simulation.seed == 1:
            raise ZeroDivisionError("planted")
        return run(scan, folder)

    text = entry("u", "matrix.simulation.seed = [1, 2]", CLEAR_PASS)
    with monkeypatch.context() as patch:
        patch.setattr(jobs, "run", breaking)
        assert words(go(tmp_path, text)[0]) == {"u-1": "error", "u-2": "pass"}
    assert "planted" in ElementTree.parse(tmp_path / "out/junit.xml").find(".//error").get(
        "message"
    )
    summary, told = go(tmp_path, text)
    assert (summary.passed, told) == (True, ["u-1"])


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/summary.csv").write_text("mine")
    with pytest.raises(InputError, match=r"holds summary\.csv, but no campaign"):
        go(tmp_path, entry("a"))
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["mine"]


def test_outputs_take_any_text_and_link_the_reports(tmp_path, capsys):
    odd = "=1+1;@x & 'θ' #2%"
    text = (
        'title = "<script>\\u0001\\uFFFF\\""\n' + entry("-a", CLEAR_PASS) + entry(odd, CLEAR_FAIL)
    )
    path, out = campaigns.write(tmp_path, text, **LOOSE), tmp_path / "out"
    path.write_text(path.read_text("utf-8").replace('"none"', '"missed"'), "utf-8")
    status, printed = scans.rollaz(capsys, "campaign", path, "--out", out, "--workers", 1)
    assert (status, "1 pass, 1 fail" in printed) == (3, True)

    suite = ElementTree.parse(out / "junit.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["2", "1", "0"]
    assert suite.get("name") == '<script>\ufffd\ufffd"'
    assert [case.get("name") for case in suite if case.find("failure") is not None] == [odd]
    for table in ("summary.csv", "checks.csv"):
        rows = list(csv.DictReader((out / table).read_text("utf-8").splitlines()))
        assert [row["name"] for row in rows] == ["'-a", "'=1+1;'@x & 'θ' #2%"]
    assert float(rows[0]["low"]) < float(rows[0]["value"]) < float(rows[0]["high"])

    page = (out / "index.html").read_text("utf-8")
    links = {unquote(link) for link in re.findall(r'href="([^"]+)"', page)}
    assert "<script>" not in page
    assert {link for link in links if "report" in link} == {f"runs/{odd}/report.html"}
    assert all((out / link).is_file() for link in links)


def test_bad_input_ends_with_status_2_before_anything_is_written(tmp_path, capsys):
    path = campaigns.write(tmp_path, entry("a") + entry("b", "set.antenna.radius = 0"))
    status, printed = scans.rollaz(capsys, "campaign", path, "--out", tmp_path / "out")
    assert (status, "run 'b'" in printed, (tmp_path / "out").exists()) == (2, True, False)


def test_the_example_tells_a_faulty_unit_from_a_good_one(tmp_path):
    campaign = load_campaign(ROOT / "examples/campaign/campaign.toml")
    assert len(campaign.runs) == 20
    campaign.runs[:] = campaign.runs[14:18:3]  # benchmarks/campaign_example.py runs them all.
    summary = run_campaign(campaign, tmp_path, workers=1)
    assert list(words(summary).values()) == ["pass", "fail"]


def test_the_manuals_examples_run(tmp_path, monkeypatch, capsys):
    manual = (ROOT / "docs/campaigns.md").read_text("utf-8")
    shutil.copytree(ROOT / "examples/campaign", tmp_path, dirs_exist_ok=True)
    (tmp_path / "campaign.toml").write_text(
        re.search(r"```toml\n(.*?)```", manual, re.S)[1], "utf-8"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runner, "cores", lambda: 1)
    program = compile(re.search(r"```python\n(.*?)```", manual, re.S)[1], "campaigns.md", "exec")
    exec(program, {"__name__": "__main__"})
    assert capsys.readouterr().out.split() == ["unit-1", "pass", "unit-2", "pass", "bent", "fail"]
