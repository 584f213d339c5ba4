"""A run stored in each released format still opens whole. Never make these folders again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from rollaz.console import write_report
from rollaz.controller import InputError, open_run, transform
from rollaz.journal.storage import FORMAT
from support import fields

STORED = Path(__file__).parent / "stored"
#: What each of them measured.
ANTENNA = fields.huygens(10e9, [[0.002, 0, 0]], np.sqrt(3) / 2)


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_stored_run_opens_whole(tmp_path, version):
    folder = shutil.copytree(STORED / f"format-{version}", tmp_path / "run")
    then, stored = json.loads((folder / "result.json").read_text()), open_run(folder)
    for key in ("status", "reason", "samples", "chamber_seconds"):
        assert stored.result[key] == then[key]
    for key in ("hz", "degree", "estimated_error_db", "directivity_dbi"):
        assert stored.result["frequencies"][0][key] == pytest.approx(then["frequencies"][0][key])
    assert len(stored.samples()[0]) == then["samples"]
    assert list(stored.scan.files) == ["pair.csv"]
    for solved in (stored, transform(folder, tmp_path / "again")):
        assert fields.peak_error_db(solved.patterns[0], ANTENNA) < -50
    assert "Huygens source" in write_report(folder).read_text(encoding="utf-8")


def test_a_run_from_a_later_release_is_refused(tmp_path):
    journal = bytearray((STORED / "format-1" / "journal.sqlite").read_bytes())
    journal[63] = FORMAT + 1  # The low byte of SQLite's user_version.
    (tmp_path / "journal.sqlite").write_bytes(journal)
    with pytest.raises(InputError, match="needs a newer rollaz"):
        open_run(tmp_path)
