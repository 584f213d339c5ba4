"""The state machine, driven with random commands and faults while a real run goes on."""

import tempfile
import threading
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rollaz.controller import RunControl, open_run, run
from rollaz.controller.runs.machine import COMMANDS, ENDS, STATES, TRANSITIONS, Refused
from rollaz.controller.scans.scan import Scan
from rollaz.drivers import InstrumentError, LinkError, MotionError, ReadingError
from support import scans

EDGES = {(source, to) for _, sources, to in TRANSITIONS for source in sources}
FAULTS = {
    "link": LinkError,
    "reading": ReadingError,
    "motion": MotionError,
    "other": InstrumentError,
}
SCAN = scans.scan(
    antenna__radius="4 mm",
    positioner__polarization__driver="manual",
    procedure__target=-20,
    recovery__retries=1,
)


def test_every_state_can_be_reached_and_nothing_leaves_an_end():
    assert {to for _, to in EDGES} - {"="} == set(STATES) - {"idle"}
    assert not {source for source, _ in EDGES} & set(ENDS)


def test_an_illegal_command_is_refused():
    control = RunControl()
    with pytest.raises(Refused, match="cannot pause while the run is idle"):
        control.command("pause")
    with pytest.raises(Refused, match="no command"):
        control.command("finish")
    assert control.state == "idle"


class Meddling:
    """Stands in for a driver, and before its nth call gives a command or raises a fault."""

    def __init__(self, driver, script, control):
        self._driver, self._script, self._control = driver, script, control

    def __getattr__(self, name):
        if name in ("start_move", "is_moving", "position", "read", "arm", "fetch"):
            self._script["calls"] += 1
            action = self._script["actions"].get(self._script["calls"])
            if action in FAULTS:
                self._script["faults"].append(action)
                raise FAULTS[action](f"an injected {action} fault")
            if action and self._control.attempt(action):
                self._script["obeyed"].append(action)
        return getattr(self._driver, name)


@settings(derandomize=True, max_examples=30, deadline=None, database=None)
@given(st.dictionaries(st.integers(1, 160), st.sampled_from([*COMMANDS, *FAULTS]), max_size=5))
def test_random_commands_and_faults(actions):
    control, states, script = RunControl(), ["idle"], {"calls": 0, "actions": actions}
    script |= {"faults": [], "obeyed": []}
    plain, announced = SCAN.instruments(), [0]
    meddled = replace(
        plain,
        positioners=tuple(Meddling(each, script, control) for each in plain.positioners),
        receiver=Meddling(plain.receiver, script, control),
    )
    scan = type("Meddled", (Scan,), {"instruments": lambda self: meddled})(
        *(getattr(SCAN, name) for name in Scan.__dataclass_fields__)
    )
    vars(scan).update(capabilities=SCAN.capabilities, has_phase=True)

    def listener(kind, values):
        if kind == "samples":
            assert control.state in ("measuring", "pausing", "stopping", "aborting")
            announced.append(values["samples"])
        if kind == "state":
            states.append(values["state"])
        if values.get("state") == "paused":
            assert not any(axis.moving for axis in plain.chamber.axes.values())
            threading.Timer(0.001, control.attempt, ["continue"]).start()

    with tempfile.TemporaryDirectory() as folder:
        ended = run(scan, folder, control=control, listener=listener, operator=lambda request: None)
        assert open_run(folder).result["samples"] == announced[-1]

    assert set(pairwise(states)) <= EDGES
    expected = {"finished": "converged", "stopped": "aborted", "aborted": "aborted"}
    assert ended.status == expected.get(control.state, control.state)
    assert control.state in ENDS
    if "abort" in script["obeyed"]:
        assert control.state in ("aborted", "failed")
    if {"motion", "other"} & set(script["faults"]):
        assert "injected" in ended.result["reason"]
    if not script["faults"] and not {"stop", "abort"} & set(script["obeyed"]):
        assert ended.result["frequencies"][0]["true_error_db"] < -20
    plain.clock.sleep(0.61)
    for axis in plain.chamber.axes.values():
        assert not axis.moving
        assert axis.commanded[0] >= axis.settings.limits[0]
        assert axis.commanded[1] <= axis.settings.limits[1]
