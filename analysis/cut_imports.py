"""Makes a run folder of cuts that were measured elsewhere."""

import math
from collections.abc import Sequence
from pathlib import Path

from ..formats import load
from ..formats.cut_files import read_cuts
from ..journal.direct import cuts_record
from ..journal.history import History
from ..journal.locks import owning_folder
from ..journal.records import Outcome, opening, plain_record
from ..journal.run import StoredRun
from ..journal.storage import create_journal, require_unused
from ..solver.errors import InputError

#: By the unit of a file's levels, the key in result.json that they give.
_LEVELS = {"dbi": "gain_dbi", "dbm": "eirp_dbm", "db": None}


def import_cuts(
    file: str | Path,
    out: str | Path,
    *,
    frequencies: Sequence[float] = (),
    phi: float | None = None,
    level: str | None = None,
) -> StoredRun:
    """Read the cuts of a table, a pattern file or a range's export into a new run folder.

    `frequencies` supply those that the file lacks, or else select. `phi` is the plane of a table
    that states none. `level` says that the levels are "gain" or "eirp"; without it only dBi count
    as absolute. Raises InputError, and then writes nothing.
    """
    blob, folder = load(Path(file)), Path(out)
    require_unused(folder)
    if level not in (None, "gain", "eirp"):
        raise InputError(f"level: '{level}' is unknown; choose from gain, eirp")
    sweep, unit, notes = read_cuts(blob, frequencies, phi)
    if math.isnan(sweep[0][0]):
        raise InputError(f"{blob.name} does not state its frequency; give it with --frequency")
    unit = {"gain": "dbi", "eirp": "dbm"}.get(level or "", "dbi" if unit == "dbi" else "db")
    settings = {"antenna": {"name": Path(file).stem}, "procedure": {"kind": "cuts"}}
    hz, count = [hz for hz, _ in sweep], sum(cut.field.size for cut in sweep[0][1])
    titles = ", ".join(cut.title for cut in sweep[0][1][:6]) + " and more" * (len(sweep[0][1]) > 6)
    outcome = Outcome(
        "complete", f"{blob.name} holds {titles}.", "cuts", count, None, warnings=notes
    )
    records = [
        *opening("import", blob.name, settings | {"level": _LEVELS[unit]}, hz, {}),
        *(cuts_record(cuts) for _, cuts in sweep),
        plain_record("outcome", outcome),
    ]
    run = StoredRun(folder, History.of(records))
    with owning_folder(folder):
        require_unused(folder)
        create_journal(folder, records)
        run.write_results()
    return run
