"""The error that a run states holds, on a seeded sample of the scorecards' random antennas.

The antennas are small, to be quick, and their seeds run on from one that nothing was calibrated
on. If a change to an estimator fails here, mend the estimator, and keep the seeds.
"""

import numpy as np
import pytest

from rollaz.controller.scans.scan import overridden
from support import cases

FIRST_SEED = 50_000


def phi_doubling(seed):
    return cases.random_document(seed, (1.5, 4.0))


def arcs(seed):
    """With little noise, the gaps between the arcs lead the estimate."""
    changes = {"procedure.kind": "igloo", "procedure.target": -35.0, "simulation.snr": 80.0}
    return overridden(cases.random_document(seed, (3.0, 5.0)), changes)


def phaseless(seed):
    return cases.phaseless_document(seed, (1.5, 3.0), cases.GOOD_SLIDE, [-35.0])


# So few runs cannot count failures that come once in a hundred. But the true error scatters about
# an estimate, so one that often barely covers it will sometimes not: three runs in four must have
# room to spare. That room lies halfway between the lower quartiles with the estimators' margins
# and without them, on seeds below 200, rounded down to half a dB.
@pytest.mark.parametrize(
    ("document", "count", "room_db"),
    [(phi_doubling, 30, 1.5), (arcs, 16, 4.0), (phaseless, 8, 1.5)],
)
def test_the_stated_error_holds(document, count, room_db):
    seeds = range(FIRST_SEED, FIRST_SEED + count)
    runs = {seed: cases.score(document(seed), timed=False) for seed in seeds}
    converged = {seed: run for seed, run in runs.items() if run.status == "converged"}
    assert len(converged) >= 0.75 * count
    assert not [seed for seed, run in converged.items() if run.true_db > run.target_db]

    spare = {seed: run.estimated_db - run.true_db for seed, run in runs.items()}
    uncovered = {seed: db for seed, db in spare.items() if db < 0}
    # The estimates are statistical, so one may fall a little short.
    assert len(uncovered) <= 1, uncovered
    assert min(spare.values()) > -3, uncovered
    assert np.quantile(list(spare.values()), 0.25) >= room_db, spare


def test_the_baseline_for_time_is_a_continuous_full_scan_even_on_a_stepped_range():
    tables = cases.document("horn", 1.0)
    continuous, stepped = (
        cases.score(tables, {"procedure.kind": "full", "positioner.mode": mode})
        for mode in ("on-the-fly", "stepped")
    )
    assert stepped.baseline_seconds == pytest.approx(continuous.chamber_seconds, rel=0.06)
    assert stepped.time_share > 1.3
