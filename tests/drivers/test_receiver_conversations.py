"""Every byte that each receiver driver sends and is sent."""

import struct
from contextlib import closing, contextmanager

import pytest

from rollaz.drivers import InstrumentError, LinkError, ReadingError, ReceiverSettings, make_receiver
from support.wire import Conversation

#: Its bytes include line feeds.
AWKWARD = struct.unpack("<d", b"\n\n\n\n\n\n\xe0?")[0]


def ask(query, reply):
    return (f"{query}\n", f"{reply}\n")


def tell(command):
    return (f"{command}\n", "")


FINE = ask("SYST:ERR?", '+0,"No error"')
SOUND = [FINE, ask("OUTP?", "1")]


def applied(*commands):
    return [step for command in commands for step in (tell(command), FINE)]


def greeting(identity):
    return [ask("*IDN?", identity), tell("*CLS")]


def block(*values):
    size = str(8 * len(values))
    return f"#{len(size)}{size}" + struct.pack(f"<{len(values)}d", *values).decode("latin-1")


@contextmanager
def talk(driver, script, frequencies=(1e9,), **fields):
    with Conversation(script) as peer:
        settings = ReceiverSettings(driver, peer.visa_address, frequencies, **fields)
        with closing(make_receiver(settings)) as receiver:
            yield receiver


PNA_FORMAT = "FORM:DATA REAL,64;:FORM:BORD SWAP"
PNA_STEPS = applied("SENS1:SWE:MODE HOLD", "SENS1:SWE:TRIG:MODE CHAN", "TRIG:SOUR IMM")
PNA_DATA = "CALC1:PAR:SEL 'm1';:CALC1:DATA? SDATA"
PNA_SWEEP = ask("SENS1:SWE:MODE SING;*OPC?", "+1")
RF_OFF = [tell("OUTP 0"), ask("OUTP?", "0")]
ABORT_AND_OFF = [tell("ABOR"), *RF_OFF]
NO_OVERRIDES = ("SENS1:SEGM:POW:CONT OFF", "SENS1:SEGM:BWID:CONT OFF")


def pna_start(*traces, averaging=("SENS1:AVER OFF",), groups=1):
    return [
        *greeting("Keysight Technologies,N5247A,MY1,A.10.49.04"),
        *applied("OUTP 0", "ABOR", "SENS1:SWE:MODE HOLD", "CALC:PAR:DEL:ALL", "DISP:WIND1:STAT ON"),
        *applied(*traces, "CALC1:PAR:SEL 'm1'", f"SENS1:SWE:GRO:COUN {groups}"),
        *applied("SENS1:BWID 1000", *averaging),
    ]


def pna_tune(points, actual="+1.00000000000E+009"):
    return [
        *applied("SENS1:SWE:TYPE CW", "SENS1:FREQ:CW 1000000000", f"SENS1:SWE:POIN {points}"),
        ask("SENS1:SWE:POIN?", f"+{points}"),
        *applied(PNA_FORMAT),
        ask("SENS1:FREQ:CW?", actual),
    ]


PNA_S21 = pna_start("CALC1:PAR:EXT 'm1','S21'", "DISP:WIND1:TRAC1:FEED 'm1'")
PNA_POWER = [*applied("SOUR1:POW1 -10"), ask("SENS1:BWID?", "+1.0E+003"), *PNA_STEPS]
PNA_CONNECT = [*PNA_S21, *PNA_POWER, *pna_tune(1), *applied("OUTP 1")]


def test_pna_with_a_list_two_ratios_and_averaging():
    script = [
        *pna_start(
            "CALC1:PAR:EXT 'm1','b2/a1,1'",
            "DISP:WIND1:TRAC1:FEED 'm1'",
            "CALC1:PAR:EXT 'm2','C/R1,1'",
            "DISP:WIND1:TRAC2:FEED 'm2'",
            averaging=("SENS1:AVER ON", "SENS1:AVER:COUN 4"),
            groups=4,
        ),
        *PNA_POWER,
        *applied(
            "FORM:DATA ASC",
            "SENS1:SEGM:LIST SSTOP,2,1,1,1000000000,1000000000,1,1,2000000000,2000000000",
            "SENS1:SWE:TYPE SEGM",
            *NO_OVERRIDES,
            PNA_FORMAT,
        ),
        ask("CALC1:X?", block(1e9, 2e9)),
        *applied("OUTP 1"),
        tell("SENS1:AVER:CLE"),
        ask("SENS1:SWE:MODE GRO;*OPC?", "+1"),
        ask(PNA_DATA, block(AWKWARD, 2, 3, 4)),
        ask("CALC1:PAR:SEL 'm2';:CALC1:DATA? SDATA", block(5, 6, 7, 8)),
        *SOUND,
        *ABORT_AND_OFF,
    ]
    with talk("pna", script, (2e9, 1e9), parameters=("b2/a1", "C/R1,1"), averages=4) as pna:
        assert pna.connect() == "Keysight Technologies,N5247A,MY1,A.10.49.04"
        assert pna.read().values.tolist() == [[3 + 4j, AWKWARD + 2j], [7 + 8j, 5 + 6j]]
        assert pna.point_seconds() is None


def test_pna_with_pulses():
    script = [
        *PNA_CONNECT,
        *applied("ABOR"),
        *pna_tune(2),
        *applied("TRIG:SOUR EXT", "TRIG:TYPE EDGE", "TRIG:SLOP NEG", "CONT:SIGN:TRIG:ATBA OFF"),
        *applied("SENS1:SWE:TRIG:MODE POIN", "SENS1:SWE:MODE SING"),
        ask("TRIG:STAT:READ? MEAS", "0"),
        ask("TRIG:STAT:READ? MEAS", "1"),
        ask("SENS1:SWE:MODE?", "SING"),
        ask("SENS1:SWE:MODE?", "HOLD"),
        ask(PNA_DATA, block(1, 2, 3, 4)),
        *SOUND,
        *ABORT_AND_OFF,
    ]
    with talk("pna", script) as pna:
        pna.connect()
        pna.arm(0, 2)
        assert pna.fetch().values.tolist() == [[1 + 2j, 3 + 4j]]
        with pytest.raises(ReadingError, match="not armed"):
            pna.fetch()


@pytest.mark.parametrize(
    ("steps", "complaint"),
    [
        (
            [tell("SOUR1:POW1 -10"), ask("SYST:ERR?", '-222,"Data out of range"'), FINE],
            "refused 'SOUR1:POW1 -10': Data out of range",
        ),
        ([*applied("SOUR1:POW1 -10"), ask("SENS1:BWID?", "700")], "bandwidth to 700 Hz"),
        ([*PNA_POWER, *pna_tune(1, actual="9.99E8")], "went to 999000000 Hz"),
    ],
)
def test_rf_stays_off_when_a_setting_does_not_take(steps, complaint):
    script = [*PNA_S21, *steps, *ABORT_AND_OFF]
    with talk("pna", script) as pna, pytest.raises(InstrumentError, match=complaint):
        pna.connect()


@pytest.mark.parametrize(
    ("steps", "error", "complaint"),
    [
        ([ask("SYST:ERR?", '-230,"Data corrupt or stale"'), FINE], ReadingError, "stale"),
        ([FINE, ask("OUTP?", "0")], InstrumentError, "has gone off"),
    ],
)
def test_a_reading_that_looks_fine_is_refused_on_other_evidence(steps, error, complaint):
    script = [*PNA_CONNECT, PNA_SWEEP, ask(PNA_DATA, block(1, 2)), *steps, *ABORT_AND_OFF]
    with talk("pna", script) as pna:
        pna.connect()
        with pytest.raises(error, match=complaint):
            pna.read()


@pytest.mark.parametrize("reply", [block(1, 2, 3, 4), block(1), "1.0,2.0", block(1, 2) + "x"])
def test_a_wrong_block_ends_the_link_and_rf_goes_off_over_a_new_one(reply):
    script = [*PNA_CONNECT, PNA_SWEEP, ask(PNA_DATA, reply), *greeting("a,b,c,d"), *ABORT_AND_OFF]
    with talk("pna", script) as pna:
        pna.connect()
        with pytest.raises(LinkError, match="answered"):
            pna.read()


@pytest.mark.parametrize("driver", ["zna", "znb", "zva"])
def test_rohde_schwarz(driver):
    hold = ("INIT1:CONT OFF", "TRIG1:SOUR IMM")
    data = "CALC1:PAR:SEL 'Trc1';:CALC1:DATA? SDAT"
    script = [
        *greeting("Rohde-Schwarz,ZNA67-4Port,1,2.73"),
        *applied("OUTP 0", *hold, "CALC:PAR:DEL:ALL", "DISP:WIND1:STAT ON"),
        *applied("CALC1:PAR:SDEF 'Trc1','B2D1/A1D1SAM'", "DISP:WIND1:TRAC1:FEED 'Trc1'"),
        *applied("SENS1:SWE:COUN 1", "SENS1:BAND 1000", "SENS1:AVER OFF", "SOUR1:POW -10"),
        ask("SENS1:BAND?", "1000"),
        *applied("TRIG1:SOUR IMM", "TRIG1:LINK 'SWEEP'", "FORM:DATA ASC"),
        *applied(
            "SENS1:SWE:TYPE LIN",
            "SENS1:SEGM:CLE",
            "SENS1:SEGM1:ADD;:SENS1:SEGM1:SWE:POIN 1;"
            ":SENS1:SEGM1:FREQ:STAR 1000000000;:SENS1:SEGM1:FREQ:STOP 1000000000",
            "SENS1:SEGM2:ADD;:SENS1:SEGM2:SWE:POIN 1;"
            ":SENS1:SEGM2:FREQ:STAR 2000000000;:SENS1:SEGM2:FREQ:STOP 2000000000",
            "SENS1:SWE:TYPE SEGM",
            *NO_OVERRIDES,
            PNA_FORMAT,
        ),
        ask("CALC1:DATA:STIM?", block(1e9, 2e9)),
        *applied("OUTP 1"),
        ask("INIT1:IMM;*OPC?", "1"),
        ask(data, block(1, 2, 3, 4)),
        *SOUND,
        *applied(*hold, "SENS1:SWE:TYPE POIN", "SENS1:FREQ:CW 2000000000", "SENS1:SWE:POIN 1"),
        ask("SENS1:SWE:POIN?", "1"),
        *applied(PNA_FORMAT),
        ask("SENS1:FREQ:CW?", "2000000000"),
        *applied("TRIG1:SOUR EXT", "TRIG1:LINK 'POINT'", "TRIG1:SLOP NEG"),
        *applied("*CLS", "INIT1:IMM;*OPC"),
        ask("*ESR?", "0"),
        ask("*ESR?", "1"),
        ask(data, block(5, 6)),
        *SOUND,
        *map(tell, hold),
        *RF_OFF,
    ]
    with talk(driver, script, (1e9, 2e9), parameters=("b2/a1",), options={"arm_delay": 0}) as vna:
        vna.connect()
        assert vna.read().values.tolist() == [[1 + 2j, 3 + 4j]]
        vna.arm(1, 1)
        assert vna.fetch().values.tolist() == [[5 + 6j]]


ENA_START = [
    *applied("OUTP 0", "ABOR", "INIT1:CONT OFF", "CALC1:PAR:COUN 1", "CALC1:PAR1:DEF S21"),
    *applied("SENS1:BWID 1000", "SENS1:AVER OFF", "SOUR1:POW -10"),
    ask("SENS1:BWID?", "1000"),
    *applied("TRIG:POIN OFF", "TRIG:SOUR BUS"),
]
ENA_SWEEP, ENA_DATA = ask("INIT1;:TRIG:SING;*OPC?", "1"), "CALC1:PAR1:SEL;:CALC1:DATA:SDAT?"


def test_ena_at_one_frequency_and_with_pulses():
    tune = [
        *applied("SENS1:SWE:TYPE LIN", "SENS1:FREQ:STAR 1000000000", "SENS1:FREQ:STOP 1000000000"),
        *applied("SENS1:SWE:POIN 2"),
        ask("SENS1:SWE:POIN?", "+2"),
        *applied("FORM:DATA REAL;:FORM:BORD SWAP"),
        ask("SENS1:FREQ:STAR?", "+1.0E+009"),
    ]
    script = [
        *greeting("Agilent Technologies,E5071C,MY1,B.14"),
        *ENA_START,
        *tune,
        *applied("OUTP 1"),
        ENA_SWEEP,
        ask(ENA_DATA, block(1, 2, 3, 4)),
        *SOUND,
        *applied("ABOR"),
        *tune,
        *applied("TRIG:SOUR EXT", "TRIG:POIN ON", "INIT1"),
        ask("STAT:OPER:COND?", "+32"),
        ask("STAT:OPER:COND?", "+16"),
        ask("STAT:OPER:COND?", "+0"),
        ask(ENA_DATA, block(1, 2, 3, 4)),
        *SOUND,
        *ABORT_AND_OFF,
    ]
    with talk("ena", script, options={"arm_delay": 0}) as ena:
        ena.connect()
        assert ena.read().values.tolist() == [[2 + 3j]]
        ena.arm(0, 2)
        assert ena.fetch().values.tolist() == [[1 + 2j, 3 + 4j]]


def test_copper_mountain_uses_text_over_a_socket():
    table = "5,0,0,0,0,0,2,1000000000,1000000000,1,2000000000,2000000000,1"
    script = [
        *greeting("CMT, M5065, 23047001, 25.3.1/2"),
        *ENA_START,
        *applied("FORM:DATA ASC", f"SENS1:SEGM:DATA {table}", "SENS1:SWE:TYPE SEGM"),
        *applied("FORM:DATA ASC"),
        ask("SENS1:FREQ:DATA?", "1E9,2E9"),
        *applied("OUTP 1"),
        ENA_SWEEP,
        ask(ENA_DATA, "1E-1,-2E-1,3E-1,4E-1"),
        *SOUND,
        *ABORT_AND_OFF,
    ]
    with talk("copper-mountain", script, (1e9, 2e9)) as vna:
        assert vna.connect() == "CMT,M5065,23047001,25.3.1/2"
        assert vna.read().values.tolist() == [[0.1 - 0.2j, 0.3 + 0.4j]]


def if_known(query, reply=None):
    """An instrument that does not know the query answers only the part before it."""
    if reply is None:
        unknown = ask("SYST:ERR?", '-113,"Undefined header"')
        return [ask(f"SYST:ERR?;:{query}", '0,"No error"'), unknown, FINE]
    return [ask(f"SYST:ERR?;:{query}", f'0,"No error";{reply}')]


UNCORRECTED = if_known("SENS1:CORR:STAT?", "0")
PNA_PULSES = ("TRIG:SOUR EXT", "TRIG:TYPE EDGE", "TRIG:SLOP NEG", "CONT:SIGN:TRIG:ATBA OFF")
PNA_FIRST_ARMING = [
    *applied("ABOR"),
    *UNCORRECTED,
    *applied("TRIG:DEL 0", "SENS1:SWE:TRIG:DEL 0", "SENS1:SWE:DWEL:SDEL 0"),
]
PNA_ARM = [tell("SENS1:SWE:MODE SING"), ask("TRIG:STAT:READ? MEAS", "1")]


def test_pna_holds_sweeps_as_repeated_segments():
    def segments(count):
        table = f"SENS1:SEGM:LIST SSTOP,{count}" + ",1,2,1000000000,2000000000" * count
        return [
            *applied("FORM:DATA ASC", "SENS1:SWE:GEN STEP", "SENS1:SEGM:ARB ON", table),
            *applied("SENS1:SWE:TYPE SEGM", *NO_OVERRIDES, PNA_FORMAT),
            ask("CALC1:X?", block(*[1e9, 2e9] * count)),
        ]

    table = "SENS1:SEGM:LIST SSTOP,2,1,1,1000000000,1000000000,1,1,2000000000,2000000000"
    script = [
        *PNA_S21,
        *PNA_POWER,
        *applied("FORM:DATA ASC", table, "SENS1:SWE:TYPE SEGM", *NO_OVERRIDES, PNA_FORMAT),
        ask("CALC1:X?", block(1e9, 2e9)),
        *applied("OUTP 1"),
        *PNA_FIRST_ARMING,
        *segments(1),
        *if_known("SENS1:SWE:TIME?", "+2.4E-003"),
        *segments(2),
        *applied(*PNA_PULSES, "SENS1:SWE:TRIG:MODE SEGM"),
        *PNA_ARM,
        ask("SENS1:SWE:MODE?", "HOLD"),
        ask(PNA_DATA, block(1, 0, 2, 0, 3, 0, 4, 0)),
        *SOUND,
        *ABORT_AND_OFF,
    ]
    with talk("pna", script, (2e9, 1e9)) as pna:
        pna.connect()
        pna.arm_sweeps(2)
        assert pna.sweep_timing().delays[0] == pytest.approx([0.0019, 0.0007])
        assert pna.fetch_sweeps().values.tolist() == [[[2, 1]], [[4, 3]]]


def test_pna_in_lockstep_resends_nothing_and_notices_a_sweep_that_came_too_soon():
    script = [
        *PNA_CONNECT,
        *PNA_FIRST_ARMING,
        *if_known("SENS1:SWE:TIME?", "+1.0E-003"),
        *applied(*PNA_PULSES, "SENS1:SWE:TRIG:MODE CHAN"),
        *PNA_ARM,
        ask("SENS1:SWE:MODE?", "SING"),
        ask("SENS1:SWE:MODE?", "HOLD"),
        ask(PNA_DATA, block(1, 2)),
        *SOUND,
        tell("SENS1:SWE:MODE SING"),
        ask("TRIG:STAT:READ? MEAS", "0"),
        ask("SENS1:SWE:MODE?", "HOLD"),
        *ABORT_AND_OFF,
    ]
    with talk("pna", script) as pna:
        pna.connect()
        pna.arm_sweeps(1)
        assert [pna.has_swept() for _ in range(3)] == [False, True, True]
        assert pna.fetch_sweeps().values.tolist() == [[[1 + 2j]]]
        with pytest.raises(ReadingError, match="before any pulse was due"):
            pna.arm_sweeps(1)


@pytest.mark.parametrize("reply", [None, "+0.0E+000", "9.91E37"])
def test_sweeps_are_refused_without_a_credible_sweep_time(reply):
    script = [*PNA_CONNECT, *PNA_FIRST_ARMING, *if_known("SENS1:SWE:TIME?", reply), *ABORT_AND_OFF]
    with talk("pna", script) as pna:
        pna.connect()
        with pytest.raises(InstrumentError, match="option `sweep_time`"):
            pna.arm_sweeps(1)


def test_rohde_schwarz_counts_sweeps_with_its_ports_in_turn():
    hold, data = ("INIT1:CONT OFF", "TRIG1:SOUR IMM"), "CALC1:DATA:NSW:FIRS? SDAT,1,2"
    script = [
        *greeting("Rohde-Schwarz,ZNA67-4Port,1,2.73"),
        *applied("OUTP 0", *hold, "CALC:PAR:DEL:ALL", "DISP:WIND1:STAT ON"),
        *applied("CALC1:PAR:SDEF 'Trc1','S23'", "DISP:WIND1:TRAC1:FEED 'Trc1'"),
        *applied("CALC1:PAR:SDEF 'Trc2','S21'", "DISP:WIND1:TRAC2:FEED 'Trc2'"),
        *applied("SENS1:SWE:COUN 1", "SENS1:BAND 1000", "SENS1:AVER OFF", "SOUR1:POW -10"),
        ask("SENS1:BAND?", "1000"),
        *applied("TRIG1:SOUR IMM", "TRIG1:LINK 'SWEEP'"),
        *applied("SENS1:SWE:TYPE POIN", "SENS1:FREQ:CW 1000000000", "SENS1:SWE:POIN 1"),
        ask("SENS1:SWE:POIN?", "1"),
        *applied(PNA_FORMAT),
        ask("SENS1:FREQ:CW?", "1000000000"),
        *applied("OUTP 1", *hold),
        *if_known("SENS1:CORR:STAT?", "1"),
        *if_known("SENS1:CORR:DATA:PAR1? TYPE", "FTR"),
        *applied("TRIG1:HOLD 0", "SENS1:COUP ALL"),
        *if_known("SENS1:SWE:TIME?", "0.0024"),
        *applied("SENS1:SWE:COUN 2"),
        ask("SENS1:SWE:COUN?", "2"),
        *applied("TRIG1:SOUR EXT", "TRIG1:LINK 'SWEEP'", "TRIG1:SLOP NEG", "*CLS"),
        tell("INIT1:IMM;*OPC"),
        ask("*ESR?", "0"),
        ask("*ESR?", "1"),
        ask(f"CALC1:PAR:SEL 'Trc1';:{data}", block(1, 0, 2, 0)),
        ask(f"CALC1:PAR:SEL 'Trc2';:{data}", block(3, 0, 4, 0)),
        *SOUND,
        *map(tell, hold),
        *RF_OFF,
    ]
    with talk("zna", script, parameters=("S23", "S21"), options={"arm_delay": 0}) as zna:
        zna.connect()
        zna.arm_sweeps(2)
        assert zna.sweep_timing().delays[:, 0] == pytest.approx([0.0019, 0.0007])
        assert zna.has_swept()
        assert zna.fetch_sweeps().values.tolist() == [[[1], [3]], [[2], [4]]]


CYCLE = "SYST:CYCL:TIME:MEAS?"
CYCLE_TIMING = [
    *if_known(CYCLE, "0.7"),
    *applied("TRIG:POIN OFF", "TRIG:SOUR INT", "INIT1:CONT ON", "SYST:CYCL:TIME:REST"),
    ask(CYCLE, "0"),
    ask(CYCLE, "0.0074"),
    *applied("INIT1:CONT OFF", "ABOR"),
]


@pytest.mark.parametrize(
    ("driver", "options", "timing", "states"),
    [
        ("ena", {}, if_known("SENS1:SEGM:SWE:TIME?", "0.0024"), ("STAT:OPER:COND?", "32", "0")),
        ("copper-mountain", {}, CYCLE_TIMING, ("TRIG:STAT?", "WAIT", "HOLD")),
        ("copper-mountain", {"sweep_time": 0.0024}, [], ("TRIG:STAT?", "WAIT", "HOLD")),
    ],
)
def test_ena_and_copper_mountain_in_lockstep(driver, options, timing, states):
    table = "5,0,0,0,0,0,2,1000000000,1000000000,1,2000000000,2000000000,1"
    waiting, ended = (ask(states[0], state) for state in states[1:])
    sweep = [tell("INIT1"), waiting, ended, ask(ENA_DATA, "1,0,2,0"), *SOUND]
    script = [
        *greeting("a,b,c,d"),
        *ENA_START,
        *applied("FORM:DATA ASC", f"SENS1:SEGM:DATA {table}", "SENS1:SWE:TYPE SEGM"),
        *applied("FORM:DATA ASC"),
        ask("SENS1:FREQ:DATA?", "1E9,2E9"),
        *applied("OUTP 1", "ABOR"),
        *if_known("SENS1:CORR:STAT?", "1"),
        *if_known("SENS1:CORR:TYPE1?", "RESPT,2,1"),
        *applied("TRIG:EXT:DEL 0", "SENS1:SWE:DEL 0"),
        *timing,
        *applied("TRIG:SOUR EXT", "TRIG:POIN OFF"),
        *sweep * 2,
        *ABORT_AND_OFF,
    ]
    with talk(driver, script, (1e9, 2e9), options={"binary": False, **options}) as vna:
        vna.connect()
        for _ in range(2):
            vna.arm_sweeps(1)
            assert vna.fetch_sweeps().values.tolist() == [[[1, 2]]]
        assert vna.sweep_timing().delays[0] == pytest.approx([0.0007, 0.0019])


METER_START = applied("ABOR", "INIT:CONT OFF", "TRIG:SOUR IMM")


def test_keysight_power_meter_with_a_generator():
    meter = [
        *greeting("Keysight Technologies,N1911A,MY1,A1"),
        *METER_START,
        *applied("FORM ASC", "UNIT:POW W", "SENS:MRAT NORM", "SENS:AVER:COUN 1"),
        *applied("TRIG:DEL:AUTO ON", "SENS:FREQ 1000000000"),
        tell("CAL:ZERO:AUTO ONCE"),
        ask("STAT:OPER:CAL:COND?", "+2"),
        ask("STAT:OPER:CAL:COND?", "+0"),
        FINE,
        ask("READ?", "+4.0E-003"),
        tell("SENS:FREQ 2000000000"),
        ask("READ?", "+9.0E-003"),
        ask("SYST:ERR?", '-231,"Data questionable;Input Overload"'),
        FINE,
    ]
    generator = [
        *greeting("Maker,Source,1,1"),
        *applied("OUTP 0", "POW -10"),
        ask("FREQ 1000000000;*OPC?", "1"),
        ask("FREQ?", "1E9"),
        *applied("OUTP 1"),
        ask("FREQ 2000000000;*OPC?", "1"),
        ask("FREQ?", "2E9"),
        *SOUND,
        *RF_OFF,
    ]
    with Conversation(generator) as source:
        fields = {"generator": source.visa_address, "options": {"zero": True}}
        with talk("keysight-power-meter", meter, (1e9, 2e9), **fields) as receiver:
            assert receiver.connect().endswith("N1911A,MY1,A1 with Maker,Source,1,1")
            reading = receiver.read()
    assert reading.values.tolist() == [[2, 3]]
    assert reading.overload


def test_nrp_waits_before_fetching_and_reads_negative_watts_as_nothing():
    script = [
        *greeting("ROHDE&SCHWARZ,NRP18SN,1,2"),
        *METER_START,
        *applied('SENS:FUNC "POW:AVG"', "SENS:POW:AVG:APER 0.005", "SENS:AVER:COUN:AUTO OFF"),
        *applied("SENS:AVER:COUN 8", "SENS:AVER:STAT ON", "SENS:AVER:TCON REP"),
        *applied("STAT:OPER:MEAS:NTR 2", "STAT:OPER:MEAS:PTR 0"),
        ask("SYST:ERR?;:STAT:OPER:MEAS:EVEN?", '0,"No error";0'),
        *applied("SENS:FREQ 1000000000"),
        ask("STAT:OPER:MEAS:EVEN?", "2"),
        tell("INIT:IMM"),
        ask("STAT:OPER:MEAS:EVEN?", "0"),
        ask("STAT:OPER:MEAS:EVEN?", "2"),
        ask("FETC?", "-3.1E-11,0,0"),
        FINE,
    ]
    with talk("nrp", script, averages=8) as nrp:
        nrp.connect()
        assert nrp.read().values.tolist() == [[0]]
