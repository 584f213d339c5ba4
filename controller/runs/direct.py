"""What the outcome of cuts or of a TRP grid has to keep, since the journal alone cannot tell it."""

from dataclasses import replace

import numpy as np

from ...journal.channels import each_channel
from ...journal.direct import direct_patterns
from ...journal.history import History
from ...journal.records import Outcome
from ...procedures.direct import Direct
from ...simulators.antennas.scenes import AntennaScene
from ...solver.arrays import to_db
from ...solver.direct.cuts import component_of
from ...solver.direct.distance import ranges_of
from ...solver.direct.patterns import DirectPattern
from ..scans.scan import Scan


def direct_outcome(outcome: Outcome, scan: Scan, history: History) -> Outcome:
    ranges = ranges_of(scan.setup, scan.capabilities.distance, scan.frequencies)
    procedure = scan.procedure()
    assert isinstance(procedure, Direct)
    scenes = zip(
        scan.scenes if scan.hardware.simulated else (), each_channel(history), strict=False
    )
    return replace(
        outcome,
        full_scan_samples=None,
        probe_tapers=[each.taper for each in ranges],
        warnings=[*outcome.warnings, *procedure.warnings()],
        true_errors=[_true_error(scene, p) for scene, own in scenes for p in direct_patterns(own)],
    )


def _true_error(scene: AntennaScene, pattern: DirectPattern) -> tuple[float, float, float]:
    """The peak, rms and mean error of the magnitudes, after a common scale."""
    read, true = [], []
    for cut in pattern.cuts:
        theta, phi = cut.directions()
        field = scene.far_field(pattern.hz, theta, phi)
        true += [np.abs(component_of(field, phi, name)) for name in cut.names]
        read += list(np.abs(cut.field))
    ours, truth = np.concatenate(read), np.concatenate(true)
    if not truth.any():  # Whatever was read is all error.
        return 0.0, 0.0, 0.0
    signal = np.abs(ours * (ours @ truth) / max(ours @ ours, 1e-300) - truth)
    signal /= truth.max()
    return to_db(signal.max()), to_db(np.sqrt(np.mean(signal**2))), to_db(signal.mean())
