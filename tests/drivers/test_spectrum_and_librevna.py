"""A spectrum analyser and a LibreVNA: exact conversations, and their emulators."""

from contextlib import closing, contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rollaz.drivers import (
    InstrumentError,
    LinkError,
    ReadingError,
    ReceiverSettings,
    check_receiver,
    make_receiver,
)
from rollaz.simulators.emulators import Fault
from support.wire import (
    HASTY,
    LIBREVNA,
    SPECTRUM,
    Bench,
    Conversation,
    receiver_settings,
    truth,
)

both = pytest.mark.parametrize("driver", [SPECTRUM, LIBREVNA])


def ask(query, reply):
    return (f"{query}\n", f"{reply}\n")


def checked(check, *commands):
    return [step for command in commands for step in ((f"{command}\n", ""), check)]


@contextmanager
def talk(driver, script, frequencies, **fields):
    with Conversation(script) as peer:
        settings = ReceiverSettings(driver, peer.visa_address, frequencies, **fields)
        with closing(make_receiver(settings)) as receiver:
            receiver.connect()
            yield receiver


def test_spectrum_analyser_conversation():
    fine, unknown = ask("SYST:ERR?", '0,"No error"'), ask("SYST:ERR?", '-113,"Undefined header"')
    script = [
        ask("*IDN?", "Rigol Technologies,DSA832,DSA8A1,00.01"),
        ("*CLS\n", ""),
        *checked(fine, "ABOR", "INIT:CONT OFF", "TRIG:SOUR IMM", "FORM ASC", "UNIT:POW DBM"),
        *checked(fine, "SENS:FREQ:SPAN 0", "SENS:BAND:RES 1000000", "SENS:DET RMS"),
        *checked(fine, "SENS:SWE:TIME 0.01"),
        *(*checked(unknown, "TRAC1:TYPE WRIT"), fine),
        *checked(fine, "TRAC1:MODE WRIT", "DISP:TRAC1:MODE WRIT", "SENS:AVER:STAT OFF"),
        *checked(fine, "SENS:BAND:VID:AUTO ON", "DISP:WIND:TRAC:Y:RLEV -20"),
        *checked(fine, "SENS:FREQ:CENT 2440000000"),
        ask("SENS:FREQ:CENT?", "2.44e9"),
        ask("SENS:BAND:RES?", "1000000"),
        ask("SENS:SWE:TIME?", "0.02"),
        ask("SYST:ERR?;:STAT:QUES:POW:COND?", '0,"No error";0'),
        *checked(fine, "SENS:FREQ:CENT 2440000000"),
        ask("INIT:IMM;*OPC?", 1),
        ask("TRAC:DATA? TRACE1", "#9000000021 -1.0e+01, -2.0e+01,"),
        ask("STAT:QUES:POW:COND?", 4),
        fine,
    ]
    fields = {"if_bandwidth": 1e6, "options": {"reference_level": -20}}
    with talk(SPECTRUM, script, (2.44e9,), **fields) as receiver:
        reading = receiver.read()
    assert reading.overload
    assert reading.values.item() ** 2 == pytest.approx(0.055)


def test_librevna_conversation():
    def done(*commands):
        return checked(ask("*ESR?", 0), *commands)

    def set_to(header, value, reply=None):
        return [*done(f"{header} {value}"), ask(f"{header}?", reply or value)]

    script = [
        ask("*IDN?", "LibreVNA,LibreVNA-GUI,dummy_serial,1.6.0"),
        ("*CLS\n", ""),
        *done("VNA:ACQ:STOP", "VNA:STIM:LVL -10"),
        *(ask("DEV:CONN?", "Not connected"), *done("DEV:CONN"), ask("DEV:CONN?", "2060")),
        *done("DEV:MODE VNA", "VNA:ACQ:STOP", "VNA:SWEEP FREQUENCY", "VNA:SWEEPTYPE LIN"),
        *(*done("VNA:ACQ:AVG 1"), *set_to("VNA:STIM:LVL", -10), *set_to("VNA:ACQ:IFBW", 1000)),
        ask("VNA:TRAC:LIST?", "S11,S21"),
        *done("VNA:TRAC:NEW ROLLAZ_S21", "VNA:TRAC:PARAM ROLLAZ_S21 S21"),
        *done("VNA:TRAC:TYPE ROLLAZ_S21 OVERWRITE", "VNA:TRAC:RESUME ROLLAZ_S21"),
        *set_to("VNA:FREQ:START", 1000000000, "1e+9"),
        *set_to("VNA:FREQ:STOP", 2123456789, "2.12346e+9"),
        *set_to("VNA:ACQ:POINTS", 2),
        *(("VNA:ACQ:STOP\n", ""), *done("VNA:ACQ:SINGLE TRUE")),
        *(ask("VNA:ACQ:FIN?", "FALSE"), ask("VNA:ACQ:FIN?", "TRUE")),
        ask("VNA:TRAC:DATA? ROLLAZ_S21", "[1e+9,0.5,-0.25],[2.12346e+9,-6.2e-5,1]"),
        *(ask("DEV:STA:ADCOVER?", "FALSE"), ask("DEV:STA:UNLO?", "FALSE")),
        *(("VNA:ACQ:STOP\n", ""), ask("VNA:ACQ:RUN?", "FALSE")),
    ]
    with talk(LIBREVNA, script, (2123456789.0, 1e9)) as receiver:
        assert receiver.read().values.tolist() == [[-6.2e-5 + 1j, 0.5 - 0.25j]]
    assert receiver.unconfirmed_rf_off() is None


def expected(settings, theta=0.0):
    values = truth(settings.frequencies, theta, 0.0, len(settings.parameters))
    return np.abs(values) * 10 ** (settings.power / 20) if settings.driver == SPECTRUM else values


@pytest.mark.parametrize(
    "settings",
    [
        receiver_settings(SPECTRUM, averages=2),
        receiver_settings(SPECTRUM, generator=None),
        receiver_settings(SPECTRUM, options={"measure": "peak", "span": 1e4}),
        receiver_settings(
            SPECTRUM, if_bandwidth=900.0, options={"measure": "channel", "span": 2e4}
        ),
        receiver_settings(LIBREVNA),
        receiver_settings(LIBREVNA, frequencies=(2.4e9,), averages=3),
        receiver_settings(LIBREVNA, frequencies=tuple(np.linspace(2e9, 3e9, 31))),
        receiver_settings(LIBREVNA, parameters=("S31", "S21")),
    ],
    ids=lambda settings: settings.driver,
)
def test_they_conform_and_follow_the_antenna(settings):
    with Bench(receiver=settings, traits=["max-hold", "trace-header"], speed=100) as bench:
        check_receiver(bench.receiver, settings)
        assert not bench.emulators.rf_on
        bench.connect()
        # A channel's power is a sum over points, which the emulator's few leave 0.5 % low.
        error = 0.006 if settings.options.get("measure") == "channel" else 1e-5
        for theta in (20.0, -75.0, 140.0):
            bench.chamber.axes["azimuth"].place(theta)
            assert_allclose(bench.receiver.read().values, expected(settings, theta), rtol=error)


@both
def test_bad_readings_leave_the_link_usable(driver):
    settings = receiver_settings(driver, frequencies=(9e9,))
    faults = [Fault("nan"), Fault("overload", after=1), Fault("instrument-error", after=2)]
    with Bench(receiver=settings, faults=faults) as bench:
        bench.connect()
        with pytest.raises(ReadingError, match="not a number"):
            bench.receiver.read()
        assert bench.receiver.read().overload
        with pytest.raises(InstrumentError) as raised:
            bench.receiver.read()
        assert raised.type is InstrumentError
        reading = bench.receiver.read()
        assert_allclose(reading.values, expected(settings), rtol=1e-5)
        assert not reading.overload


@both
def test_rf_goes_off_after_a_hung_sweep(driver):
    with Bench(
        receiver=receiver_settings(driver, 2 * HASTY), faults=[Fault("hung-sweep")]
    ) as bench:
        bench.connect()
        with pytest.raises(LinkError):
            bench.receiver.read()
        assert bench.emulators.rf_on
        bench.receiver.close()
        assert (bench.emulators.rf_on, bench.receiver.unconfirmed_rf_off()) == (False, None)
        bench.connect()
        assert bench.receiver.read().values.all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"power": 10.0}, "level in dBm to 0"), ({"frequencies": (2e10,)}, "start frequency")],
)
def test_what_a_librevna_clamps_in_silence_is_refused(change, cause):
    with Bench(receiver=receiver_settings(LIBREVNA, **change)) as bench:
        with pytest.raises(InstrumentError, match=cause):
            bench.connect()
        assert not bench.emulators.rf_on
