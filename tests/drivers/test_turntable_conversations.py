"""Every byte that the ETS-Lindgren, Orbit and Hamlib drivers send and are sent."""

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
def talk(driver, script, axis=AZIMUTH, visa=False, **options):
    with Conversation(script) as peer:
        address = peer.visa_address if visa else peer.address
        settings = PositionerSettings(driver, address, {axis.name: axis}, options)
        with closing(make_positioner(settings)) as positioner:
            yield positioner


def card(command, reply="OK"):
    return (f"2B{command}\n", f"{reply}\n")


TABLE = replace(AZIMUTH, channel="2b")
CARD = [card("*IDN?", "ETS-Lindgren, EMControl 7006-001, 1.5.0"), card("ERR?", 0)]
AT_ZERO = card("CP?", "0.0 DEGREES")


def test_emcenter():
    script = [
        *(*CARD, AT_ZERO, card("SS4 113"), card("S4"), AT_ZERO, card("SKN -120.3")),
        *(card("*OPC?", 0), card("*OPC?", 1), card("CP?", "-120.3 DEGREES"), card("ERR?", 0)),
        *(card("CP?", "-120.3"), card("SK -110"), card("ST")),
    ]
    with talk("emcenter", script, TABLE, top_speed="2B=21", least_speed=1.2) as positioner:
        assert "7006-001" in positioner.connect()
        positioner.start_move("azimuth", -120.26, 10.0)
        assert [positioner.is_moving("azimuth") for _ in range(2)] == [True, False]
        positioner.start_move("azimuth", -110.0, 10.0)
        positioner.stop("azimuth")


def test_emcenter_with_other_punctuation():
    script = [("2B:*IDN?\r", "OK\rEMControl\r"), ("2B:ERR?\r", "0\r"), ("2B:CP?\r", "5.0\r")]
    options = {"separator": ":", "line_ending": "CR", "fixed_speed": True}
    with talk("emcenter", script, TABLE, **options) as positioner:
        assert positioner.connect() == "EMControl"


@pytest.mark.parametrize(
    ("bits", "error", "cause"),
    [
        (0, InstrumentError, "refused 'SK 10': ERROR 2"),
        (36, MotionError, "has stalled and met a hard limit"),
        (2, MotionError, "lost its position"),
    ],
)
def test_a_refused_seek_is_explained_by_the_error_register(bits, error, cause):
    script = [*CARD, AT_ZERO, card("S3"), AT_ZERO, card("SK 10", "ERROR 2"), card("ERR?", bits)]
    with talk("emcenter", script, TABLE, speed_preset=3) as positioner:
        positioner.connect()
        with pytest.raises(error, match=cause):
            positioner.start_move("azimuth", 10.0, 5.0)


def test_an_error_register_that_is_lost_after_a_short_move_is_not_taken_for_empty():
    script = [*CARD, AT_ZERO, AT_ZERO, card("SK 10"), card("*OPC?", 1), AT_ZERO, ("2BERR?\n", "")]
    with talk("emcenter", script, TABLE, fixed_speed=True, timeout=HASTY) as positioner:
        positioner.connect()
        positioner.start_move("azimuth", 10.0, 5.0)
        with pytest.raises(MotionError, match="reason was lost"):
            positioner.is_moving("azimuth")


def test_an_empty_slot_is_named():
    script = [card("*IDN?", "ERROR 21")]
    with (
        talk("emcenter", script, TABLE, fixed_speed=True, timeout=HASTY) as positioner,
        pytest.raises(LinkError, match="ERROR 21"),
    ):
        positioner.connect()


def ask(query, reply):
    return (f"{query}\n", f"{reply}\n")


def told(command, events=0):
    return [(f"{command}\n", ""), ask("*ESR?", events)]


def greeting(mode, reading):
    start = [ask("*IDN?", "EMCO,2090-TT,0,REV 3.11"), ask("*ESR?", 128), *told(mode)]
    return [*start, ask("ERR?", 0), ask("CP?", reading)]


@pytest.mark.parametrize("visa", [False, True])
def test_2090(visa):
    script = [
        *greeting("N2", "000.0"),
        *(*told("SS8 127"), *told("S8"), ask("CP?", "000.0"), *told("SKP 100.5")),
        *(ask("*OPC?", 1), ask("CP?", "100.5"), ask("ERR?", 0)),
        *(*told("ST", 16), ask("*OPC?", 1), ask("CP?", "100")),
    ]
    with talk("ets-2090", script, visa=visa, top_speed=20, speed_preset=8) as positioner:
        positioner.connect()
        positioner.start_move("azimuth", 100.5, 10.0)
        assert not positioner.is_moving("azimuth")
        positioner.stop("azimuth")
        with pytest.raises(MotionError, match="whole degrees"):
            positioner.position("azimuth")


def test_whole_degrees_are_rounded_to_within_the_limits():
    script = [*greeting("N1", "007"), ask("CP?", "007"), *told("SKN -172")]
    offset = replace(AZIMUTH, zero=7.3)
    with talk("ets-2090", script, offset, resolution=1, fixed_speed=True) as positioner:
        positioner.connect()
        positioner.start_move("azimuth", -180.0, 10.0)


def echo(command, reply=""):
    return (f"{command};", f"{command};{reply}>")


def test_al_4164():
    axis = replace(AZIMUTH, channel="Z", scale=1000.0, zero=500.0, direction=-1)
    settings = ("MM=0", "SM=0", "AC=40000", "DC=40000", "MO=1", "SP=2500", "AP=-9500", "BG")
    resting = [echo("AMS", "1,1,0,1"), echo("AMO", "0,0,1,0")]
    script = [
        ("AAC;", "APS;1,2,3,4>AAC;9,9,9,9>"),
        echo("APS", "1,2,500,4"),
        *(echo(f"Z{setting}") for setting in settings),
        *(echo("AMS", "0,0,1,0"), *resting, echo("AEM", "1,1,0,1")),
        *(*resting, echo("AEM", "2,2,1,2"), echo("APS", "0,0,-9500,0")),
        *(echo("AMO", "0,0,1,0"), echo("ZAP=500"), echo("ZBG", "?"), echo("AST")),
        *(*resting, echo("AEM", "1,1,5,1")),
    ]
    with talk("al-4164", script, axis) as positioner:
        positioner.connect()
        positioner.start_move("azimuth", 10.0, 2.5)
        assert [positioner.is_moving("azimuth") for _ in range(3)] == [True, True, False]
        with pytest.raises(InstrumentError, match="refused 'ZBG'"):
            positioner.start_move("azimuth", 0.0, 2.5)
        positioner.stop("azimuth")
        with pytest.raises(MotionError, match="lower limit"):
            positioner.is_moving("azimuth")


def at(azimuth, elevation=12):
    return ("+p\n", f"get_pos:\nAzimuth: {azimuth:.2f}\nElevation: {elevation:.2f}\nRPRT 0\n")


def sent(angles, code=0):
    return (f"+P {angles}\n", f"set_pos: {angles}\nRPRT {code}\n")


def daemon(lowest=-180, south=0):
    state = f"Minimum Azimuth: {lowest}\nMaximum Azimuth: 450\nSouth Zero: {south}\ndone\n"
    return [
        ("+_\n", "RPRT 0\nget_info:\nRPRT -11\n"),
        ("+\\dump_state\n", f"dump_state:\n{state}RPRT 0\n"),
    ]


def test_rotctld():
    script = [
        *(*daemon(), at(0), at(0), at(0), sent("30.25 12"), at(30, 13), at(30, 13)),
        *(at(30, 13), sent("40 12", -1), ("+S\n", "stop:\nRPRT 0\n")),
        ("+p\n", "get_pos:\nRPRT -5\n"),
    ]
    with talk("rotctld", script, rest_time=0) as positioner:
        positioner.connect()
        positioner.start_move("azimuth", 30.25, 5.0)
        assert [positioner.is_moving("azimuth") for _ in range(2)] == [True, False]
        with pytest.raises(InstrumentError, match="refused 'P 40 12'"):
            positioner.start_move("azimuth", 40.0, 5.0)
        positioner.stop("azimuth")
        with pytest.raises(LinkError, match="to its rotator timed out"):
            positioner.position("azimuth")


@pytest.mark.parametrize(
    ("script", "cause"), [(daemon(lowest=0), "only from 0 to 450"), (daemon(south=1), "south_zero")]
)
def test_rotctld_refuses_a_rotator_that_cannot_follow(script, cause):
    with talk("rotctld", script) as positioner, pytest.raises(InstrumentError, match=cause):
        positioner.connect()


@pytest.mark.parametrize(
    ("driver", "address", "channel", "options", "cause"),
    [
        ("emcenter", "COM3", "2A", {}, "takes only preset speeds"),
        ("emcenter", "COM3", "2A", {"top_speed": 12}, "not between"),
        ("emcenter", "COM3", "2A", {"top_speed": "2B=30"}, "each channel in use"),
        ("emcenter", "COM3", "2A", {"top_speed": "fast"}, "each channel in use"),
        ("emcenter", "COM3", "2A", {"top_speed": 30, "wraps": "2B"}, "channels in use"),
        ("emcenter", "COM3", "2A", {"top_speed": 30, "resolution": 0.5}, "0.1 or 1"),
        ("emcenter", "COM3", "", {"top_speed": 30}, "slot and letter"),
        ("ets-2090", "GPIB-8", "", {"top_speed": 30}, "such as GPIB0::8::INSTR"),
        ("rotctld", "COM3", "", {}, "is a daemon"),
    ],
)
def test_settings_that_cannot_work(driver, address, channel, options, cause):
    axes = {"azimuth": replace(AZIMUTH, channel=channel)}
    with pytest.raises(ValueError, match=cause):
        make_positioner(PositionerSettings(driver, address, axes, options))
