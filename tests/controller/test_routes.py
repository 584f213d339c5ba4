import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rollaz.controller import plan, run
from rollaz.controller.motion.axes import AXES
from rollaz.controller.motion.routes import route
from rollaz.procedures.fixed import spiral_cuts
from rollaz.procedures.requests import Cut
from rollaz.procedures.sampling import both_polarizations, full_grid
from rollaz.solver import Poses
from support import scans

CUTS = [
    full_grid(0.5, 5),
    spiral_cuts(0.5, 4),
    both_polarizations(Cut(0.5, 0, theta, 10, 12, 0, 30) for theta in (0, 40, 180)),
    tuple(Cut(0.5, 45 * (k % 3), 17 * k, 100 * k) for k in range(10)),
]
LIMITS = [
    ([-200, 200], None),
    ([-180, 180], [0, 180]),
    ([0, 180], [-180, 180]),
    ([-181, 5], [20, 400]),
    ([-60, 185], [-190, 190]),
]


@settings(derandomize=True, max_examples=90, deadline=None, database=None)
@given(
    cuts=st.sampled_from(CUTS),
    limits=st.sampled_from(LIMITS),
    mode=st.sampled_from(["auto", "stepped", "on-the-fly", "timed"]),
    backlash=st.sampled_from([0, 1.5]),
    ports=st.sampled_from([["S21"], ["S21", "S31"]]),
    frequencies=st.sampled_from([[1e10], [1e10, 9e9, 8e9]]),
)
def test_a_route_takes_every_pose_once_within_the_limits(
    cuts, limits, mode, backlash, ports, frequencies
):
    roll = {"backlash": backlash, "approach": "negative"} | (
        {"limits": limits[1]} if limits[1] else {}
    )
    capabilities = scans.scan(
        positioner={"driver": "simulated", "mode": mode, "roll": roll},
        positioner__azimuth={"limits": limits[0], "backlash": backlash},
        receiver__parameter=ports,
        range__frequencies=frequencies,
    ).capabilities
    asked, taken = Poses.join([cut.poses() for cut in cuts]), []
    for each in route(cuts, capabilities, capabilities.home):
        places = [each.segment.at(index) for index in range(len(each.segment))]
        for position in places + [end for f in each.sweeps for end in (f.origin, f.target)]:
            assert all(
                capabilities.axes[n].allows(p)
                for n, p in zip(AXES, position, strict=True)
                if n in capabilities.axes
            )
        for (r, azimuth, roll, chi), slots in zip(places, each.segment.slots, strict=True):
            taken += [(s, r, azimuth, roll, chi + 90 * p) for p, s in enumerate(slots) if s >= 0]
    slots, *axes = np.array(sorted(taken)).T
    assert slots.tolist() == list(range(len(asked)))
    (toward, along), (wanted_toward, wanted_along) = Poses.of(*axes).vectors(), asked.vectors()
    assert toward == pytest.approx(wanted_toward, abs=1e-9)
    assert np.abs((along * wanted_along).sum(axis=1)) == pytest.approx(1)


def routed(cuts, **changes):
    capabilities = scans.scan(**changes).capabilities
    return route(cuts, capabilities, capabilities.home)


def test_one_azimuth_sweep_gives_two_cuts():
    sweeps = routed(full_grid(0.5, 16))
    assert [(len(each.segment), len(each.sweeps)) for each in sweeps] == [(33, 1)] * 34
    assert len(routed(full_grid(0.5, 16), receiver__parameter=["S21", "S31"])) == 17


@pytest.mark.parametrize("bandwidth", [3, 30, 1e4])
def test_a_long_list_is_never_slower_than_stepping(bandwidth):
    band = {"start": 8e9, "stop": 10e9, "points": 201}
    keys = {"range__frequencies": band, "receiver__if_bandwidth": bandwidth}
    auto, stepped = (
        routed(full_grid(0.5, 16), positioner__mode=mode, **keys) for mode in ("auto", "stepped")
    )
    assert sum(each.seconds for each in auto) <= sum(each.seconds for each in stepped)
    assert {len(each.sweeps) for each in auto} == {0 if bandwidth == 3 else 1}


def test_a_spiral_is_one_motion_unless_a_cable_would_wrap():
    assert [len(each.sweeps) for each in routed(spiral_cuts(0.5, 16))] == [1, 1]
    assert len(routed(spiral_cuts(0.5, 16), positioner__roll__limits=[-190, 190])) > 30


def test_a_slow_receiver_slows_the_sweep():
    (sweep,) = routed(
        full_grid(0.5, 100),
        antenna__radius=0.43,
        receiver__if_bandwidth=50,
        positioner__mode="on-the-fly",
    )[0].sweeps
    assert sweep.speeds["azimuth"] < 6
    assert sweep.step_seconds > 10 / 50


@pytest.mark.parametrize("mode", ["stepped", "on-the-fly"])
def test_a_full_scan_takes_what_was_planned(tmp_path, mode):
    scan = scans.scan(antenna__radius="1 cm", procedure__kind="full", positioner__mode=mode)
    result, planned = run(scan, tmp_path).result, plan(scan)
    assert result["samples"] == result["full_scan_samples"] == planned.samples[0] == 2 * 13 * 25
    assert result["chamber_seconds"] == pytest.approx(planned.seconds[0], rel=0.05)
    assert result["chamber_seconds"] == pytest.approx(result["full_scan_seconds"], rel=0.05)
