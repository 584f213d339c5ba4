import numpy as np
import pytest

from rollaz.solver.corrections.tracks import fitted_track


@pytest.mark.parametrize("ripple", [0.0, 0.3])
def test_a_track_is_finer_than_its_queries_and_knows_its_error(ripple):
    def truth(times):
        return 7 - 6.3 * times + ripple * np.sin(times / 2)

    rng = np.random.default_rng(0)
    times = np.cumsum(rng.uniform(0.01, 0.05, 1500))
    seen = np.round(truth(times + rng.normal(0, 0.002, len(times))), 1)
    seen[[100, 700]] += 3  # Stale replies.
    track = fitted_track(times, seen)
    error = np.sqrt(np.mean((track.angle(times) - truth(times)) ** 2))
    assert error < min(0.006, 2.5 * track.error)
    assert (track.resolution, round(track.rate, 1)) == (0.1, -6.3)


def test_an_axis_that_hesitates_is_not_cruising():
    times = np.arange(0, 20, 0.02)
    track = fitted_track(times, 6 * (times - np.clip(times - 10, 0, 2) / 2))
    assert track.is_cruising(np.array([-1.0, 5, 11, 15, 21])).tolist() == [0, 1, 0, 1, 0]
