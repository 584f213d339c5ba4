"""What the lines mean that a GRBL or grblHAL board sends."""

import re

SETTING = re.compile(r"\$(\d+)=(\S*).*")
#: State, the code after it, the kind of position, the position, and the other fields.
STATUS = re.compile(r"<(\w+)(?::(\d+))?\|(MPos|WPos):([^|>]+)(.*)>")
OFFSET = re.compile(r"\|WCO:([^|>]+)")
#: Messages, modes and options in brackets, and the echo of a start-up line.
REMARK = re.compile(r"|\[.*\]|>.*")
#: After these alarms the board obeys nothing but a reset.
CRITICAL_ALARMS = ("1", "2")
#: What grblHAL answers meanwhile, where GRBL is silent.
CRITICAL_REFUSALS = ("error:9", "error:79")
HOMING_REQUIRED = "11"
MOTION_REFUSALS = {"error:9": "it is locked", "error:15": "the target is beyond its soft limits"}

_ALARMS = {
    "1": "a hard limit",
    "2": "a soft limit",
    "3": "a reset during a move",
    "6": "a reset during homing",
    "7": "a door that opened during homing",
    "8": "a home switch that did not release",
    "9": "a home switch that was not found",
    "10": "the emergency stop",
    HOMING_REQUIRED: "the need to be homed",
    "12": "a limit switch that is pressed",
    "17": "a motor fault",
    "18": "a homing failure",
}


def alarm(code: str) -> str:
    return f"{_ALARMS.get(code, 'a fault')} raised ALARM:{code}"
