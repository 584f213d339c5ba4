"""Kills a run in a process of its own at random moments, and resumes it each time."""

import sqlite3
import time
from contextlib import closing

from support import scans


def readings(folder, skip=0):
    """The journal's readings, as they are stored."""
    if not (folder / "journal.sqlite").exists():
        return []
    with closing(sqlite3.connect(folder / "journal.sqlite", timeout=30)) as link:
        query = "SELECT body, data FROM records WHERE kind = 'reading' LIMIT -1 OFFSET ?"
        return link.execute(query, (int(skip),)).fetchall()


def await_readings(folder, count, process):
    """True once the journal has so many; False if the process ends first."""
    deadline = time.monotonic() + 120
    while count and not readings(folder, count - 1):
        if process.poll() is not None:
            return False
        assert time.monotonic() < deadline, "the run hangs"
        time.sleep(0.03)
    return True


def killed_and_resumed(scan_file, folder, kills, rng, most_readings):
    """Returns how many kills struck a live run. Asserts that no recorded reading is ever lost."""
    struck, recorded = 0, []
    for number in range(kills + 1):
        started = (folder / "journal.sqlite").exists()
        command = ("resume", folder) if started else ("run", scan_file, "--out", folder)
        with scans.start(*command) as process:
            if number < kills:
                await_readings(folder, len(recorded) + rng.integers(most_readings + 1), process)
                time.sleep(rng.uniform(0, 0.05))
                recorded = readings(folder)
                struck += process.poll() is None
                process.kill()
            printed = process.communicate()[0]
        assert readings(folder)[: len(recorded)] == recorded
    assert process.returncode == 0, printed
    return struck
