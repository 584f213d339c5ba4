"""Every byte that each positioner driver sends and is sent."""

import time
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

from rollaz.drivers import (
    InstrumentError,
    LinkError,
    MotionError,
    PositionerSettings,
    make_positioner,
)
from support.wire import AZIMUTH, HASTY, Conversation


@contextmanager
def talk(driver, script, axis=AZIMUTH, **options):
    with Conversation(script) as peer:
        settings = PositionerSettings(driver, peer.address, {axis.name: axis}, options)
        with closing(make_positioner(settings)) as positioner:
            yield positioner


COUNTED = replace(AZIMUTH, channel="B", scale=1000.0, zero=500.0, direction=-1)
GALIL_IDENTIFY = [("\x12\x16\r", "DMC4143 Rev 1.3a\r\n:"), ("MG _BN\r", " 777.0000\r\n:")]
GALIL_CONNECT = [*GALIL_IDENTIFY, ("rollaz=1\r", ":"), ("CW 1\r", ":"), ("OCB=0\r", ":")]
GALIL_MARKER = ("MG rollaz\r", " 1.0000\r\n:")
GALIL_ENABLE = [
    GALIL_MARKER,
    ("SHB\r", ":"),
    ("ACB=39936\r", ":"),
    ("DCB=39936\r", ":"),
    ("SPB=20000\r", ":"),
]


def test_galil():
    script = [
        *GALIL_CONNECT,
        ("TPB\r", " 500\r\n:"),
        ("OCB=-500,-2000\r", ":"),
        *GALIL_ENABLE,
        ("PAB=-9500\r", ":"),
        ("BGB\r", ":"),
        # A program in the controller prints "hi:" with the top bits set.
        ("MG _BGB\r", "\xe8\xe9\xba 1.0000\r\n:"),
        ("MG _BGB\r", " 0.0000\r\n:"),
        ("SCB\r", " 1\r\n:"),
        GALIL_MARKER,
        ("TPB\r", "-0000009499\r\n:"),
        ("OCB=0\r", ":"),
        ("STB\r", ":"),
    ]
    with talk("galil", script, COUNTED) as galil:
        assert galil.connect() == "DMC4143 Rev 1.3a, serial 777"
        galil.arm_pulses("azimuth", 1.0, 2.0)
        galil.start_move("azimuth", 10.0, 20.0)
        assert galil.is_moving("azimuth")
        assert not galil.is_moving("azimuth")
        assert galil.position("azimuth") == pytest.approx(9.999)
        galil.disarm_pulses("azimuth")
        galil.stop("azimuth")


def test_galil_does_not_begin_after_a_refused_target():
    refusal = [("PAB=-9500\r", "?"), ("TC1\r", "7 Command not valid while running\r\n:")]
    with talk("galil", [*GALIL_CONNECT, *GALIL_ENABLE, *refusal], COUNTED) as galil:
        galil.connect()
        with pytest.raises(InstrumentError, match="not valid while running"):
            galil.start_move("azimuth", 10.0, 20.0)


def test_galil_stepper_has_no_pulses_and_counts_steps():
    script = [*GALIL_IDENTIFY, ("CW 1\r", ":"), ("TDB\r", " 1500\r\n:")]
    with talk("galil", script, COUNTED, steppers="B", marker="") as galil:
        assert galil.pulse_resolution("azimuth") is None
        galil.connect()
        assert galil.position("azimuth") == -1.0


def test_galil_refuses_pulses_that_it_cannot_make():
    with talk("galil", [*GALIL_CONNECT, ("TPB\r", " 500\r\n:")], COUNTED) as galil:
        galil.connect()
        for first, step in ((1.0, 70.0), (1.0, 0.0), (1.0, 1.0005), (70.0, 1.0)):
            with pytest.raises(InstrumentError, match="65535"):
                galil.arm_pulses("azimuth", first, step)


def test_stop_goes_down_a_failed_link_and_then_a_new_one():
    script = [
        *GALIL_CONNECT,
        ("TPB\r", ""),
        ("STB\r", ""),
        ("STB\r", ":"),
        *GALIL_IDENTIFY,
        ("STB\r", ":"),
    ]
    with talk("galil", script, COUNTED, timeout=HASTY) as galil:
        galil.connect()
        with pytest.raises(LinkError, match="did not answer"):
            galil.position("azimuth")
        with pytest.raises(LinkError, match="not connected"):
            galil.position("azimuth")
        galil.stop("azimuth")


ESP_FINE = ("TB?\r", "0, 451322, NO ERROR DETECTED\r\n")
ESP_START = [
    ("VE?\r", "ESP301 Version 3.0.1\r\n"),
    ("TB?\r", "6, 100, COMMAND DOES NOT EXIST\r\n"),
    ESP_FINE,
    ("1MO?\r", "0\r\n"),
    ("1MO\r", ""),
    ESP_FINE,
    ("1AC40;1AG40\r", ""),
    ESP_FINE,
    ("1VA20\r", ""),
    ESP_FINE,
    ("1PA-12.5\r", ""),
]


@pytest.mark.parametrize("driver", ["esp300", "esp301"])
def test_esp(driver):
    script = [
        *ESP_START,
        ESP_FINE,
        ("1MD?\r", "0\r\n"),
        ("1MD?\r", "1\r\n"),
        ESP_FINE,
        ("1MO?\r", "1\r\n"),
        ("1TP\r", "-12.4998\r\n"),
        ("1ST\r", ""),
        ("1MD?\r", "1\r\n"),
    ]
    with talk(driver, script) as esp:
        assert esp.connect() == "ESP301 Version 3.0.1"
        esp.start_move("azimuth", -12.5, 20.0)
        assert esp.is_moving("azimuth")
        assert not esp.is_moving("azimuth")
        assert esp.position("azimuth") == -12.4998
        esp.stop("azimuth")


def test_esp_soft_limit_is_found_in_the_error_queue():
    script = [*ESP_START, ("TB?\r", "107, 5, NEGATIVE SOFTWARE LIMIT DETECTED\r\n"), ESP_FINE]
    with talk("esp300", script) as esp:
        esp.connect()
        with pytest.raises(MotionError, match="azimuth axis met its negative soft limit"):
            esp.start_move("azimuth", -12.5, 20.0)


GRBL_SETTINGS = "$13=0\r\n$100=80.000\r\n$101=80.000\r\n$102=400.000\r\n"
GRBL_IDENTIFY = ("$$\n", f"\r\nGrbl 1.1h ['$' for help]\r\n{GRBL_SETTINGS}ok\r\n")
GRBL_JOG = "$J=G21 G90 G53 X10 F1200\n"


def report(state, x):
    return ("?", f"<{state}|MPos:{x:.3f},0.000,0.000|FS:0,0>\r\n")


def test_grbl():
    script = [
        GRBL_IDENTIFY,
        report("Idle", 0),
        (GRBL_JOG, "[MSG:Pgm End]\r\nok\r\n"),
        report("Idle", 0),
        report("Jog", 4),
        report("Idle", 10),
        ("?", "<Idle|WPos:7.000,0.000,0.000|FS:0,0>\r\n"),
        ("?", "<Idle|WPos:7.000,0.000,0.000|FS:0,0|WCO:3.000,0.000,0.000>\r\n"),
        ("\x85", ""),
        report("Run", 10),
        ("!", ""),
    ]
    with talk("grbl", script, poll_interval=0, start_delay=5) as grbl:
        assert grbl.connect() == "GRBL, 80/80/400 steps per unit"
        grbl.start_move("azimuth", 10.0, 20.0)
        assert [grbl.is_moving("azimuth") for _ in range(3)] == [True, True, False]
        assert grbl.position("azimuth") == 10.0
        grbl.stop("azimuth")


def test_grbl_is_polled_no_faster_than_allowed():
    script = [GRBL_IDENTIFY, report("Idle", 0), (GRBL_JOG, "ok\r\n"), report("Idle", 10)]
    with talk("grbl", script) as grbl:
        began = time.monotonic()
        grbl.connect()
        grbl.start_move("azimuth", 10.0, 20.0)
        while grbl.is_moving("azimuth"):
            time.sleep(0.002)
        assert grbl.position("azimuth") == 10.0
        assert time.monotonic() - began >= 0.2


def test_grbl_idle_short_of_its_target_is_a_fault():
    script = [GRBL_IDENTIFY, report("Idle", 0), (GRBL_JOG, "ok\r\n"), report("Idle", 4)]
    with talk("grbl", script, poll_interval=0, start_delay=0) as grbl:
        grbl.connect()
        grbl.start_move("azimuth", 10.0, 20.0)
        with pytest.raises(MotionError, match="stopped at 4 on its way to 10"):
            grbl.is_moving("azimuth")


def test_grbl_reset_while_idle_is_noticed_before_a_jog_is_sent():
    ask, idle = report("Idle", 5)
    with talk("grbl", [GRBL_IDENTIFY, (ask, idle + "\r\nGrbl 1.1h ['$' for help]\r\n")]) as grbl:
        grbl.connect()
        with pytest.raises(MotionError, match="it was reset"):
            grbl.start_move("azimuth", 10.0, 20.0)


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [("$13=1", "inches"), ("$110=500", r"\$110=1200"), ("$120=100", r"\$120=40")],
)
def test_grbl_settings_that_contradict_the_axis_are_refused(setting, complaint):
    script = [("$$\n", f"{GRBL_SETTINGS}{setting}\r\nok\r\n")]
    with talk("grbl", script) as grbl, pytest.raises(InstrumentError, match=complaint):
        grbl.connect()


def test_grbl_that_needs_homing_is_refused():
    script = [GRBL_IDENTIFY, report("Alarm", 0)]
    with talk("grbl", script) as grbl, pytest.raises(MotionError, match="home it"):
        grbl.connect()


def test_innco():
    script = [
        ("*IDN?\n", "inncoCO3000/123/1.02\n"),
        ("LD DT1 DV\n", "1\n"),
        ("CP\n", "0.0\n"),
        ("LD 20 NSP\n", "20\n"),
        ("LD 90.5 DG NP\n", "1\n"),
        ("GO\n", "1\n"),
        ("BU\n", "0\n"),
        ("BU\n", "1\n"),
        ("BU\n", "0\n"),
        ("CP\n", "90.5\n"),
        ("CP\n", "90.5\n"),
        ("ST\n", "1\n"),
        ("LD 500 DG NP\n", "E - V\n"),
    ]
    with talk("innco", script, replace(AZIMUTH, channel="DT1")) as innco:
        assert innco.connect() == "inncoCO3000/123/1.02"
        innco.start_move("azimuth", 90.5, 20.0)
        assert [innco.is_moving("azimuth") for _ in range(3)] == [True, True, False]
        assert innco.position("azimuth") == 90.5
        innco.stop("azimuth")
        with pytest.raises(InstrumentError, match="out of range"):
            innco.start_move("azimuth", 500.0, 20.0)


def test_maturo():
    idle = ("BU\n", "0\0")
    script = [
        ("*IDN?\n", "Maturo,NCD_266\0"),
        ("LD 3 DV\n", ""),
        idle,
        ("RP\n", "0.00\0"),
        ("LD 20 SF\n", ""),
        idle,
        ("LD -45 DG NP GO\n", ""),
        idle,
        idle,
        ("BU\n", "1\0"),
        idle,
        ("RP\n", "-45.00\0"),
        ("LD 3 DV\n", ""),
        ("ST\n", ""),
        idle,
    ]
    with talk("maturo", script, replace(AZIMUTH, channel="3"), write_gap=0.005) as maturo:
        began = time.monotonic()
        assert maturo.connect() == "Maturo,NCD_266"
        maturo.start_move("azimuth", -45.0, 20.0)
        assert [maturo.is_moving("azimuth") for _ in range(3)] == [True, True, False]
        maturo.stop("azimuth")
        assert time.monotonic() - began >= 0.005 * (len(script) - 1)


def test_maturo_slide_with_padded_replies_and_a_busy_flag_that_was_missed():
    slide = replace(AZIMUTH, name="slide", channel="1", scale=100.0, tolerance=0.001)
    idle = ("BU\n", "0    \n")
    script = [
        ("*IDN?\n", "Maturo,NCD_266\n"),
        ("LD 1 DV\n", ""),
        idle,
        ("CP\n", "300  \n"),
        ("LD 4 SP\n", ""),
        idle,
        ("LD 310 CM NP GO\n", ""),
        idle,
        idle,
        ("CP\n", "310.0\n"),
    ]
    options = {"write_gap": 0, "start_delay": 0.001, "position_query": "CP", "speed_preset": 4}
    with talk("maturo", script, slide, **options) as maturo:
        maturo.connect()
        maturo.start_move("slide", 3.1, 0.1)
        time.sleep(0.03)
        assert not maturo.is_moving("slide")
