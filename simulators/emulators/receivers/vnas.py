"""The command sets of the Keysight PNA, the Rohde & Schwarz analysers, and the ENA and its kin."""

import math

import numpy as np

from ....drivers.settings import ReceiverSettings
from ..server import World
from ..traits import Trait
from .analyser import HERTZ, POINTS, RETRACE_SECONDS, Analyser
from .scpi import Call, ScpiError, choice, integer, number, quoted, switch

_S_PARAMETER = "S[1-4][1-4]"
_SLOPE = choice("POSitive", "NEGative")
_ENA_POINTS, _ENA_SEGMENTS = 1601, 201
_MOST_POINTS = 100_001
_DELAY = number(0, 3)


class _NamedTraces(Analyser):
    """Traces have names, and a sweep can stand at one frequency."""

    def __init__(self, world: World, settings: ReceiverSettings) -> None:
        super().__init__(world, settings)
        self.setting("SENSe1:FREQuency:CW", "cw", HERTZ, 1e9)
        self.setting("TRIGger1[:SEQuence]:SLOPe", "slope", _SLOPE, "POS")
        self.setting("DISPlay:WINDow1:STATe", "window", switch, True)
        left_on = Trait.SEGMENT_POWER in world.traits
        self.setting("SENSe1:SEGMent:POWer[:LEVel]:CONTrol", "segment_power", switch, left_on)
        self.setting("SENSe1:SEGMent:BWIDth:CONTrol", "segment_bandwidth", switch, False)
        self.on("CALCulate1:PARameter:DELete:ALL", lambda _: self.traces.clear())
        self.on("CALCulate1:PARameter:SELect", lambda call: self.select(quoted(call.field())))
        self.on("DISPlay:WINDow1:TRACe#:FEED", self._feed)
        self.on("CALCulate1:DATA?", self._data)

    def _feed(self, call: Call) -> None:
        if quoted(call.field()) not in self.traces:
            raise ScpiError(-224)

    def _data(self, call: Call) -> str:
        choice("SDATa")(call.field())
        return self.send_trace()

    def _axis(self, _: Call) -> str:
        """A sweep at one frequency has time or point numbers for its axis."""
        hertz = self.frequencies()
        return self.send(hertz if self.state["type"] in ("LIN", "SEGM") else 0 * hertz)


class PnaEmulator(_NamedTraces):
    integer_format = "+d"
    identity = "Keysight Technologies,N5247A,MY00000001,A.10.49.04"

    def __init__(self, world: World, settings: ReceiverSettings) -> None:
        super().__init__(world, settings)
        self.traces["CH1_S11_1"] = "S11"
        modes = choice("CHANnel", "SWEep", "POINt", "TRACe", "SEGMent")
        self.setting("SENSe1:SWEep:TYPE", "type", choice("LINear", "CW", "SEGMent"), "LIN")
        self.setting("SENSe1:SWEep:GROups:COUNt", "groups", integer(1, 2_000_000), 1)
        self.setting("SENSe1:SWEep:TRIGger:MODE", "link", modes, "CHAN")
        sources = choice("IMMediate", "MANual", "EXTernal")
        self.setting("TRIGger[:SEQuence]:SOURce", "source", sources, "IMM")
        self.setting("TRIGger[:SEQuence]:TYPE", "edge", choice("EDGE", "LEVel"), "LEV")
        self.setting("CONTrol:SIGNal:TRIGger:ATBA", "early", switch, False)
        self.setting("SENSe1:SEGMent:ARBitrary", "arbitrary", switch, False)
        self.setting("SENSe1:SWEep:GENeration", "generation", choice("STEPped", "ANALog"), "ANAL")
        self.setting("TRIGger:DELay", "delay", _DELAY, self.state["delay"])
        self.state["mode"] = "CONT"
        self.on("SENSe1:SWEep:TIME?", lambda _: self.show(self.list_seconds()))
        self.on("SENSe1:SWEep:MODE", self._set_mode)
        self.on("SENSe1:SWEep:MODE?", self._mode)
        self.on("TRIGger:STATus:READy?", lambda _: self.show(self.poll()))
        self.on("ABORt", lambda _: self.abort())
        self.on("CALCulate1:PARameter[:DEFine]:EXTended", self._define)
        self.on("SENSe1:SEGMent:LIST", self._list)
        self.on("CALCulate1:X?", self._axis)
        self.on("SENSe1:X?", self._axis)
        self.on("CALCulate1:CORRection:TYPE?", self._correction)

    def is_point_triggered(self) -> bool:
        # With a level trigger, the line's idle state sets off one point after another.
        return bool(self.state["link"] == "POIN" and self.state["edge"] == "EDGE")

    def is_segment_triggered(self) -> bool:
        return bool(self.state["link"] == self.state["type"] == "SEGM")

    def arm(self, count: int = 1) -> None:
        """Triggered segments are emulated only if they are all alike."""
        if self.is_segment_triggered() and any(row != self.segments[0] for row in self.segments):
            raise ScpiError(-221)
        super().arm(count)

    def _define(self, call: Call) -> None:
        name, receiver = quoted(call.field()), "([A-D]|R[1-4]?|[ab][1-4])"
        if name in self.traces:
            raise ScpiError(-224)
        self.define(name, quoted(call.field(1)), f"{_S_PARAMETER}|{receiver}(/{receiver})?,[1-4]")

    def _list(self, call: Call) -> None:
        choice("SSTOP")(call.field())
        count, cells = POINTS(call.field(1)), call.fields[2:]
        if self.bits or len(cells) != 4 * count:
            raise ScpiError(-104)
        rows = [cells[index : index + 4] for index in range(0, len(cells), 4)]
        segments = [[HERTZ(a), HERTZ(b), POINTS(n)] for on, n, a, b in rows if switch(on)]
        edges = [hz for start, stop, _ in segments for hz in (start, stop)]
        if edges != sorted(edges) and not self.state["arbitrary"]:
            raise ScpiError(-221)
        if sum(points for _, _, points in segments) > _MOST_POINTS:
            raise ScpiError(-222)
        self.segments = segments

    def _correction(self, _: Call) -> str:
        return '"Full 2 Port(1,2)"' if self.sweeps_both_ways() else '"NONE"'

    def _set_mode(self, call: Call) -> None:
        mode = self.state["mode"] = choice("HOLD", "CONTinuous", "GROups", "SINGle")(call.field())
        if mode in ("HOLD", "CONT"):
            self.abort()
        elif self.state["source"] == "IMM":
            self.sweep(self.state["groups"] if mode == "GRO" else 1)
        else:
            self.arm()

    def _mode(self, _: Call) -> str:
        return str(self.state["mode"] if self.poll() or self.state["mode"] == "CONT" else "HOLD")


class RohdeSchwarzEmulator(_NamedTraces):
    tuning_seconds = 3e-5

    def __init__(self, world: World, settings: ReceiverSettings) -> None:
        maker = "Rohde&Schwarz" if settings.driver == "zva" else "Rohde-Schwarz"
        self.identity = f"{maker},{settings.driver.upper()}40-4Port,1000000001,3.50"
        super().__init__(world, settings)
        self.traces["Trc1"], self.state["order"] = "S21", "SWAP"
        types = choice("LINear", "CW", "POINt", "SEGMent")
        links = choice("SWEep", "SEGMent", "POINt", "PPOint")
        self.setting("SENSe1:SWEep:TYPE", "type", types, "LIN")
        self.setting("SENSe1:SWEep:COUNt", "sweeps", integer(1, 100_000), 1)
        self.setting("INITiate1:CONTinuous", "continuous", switch, True)
        self.setting("TRIGger1[:SEQuence]:SOURce", "source", choice("IMMediate", "EXTernal"), "IMM")
        self.setting("TRIGger1[:SEQuence]:LINK", "link", lambda text: links(quoted(text)), "SWE")
        self.setting("TRIGger1[:SEQuence]:HOLDoff", "delay", _DELAY, self.state["delay"])
        self.setting("SENSe1:COUPle", "coupling", choice("ALL", "AUTO", "NONE"), "AUTO")
        self.on("SENSe1:SWEep:TIME?", self._sweep_time)
        self.on("SENSe1:SEGMent:SWEep:TIME:SUM?", self._sweep_time)
        self.on("SENSe1:CORRection:DATA:PARameter1?", lambda _: "TOSM")
        self.on("CALCulate1:DATA:NSWeep:FIRSt?", self._send_sweeps)
        self.on("INITiate1[:IMMediate]", self._initiate)
        self.on("CALCulate1:PARameter:SDEFine", self._define)
        self.on("CALCulate1:DATA:STIMulus?", self._axis)
        self.on("SENSe1:SEGMent:CLEar", lambda _: self.segments.clear())
        self.on("SENSe1:SEGMent#:ADD", self._add_segment)
        self.on("SENSe1:SEGMent#:FREQuency:STARt", lambda call: self._edit_segment(call, 0))
        self.on("SENSe1:SEGMent#:FREQuency:STOP", lambda call: self._edit_segment(call, 1))
        self.on("SENSe1:SEGMent#:SWEep:POINts", lambda call: self._edit_segment(call, 2))

    def is_point_triggered(self) -> bool:
        return bool(self.state["link"] == "POIN" and self.state["type"] != "CW")

    def is_chopped(self) -> bool:
        return bool(self.state["coupling"] == "ALL")

    def _sweep_time(self, _: Call) -> str:
        return self.show(self.list_seconds() * len(self.sources()))

    def _send_sweeps(self, call: Call) -> str:
        choice("SDATa")(call.field())
        if self.is_busy() or self.selected not in self.sweeps:
            raise ScpiError(-230)
        sweeps = self.sweeps[self.selected]
        first = integer(1, len(sweeps))(call.field(1))
        last = integer(first, len(sweeps))(call.field(2)) if len(call.fields) > 2 else first
        return self.send(sweeps[first - 1 : last].ravel().view(np.float64))

    def change(self, name: str, value: object) -> None:
        if name == "source" and value != self.state[name]:
            self.abort()
        super().change(name, value)

    def _define(self, call: Call) -> None:
        wave = "[AB][1-4]D[1-4]"
        spelling = f"{_S_PARAMETER}|{wave}/{wave}(SAM|AVG)?"
        self.define(quoted(call.field()), quoted(call.field(1)), spelling)

    def _initiate(self, _: Call) -> None:
        if self.state["continuous"]:
            raise ScpiError(-213)
        if self.state["source"] == "IMM":
            self.sweep(self.state["sweeps"])
        else:
            self.arm(self.state["sweeps"])

    def _add_segment(self, call: Call) -> None:
        if call.suffixes[0] != len(self.segments) + 1:
            raise ScpiError(-222)
        self.segments.append([self.state["start"], self.state["stop"], 51])

    def _edit_segment(self, call: Call, column: int) -> None:
        if not 1 <= call.suffixes[0] <= len(self.segments):
            raise ScpiError(-222)
        value = POINTS(call.field()) if column == 2 else HERTZ(call.field())
        self.segments[call.suffixes[0] - 1][column] = value


class EnaEmulator(Analyser):
    """Also a Copper Mountain analyser, which has no binary transfer over a socket."""

    def __init__(self, world: World, settings: ReceiverSettings) -> None:
        self._is_ena = settings.driver == "ena"
        self.identity = "CMT, M5065, 23047001, 25.3.1/2"
        if self._is_ena:
            self.identity = "Agilent Technologies,E5071C,MY00000002,B.14.01"
            self.integer_format = "+d"
        super().__init__(world, settings)
        self.traces["1"] = "S11"
        self._is_initiated = False
        self.tuning_seconds = 4e-5 if self._is_ena else 7e-5
        #: When a Copper Mountain began to time its cycle.
        self._timed_from = math.inf
        self.setting("TRIGger[:SEQuence]:EXTernal:DELay", "delay", _DELAY, self.state["delay"])
        self.on("SENSe1:CORRection:TYPE#?", self._correction)
        self.setting("SENSe1:SWEep:TYPE", "type", choice("LINear", "SEGMent"), "LIN")
        self.setting("SENSe1:SWEep:POINts", "points", integer(2, 20_001), 201)
        self.setting("INITiate1:CONTinuous", "continuous", switch, True)
        self.setting("TRIGger[:SEQuence]:POINt", "by_point", switch, False)
        sources = choice("INTernal", "EXTernal", "MANual", "BUS")
        self.setting("TRIGger[:SEQuence]:SOURce", "source", sources, "INT")
        self.on("ABORt", lambda _: self.abort())
        self.on("INITiate1[:IMMediate]", self._initiate)
        self.on("TRIGger[:SEQuence]:SINGle", self._trigger)
        self.on("CALCulate1:PARameter:COUNt", self._set_trace_count)
        self.on("CALCulate1:PARameter#:DEFine", self._define)
        self.on("CALCulate1:PARameter#:SELect", lambda call: self.select(str(call.suffixes[0])))
        self.on("CALCulate1[:SELected]:DATA:SDATa?", lambda _: self.send_trace())
        self.on("SENSe1:FREQuency:DATA?", lambda _: self.send(self.frequencies()))
        self.on("SENSe1:SEGMent:DATA", self._list)
        self.on("SENSe1:SEGMent:SWEep:POINts?", self._segment_points)
        if self._is_ena:
            self.on("STATus:OPERation:CONDition?", lambda _: self.show(32 * self.poll()))
            for header in ("SENSe1:SWEep:TIME?", "SENSe1:SEGMent:SWEep:TIME?"):
                self.on(header, lambda _: self.show(self.list_seconds()))
        else:
            self.on("TRIGger:STATus?", lambda _: "WAIT" if self.poll() else "HOLD")
            self.on("SYSTem:CYCLe:TIME:RESTart", self._restart_timing)
            self.on("SYSTem:CYCLe:TIME:MEASurement?", self._cycle_time)

    def _correction(self, _: Call) -> str:
        return "SOLT2,1,2" if self.sweeps_both_ways() else "NONE,0,0"

    def _restart_timing(self, _: Call) -> None:
        self._timed_from = self.world.now()

    def _cycle_time(self, _: Call) -> str:
        """0 until one free-running sweep has followed another."""
        cycle = len(self.sources()) * (self.list_seconds() + RETRACE_SECONDS)
        runs_free = self.state["continuous"] and self.state["source"] == "INT"
        return self.show(
            cycle if runs_free and self.world.now() > self._timed_from + cycle else 0.0
        )

    def is_point_triggered(self) -> bool:
        return bool(self.state["by_point"])

    def set_format(self, call: Call) -> None:
        bits = {"ASC": 0, "REAL": 64, "REAL32": 32}[choice("ASCii", "REAL", "REAL32")(call.field())]
        if len(call.fields) > 1 or (bits and not self._is_ena):
            raise ScpiError(-224)
        self.bits = bits

    def change(self, name: str, value: object) -> None:
        if name == "points" and isinstance(value, int):
            value = self._held(value, _ENA_POINTS)
        super().change(name, value)

    def _held(self, count: int, most: int) -> int:
        if count > most and Trait.SHORT_SWEEPS in self.world.traits:
            raise ScpiError(-222)
        return min(count, most) if Trait.CLIPPED_SWEEPS in self.world.traits else count

    def _segment_points(self, _: Call) -> str:
        return self.show(sum(int(points) for _, _, points in self.segments))

    def abort(self) -> None:
        super().abort()
        self._is_initiated = False

    def _initiate(self, _: Call) -> None:
        if self.state["continuous"] or self._is_initiated:
            raise ScpiError(-213)
        if self.state["source"] == "EXT":
            self.arm()
        elif self.state["source"] == "INT":
            self.sweep()
        else:
            self._is_initiated = True

    def _trigger(self, _: Call) -> None:
        if self.state["source"] != "BUS" or not (self._is_initiated or self.state["continuous"]):
            raise ScpiError(-211)
        self._is_initiated = False
        self.sweep()

    def _set_trace_count(self, call: Call) -> None:
        names = map(str, range(1, integer(1, 16)(call.field()) + 1))
        self.traces = {name: self.traces.get(name, "S11") for name in names}

    def _define(self, call: Call) -> None:
        if (name := str(call.suffixes[0])) not in self.traces:
            raise ScpiError(-222)
        self.define(name, call.field().upper(), _S_PARAMETER)

    def _list(self, call: Call) -> None:
        count, cells = POINTS(call.field(6)), call.fields[7:]
        header = [number(0, 5)(cell) for cell in call.fields[:6]]
        if self.bits or header != [5, 0, 0, 0, 0, 0] or len(cells) != 3 * count:
            raise ScpiError(-224)
        rows = [cells[index : index + 3] for index in range(0, len(cells), 3)]
        rows = rows[: self._held(count, _ENA_SEGMENTS)]
        self.segments = [[HERTZ(start), HERTZ(stop), POINTS(n)] for start, stop, n in rows]
