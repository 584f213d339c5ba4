"""Timing passes: continuous sweeps over one short arc, both ways and at two speeds."""

import math
from dataclasses import replace

import numpy as np

from ...solver.corrections.latency import ARC_STEPS
from .axes import AXES, AZIMUTH, ROLL, Capabilities, Position
from .segments import Segment
from .sweeps import ContinuousSweep, sweep_along

_SHORT_STEP, _SLOWER = 5.0, 3


def passes_about(middle: Position, axis: int, capabilities: Capabilities) -> list[ContinuousSweep]:
    """As near to that position as the limits allow. Empty if they leave no room."""
    # A fast axis gets a longer arc, on which it can reach the speed of its sweeps.
    in_a_second = capabilities.axes[AXES[axis]].settings.speed / ARC_STEPS
    short, long = (
        min(capabilities.detail.nyquist_step, step)
        for step in (_SHORT_STEP, max(in_a_second, _SHORT_STEP))
    )
    return _passes(middle, axis, long, capabilities) or _passes(middle, axis, short, capabilities)


def _passes(
    middle: Position, axis: int, step: float, capabilities: Capabilities
) -> list[ContinuousSweep]:
    axes = {name: replace(each, approach=0) for name, each in capabilities.axes.items()}
    free = replace(capabilities, axes=axes)

    def passes(angle: float) -> list[ContinuousSweep]:
        place = [
            axes[n].clipped(at) if n in axes else at for n, at in zip(AXES, middle, strict=True)
        ]
        place[axis] = angle - step * ARC_STEPS / 2
        found: list[ContinuousSweep] = []
        for finer in (1, _SLOWER):
            steps = [step / finer * (axis == each) for each in (AZIMUTH, ROLL)]
            slots = np.full((ARC_STEPS * finer + 1, capabilities.ports), -1)
            out = Segment((place[0], place[1], place[2], place[3]), steps[0], steps[1], slots)
            for segment in (out, out.reversed()):
                sweep = sweep_along(segment, free)
                if sweep and found and sweep.step_seconds < found[0].step_seconds:
                    sweep = sweep_along(segment, free, found[0].step_seconds / sweep.step_seconds)
                if sweep is None:
                    return []
                found.append(sweep)
        return found

    ends = [end[axis] for each in passes(0.0) for end in (each.origin, each.target)]
    low, high = axes[AXES[axis]].settings.limits
    reach = 1.01 * max(map(abs, ends), default=math.inf)
    found = (
        passes(min(max(middle[axis], low + reach), high - reach)) if 2 * reach < high - low else []
    )
    return found if all(all(each.fits(capabilities)) for each in found) else []


def passes_seconds(capabilities: Capabilities) -> float:
    """Of both axes, without the way there."""
    sweeps = (
        each
        for axis in (AZIMUTH, ROLL)
        for each in passes_about(capabilities.home, axis, capabilities)
    )
    return sum(each.seconds for each in sweeps)
