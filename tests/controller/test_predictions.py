import numpy as np
import pytest

from rollaz.controller import InputError
from rollaz.controller.motion import predictions
from rollaz.controller.motion.routes import route
from rollaz.controller.motion.segments import segments_for
from rollaz.procedures.fixed import spiral_cuts
from rollaz.procedures.requests import Cut
from rollaz.procedures.sampling import both_polarizations, full_grid
from support import scans

COUNTS = np.ceil(360 * np.sin(np.radians(np.arange(0.5, 180)))).astype(int).tolist()
RINGS = [Cut(0.5, 0, n + 0.5, 137.5 * n % 360, c, 0, 360 / c) for n, c in enumerate(COUNTS)]


def capabilities(azimuth, roll, **changes):
    limits = {"positioner__azimuth": {"limits": azimuth}, "positioner__roll": {"limits": roll}}
    return scans.scan(**limits, **changes).capabilities


@pytest.mark.parametrize(
    ("cuts", "azimuth", "roll", "mode"),
    [
        (full_grid(0.5, 180), [-185, 185], [0, 185], "auto"),
        (both_polarizations(RINGS) * 2, [-5, 182], [-190, 190], "stepped"),
        (spiral_cuts(0.5, 130), [-185, 185], [-200, 200], "auto"),
    ],
    ids=["polar", "conical", "spiral"],
)
def test_a_long_list_is_predicted_as_it_would_be_routed(cuts, azimuth, roll, mode):
    able = capabilities(azimuth, roll, positioner__mode=mode)
    routed = route(cuts, able, able.home)
    seconds = sum(each.seconds for each in routed)
    assert predictions.seconds_from_home(cuts, able) == pytest.approx(seconds, rel=0.02)
    travel, is_swept = predictions.travel_of(cuts, able)
    assert is_swept == any(each.sweeps for each in routed)
    ends = [end for each in routed for end in (each.segment.start, each.segment.end)]
    for name, used in zip(("azimuth", "roll", "polarization"), np.array(ends).T[1:], strict=True):
        assert travel[name][0] - 1e-6 <= used.min() <= used.max() <= travel[name][1] + 1e-6


def test_the_quick_check_of_reach_refuses_what_routing_refuses():
    def refuses(check, *arguments):
        try:
            check(*arguments)
        except InputError:
            return True
        return False

    rng, verdicts = np.random.default_rng(0), []
    for azimuth, roll in [
        ([-60, 185], [20, 250]),
        ([-181, 95], [-190, 190]),
        ([-181, 181], [0, 185]),
    ]:
        able = capabilities(azimuth, roll)
        for _ in range(150):
            steps = rng.uniform(-3, 3, 2) * rng.integers(0, 2, 2) * [1, 6]
            r, pinned = rng.choice([0.5, 0.6], p=[0.95, 0.05]), rng.random() < 0.3
            cut = Cut(r, 0, rng.uniform(30, 150), rng.uniform(0, 360), 10, *steps, pinned=pinned)
            cuts = [Cut(0.5, 0, 10, 90), cut]
            verdicts.append(refuses(segments_for, cuts, able))
            assert refuses(predictions.require_reach, cuts, able) == verdicts[-1]
    assert 0.1 < np.mean(verdicts) < 0.9
