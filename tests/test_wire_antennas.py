"""The main job on truth that we did not write: wire antennas, and NEC-2's own fields of them."""

import math

import numpy as np
import pytest
from scipy.constants import c, mu_0

from rollaz.analysis.named_probes import dipole_table
from rollaz.formats import Blob
from rollaz.simulators.antennas.dipoles import NearField
from support import cases, nec
from support.wires import DESIGNS

pytestmark = pytest.mark.skipif(bool(nec.MISSING), reason=str(nec.MISSING))

#: NEC prints phases to 0.01°, which is -81 dB, and magnitudes and currents to five digits.
FLOOR_DB = -75.0
#: Every antenna by the default procedure, and the other procedures dealt out to them in turn.
#: `benchmarks/scorecard.py` runs every pair.
OTHERS = [kind for kind in nec.PROCEDURES if kind != "phi-doubling"]
PAIRS = [(name, "phi-doubling") for name in DESIGNS]
PAIRS += [(name, OTHERS[index % len(OTHERS)]) for index, name in enumerate(DESIGNS)]


@pytest.mark.parametrize("name", DESIGNS)
def test_the_simulator_gives_necs_near_and_far_field_from_necs_currents(name):
    antenna = nec.solved(name)
    assert antenna.floor_db() < FLOOR_DB

    # Nothing is fitted: a moment of 1 A·m radiates -jηk/4π volts.
    dipoles = dipole_table(Blob("currents.csv", antenna.dipoles))(cases.HZ)
    volts = -1j * mu_0 * c * dipoles.wavenumber / (4 * math.pi)
    error = volts * NearField(dipoles)(antenna.points)[:, 0] - antenna.near_field
    assert np.abs(error).max() < 10 ** (FLOOR_DB / 20) * np.abs(antenna.near_field).max()


@pytest.mark.parametrize(("name", "kind"), PAIRS)
def test_the_exported_pattern_is_necs_within_the_stated_error(name, kind):
    run = nec.solved(name).score(kind)
    assert run.status == ("complete" if kind in ("full", "spiral") else "converged")
    assert max(run.true_db, run.estimated_db) <= run.target_db
    assert run.true_db <= run.estimated_db + 1.5  # Its noise term rests on one draw.


def test_the_comparison_sees_a_wrong_level_sense_or_side():
    helix = nec.solved("helix")
    assert helix.error_db(1.01j * helix.pattern) == pytest.approx(-40)
    assert helix.error_db(helix.pattern.conj()) > -10
    assert helix.error_db(np.roll(helix.pattern, len(nec.PHI) // 2, axis=2), magnitudes=True) > -30
