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


@pytest.mark.parametrize("stairs", ["coarse", "renewed"])
def test_a_track_does_not_follow_the_stairs_of_its_read_out(stairs):
    times = np.cumsum(np.random.default_rng(0).uniform(0, 0.008, 1000))
    seen = np.round(10 * times) if stairs == "coarse" else 10 * (times // 0.1 * 0.1 + 0.05)
    track, inside = fitted_track(times, seen), times[50:-50]
    assert np.abs(track.angle(inside) - 10 * inside).max() < 0.01
    assert track.error < 0.005
    assert track.is_cruising(inside).all()


def test_a_halt_is_not_taken_for_a_stair():
    times = np.arange(0, 20, 0.02)
    track = fitted_track(times, np.round(6 * (times - np.clip(times - 10, 0, 1))))
    assert track.is_cruising(np.array([5, 10.5, 15])).tolist() == [1, 0, 1]


def test_a_changing_speed_is_not_guessed_across_a_gap():
    times = np.delete(np.arange(0, 10, 0.02), slice(240, 260))
    assert fitted_track(times, 50 * times).is_cruising(np.array([5.0])).all()
    track = fitted_track(times, 50 * times + 0.3 * np.sin(9 * times))
    assert track.is_cruising(np.array([3.0, 5, 7])).tolist() == [1, 0, 1]
