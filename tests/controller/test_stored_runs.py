"""A run stored in each released format still opens whole. Never make these files again.

Each archive holds a run folder, and in `expected.npz` what the release that wrote it read from it.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from rollaz.console import write_report
from rollaz.controller import InputError, open_run, resume, run_campaign, transform
from rollaz.controller.campaigns import Observers
from rollaz.journal.storage import FORMAT, Record, create_journal, read_journal
from rollaz.solver import Poses
from support import fields

STORED = Path(__file__).parent / "stored"
#: What the run in the folder format-1 itself measured.
ANTENNA = fields.huygens(10e9, [[0.002, 0, 0]], np.sqrt(3) / 2)
KINDS = ("continuous", "stepped", "phaseless", "transform", "gain", "unfinished")


def unpacked(name, folder):
    shutil.unpack_archive(STORED / f"{name}.zip", folder)
    return folder


def assert_as_expected(stored, file):
    with np.load(file) as expected:
        found = {f"pattern{i}": each.q for i, each in enumerate(stored.patterns)}
        for i, pair in enumerate(zip(stored.samples(), stored.samples(True), strict=True)):
            found[f"poses{i}"] = np.array(list(vars(pair[0].poses).values()))
            found[f"raw{i}"], found[f"corrected{i}"] = (each.values for each in pair)
        assert set(found) == set(expected)
        for key, values in found.items():
            assert np.abs(values - expected[key]).max() <= 1e-12 * np.abs(values).max(), key


def format_of(folder):
    with closing(sqlite3.connect(folder / "journal.sqlite")) as link:
        return link.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("name", [*(f"format-1/{kind}" for kind in KINDS), "format-2/continuous"])
def test_a_stored_run_has_the_same_samples_and_patterns(tmp_path, name):
    before = (unpacked(name, tmp_path) / "journal.sqlite").read_bytes()
    stored, then = open_run(tmp_path), json.loads((tmp_path / "result.json").read_text())
    assert_as_expected(stored, tmp_path / "expected.npz")
    now = stored.result
    for key in ("format", "status", "reason", "samples", "chamber_seconds"):
        assert now[key] == then[key]
    for new, old in zip(now["frequencies"], then["frequencies"], strict=True):
        for key in ("hz", "degree", "estimated_error_db", "directivity_dbi", "gain_dbi"):
            assert new.get(key) == pytest.approx(old.get(key))
    assert (tmp_path / "journal.sqlite").read_bytes() == before


def test_an_unfinished_run_resumes_and_then_has_the_new_format(tmp_path):
    before = list(read_journal(unpacked("format-1/unfinished", tmp_path)))
    assert format_of(tmp_path) == 1
    assert resume(tmp_path).status == "converged"
    ended = open_run(tmp_path)
    # That release had no flip test, after which the simulator draws other noise.
    requests = [each.request for each in ended.history.rounds]
    own = np.concatenate([np.full(len(r.checks()), not r.cuts[0].pinned) for r in requests])
    first = len(requests[0].checks())
    with np.load(tmp_path / "resumed.npz") as then:
        for i, (samples, pattern) in enumerate(zip(ended.samples(), ended.patterns, strict=True)):
            # Nor did it read both frequencies in one motion, each a little off the mark.
            toward = Poses(*then[f"poses{i}"]).vectors()[0]
            assert samples[own].poses.vectors()[0] == pytest.approx(toward, abs=1e-4)
            raw = then[f"raw{i}"][:first]
            assert np.abs(samples.values[:first] - raw).max() < 0.05 * np.abs(raw).max()
            assert np.abs(pattern.q - then[f"pattern{i}"]).max() < 1e-2 * np.abs(pattern.q).max()
    assert list(read_journal(tmp_path))[: len(before)] == before
    assert format_of(tmp_path) == FORMAT


def test_a_stored_campaign_keeps_its_verdicts_and_is_reported(tmp_path):
    out, judged = unpacked("format-1/campaign", tmp_path) / "out", []
    (out / "summary.csv").unlink()
    observers = Observers(on_verdict=judged.append)
    summary = run_campaign(tmp_path / "campaign.toml", out, workers=1, observers=observers)
    assert [each.verdict for each in summary.verdicts()] == ["pass", "fail"]
    assert not judged and format_of(out / "runs/good") == 1
    assert "bad" in (out / "summary.csv").read_text(encoding="utf-8")


def test_a_stored_run_is_transformed_and_reported(tmp_path):
    folder = shutil.copytree(STORED / "format-1", tmp_path / "run")
    stored = open_run(folder)
    assert list(stored.scan.files) == ["pair.csv"]
    for solved in (stored, transform(folder, tmp_path / "again")):
        assert fields.peak_error_db(solved.patterns[0], ANTENNA) < -50
    assert "Huygens source" in write_report(folder).read_text(encoding="utf-8")


def from_a_later_release(record):
    """With a field and a column that are unknown, and without some that have defaults."""
    body, data = {**record.body, "novelty": 1}, record.data
    if record.kind == "reading":
        body["columns"], data = "novelty:2x1x1 " + body["columns"], bytes(16) + data
    if record.kind == "request":
        cuts = np.frombuffer(data).reshape(-1, len(body["columns"].split()))
        body["columns"], data = "novelty " + body["columns"], np.insert(cuts, 0, 7, 1).tobytes()
    if record.kind == "solution":
        body["terms"] = [term | {"novelty": 1} for term in body["terms"]]
        del body["center"], body["warnings"]
    body.pop("hazards", None)
    return Record(record.kind, body, data)


def test_records_can_gain_and_lack_fields(tmp_path):
    folder = unpacked("format-2/continuous", tmp_path / "run")
    create_journal(tmp_path, [from_a_later_release(record) for record in read_journal(folder)])
    later = open_run(tmp_path)
    assert_as_expected(later, folder / "expected.npz")
    assert later.history.rounds[-1].request == open_run(folder).history.rounds[-1].request


def test_a_run_from_a_later_release_is_refused(tmp_path):
    journal = bytearray((STORED / "format-1" / "journal.sqlite").read_bytes())
    journal[63] = FORMAT + 1  # The low byte of SQLite's user_version.
    (tmp_path / "journal.sqlite").write_bytes(journal)
    with pytest.raises(InputError, match="needs a newer rollaz"):
        open_run(tmp_path)
