"""What a report says, for each way in which a run can end."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from rollaz.console.report.discs import pixel_directions, project
from rollaz.console.report.facts import figure_in_words, fit_rows
from rollaz.console.report.page import write_page
from rollaz.console.report.sweeps import few_of
from rollaz.console.report.verdict import verdict_of
from rollaz.controller import Run, open_run, run, transform
from rollaz.journal.history import History
from rollaz.journal.storage import Record, read_journal
from support.pages import text_of
from support.scans import rollaz, scan

NAME = '<script>alert("$x^$")</script> & {{ 7 * 7 }}'


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    return run(scan(antenna__name=NAME), tmp_path_factory.mktemp("report"))


@pytest.fixture(scope="module")
def page(measured):
    return write_page(measured)


def test_the_verdict_comes_first_and_the_figures_are_the_result(measured, page):
    text, (entry,) = text_of(page), measured.result["frequencies"]
    order = ["Simulated", "Converged", "Samples", "Key figures", "Co-polar", "Cross-polar"]
    order += ["Front: θ", "Where it sampled", "Check samples", "Degree n", "simulated VNA"]
    places = [text.index(words) for words in [*order, "antenna.radius 3 cm"]]
    assert places == sorted(places)
    assert f"Directivity {entry['directivity_dbi']:.2f} dBi" in text
    assert f"Estimated peak error {entry['estimated_error_db']:.1f} dB target -40 dB" in text
    assert f"True peak error {entry['true_error_db']:.1f} dB" in text
    for each in measured.history.rounds:
        assert f"{each.request.reason} {each.decision.reason}" in text


def test_the_page_is_small_and_needs_nothing_else(page):
    source = page.read_text(encoding="utf-8")
    links = re.findall(r'(?:href=|src=|url\()"?(.{5})', source)
    assert links
    assert all(link.startswith(("#", "data:")) for link in links)
    assert len(source) < 500_000


def test_the_users_text_stays_text(page):
    assert "<script" not in page.read_text(encoding="utf-8")
    assert NAME in text_of(page)


def test_the_journal_alone_gives_the_same_page(measured, page, tmp_path):
    shutil.copy(measured.folder / "journal.sqlite", tmp_path)
    assert text_of(write_page(open_run(tmp_path))) == text_of(page)


def test_a_killed_run_shows_what_it_has(measured, tmp_path):
    history = History()
    for record in read_journal(measured.folder):
        history.add(record)
        if history.samples:
            break
    event = {"kind": "retry", "text": "No <reply>", "time": "2031-01-02T03:04:05+00:00"}
    history.add(Record("event", event))
    text = text_of(write_page(Run(tmp_path, history)))
    assert "Aborted" in text
    assert "There is no pattern yet" in text
    assert re.search(rf"1 {history.samples} – .* This round did not finish", text)
    assert "after a fault: 1. 2031-01-02 03:04:05 UTC retry No <reply>" in text
    assert "Time saved" not in text


def test_a_transform_has_no_times_and_marks_what_is_not_known(measured, tmp_path):
    solved = transform(measured.folder, tmp_path)
    doubts = {"valid_theta": 110.0, "phase_known": False, "determined": False}
    solved.history.solutions = [replace(solved.solutions[0], **doubts, warnings=("Too few.",))]
    text = text_of(write_page(Run(tmp_path, solved.history)))
    for words in ("Transform of", "Not valid", "θ = 110.0°", "Total magnitude", "Too few."):
        assert words in text
    assert "cannot be relied on" in text
    for words in ("Chamber time", "Time saved", "Co-polar", "Axial ratio", "True peak"):
        assert words not in text


def test_a_pattern_that_is_valid_away_from_the_pole_says_where(measured, tmp_path):
    history = History.read(measured.folder)
    band = {"valid_theta_range": [40.0, 140.0], "valid_cone": [90, 0, 49]}
    history.solutions = [replace(history.solutions[0], valid_theta=0.0, details=band)]
    assert "is valid from θ = 40° to 140°;" in text_of(write_page(Run(tmp_path, history)))


def test_gain_is_shown_against_frequency(tmp_path, capsys):
    band = {"range__frequencies": ["10 GHz", "9 GHz"], "antenna__radius": "8 mm"}
    folder = run(scan(**band, simulation__antenna="dipole"), tmp_path / "run").folder
    (tmp_path / "gain.csv").write_text("frequency_hz,gain_dbi\n9e9,1\n10e9,9\n", encoding="utf-8")
    status, printed = rollaz(
        capsys, "gain", folder, "--standard", folder, "--table", tmp_path / "gain.csv"
    )
    assert status == 0
    assert "10 GHz: realized gain 9.00 dBi" in printed
    text = text_of(folder / "report.html")
    assert re.search(r"9 GHz \S+ dBi 1\.00 dBi .* 10 GHz \S+ dBi 9\.00 dBi", text)
    assert "Frequency (GHz)" in text
    assert text.index("Pattern at 9 GHz lowest") < text.index("Pattern at 10 GHz highest")
    assert text.count("no passive antenna") == printed.count("no passive antenna") == 1


@pytest.mark.parametrize(
    ("status", "seconds", "error", "tone", "tile"),
    [
        ("converged", 1203, -45, "good", "Time saved 79 % 20 min; a full scan would take 1 h 40"),
        ("converged", 7500, -45, "good", "Chamber time 2 h 05 min 25 % longer"),
        ("complete", 6010, -45, "plain", "Chamber time 1 h 40 min about as long"),
        ("complete", 1200, -35, "caution", "Chamber time 20 min no saving is claimed"),
        ("unconverged", 1200, -35, "caution", "Chamber time 20 min no saving is claimed"),
        ("failed", 1200, -45, "bad", "Chamber time 20 min no saving is claimed"),
    ],
)
def test_a_saving_is_claimed_only_for_a_run_that_delivered(
    measured, status, seconds, error, tone, tile
):
    entry = measured.result["frequencies"][0] | {"estimated_error_db": error}
    changes = {"status": status, "chamber_seconds": seconds, "full_scan_seconds": 6000}
    verdict = verdict_of(measured.result | changes | {"frequencies": [entry]}, -40.0)
    first = verdict.tiles[0]
    assert verdict.tone == tone
    assert f"{first.label} {first.value} {first.note}".startswith(tile)


def test_figures_lost_in_the_error_are_given_as_bounds():
    entry = {"sidelobe_db": -21.0, "cross_polar_db": -60.0, "axial_ratio_db": 60.0}
    said = [figure_in_words(entry | {"estimated_error_db": -40.0}, key).split() for key in entry]
    assert said == [["−21.0", "dB"], ["below", "−39", "dB"], ["above", "39", "dB"]]


def test_details_are_put_in_words_whether_or_not_their_keys_are_known(measured):
    details = {"rotation_deg": [25.0, 40.0], "wall_level_db": -31.26, "settled": True, "gap": None}
    rows = dict(fit_rows(replace(measured.solutions[0], details=details)))
    assert rows["Fit turned to the axis at θ, φ"] == "25.0°; 40.0°"
    assert rows["Wall level"].split() == ["−31.3", "dB"]
    assert rows["Settled"] == "yes"
    assert "Gap" not in rows


def test_of_many_frequencies_few_are_drawn():
    errors = -np.abs(np.arange(2001) - 77.0)
    chosen = few_of(np.linspace(8e9, 12e9, 2001), errors)
    assert chosen == {0: "lowest", 77: "largest error", 1000: "middle", 2000: "highest"}


def test_a_map_and_the_samples_share_one_projection():
    x, y = (np.split(each, 2) for each in project(*pixel_directions()))
    assert x[0].max() < 0 < x[1].min()
    assert np.allclose(x[1] - x[0], x[1][0] - x[0][0])
    assert np.allclose(y[0], y[1])
    assert (np.diff(y[0]) > -1e-9).all()
