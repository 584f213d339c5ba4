"""Continuous scans: beam states, a computer that stalls, and how far samples are from the truth."""

from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

from rollaz.simulators.instruments import SimulatedPositioner, SimulatedReceiver


def band(points, start=9e9):
    return {"start": start, "stop": 10e9, "points": points}


def worst_sample_db(ended, corrected=True, fit_gain=False):
    """Against the closed form at each sample's stated pose, over the strongest sample."""
    scenes, count = ended.scan.scenes, len(ended.scan.frequencies)
    errors = []
    for trace, samples in enumerate(ended.samples(corrected)):
        truth = scenes[trace // count].signal(samples.hz, samples.poses.r, *samples.axes())
        truth = truth if samples.has_phase else np.abs(truth) * 10 ** (-10 / 20)
        truth *= np.vdot(truth, samples.values) / np.vdot(truth, truth) if fit_gain else 1
        errors.append(np.abs(samples.values - truth).max() / np.abs(truth).max())
    return 20 * np.log10(max(errors) + 1e-300)


@contextmanager
def stalling(seed, share=0.003, longest=2.0):
    """Holds up this share of the simulated readings and position queries, before or after."""
    rng = np.random.default_rng(seed)

    def held_up(method, clock_of):
        def call(driver, *arguments):
            chance, seconds = rng.random(), longest * rng.random() ** 3
            clock_of(driver).sleep(seconds * (chance < share / 2))
            result = method(driver, *arguments)
            clock_of(driver).sleep(seconds * (chance > 1 - share / 2))
            return result

        return call

    read = held_up(SimulatedReceiver.read, lambda driver: driver._chamber.clock)
    position = held_up(SimulatedPositioner.position, lambda driver: driver._axes["roll"]._clock)
    with (
        patch.object(SimulatedReceiver, "read", read),
        patch.object(SimulatedPositioner, "position", position),
    ):
        yield
