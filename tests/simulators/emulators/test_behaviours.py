"""The emulators as a careless client meets them, on a bare socket."""

import socket
import struct
from contextlib import contextmanager

import pytest

from rollaz.simulators.clock import VirtualClock
from rollaz.simulators.emulators import Emulators, Fault
from support.wire import METERS, VNAS, make_chamber, positioner_settings, receiver_settings, truth


class Client:
    """Time stands still unless the test, or an instrument that waits, lets it pass."""

    def __init__(self, port, ending, chamber):
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=5)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._ending = ending
        self.clock, self.axes = chamber.clock, chamber.axes
        self.close = self._socket.close

    def send(self, text):
        self._socket.sendall(text.encode("latin-1"))

    def read(self, count):
        data = b""
        while len(data) < count:
            data += self._socket.recv(count - len(data)) or pytest.fail("the link was closed")
        return data

    def ask(self, text, ending=None):
        self.send(text)
        reply = ""
        while not reply.endswith(ending or self._ending):
            reply += self.read(1).decode("latin-1")
        return reply.strip("\r\n\0 ")


@contextmanager
def connect(driver, faults=(), **changes):
    chamber = make_chamber(VirtualClock())
    if driver in VNAS + METERS:
        settings = receiver_settings(driver, generator=None, frequencies=(1e9,), **changes)
        emulators = Emulators(chamber, [], settings, faults)
    else:
        emulators = Emulators(chamber, [positioner_settings(driver)], None, faults)
    with emulators:
        bound = emulators.receiver or emulators.positioners[0]
        port = int(bound.address.removesuffix("::SOCKET").rpartition(":")[2])
        client = Client(port, {"galil": (":", "?"), "maturo": "\0"}.get(driver, "\n"), chamber)
        try:
            yield client
        finally:
            client.close()


def error_code(client, commands=""):
    return int(client.ask(f"{commands}\nSYST:ERR?\n").split(",")[0])


@pytest.mark.parametrize("driver", VNAS + METERS)
def test_scpi_refuses_unknown_headers_in_silence(driver):
    with connect(driver) as client:
        assert error_code(client, "SENS:FREQU:CW?") == -113
        assert error_code(client) == 0


def test_scpi_syntax():
    with connect("pna") as pna:
        assert error_code(pna, "sense1:frequency:start 1e9;STOP 2e9;:SENS:SWE:POIN 3") == 0
        assert pna.ask("SENS:FREQ:STOP?;:SENS:SWE:POIN?\n") == "+2.00000000000000E+09;+3"
        assert error_code(pna, "SENS:FREQ:STAR 1e9;SENS:SWE:POIN 3") == -113
        assert error_code(pna, "SENS2:SWE:POIN 3") == -113
        assert error_code(pna, "SENS:SWE:POIN") == -109


@pytest.mark.parametrize(
    ("driver", "command", "code"),
    [
        ("pna", "TRIG:SOUR BUS", -224),
        ("pna", "SENS:SWE:TYPE SEGM", -221),
        ("pna", "CALC:PAR:SEL 'ch1_s11_1'", -224),
        ("pna", "CALC:PAR:EXT 'm','b2/a1'", -224),
        ("pna", "FORM REAL,64;:SENS:SEGM:LIST SSTOP,1,1,1,1e9,1e9", -104),
        ("pna", "SENS:SEGM:LIST SSTOP,2,1,1,2e9,2e9,1,1,1e9,1e9", -221),
        ("znb", "TRIG:LINK POINT", -104),
        ("znb", "INIT", -213),
        ("ena", "FORM REAL,64", -224),
        ("ena", "SENS:SWE:POIN 1", -222),
        ("ena", "SENS:SWE:TYPE CW", -224),
        ("ena", "TRIG:SING", -211),
        ("copper-mountain", "FORM REAL", -224),
        ("keysight-power-meter", "READ?", -213),
        ("keysight-power-meter", "INIT:CONT OFF;:TRIG:SOUR BUS;:READ?", -214),
    ],
)
def test_dialect_traps(driver, command, code):
    with connect(driver) as client:
        assert error_code(client, command) == code


@pytest.mark.parametrize(
    ("driver", "query", "layout"),
    [
        ("pna", "FORM REAL,64;:CALC:X?", ">2d"),
        ("pna", "FORM REAL;:CALC:X?", ">2f"),
        ("znb", "FORM REAL,64;:CALC:DATA:STIM?", "<2d"),
        ("ena", "FORM REAL;:SENS:FREQ:DATA?", ">2d"),
    ],
)
def test_binary_defaults_differ_by_vendor(driver, query, layout):
    with connect(driver) as client:
        client.send(f"SENS:FREQ:STAR 1e9;STOP 2e9;:SENS:SWE:POIN 2;:{query}\n")
        size = int(client.read(int(client.read(2)[1:])))
        assert struct.unpack(layout, client.read(size)) == (1e9, 2e9)


PNA_SET_UP = (
    "OUTP 1;:CALC:PAR:EXT 'm','S21';SEL 'm';:SENS:FREQ:CW 1e9;:SENS:SWE:TYPE CW;POIN 1;:SENS:BWID 1"
)


def first_point(client, commands=""):
    return complex(*map(float, client.ask(f"{commands}CALC:DATA? SDATA\n").split(",")[:2]))


def test_vna_data_is_stale_until_the_sweep_ends_and_averages_remember():
    with connect("pna") as pna:
        assert error_code(pna, f"{PNA_SET_UP};AVER ON;AVER:COUN 2;:SENS:SWE:MODE SING") == 0
        assert first_point(pna) == 0
        assert pna.ask("*OPC?\n") == "+1"
        assert pna.clock.now() > 1.0
        assert first_point(pna) == pytest.approx(truth([1e9]).item())
        pna.axes["azimuth"].move(90.0, 20.0)
        pna.clock.sleep(60)
        pna.ask("SENS:SWE:MODE SING;*OPC?\n")
        assert first_point(pna) == pytest.approx((truth([1e9]) + truth([1e9], 90.0)).item() / 2)


def test_vna_drops_pulses_until_it_is_armed():
    with connect("pna") as pna:
        trigger = ":TRIG:SOUR EXT;TYPE EDGE;:SENS:SWE:TRIG:MODE POIN"
        assert error_code(pna, f"{PNA_SET_UP};BWID 1e6;{trigger}") == 0
        pna.axes["azimuth"].arm_pulses(10.0, 30.0)
        pna.axes["azimuth"].move(90.0, 20.0)
        pna.clock.sleep(1.0)
        assert pna.ask("SENS:SWE:MODE SING;MODE?\n") == "SING"
        pna.clock.sleep(10.0)
        assert pna.ask("SENS:SWE:MODE?\n") == "HOLD"
        assert first_point(pna) == pytest.approx(truth([1e9], 40.0).item(), rel=1e-5)


@pytest.mark.parametrize(("power", "readings"), [(-10.0, 4), (-40.0, 256)])
def test_keysight_meter_is_slow_at_low_level(power, readings):
    with connect("keysight-power-meter", power=power) as meter:
        assert float(meter.ask("INIT:CONT OFF;:FREQ 1e9;:READ?\n")) == pytest.approx(power - 20)
        assert meter.clock.now() == pytest.approx(readings / 20)


def test_nrp_reads_negative_watts_in_a_null():
    with connect("nrp", power=-200.0) as nrp:
        assert nrp.ask("INIT:CONT OFF;:INIT;*OPC?;:FETC?\n").startswith("1;-")


def test_nrp_fetches_the_previous_result_while_it_measures():
    with connect("nrp") as nrp:
        assert nrp.ask("INIT:CONT OFF;:FREQ 1e9;:INIT;:FETC?\n") == "9.91000000E+37,0"
        nrp.clock.sleep(1.0)
        assert nrp.ask("FETC?\n") == "1.00000000E-06,0"


def test_galil_refuses_and_stands_still_on_a_limit():
    with connect("galil") as galil:
        assert [galil.ask(f"{command}\r") for command in ("tpa", "TC1", "BGA", "TC1")] == [
            "?",
            "1 Unrecognized command\r\n:",
            "?",
            "20 Begin not valid with motor off\r\n:",
        ]
        galil.send("SHA;PAA=200000;BGA\r")
        assert galil.read(3) == b":::"
        assert galil.ask("BGA\r") == "?"
        galil.clock.sleep(60)
        assert galil.ask("MG _BGA\r") == "0.0000\r\n:"
        assert galil.ask("SCA\r") == "2\r\n:"
        assert galil.ask("BGA\r") == "?"


def test_esp_refuses_in_silence():
    with connect("esp300") as esp:
        assert esp.ask("1PA10;1XX;9TP;PA1;1VA99;1MD?\r") == "1"
        assert [esp.ask("TE?\r") for _ in range(6)] == ["113", "6", "9", "37", "110", "0"]


def test_grbl_says_ok_before_arrival_and_falls_silent_on_a_limit():
    with connect("grbl") as grbl:
        assert grbl.ask("$J=G90 G53 X10\n") == "error:22"
        assert grbl.ask("$J=G90 G53 X190 F1200\r\n", "ok\r\nok\r\n") == "ok\r\nok"
        assert grbl.ask("G1 X?").startswith("<Jog|MPos:0.000,170.000,0.000")
        assert grbl.ask("5\n") == "error:9"
        assert grbl.ask("$Q\n") == "error:3"
        grbl.clock.sleep(60)
        assert grbl.ask("?", "]\r\n") == "ALARM:1\r\n[MSG:Reset to continue]"
        assert grbl.ask("?\x18", "]\r\n") == "Grbl 1.1h ['$' for help]"
        assert grbl.ask("") == "[MSG:'$H'|'$X' to unlock]"
        assert grbl.ask("?").startswith("<Alarm|MPos:180.050")


def test_maturo_busy_flag_comes_late_even_for_no_distance():
    with connect("maturo") as maturo:
        assert maturo.ask("ld 1 dv\n") == "E - S"
        flags = [maturo.ask("LD 1 DV\nLD 0 DG NP GO\nBU\n")]
        for _ in range(3):
            maturo.clock.sleep(0.3)
            flags.append(maturo.ask("BU\n"))
        assert flags == ["0", "1", "1", "0"]


def test_innco_answers_everything():
    with connect("innco") as innco:
        commands = ("LD MA1 DV", "LD DT1 DV", "LD 9 SP", "LD 5 CM NP", "LD 5 DG NP", "JUMP")
        replies = [innco.ask(f"{command}\n") for command in commands]
        assert replies == ["E - D", "1", "E - V", "E - S", "1", "E - S"]


def test_a_late_reply_answers_the_next_query():
    with connect("pna", [Fault("late-reply")]) as pna:
        assert pna.ask("SENS:SWE:POIN?\n*IDN?\n") == "+201"
